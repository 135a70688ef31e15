"""Origins that break the rules of HTTP/1, over TCP and over TLS. None may get the wrong bytes into
the cache or to a client."""

import http.client
import threading

import pytest

from harness import wait_until
from harness.manual_origin import cacheable
from harness.rig import Rig

POISON = cacheable(b"poison")
GOODBYE = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
FRESH = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\n"
CHUNKED = FRESH + b"Transfer-Encoding: chunked\r\n\r\n"
CHUNKS = b"\r\n2\r\nbo\r\n2\r\ndy\r\n0\r\n\r\n"
UPLOAD = bytes(range(256)) * (1 << 16)  # 16 MB, more than the sockets on the way can hold


@pytest.fixture(params=["http", "https"])
def rig(request, cleanup, start_strata, tmp_path):
    return Rig(cleanup, start_strata, tmp_path if request.param == "https" else None)


def assert_breaks(response):
    """The client gets 502 or a broken transfer, depending on when the fault is found."""
    try:
        assert response.result().status == 502
    except (http.client.IncompleteRead, ConnectionError):
        pass


def test_a_quiet_connection_is_reused(rig):
    assert rig.fetch("/a") is rig.fetch("/b") is rig.fetch("/c")


@pytest.mark.parametrize("stray", [POISON, GOODBYE, b"x"], ids=["response", "408", "byte"])
def test_a_connection_that_stirred_while_idle_is_not_reused(rig, stray):
    stirred = rig.fetch("/a").send(stray)
    assert rig.fetch("/b") is not stirred
    assert (rig.stored("/a"), rig.stored("/b")) == (b"/a", b"/b")


def test_a_goodbye_to_an_idle_connection_reaches_no_client(rig):
    rig.fetch("/a").send(GOODBYE).close()
    response = rig.start("/b")
    wait_until(lambda: response.done() or rig.origin.has_waiting_connection())
    assert not response.done()
    rig.origin.next_request().send(cacheable(b"b"))
    assert response.result().body == rig.stored("/b") == b"b"


@pytest.mark.parametrize("late", [POISON, b"some text"], ids=["like a response", "text"])
def test_a_late_body_for_a_head_is_nobodys_answer(rig, late):
    response, connection = rig.ask("/a", "HEAD")
    connection.send(cacheable(late)[:-len(late)])
    assert response.result().status == 200
    connection.send(late)
    rig.fetch("/b")
    assert rig.stored("/b") == b"/b"


@pytest.mark.parametrize("sent", [1, 9, None], ids=["a byte", "a part", "all"])
def test_bytes_behind_a_response_end_the_connection(rig, sent):
    """Under TLS a part of a record decrypts to nothing yet."""
    response, connection = rig.ask("/a")
    connection.socket.sendall(connection.encode(cacheable(b"a")) + connection.encode(POISON)[:sent])
    assert response.result().body == b"a"
    assert rig.fetch("/b") is not connection


@pytest.mark.parametrize("method, status", [("HEAD", 200), ("GET", 204), ("GET", 304)])
def test_a_body_that_may_yet_come_ends_the_connection(rig, method, status):
    """It could arrive just after the next request has left, and look like the answer."""
    response, connection = rig.ask("/a", method)
    connection.send(f"HTTP/1.1 {status} X\r\nContent-Length: {len(POISON)}\r\n\r\n".encode())
    assert (response.result().status, response.result().body) == (status, b"")
    assert rig.fetch("/b") is not connection


@pytest.mark.parametrize("method, status", [("GET", 200), ("POST", 404), ("POST", 301)])
def test_a_request_body_that_may_be_unread_ends_the_connection(rig, method, status):
    """The origin would take it for a request, and that one's response would be the next URL's."""
    body = b"GET /poison HTTP/1.1\r\nHost: x\r\n\r\n"
    response, connection = rig.ask("/a", method, body=body)
    assert connection.read(len(body)) == body
    connection.send(f"HTTP/1.1 {status} X\r\nContent-Length: 0\r\n\r\n".encode())
    assert response.result().status == status
    assert rig.fetch("/b") is not connection


@pytest.mark.parametrize("late", [b"", GOODBYE, b"the rest of a body", POISON + cacheable(b"b")],
                         ids=["close", "408", "body", "response"])
@pytest.mark.parametrize("method, body", [("GET", b""), ("PUT", b"upload" * 1000)],
                         ids=["GET", "PUT"])
