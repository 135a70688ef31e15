"""WebSocket and other changes of protocol, with and without TLS on each side."""

import os
import socket

import pytest
from harness import wait_until
from harness.manual_origin import cacheable
from harness.rig import Rig

SWITCH = (b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
          b"Sec-WebSocket-Accept: proof\r\nSet-Cookie: id=1\r\n\r\n")
BULK = os.urandom(3 << 20)


def request(target="/chat", protocol="websocket"):
    return (f"GET {target} HTTP/1.1\r\nHost: localhost\r\nConnection: keep-alive, Upgrade\r\n"
            f"Upgrade: {protocol}\r\nSec-WebSocket-Key: key\r\n\r\n")


@pytest.fixture
def rig(cleanup, start_strata):
    return Rig(cleanup, start_strata)


@pytest.fixture(params=["plain", "tls"])
def start_pair(request, cleanup, start_strata, secure_site, tmp_path):
    """Returns a Rig and a client's connection, both with TLS or both without."""
    def start(**settings):
        if request.param == "plain":
            rig = Rig(cleanup, start_strata, **settings)
            return rig, cleanup.enter_context(rig.strata.raw())
        rig = Rig(cleanup, start_strata, tmp_path, **secure_site.settings, **settings)
        return rig, secure_site.http1(rig.strata)

    return start


def switch(rig, client, greeting=b""):
    client.send(request())
    server = rig.origin.next_request().send(SWITCH + greeting)
    head = client.head()
    assert head[0] == "HTTP/1.1 101 Switching Protocols"
    return server, head


@pytest.mark.threads
@pytest.mark.parametrize("greeting", [b"", b"hello"])
def test_bytes_pass_both_ways_after_a_101(start_pair, tmp_path, greeting):
    log = tmp_path / "access.log"
    rig, client = start_pair(access_log=log)
    server, head = switch(rig, client, greeting)
    assert [server.headers[name] for name in ("Upgrade", "Connection", "Sec-WebSocket-Key")] == [
        "websocket", "Upgrade", "key"]
    assert {"Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Accept: proof",
            "Set-Cookie: id=1"} <= set(head)
    assert client.stream.read(len(greeting)) == greeting
    sending = rig.run(client.send, BULK)
    assert server.read(len(BULK)) == BULK
    sending.result()
    rig.run(lambda: server.send(BULK).close())
    assert client.stream.read(len(BULK) + 1) == BULK
    client.close()
    assert f"TCP_TUNNEL/101 {len(greeting + BULK)} GET" in wait_until(log.read_text, "the log")


def test_a_client_that_leaves_closes_the_origins_connection(start_pair):
    rig, client = start_pair()
    server, _ = switch(rig, client)
    client.close()
    server.wait_until_closed()


def test_silence_closes_both(start_pair):
    rig, client = start_pair(tunnel_timeout="1s")
    server, _ = switch(rig, client)
    assert client.read_to_end() == b""
    server.wait_until_closed()


def test_a_stop_closes_both(start_pair):
    rig, client = start_pair()
    server, _ = switch(rig, client)
    rig.strata.stop()
    server.wait_until_closed()


def test_bytes_sent_with_the_request_wait_for_the_101_and_each_side_ends_alone(rig):
    with rig.strata.raw() as client:
        client.send(request(protocol="foo/2") + "early").socket.shutdown(socket.SHUT_WR)
        server = rig.origin.next_request().send(SWITCH.replace(b"websocket", b"foo/2"))
        assert server.read(100) == b"early"
        server.send(b"late").close()
        assert "Upgrade: foo/2" in client.head() and client.read_to_end() == b"late"


def test_an_origin_may_decline_and_the_cache_stays_out_of_it(rig):
    rig.fetch("/chat")
    with rig.strata.raw() as client:
        client.send(request())
        rig.origin.next_request().send(cacheable(b"declined"))
        assert client.response().text == "declined"
        assert rig.stored("/chat") == b"/chat"


def test_a_forward_proxy_passes_it_too(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, origin=None, anonymise=True)
    with rig.strata.raw() as client:
        client.send(request(rig.origin.base + "/chat"))
        server = rig.origin.next_request().send(SWITCH + b"hi")
        assert server.headers["Sec-WebSocket-Key"] == "key"
        assert " 101 " in client.head()[0] and client.stream.read(2) == b"hi"


@pytest.mark.parametrize("protocol", ["h2c", "TLS/1.2", "websocket, HTTP/2.0"])
def test_an_upgrade_that_would_carry_http_is_ignored(rig, protocol):
    with rig.strata.raw() as client:
        client.send(request(protocol=protocol))
        server = rig.origin.next_request().send(cacheable(b"page"))
        assert server.headers["Upgrade"] is None and client.response().text == "page"
        assert client.send(request(protocol=protocol)).response().hit


def test_a_switch_to_another_protocol_gives_502(rig):
    with rig.strata.raw() as client:
        client.send(request())
        server = rig.origin.next_request().send(SWITCH.replace(b"websocket", b"h2c"))
        assert client.response().status == 502
        server.wait_until_closed()
