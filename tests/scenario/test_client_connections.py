"""Ways of speaking HTTP/1 that versions of libmicrohttpd treat differently, and how TLS ends."""

import socket
import ssl

import pytest

from harness import Reply, make_certificate
from harness.waiting import TIMEOUT

BODY = bytes(range(256)) * 8000


def test_a_field_may_end_in_blanks(strata, origin):
    url = origin.serve("/a", b"x")
    with strata.raw() as raw:
        raw.send(f"GET {url} HTTP/1.1\r\nX-First: a \t \r\nHost: x\r\nX-Last: b  \r\n\r\n")
        assert raw.response().status == 200
    assert [origin.requests[0].headers[name] for name in ("X-First", "X-Last")] == ["a", "b"]


@pytest.fixture
def read_over_tls(start_strata, origin, tmp_path):
    """Sends a request and reads to the end, which raises OSError unless close_notify comes."""
    certificate, key = make_certificate(tmp_path)
    strata = start_strata(origin=origin.base, tls_cert=certificate, tls_key=key)
    context = ssl.create_default_context(cafile=certificate)
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF

    def read(request):
        with socket.create_connection((strata.host, strata.port), TIMEOUT) as plain, \
                context.wrap_socket(plain, server_hostname="localhost",
                                    suppress_ragged_eofs=False) as secure:
            secure.sendall(request.encode())
            return b"".join(iter(lambda: secure.recv(4096), b""))

    return read


@pytest.mark.parametrize("head", [
    "GET /streamed HTTP/1.0",
    "GET /streamed HTTP/1.0\r\nConnection: keep-alive",
    "GET /sized HTTP/1.0",
    "GET /sized HTTP/1.1\r\nHost: x\r\nConnection: close",
])
def test_a_whole_last_response_ends_with_close_notify(read_over_tls, origin, head):
    origin.route("/streamed", lambda _: Reply(iter([BODY]), {"Cache-Control": "no-store"}))
    origin.serve("/sized", BODY)
    for _ in range(2):
        assert read_over_tls(head + "\r\n\r\n").partition(b"\r\n\r\n")[2] == BODY


def test_a_broken_stream_does_not(read_over_tls, origin):
    def pieces():
        yield BODY
        raise ConnectionError

    origin.route("/broken", lambda _: Reply(pieces(), {"Cache-Control": "no-store"}))
    with pytest.raises((ssl.SSLError, ConnectionError)):
        read_over_tls("GET /broken HTTP/1.0\r\n\r\n")


@pytest.mark.parametrize("framing", [b"Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
                                     b"Content-Length: 8\r\n\r\nhalf"])
def test_a_broken_response_closes_its_connection_beside_older_idle_ones(start_strata, origin,
                                                                        framing):
    strata = start_strata(threads=1, idle_timeout="10m")
    url = origin.route("/a", Reply(raw=b"HTTP/1.1 200 OK\r\n" + framing))
    with strata.client() as idle, strata.raw() as raw:
        idle.get(origin.serve("/b", b"b"))
        assert b"half" in raw.send(f"GET {url} HTTP/1.1\r\nHost: a\r\n\r\n").read_to_end()


@pytest.mark.parametrize("size", [0, 1, 16_384, 16_385, 65_536, 200_000, len(BODY)])
def test_hits_of_any_size_arrive_whole_over_tls(read_over_tls, origin, size):
    origin.serve("/a", BODY[:size], "application/octet-stream")
    read_over_tls("GET /a HTTP/1.0\r\n\r\n")
    rest = " /a HTTP/1.1\r\nHost: x\r\n"
    answers = read_over_tls(f"GET{rest}\r\nHEAD{rest}\r\nGET{rest}Connection: close\r\n\r\n")
    bodies = [answer.partition(b"\r\n\r\n")[2] for answer in answers.split(b"HTTP/1.1 200")[1:]]
    assert bodies == [BODY[:size], b"", BODY[:size]]