def test_a_request_that_crosses_stray_bytes_is_repeated_on_a_new_connection(rig, late, method,
                                                                            body):
    reused = rig.fetch("/a")
    response, connection = rig.ask("/b", method, body=body or None)
    assert connection is reused and connection.read(len(body)) == body
    reused.send(late).close() if late else reused.close()
    wait_until(lambda: response.done() or rig.origin.has_waiting_connection())
    assert not response.done()
    again = rig.origin.next_request()
    assert (again.method, again.target, again.read(len(body))) == (method, "/b", body)
    again.send(cacheable(b"b"))
    assert response.result().body == b"b"


def test_a_request_is_repeated_only_once_and_a_post_never(rig):
    rig.fetch("/a")
    response, connection = rig.ask("/pay", "POST", body=b"1")
    connection.close()
    assert response.result().status == 502
    assert not rig.origin.has_waiting_connection()

    rig.fetch("/b")
    response, connection = rig.ask("/c")
    connection.close()
    rig.origin.next_request().close()
    assert response.result().status == 502
    assert not rig.origin.has_waiting_connection()


def test_a_put_too_long_to_repeat_gets_a_new_connection(rig):
    idle = rig.fetch("/a")
    response, connection = rig.ask("/b", "PUT", body=UPLOAD[:1 << 20])
    assert connection is not idle and connection.read(1 << 20) == UPLOAD[:1 << 20]
    connection.send(cacheable(b"b"))
    assert response.result().body == b"b"


def test_an_origin_that_sent_an_extra_response_gets_one_request_a_connection(rig):
    rig.fetch("/a").send(POISON)
    assert rig.fetch("/b") is not rig.fetch("/c")
    assert "sent a response that was not asked for" in rig.strata.log


@pytest.mark.threads
@pytest.mark.parametrize("method", ["GET", "POST", "PUT"])
def test_idle_connections_that_the_origin_closed_fail_no_request(rig, method):
    pending = [rig.ask(f"/{number}") for number in range(14)]
    for response, connection in pending:
        connection.send(cacheable(b"x"))
        response.result()
    for _, connection in pending:
        connection.close()
    response = rig.start("/next", method, body=None if method == "GET" else b"body")
    wait_until(lambda: response.done() or rig.origin.has_waiting_connection())
    assert not response.done()
    rig.origin.next_request().send(cacheable(b"next"))
    assert response.result().body == b"next"


def test_an_idle_connection_is_closed_by_the_stated_keep_alive_time(rig):
    connection = rig.fetch("/a", "Keep-Alive: timeout=1, max=100")
    connection.socket.settimeout(30)  # well under the limit for origins that state none
    connection.wait_until_closed()


@pytest.mark.parametrize("rest", [
    b"Transfer-Encoding : chunked\r\n" + CHUNKS,
    b"Transfer-Encoding:\r\n chunked\r\n" + CHUNKS,
    b"Content-Length: 2\r\nTransfer-Encoding: chunked\r\n" + CHUNKS,
    b"Content-Length : 4\r\n\r\nbody",
    b"a line with no colon\r\nContent-Length: 4\r\n\r\nbody",
], ids=["space", "folded", "and a length", "spaced length", "no colon"])
def test_sloppy_but_clear_framing_gives_the_body(rig, rest):
    response, connection = rig.ask("/a")
    connection.send(FRESH + rest).close()
    assert response.result().body == rig.stored("/a") == b"body"


@pytest.mark.parametrize("rest", [
    b"Transfer-Encoding: br, chunked\r\n" + CHUNKS,
    b"Transfer-Encoding: chunked, chunked\r\n" + CHUNKS,
    b"Transfer-Encoding: \"chunked\"\r\n" + CHUNKS,
    b"Transfer-Encoding chunked\r\n" + CHUNKS,
    b"Content-Length: 4\r\nContent-Length: 2\r\n\r\nbody",
    b"Transfer-Encoding: chunked\r\n\r\n5\r\nbody\r\n0\r\n\r\n",
    b"Transfer-Encoding: chunked\r\n\r\n2\r\nbody\r\n0\r\n\r\n",
    b"Transfer-Encoding: chunked\r\n\r\n0x4\r\nbody\r\n0\r\n\r\n",
], ids=["br", "twice", "quoted", "no colon", "two lengths", "chunk too short", "chunk too long",
        "0x"])
