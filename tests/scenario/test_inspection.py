"""TLS inspection: which tunnels are decrypted, and what is refused inside them."""

import base64
import contextlib
import json
import socket
import ssl
import subprocess

import pytest
from harness import RawConnection, Reply, make_certificate, run, wait_until
from harness.http2 import Http2Client
from harness.tls import Authority, common_name
from harness.waiting import TIMEOUT


class Gateway:
    def __init__(self, folder, cleanup, start_strata, start_origin):
        self.cleanup, self.start_strata = cleanup, start_strata
        self.public, self.own = Authority(folder, "public"), Authority(folder, "own")
        self.origin = start_origin(certificate=self.public.issue(
            "origin", "localhost", "www.localhost", "bank.localhost", "127.0.0.1"))
        self.origin.serve("/a", b"a")
        self.strata = None

    def start(self, **settings):
        self.strata = self.start_strata(**{
            "inspect_ca_cert": self.own.certificate, "inspect_ca_key": self.own.key,
            "inspect_client": "127.0.0.1", "inspect_host": ".localhost",
            "inspect_except": "bank.localhost", "origin_ca": self.public.certificate,
            "connect_ports": self.origin.port, **settings})

    def ask(self, target, fields="", source="127.0.0.1", early=b""):
        """Returns the connection, and the answer to its CONNECT."""
        plain = socket.create_connection((self.strata.host, self.strata.port), TIMEOUT, (source, 0))
        raw = self.cleanup.enter_context(RawConnection.over(plain))
        raw.send(f"CONNECT {target} HTTP/1.1\r\n{fields}\r\n".encode() + early)
        return raw, raw.response("CONNECT")

    def open(self, host="localhost", name=None, protocol="http/1.1", **options):
        raw, answer = self.ask(f"{host}:{self.origin.port}", **options)
        assert answer.status == 200
        context = self.own.context(protocol)
        context.load_verify_locations(self.public.certificate)
        return self.cleanup.enter_context(
            context.wrap_socket(raw.socket, server_hostname=name or host))


@pytest.fixture
def gateway(tmp_path, cleanup, start_strata, start_origin):
    return Gateway(tmp_path, cleanup, start_strata, start_origin)


def get(connection, host, target="/a", fields=""):
    raw = RawConnection.over(connection)
    with raw.stream:
        return raw.send(f"GET {target} HTTP/1.1\r\nHost: {host}\r\n{fields}\r\n").response()


@pytest.mark.threads
@pytest.mark.parametrize("form", ["squid", "json"])
def test_a_listed_host_is_cached_in_both_versions_and_logged(gateway, tmp_path, form):
    log, passwords = tmp_path / "access.log", tmp_path / "passwords"
    passwords.write_bytes(b"ann:" + subprocess.check_output(["openssl", "passwd", "-6", "secret"]))
    gateway.start(access_log=log, access_log_format=form, password_file=passwords, threads=1)
    host = f"localhost:{gateway.origin.port}"
    assert gateway.ask(host)[1].status == 407
    login = f"Proxy-Authorization: Basic {base64.b64encode(b'ann:secret').decode()}\r\n"
    older, newer = gateway.open(fields=login), gateway.open(protocol="h2", fields=login)
    assert common_name(older, "issuer") == common_name(newer, "issuer") == "own"
    responses = [get(older, host), Http2Client(newer, host).get("/a")]
    assert [(each.text, each.hit) for each in responses] == [("a", False), ("a", True)]

    wait_until(lambda: len(log.read_text().splitlines()) == 5, "the access log")
    refusal, *lines = log.read_text().splitlines()
    assert "inspected" not in refusal
    for line in lines:
        assert "ann" in line
        assert json.loads(line)["inspected"] if form == "json" else line.endswith(" inspected=1")
    assert sum(f"https://{host}/a" in line for line in lines) == 2


@pytest.mark.parametrize("host, source, issuer", [
    ("www.localhost", "127.0.0.1", "own"), ("WWW.Localhost", "127.0.0.1", "own"),
    ("bank.localhost", "127.0.0.1", "public"), ("127.0.0.1", "127.0.0.1", "public"),
    ("www.localhost", "127.0.0.2", "public"),
])
def test_only_listed_hosts_and_clients_are_inspected(gateway, host, source, issuer):
    gateway.start()
    connection = gateway.open(host, source=source)
    assert common_name(connection, "issuer") == issuer
    response = get(connection, f"{host}:{gateway.origin.port}")
    assert (response.text, bool(response.cache_status)) == ("a", issuer == "own")


