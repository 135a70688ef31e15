"""Balancers that name their clients in a PROXY header."""

import socket

import pytest
from harness import Client, RawConnection, run, wait_until
from harness.haproxy import start_haproxy
from harness.http2 import Http2Client

REQUEST = b"GET /a HTTP/1.1\r\nHost: site.test\r\n\r\n"
CLIENT = "127.0.0.7"


def header(client):
    return f"PROXY TCP4 {client} 192.0.2.1 1024 80\r\n".encode()


@pytest.fixture
def start_behind(start_strata, origin):
    origin.serve("/a", b"a", headers={"Cache-Control": "no-store"})
    return lambda **settings: start_strata(origin=origin.base, trust_forwarded="127.0.0.1",
                                           proxy_protocol=True, **settings)


@pytest.mark.parametrize("ends_tls, option", [
    (False, "send-proxy"), (False, "send-proxy-v2"), (True, "send-proxy-v2-ssl")])
def test_the_real_haproxy_names_the_client(start_behind, origin, secure_site, cleanup, tmp_path,
                                           ends_tls, option):
    log, pem = tmp_path / "access.log", tmp_path / "both.pem"
    strata = start_behind(access_log=log)
    pem.write_bytes(b"".join(path.read_bytes() for path in secure_site.settings.values()))
    port = start_haproxy(cleanup, tmp_path, "tcp", f"{strata.address} {option}",
                         f"ssl crt {pem}" if ends_tls else "")
    with Client(port, tls=ends_tls and secure_site.authority.context(), source=CLIENT) as client:
        assert client.get("/a", {"X-Forwarded-Proto": "https"}).text == "a"
    seen = origin.requests[0].headers
    assert seen["X-Forwarded-For"] == CLIENT
    assert (seen["X-Forwarded-Proto"] == "https") == ends_tls
    assert wait_until(log.read_text, "the access log").split()[2] == CLIENT


def test_tls_follows_the_header(start_behind, origin, secure_site):
    strata = start_behind(**secure_site.settings)
    plain = socket.create_connection((strata.host, strata.port))
    plain.sendall(header(CLIENT))
    context = secure_site.authority.context("h2")
    with Http2Client(context.wrap_socket(plain, server_hostname="localhost")) as client:
        assert client.get("/a").text == "a"
    assert origin.requests[0].headers["X-Forwarded-For"] == CLIENT


def test_rules_and_limits_judge_the_client(start_behind, cleanup):
    strata = start_behind(allow="203.0.113.0/24", max_client_connections=1)
    statuses = [cleanup.enter_context(strata.raw()).send(header(client) + REQUEST).response().status
                for client in ("203.0.113.1", "203.0.113.2", "203.0.113.1", "198.51.100.1")]
    assert statuses == [200, 200, 429, 403]


def test_a_header_may_come_in_pieces(start_behind):
    strata = start_behind(threads=1)
    with strata.raw() as slow:
        for piece in b"PRO", b"XY UNKNOWN\r":
            slow.send(piece)
            with strata.raw() as other:
                assert other.send(header(CLIENT) + REQUEST).response().status == 200
        assert slow.send(b"\n" + REQUEST).response().status == 200


def test_a_balancer_must_send_it_and_nobody_else_may(start_behind, origin):
    strata = start_behind()
    assert "PROXY header" in strata.get("/a").text
    stranger = socket.create_connection((strata.host, strata.port), source_address=(CLIENT, 0))
    with RawConnection.over(stranger) as raw:
        assert b" 200 " not in raw.send(header("127.0.0.1") + REQUEST).read_to_end()
    assert not origin.requests
    with strata.client(source=CLIENT) as client:
        assert client.get("/a").status == 200


def test_it_needs_the_balancers_addresses():
    assert "trust-forwarded" in run("strata", "--proxy-protocol", "--check-config", status=2).stderr