def test_unclear_framing_gives_502(rig, rest):
    response, connection = rig.ask("/a")
    connection.send(FRESH + rest).close()
    assert (response.result().status, rig.stored("/a")) == (502, None)


def test_interim_responses_lend_the_final_one_nothing(rig):
    response, connection = rig.ask("/a")
    connection.send(b"HTTP/1.1 100 Continue\r\nContent-Length: 2\r\n\r\n"
                    b"HTTP/1.1 103 Early Hints\r\nTransfer-Encoding: chunked\r\nX-Early: 1\r\n\r\n"
                    + cacheable(b"body"))
    assert response.result().body == rig.stored("/a") == b"body"
    assert response.result().headers["X-Early"] is None


@pytest.mark.parametrize("answer", [
    b"HTTP/1.1 100 Continue\r\nContent-Length: 2\r\n\r\nno" + POISON,
    b"HTTP/1.1 101 Switching Protocols\r\n\r\n" + POISON,
    b"HTTP/1.1 103 Early Hints\r\nCache-Control: max-age=3600\r\n\r\n",
    FRESH,
], ids=["100 with a body", "101", "103 alone", "half a head"])
def test_no_final_head_gives_502(rig, answer):
    response, connection = rig.ask("/a")
    connection.send(answer).close()
    assert (response.result().status, rig.stored("/a")) == (502, None)


@pytest.mark.parametrize("half", [
    cacheable(b"body")[:-2], CHUNKED + b"4\r\nbo", CHUNKED + b"2\r\nbo\r\n",
    CHUNKED + b"2\r\nbo\r\n0",
], ids=["length", "in a chunk", "between chunks", "in a chunk's size"])
def test_an_orderly_close_does_not_make_half_a_body_whole(rig, half):
    response, connection = rig.ask("/a")
    connection.send(half).close()
    assert_breaks(response)
    assert rig.stored("/a") is None


@pytest.mark.parametrize("asked, status, stated, framing", [
    ("0-", 206, "0-7/8", b"Content-Length: 4\r\n\r\nbody"),
    ("0-", 206, "0-7/8", b"Transfer-Encoding: chunked\r\n" + CHUNKS),
    ("0-", 206, "0-7/8", b"\r\nbody"),
    ("0-", 200, "0-7/8", b"Content-Length: 4\r\n\r\nbody"),
    ("0-", 200, "0-3/8", b"Content-Length: 4\r\n\r\nbody"),
    ("4-7", 200, "4-7/8", b"Content-Length: 4\r\n\r\nbody"),
    ("4-7", 200, "4-7/8", b"Transfer-Encoding: chunked\r\n" + CHUNKS),
], ids=["short 206", "short chunks", "short until the close", "short 200", "start as 200",
        "end as 200", "chunks as 200"])
def test_a_part_is_never_stored_as_the_whole(rig, asked, status, stated, framing):
    response, connection = rig.ask("/a", headers={"Range": f"bytes={asked}"})
    connection.send(FRESH.replace(b"200", b"%d" % status)
                    + f"Content-Range: bytes {stated}\r\n".encode() + framing).close()
    part = response.result()
    assert (part.status, part.headers["Content-Range"], part.body) == (
        206, f"bytes {stated}", b"body")
    whole = rig.origin.next_request()
    assert whole.headers["Range"] is None
    whole.send(cacheable(b"12345678"))
    assert wait_until(lambda: rig.stored("/a")) == b"12345678"


@pytest.mark.parametrize("line", [
    "Content-Range: bytes 0-3/*", "Content-Range: bytes=0-3/8", "Content-Range: bytes 0-8/8",
    "Content-Type: multipart/byteranges; boundary=x",
])
def test_a_200_that_may_be_a_part_is_not_stored(cleanup, start_strata, line):
    rig = Rig(cleanup, start_strata)
    response, connection = rig.ask("/a", headers={"Range": "bytes=0-"})
    connection.send(cacheable(b"body", line))
    assert (response.result().body, rig.stored("/a")) == (b"body", None)


def test_a_whole_body_under_a_stray_content_range_is_whole(rig):
    response, connection = rig.ask("/a")
    connection.send(cacheable(b"body", "Content-Range: bytes 0-1/4"))
    assert (response.result().status, rig.stored("/a")) == (200, b"body")


