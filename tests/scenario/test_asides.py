"""What passes beside heads and bodies: interim responses, trailers, reason phrases, and answers
that come before an upload has ended."""

import subprocess

import pytest
from h2.errors import ErrorCodes
from harness import free_port
from harness.manual_origin import cacheable
from harness.rig import Rig

GET = "GET /a HTTP/1.1\r\nHost: localhost\r\n\r\n"
HINTS = b"HTTP/1.1 103 Early Hints\r\nLink: </s.css>; rel=preload\r\nConnection: x\r\n\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nTransfer-Encoding: chunked\r\n"
ENDING = b"0\r\nServer-Timing: db;dur=53\r\nSet-Cookie: late=1\r\n\r\n"
TOO_LARGE = b"HTTP/1.1 413 Too Big\r\nContent-Length: 3\r\nX-Limit: 9\r\n\r\nno."
DONE = b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\ndone"


def post(length, *lines):
    return "\r\n".join(["POST /up HTTP/1.1", "Host: localhost", f"Content-Length: {length}",
                        *lines, "", ""])


@pytest.fixture
def secure_rig(cleanup, start_strata, secure_site):
    return Rig(cleanup, start_strata, **secure_site.settings)


@pytest.fixture(params=["plain", "tls"])
def pair(request, cleanup, start_strata, secure_site):
    """A Rig, and an HTTP/1.1 connection to it."""
    if request.param == "tls":
        rig = request.getfixturevalue("secure_rig")
        return rig, secure_site.http1(rig.strata)
    rig = Rig(cleanup, start_strata)
    return rig, cleanup.enter_context(rig.strata.raw())


@pytest.fixture
def http2_pair(secure_rig, secure_site):
    return secure_rig, secure_site.http2(secure_rig.strata)


def test_interim_responses_arrive_before_the_answer_exists(pair):
    rig, client = pair
    client.send(GET)
    server = rig.origin.next_request().send(b"HTTP/1.1 102 Processing\r\n\r\n")
    assert client.head() == ["HTTP/1.1 102 Processing"]
    server.send(HINTS)
    assert client.head() == ["HTTP/1.1 103 Early Hints", "Link: </s.css>; rel=preload"]
    server.send(HINTS + cacheable(b"a"))
    assert [client.response().status for _ in range(2)] == [103, 200]
    assert client.send(GET).response().hit


def test_an_http_1_0_client_gets_none(pair):
    rig, client = pair
    client.send("GET /a HTTP/1.0\r\n\r\n")
    rig.origin.next_request().send(HINTS + cacheable(b"a"))
    assert client.response().status == 200


@pytest.mark.parametrize("at_once", [True, False])
def test_trailers_follow_the_body(pair, at_once):
    rig, client = pair
    client.send(GET)
    start = CHUNKED + b"Trailer: Server-Timing\r\n\r\n2\r\nab\r\n"
    server = rig.origin.next_request().send(start + ENDING * at_once)
    assert {"Trailer: Server-Timing", "Transfer-Encoding: chunked"} <= set(client.head())
    server.send(ENDING * (not at_once))
    assert client.head() == ["2", "ab", "0", "Server-Timing: db;dur=53"]
    hit = client.send(GET).response()
    assert (hit.hit, hit.text, hit.headers["Trailer"]) == (True, "ab", None)


def test_a_requests_trailers_reach_the_origin_unless_they_pose_as_its_header(pair):
    rig, client = pair
    client.send("POST /up HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n"
                "Trailer: X-Sum\r\n\r\n2\r\nab\r\n0\r\nX-Forwarded-For: ::1\r\nX-Sum: 3\r\n\r\n")
    server = rig.origin.next_request()
    expected = b"2\r\nab\r\n0\r\nX-Sum: 3\r\n\r\n"
    assert (server.headers["Trailer"], server.read(len(expected))) == ("X-Sum", expected)


def test_http2_carries_interim_responses_and_trailers(http2_pair):
    rig, client = http2_pair
    number = client.start("POST", "/call", {"TE": "trailers", "Trailer": "X-Sum"}, end=False)
    client.upload(number, b"ab", end=False)
    client.h2.send_headers(number, [("x-sum", "3")], end_stream=True)
    client.flush()
    server = rig.origin.next_request()
    expected = b"2\r\nab\r\n0\r\nx-sum: 3\r\n\r\n"
    assert (server.headers["TE"], server.read(len(expected))) == ("trailers", expected)
    server.send(HINTS)
    client.read_until(lambda: client.streams[number].interim)
    server.send(CHUNKED + b"\r\n2\r\nab\r\n" + ENDING)
    stream = client.finish(number)
    assert stream.interim[0].items() == [(":status", "103"), ("link", "</s.css>; rel=preload")]
    assert (stream.body, stream.trailers.items()) == (b"ab", [("server-timing", "db;dur=53")])