def test_an_address_can_be_inspected(gateway):
    gateway.start(inspect_host="*")
    assert common_name(gateway.open("127.0.0.1"), "issuer") == "own"


def test_a_parent_carries_the_origins_tls_unopened(gateway, start_strata):
    parent = start_strata(connect_ports=gateway.origin.port)
    gateway.start(peer=f"parent {parent.address}")
    connection = gateway.open()
    assert common_name(connection, "issuer") == "own"
    assert get(connection, f"localhost:{gateway.origin.port}").text == "a"
    gateway.strata.stop()
    parent.wait_for_stats(tunnels=1)


def test_a_hello_may_come_with_the_connect(gateway):
    gateway.start()
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = gateway.own.context().wrap_bio(incoming, outgoing, server_hostname="localhost")
    with pytest.raises(ssl.SSLWantReadError):
        tls.do_handshake()
    raw, _ = gateway.ask(f"localhost:{gateway.origin.port}", early=outgoing.read())
    while not tls.version():
        assert incoming.write(raw.stream.read1())
        with contextlib.suppress(ssl.SSLWantReadError):
            tls.do_handshake()
    assert common_name(tls, "issuer") == "own"


def test_a_bad_certificate_is_not_hidden(gateway, start_origin, tmp_path):
    unknown = start_origin(certificate=make_certificate(tmp_path))
    misnamed = start_origin(certificate=gateway.public.issue("misnamed", "other.test"))
    gateway.start(connect_ports=[unknown.port, misnamed.port])
    for origin, cause in (unknown, "trusted authority"), (misnamed, "another name"):
        answer = gateway.ask(f"localhost:{origin.port}")[1]
        assert answer.status == 502 and cause in answer.text


def test_nor_is_one_that_turns_bad_behind_a_stale_copy(gateway, tmp_path):
    origin = gateway.origin
    origin.route("/a", Reply(b"a", {"Cache-Control": "max-age=0, stale-if-error=600",
                                    "Connection": "close"}))
    gateway.start()
    connection, host = gateway.open(), f"localhost:{origin.port}"
    assert get(connection, host).text == "a"
    gateway.strata.wait_for_stats(objects=1)
    origin.show(make_certificate(tmp_path))
    response = get(connection, host)
    assert response.status >= 500 and "trusted authority" in response.text


def test_names_must_agree_with_the_tunnel(gateway):
    gateway.start()
    port = gateway.origin.port
    with pytest.raises(ssl.SSLError, match="UNRECOGNIZED_NAME"):
        gateway.open("localhost", name="www.localhost")
    connection = gateway.open()
    for host, target in [(f"www.localhost:{port}", "/a"), ("localhost", "/a"),
                         (f"localhost:{port}", f"https://www.localhost:{port}/a"),
                         (f"localhost:{port}", f"http://localhost:{port}/a")]:
        assert get(connection, host, target).status == 421
    client = Http2Client(gateway.open(protocol="h2"), f"bank.localhost:{port}")
    assert client.get("/a").status == 421
    raw = RawConnection.over(connection).send(f"CONNECT localhost:{port} HTTP/1.1\r\n\r\n")
    assert raw.response("CONNECT").status == 405
    assert not gateway.origin.requests


def test_rules_apply_inside_and_no_field_there_is_a_balancers(gateway):
    gateway.start(rule="/ads/ block", trust_forwarded="127.0.0.1")
    connection, host = gateway.open(), f"localhost:{gateway.origin.port}"
    assert get(connection, host, "/ads/1").status == 403
    assert get(connection, host, fields="X-Forwarded-For: 203.0.113.7\r\n").status == 200
    assert get(connection, host, "/strata/healthz").text == "not found"
    assert gateway.strata.stats()["connections"] == 1


def test_unsafe_or_partial_settings_are_refused(gateway):
    own, public = gateway.own, gateway.public
    lists = ["--inspect-client=10.0.0.0/8", "--inspect-host=.example.com"]

    def refusal(certificate, key, *flags):
        return run("strata", "--check-config", "--inspect-ca-cert", certificate,
                   "--inspect-ca-key", key, *flags, status=2).stderr

    assert "needs all of" in refusal(own.certificate, own.key, lists[1])
    assert "a host alone" in refusal(own.certificate, own.key, "--inspect-host=example.com/a")
    assert "no usable pair" in refusal(own.certificate, public.key, *lists)
    assert "not an authority" in refusal(*own.issue("leaf", "a.test"), *lists)
    for mode in 0o640, 0o604:
        own.key.chmod(mode)
        assert "chmod 600" in refusal(own.certificate, own.key, *lists)
