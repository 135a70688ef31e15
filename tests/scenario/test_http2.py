"""HTTP/2 towards clients: streams, flow control and the limits."""

import os
import signal
import socket
import subprocess
import threading

import pytest
from h2.errors import ErrorCodes
from h2.settings import SettingCodes
from harness import Reply, wait_until
from harness.manual_origin import cacheable
from harness.rig import Rig

SHORT = os.urandom(10_000)
LONG = os.urandom(1_500_000)


@pytest.fixture
def strata(start_strata, origin, secure_site):
    return start_strata(origin=origin.base, **secure_site.settings)


@pytest.fixture
def client(strata, secure_site):
    return secure_site.http2(strata)


@pytest.fixture
def rig(cleanup, start_strata, secure_site):
    return Rig(cleanup, start_strata, **secure_site.settings)


@pytest.mark.threads
@pytest.mark.parametrize("body", [b"", SHORT, LONG], ids=len)
def test_both_versions_share_the_cache(strata, client, origin, secure_site, body):
    origin.serve("/a", body)
    miss, hit = client.get("/a"), client.get("/a")
    older = secure_site.http1(strata).send("GET /a HTTP/1.1\r\nHost: localhost\r\n\r\n").response()
    assert [(each.body == body, each.hit) for each in (miss, hit, older)] == [
        (True, False), (True, True), (True, True)]
    head = client.request("HEAD", "/a")
    assert (head.body, head.headers["Content-Length"]) == (b"", str(len(body)))
    assert client.get("/a", {"If-None-Match": hit.headers["ETag"]}).status == 304
    if body:
        assert client.get("/a", {"Range": "bytes=5000-"}).body == body[5000:]
        assert body[7:20] in client.get("/a", {"Range": "bytes=0-1,7-19"}).body


def test_the_origin_sees_an_ordinary_request(client, origin):
    origin.route("/form", Reply(b"done", [("Set-Cookie", "a=1"), ("Set-Cookie", "b=2")], 201))
    cookies = [("Cookie", "a=1"), ("Accept", "*/*"), ("Cookie", "b=2")]
    for length in [("Content-Length", len(LONG))], []:
        response = client.request("POST", "/form?x=1", cookies + length, LONG)
        assert (response.status, response.headers.get_all("Set-Cookie")) == (201, ["a=1", "b=2"])
        seen = origin.requests[-1]
        assert (seen.path, seen.body == LONG) == ("/form?x=1", True)
        assert seen.headers.get_all("Cookie") == ["a=1; b=2"]
        assert seen.headers["X-Forwarded-Proto"] == "https"


