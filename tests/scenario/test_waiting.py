"""Nobody waits needlessly: behind another's fetch, for a whole body, or for a client that left."""

import pytest
from harness import wait_until
from harness.manual_origin import cacheable
from harness.rig import Rig

PAGE = {"Accept": "text/html,*/*", "Accept-Encoding": "gzip"}
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n"


@pytest.fixture
def rig(cleanup, start_strata):
    """With default settings, but for a time-out that would hide a wait."""
    return Rig(cleanup, start_strata, log_level="debug")


@pytest.fixture
def patient_rig(cleanup, start_strata):
    return Rig(cleanup, start_strata, log_level="debug", share_wait="1h")


def wait_for_requests(rig, count):
    wait_until(lambda: rig.strata.log.count(": await origin") >= count)


def never_fresh(body):
    return b'HTTP/1.1 200 OK\r\nETag: "%b"\r\nContent-Length: %d\r\n\r\n%b' % (
        body, len(body), body)


def all_reach_the_origin_at_once(rig, fields):
    asked = [rig.ask("/page", headers=fields) for _ in range(3)]
    for number, (response, connection) in enumerate(asked):
        connection.send(never_fresh(b"%d" % number))
        assert response.result().text == str(number)


@pytest.mark.parametrize("restart", [False, True])
def test_users_do_not_queue_for_a_page_that_was_never_fresh(patient_rig, restart):
    response, connection = patient_rig.ask("/page")
    connection.send(never_fresh(b"first"))
    response.result()
    if restart:
        patient_rig.strata.restart()
    all_reach_the_origin_at_once(patient_rig, {})


def test_users_with_cookies_do_not_queue_for_an_unknown_page(patient_rig):
    all_reach_the_origin_at_once(patient_rig, {**PAGE, "Cookie": "session=1"})


def test_a_stalled_fetch_holds_others_up_only_for_a_while(rig):
    rig.ask("/a")
    response, connection = rig.ask("/a")
    connection.send(cacheable(b"own"))
    assert response.result().body == b"own"


def test_those_behind_a_failed_fetch_share_a_second_one(patient_rig):
    failing, connection = patient_rig.ask("/a")
    others = [patient_rig.start("/a") for _ in range(3)]
    wait_for_requests(patient_rig, 4)
    connection.close()
    connection = patient_rig.origin.next_request()
    connection.send(cacheable(b"a"))
    assert [response.result().status for response in (failing, *others)] == [502, 200, 200, 200]
    assert not patient_rig.origin.has_waiting_connection()


def test_nobody_joins_a_body_that_has_stalled(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, share_wait="0s")
    rig.ask("/a")[1].send(cacheable(b"whole")[:-1])
    rig.strata.wait_for_stats(origin_bytes=4)
    rig.fetch("/a")


@pytest.mark.parametrize("method, answer", [
    ("GET", b""),
    ("POST", b""),
    ("GET", CHUNKED + b"Content-Type: text/event-stream\r\n\r\n3\r\n:\n\n\r\n"),
    ("GET", CHUNKED + b"Cache-Control: max-age=60\r\n\r\n1\r\na\r\n"),
    ("GET", b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nContent-Length: 99000000\r\n\r\na"),
], ids=["slow GET", "slow POST", "events", "endless", "long"])
def test_a_client_that_leaves_ends_its_request_at_the_origin(rig, method, answer):
    with rig.strata.raw() as client:
        body = "Content-Length: 1\r\n\r\na" if method == "POST" else "\r\n"
        client.send(f"{method} /a HTTP/1.1\r\nHost: a.test\r\n{body}")
        connection = rig.origin.next_request().send(answer)
        if answer:
            assert client.stream.peek(1)
    connection.wait_until_closed()


def test_a_fetch_goes_on_for_other_clients_and_when_it_is_nearly_stored(patient_rig):
    rig = patient_rig
    request = f"GET /a HTTP/1.1\r\nHost: {rig.strata.address}\r\n\r\n"
    with rig.strata.raw() as second:
        with rig.strata.raw() as first:
            first.send(request)
            connection = rig.origin.next_request()
            second.send(request)
            wait_for_requests(rig, 2)
        rig.strata.wait_for_stats(requests=1)
        connection.send(cacheable(b"whole")[:-1])
        assert second.stream.peek(1)
    rig.strata.wait_for_stats(requests=2)
    connection.send(b"e")
    assert wait_until(lambda: rig.stored("/a")) == b"whole"


@pytest.mark.parametrize("framing", [b"Content-Length: 4000", b"Connection: close"])
def test_a_cacheable_page_reaches_a_client_that_accepts_gzip_as_it_comes(cleanup, start_strata,
                                                                         framing):
    rig = Rig(cleanup, start_strata, variant_wait="1h")
    half = b"<p>text\n" * 250
    with rig.strata.client() as client:
        opened = rig.run(client.open, "GET", "/a", PAGE)
        connection = rig.origin.next_request()
        connection.send(b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n"
                        b"Cache-Control: max-age=60\r\n%b\r\n\r\n%b" % (framing, half))
        assert opened.result().read(len(half)) == half
        connection.send(half).close()
        assert opened.result().read() == half
    assert rig.strata.get("/a", PAGE).headers["Content-Encoding"] == "gzip"


@pytest.mark.parametrize("size", [0, 5, 1 << 20])
def test_a_small_chunked_upload_is_given_a_length(rig, size):
    body = b"x" * size
    response, connection = rig.ask("/up", "POST", body=iter([body[:3], body[3:]]))
    assert (connection.headers["Content-Length"], connection.headers["Transfer-Encoding"]) == (
        str(size), None)
    assert connection.read(size) == body
    connection.send(cacheable(b"done"))
    assert response.result().body == b"done"


def test_a_chunked_upload_that_pauses_is_passed_on_as_a_stream(rig):
    with rig.strata.raw() as client:
        client.send("POST /up HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n")
        connection = rig.origin.next_request()
        assert connection.read(6) == b"1\r\na\r\n"
        client.send("0\r\n\r\n")
        assert connection.read(5) == b"0\r\n\r\n"
        connection.send(cacheable(b"done"))
        assert client.response().body == b"done"