def test_a_prefetch_stores_neither_half_a_body_nor_stray_bytes(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, prefetch="images")
    for page, image, answer in [("/1", "/cut.png", FRESH + b"Transfer-Encoding : chunked\r\n\r\n"),
                                ("/2", "/whole.png", cacheable(b"image"))]:
        response, connection = rig.ask(page)
        html = f"<img src={image}>".encode()
        connection.send(cacheable(html, "Content-Type: text/html") + POISON)
        assert response.result().body == html
        prefetch = rig.origin.next_request()
        assert prefetch.target == image
        prefetch.send(answer).close()
        wait_until(lambda: rig.strata.stats()["prefetches_pending"] == 0)
    assert (rig.stored("/cut.png"), rig.stored("/whole.png")) == (None, b"image")


def test_a_bad_chunk_later_on_breaks_the_transfer(rig):
    response, connection = rig.ask("/a")
    connection.send(CHUNKED + b"2\r\nbo\r\n")
    rig.strata.wait_for_stats(origin_bytes=2)
    connection.send(b"1\r\ndy\r\n0\r\n\r\n")
    assert_breaks(response)
    assert rig.stored("/a") is None


@pytest.mark.parametrize("ending", ["orderly", "no close_notify", "reset"])
def test_a_body_with_no_length_is_stored_only_after_an_orderly_close(rig, ending):
    response, connection = rig.ask("/a")
    connection.send(FRESH + b"\r\nbody")
    rig.strata.wait_for_stats(origin_bytes=4)
    connection.reset() if ending == "reset" else connection.close(notify=ending == "orderly")
    if ending == "orderly" or (ending == "no close_notify" and not connection.tls):
        assert response.result().body == rig.stored("/a") == b"body"
    else:
        assert_breaks(response)
        assert rig.stored("/a") is None


def test_a_body_of_known_length_needs_no_orderly_close(rig):
    response, connection = rig.ask("/a")
    connection.send(cacheable(b"body")).close(notify=False)
    assert response.result().body == rig.stored("/a") == b"body"


@pytest.mark.threads
@pytest.mark.parametrize("then", ["closes", "stops reading"])
@pytest.mark.parametrize("status", [202, 413])
def test_an_upload_that_an_early_answer_cuts_is_logged(rig, status, then):
    response, connection = rig.ask("/up", "POST", body=UPLOAD)
    connection.send(
        f"HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: 5\r\n\r\nearly".encode())
    if then == "closes":
        connection.close()
    assert (response.result().status, response.result().body) == (status, b"early")
    assert f"the upload to {rig.origin.base}/up was cut short" in rig.strata.log


@pytest.mark.parametrize("line", [b"", b"Connection: close\r\n"], ids=["kept", "closing"])
def test_an_upload_goes_on_after_an_early_success(rig, line):
    """The client has its answer, and leaves, while the last bytes are still in the proxy."""
    response, connection = rig.ask("/up", "POST", body=UPLOAD)
    connection.send(b"HTTP/1.1 202 Accepted\r\n" + line + b"Content-Length: 0\r\n\r\n")
    received = 0
    while received < len(UPLOAD) and (piece := connection.read(min(4096, len(UPLOAD) - received))):
        assert piece == UPLOAD[received:received + len(piece)]
        received += len(piece)
    assert (received, response.result().status) == (len(UPLOAD), 202)
    assert "cut short" not in rig.strata.log
    assert rig.fetch("/next") is not connection


@pytest.mark.threads
@pytest.mark.parametrize("reads", [True, False], ids=["reads on", "stops reading"])
def test_a_streamed_refusal_of_an_upload_does_not_stall(rig, reads):
    """The origin ends its answer only when the upload is over, or the client has seen the start."""
    started = threading.Event()

    def upload():
        with rig.strata.client() as client:
            response = client.open("POST", "/up", body=UPLOAD)
            started.set()
            return response.status, response.read()

    result = rig.run(upload)
    connection = rig.origin.next_request()
    connection.send(b"HTTP/1.1 403 No\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n")
    if reads:
        connection.read(len(UPLOAD))
    else:
        wait_until(started.is_set, "the start of the refusal")
        assert "was cut short" in rig.strata.log
    connection.send(b"2\r\npe\r\n0\r\n\r\n")
    assert result.result() == (403, b"nope")