def test_a_waiting_stream_holds_up_no_other(rig, secure_site):
    client = secure_site.http2(rig.strata)
    slow = client.start("GET", "/slow")
    waiting = rig.origin.next_request()
    quick = client.start("GET", "/quick")
    rig.origin.next_request().send(cacheable(b"quick"))
    assert client.response(quick).text == "quick"
    waiting.send(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n")
    client.read_until(lambda: client.streams[slow].body == b"ab")
    waiting.reset()
    assert client.finish(slow).reset == ErrorCodes.INTERNAL_ERROR
    assert client.get("/quick").hit


def test_a_shut_window_holds_back_its_own_origin_alone(strata, client, origin):
    stopped = threading.Event()

    def endless():
        try:
            while True:
                yield LONG
        finally:
            stopped.set()

    origin.route("/endless", lambda _: Reply(endless(), {"Cache-Control": "no-store"}))
    origin.serve("/other", LONG)
    number = client.start("GET", "/endless")
    client.withheld.add(number)
    client.read_until(lambda: len(client.streams[number].body) == 65535)
    assert client.get("/other").body == LONG
    assert strata.stats()["origin_bytes"] < len(LONG) + (1 << 20)
    client.h2.reset_stream(number)
    client.flush()
    wait_until(stopped.is_set, "the origin's connection to close")


def test_a_reset_ends_the_request_at_the_origin(rig, secure_site):
    client = secure_site.http2(rig.strata)
    number = client.start("POST", "/slow", {"Content-Length": 1}, end=False)
    client.upload(number, b"x")
    connection = rig.origin.next_request()
    client.h2.reset_stream(number)
    client.flush()
    connection.wait_until_closed()


def test_many_streams_at_once_with_a_real_client(strata, origin):
    origin.serve("/short", SHORT)
    origin.serve("/long", LONG[:300_000])
    result = subprocess.run(
        ["h2load", "-n400", "-c2", "-m200", f"https://{strata.address}/short", "/long"],
        capture_output=True, text=True, check=True).stdout
    assert "Application protocol: h2" in result and "400 2xx" in result
    assert f"({200 * 310_000}) data" in result


@pytest.mark.parametrize("path, fields, status", [
    ("/" + "a" * 30_000, {}, 414),
    ("/", {"X-Long": "a" * 30_000}, 431),
    ("/", [("X", "")] * 1000, 431),
    ("/", {"Host": "other"}, 400),
], ids=["target", "field", "fields", "host"])
def test_a_refusal_spares_the_connection(client, origin, path, fields, status):
    origin.serve("/", b"home")
    assert client.get(path, fields).status == status
    assert not origin.requests
    assert client.get("/").text == "home"


def reset_streams(client):
    for _ in range(700):
        client.h2.reset_stream(client.start("GET", "/", flush=False))


def send_pings(client):
    for _ in range(1500):
        client.h2.ping(b"12345678")


def send_empty_data(client):
    number = client.start("GET", "/strata/healthz", end=False, flush=False)
    for _ in range(1500):
        client.h2.send_data(number, b"")


@pytest.mark.parametrize("excess", [reset_streams, send_pings, send_empty_data])
def test_too_many_idle_frames_end_the_connection(strata, client, origin, secure_site, excess):
    client.ping()
    assert client.h2.remote_settings.max_concurrent_streams == 128
    excess(client)
    client.flush()
    if excess is send_pings:  # nghttp2's own limit on unanswered pings closes with no GOAWAY
        while client.socket.recv(1 << 16):
            pass
    else:
        client.read_until(lambda: client.goaway is not None)
        assert client.goaway == ErrorCodes.ENHANCE_YOUR_CALM
    assert not origin.requests
    assert secure_site.http2(strata).get("/strata/healthz").status == 200


def test_a_page_full_of_cancelled_requests_is_no_excess(client):
    for _ in range(300):
        client.h2.reset_stream(client.start("GET", "/", flush=False))
    assert client.get("/strata/healthz").status == 200


def test_idle_streams_and_connections_are_closed_but_not_waiting_ones(cleanup, start_strata,
                                                                      secure_site):
    rig = Rig(cleanup, start_strata, idle_timeout="1s", **secure_site.settings)
    busy = secure_site.http2(rig.strata)
    waiting = busy.start("GET", "/slow")
    connection = rig.origin.next_request()
    unfinished = busy.start("GET", "/strata/healthz", end=False)
    idle = secure_site.http2(rig.strata)
    assert busy.finish(unfinished).reset == ErrorCodes.CANCEL
    idle.read_until(lambda: idle.goaway is not None)
    connection.send(cacheable(b"late"))
    assert busy.response(waiting).text == "late"


def test_a_stop_lets_a_download_finish(strata, origin):
    release = threading.Event()

    def pieces():
        yield SHORT
        release.wait()
        yield LONG

    origin.route("/a", lambda _: Reply(pieces(), {"Cache-Control": "no-store"}))
    with subprocess.Popen(["curl", "-sSNk", "--http2", "-w", "%{http_version}",
                           f"https://{strata.address}/a"], stdout=subprocess.PIPE) as curl:
        first = curl.stdout.read(len(SHORT))
        strata.signal(signal.SIGTERM)
        release.set()
        assert first + curl.stdout.read() == SHORT + LONG + b"2"
    assert (curl.returncode, strata.process.wait()) == (0, 0)


@pytest.fixture
def downloading(start_strata, origin, secure_site):
    """A proxy, and a client that has begun a download which is always ahead of its reading."""
    strata = start_strata(origin=origin.base, threads=1, drain_timeout="0s", **secure_site.settings)
    origin.serve("/long", bytes(15_000_000), "application/zip")
    origin.serve("/short", b"a")
    first = secure_site.http1(strata)
    for path in "/long", "/short":
        first.send(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").response()
    client = secure_site.http2(strata)
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32768)
    client.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: 1 << 30})
    download = client.streams[client.start("GET", "/long")]
    client.read_until(lambda: download.body)
    return strata, client, download


def test_answered_streams_end_beside_a_long_download(downloading):
    strata, client, download = downloading
    for _ in range(4):
        numbers = [client.start("GET", "/short", flush=False) for _ in range(100)]
        client.flush()
        client.read_until(lambda: all(client.streams[number].ended for number in numbers))
    assert strata.stats()["requests"] > 200 and not download.ended


def test_a_100_comes_beside_a_long_download(downloading):
    _, client, _ = downloading
    post = client.streams[client.start("POST", "/form", {"Expect": "100-continue"}, end=False)]
    client.read_until(lambda: post.interim)
    assert post.interim[0][":status"] == "100"