@pytest.mark.parametrize("line", ["200 All Is Well", "404 No such page"])
def test_the_origins_reason_phrase_is_kept_also_in_hits(pair, line):
    rig, client = pair
    client.send(GET)
    rig.origin.next_request().send(cacheable(b"a").replace(b"200 OK", line.encode()))
    for response in client.response(), client.send(GET).response():
        assert (f"{response.status} {response.reason}", response.text) == (line, "a")
        assert response.headers["Strata-Reason"] is None
    assert response.hit
    if line.startswith("200"):
        part = client.send(GET.replace("Host", "Range: bytes=0-0\r\nHost")).response()
        assert (part.status, part.reason) == (206, "Partial Content")


@pytest.mark.parametrize("method, line", [("GET", "304 Not Modified"), ("HEAD", "200 OK")])
def test_a_head_with_no_length_keeps_the_connection(pair, method, line):
    rig, client = pair
    client.send(f'{method} /b HTTP/1.1\r\nHost: localhost\r\nIf-None-Match: "1"\r\n\r\n')
    rig.origin.next_request().send(f'HTTP/1.1 {line}\r\nETag: "1"\r\n\r\n'.encode())
    head = client.head()
    assert head[0] == f"HTTP/1.1 {line}"
    assert not any(field.startswith(("Content-Length", "Connection")) for field in head)
    client.send(GET)
    rig.origin.next_request().send(cacheable(b"no colon").replace(b"OK\r\n", b"OK\r\nno colon\r\n"))
    assert client.head()[0] == "HTTP/1.1 200 OK"


def test_an_expected_refusal_comes_instead_of_the_100(pair):
    rig, client = pair
    client.send(post(1 << 30, "Expect: 100-continue"))
    server = rig.origin.next_request().send(TOO_LARGE)
    assert server.headers["Expect"] == "100-continue"
    answer = client.read_to_end()
    assert b"HTTP/1.1 413 Too Big\r\n" in answer and answer.endswith(b"\r\n\r\nno.")
    assert b"X-Limit: 9" in answer and server.read(1) == b""


@pytest.mark.parametrize("interim", [b"HTTP/1.1 100 Continue\r\n\r\n", b""],
                         ids=["origin agrees", "origin ignores it"])
def test_otherwise_one_100_comes(pair, interim):
    rig, client = pair
    client.send(post(2, "Expect: 100-continue"))
    server = rig.origin.next_request().send(interim)
    assert client.head() == ["HTTP/1.1 100 Continue"]
    client.send("ab")
    assert server.read(2) == b"ab"
    server.send(DONE)
    assert client.head()[0] == "HTTP/1.1 200 OK" and client.stream.read(4) == b"done"
    assert client.send("GET /strata/healthz HTTP/1.1\r\nHost: a\r\n\r\n").response().status == 200


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_refusal_in_mid_upload_is_passed_on_at_once(pair, goes_on):
    rig, client = pair
    client.send(post(1 << 30) + "x" * 100_000)
    rig.origin.next_request().send(TOO_LARGE).close()
    if goes_on:
        client.send(bytes(8 << 20))
    response = client.response()
    assert (response.status, response.text) == (413, "no.")


def test_so_is_an_origin_that_is_down(start_strata):
    with start_strata(origin=f"http://127.0.0.1:{free_port()}").raw() as client:
        assert client.send(post(1 << 30, "Expect: 100-continue")).response().status == 502


def test_expect_and_early_refusals_in_http2(http2_pair):
    rig, client = http2_pair
    fields = {"Content-Length": 2, "Expect": "100-continue"}
    refused = client.start("POST", "/up", fields, end=False)
    rig.origin.next_request().send(TOO_LARGE)
    assert client.response(refused).status == 413
    client.read_until(lambda: client.streams[refused].reset is not None)
    assert client.streams[refused].reset == ErrorCodes.NO_ERROR

    taken = client.start("POST", "/up", fields, end=False)
    server = rig.origin.next_request().send(b"HTTP/1.1 100 Continue\r\n\r\n")
    client.read_until(lambda: client.streams[taken].interim)
    client.upload(taken, b"ab")
    assert server.read(2) == b"ab"
    server.send(DONE)
    assert (client.response(taken).text, len(client.streams[taken].interim)) == ("done", 1)


@pytest.mark.parametrize("expect", ["Expect: 100-continue", "Expect:"])
def test_curl_gets_an_early_refusal_in_http2(secure_rig, expect):
    curl = secure_rig.run(lambda: subprocess.run(
        ["curl", "-sSk", "--http2", "-H", expect, "-w", " %{http_code}", "--data-binary", "@-",
         f"https://{secure_rig.strata.address}/up"], input=bytes(30 << 20), capture_output=True))
    secure_rig.origin.next_request().send(TOO_LARGE)
    assert curl.result().stdout == b"no. 413"
