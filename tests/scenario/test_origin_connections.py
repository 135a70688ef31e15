"""Reaching an origin: its name, its addresses, its certificate, and a parent on the way."""

import re
import signal
import socket
import ssl
import threading
from pathlib import Path

import pytest

from harness import Reply, free_port, make_certificate, wait_until
from harness.dns import NameServer
from harness.manual_origin import ManualOrigin, cacheable, unanswered_port
from harness.rig import Rig
from harness.waiting import TIMEOUT

MEGABYTE = bytes(1 << 20)


@pytest.fixture
def dns(cleanup, tmp_path):
    server = NameServer(tmp_path, hosts="127.0.0.1 listed.test\n")
    cleanup.callback(server.stop)
    return server


@pytest.fixture
def closing_origin(origin):
    """Each request for /a needs a new connection, and so the name's addresses."""
    origin.route("/a", Reply(b"a", {"Connection": "close"}, close=True))
    return origin


@pytest.mark.threads
def test_a_name_is_looked_up_once_for_all_threads(dns, start_strata, closing_origin):
    dns.records["site.test"] = ["127.0.0.1"]
    strata = start_strata(wrapper=dns.wrapper)
    for _ in range(6):
        assert strata.get(f"http://site.test:{closing_origin.port}/a").body == b"a"
    assert dns.asked == ["site.test"]


def test_a_name_moves_when_its_ttl_is_over(dns, start_strata, closing_origin):
    dns.records["site.test"], dns.ttl = ["127.0.0.2"], 1
    strata = start_strata(wrapper=dns.wrapper)
    url = f"http://site.test:{closing_origin.port}/a"
    assert strata.get(url).status == 502
    dns.records["site.test"] = ["127.0.0.1"]
    wait_until(lambda: strata.get(url).status == 200, "the new address", timeout=30)


def test_some_names_need_no_dns(dns, start_strata, closing_origin):
    strata = start_strata(wrapper=dns.wrapper)
    for host in ("listed.test", "localhost", "app.localhost", "127.1"):
        assert strata.get(f"http://{host}:{closing_origin.port}/a").body == b"a"
    assert not dns.asked
    unknown = strata.get(f"http://notlocalhost.test:{closing_origin.port}/a")
    assert unknown.status == 502 and "Its name has no address" in unknown.text


@pytest.mark.threads
def test_silent_name_servers_hold_up_no_other_name(dns, cleanup, start_strata, closing_origin):
    """There are more silent names than the resolver looks up at once."""
    silent = [f"silent-{number}.test" for number in range(300)]
    dns.records = {"site.test": ["127.0.0.1"], **dict.fromkeys(silent)}
    strata = start_strata(wrapper=dns.wrapper, threads=1, connect_timeout="1h", drain_timeout="0s")
    waiting = [cleanup.enter_context(strata.raw()) for _ in silent]
    for client, name in zip(waiting, silent):
        client.send(f"GET http://{name}/ HTTP/1.1\r\nHost: {name}\r\n\r\n")
        wait_until(lambda: name in dns.asked)
    assert strata.get(f"http://site.test:{closing_origin.port}/a").body == b"a"
    assert waiting[0].response().status == 504


@pytest.mark.parametrize("silent", ["origin", "peer"])
def test_hits_go_on_while_a_name_server_is_silent(dns, cleanup, start_strata, origin, silent):
    """A look-up that blocked the one thread would not end within the test."""
    dns.records["silent.test"] = None
    dns.be_patient()
    strata = start_strata(wrapper=dns.wrapper, threads=1, connect_timeout="1h", drain_timeout="0s",
                          peer="sibling silent.test:3128 digest" if silent == "peer" else None)
    url = origin.serve("/a", b"a")
    strata.get(url)
    if silent == "origin":
        waiting = cleanup.enter_context(strata.raw())
        waiting.send("GET http://silent.test/ HTTP/1.1\r\nHost: silent.test\r\n\r\n")
    wait_until(lambda: "silent.test" in dns.asked)
    assert strata.get(url).hit
    if silent == "origin":  # giving up on the look-up must not wait for it either
        waiting.close()
        wait_until(lambda: not strata.stats()["running_fetches"])
    assert strata.get(origin.serve("/b", b"b")).body == b"b"
    strata.kill()


def test_the_authorities_are_read_once_and_not_for_a_connection(start_strata, start_origin,
                                                                tmp_path):
    certificate = make_certificate(tmp_path)
    origin = start_origin(certificate=certificate)
    origin.route("/a", Reply(b"a", {"Connection": "close"}, close=True))
    strata = start_strata(origin=origin.base, origin_ca=certificate[0], pure=True)
    certificate[0].unlink()

    def bytes_read():
        io = Path(f"/proc/{strata.process.pid}/io").read_text()
        return int(re.search(r"rchar: (\d+)", io)[1])

    before = bytes_read()
    assert [strata.get("/a").body for _ in range(4)] == [b"a"] * 4
    assert bytes_read() - before < 20_000  # the system's authorities alone take 200 KB


def test_a_silent_name_server_gives_504(dns, start_strata):
    dns.records["silent.test"] = None
    strata = start_strata(wrapper=dns.wrapper, connect_timeout="200ms")
    assert strata.get("http://silent.test/").status == 504


def test_addresses_that_hang_or_refuse_are_passed_over(dns, cleanup, start_strata, closing_origin):
    try:
        cleanup.enter_context(unanswered_port("::1", closing_origin.port))
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    dns.records["site.test"] = ["::1", "127.0.0.2", "127.0.0.1"]
    strata = start_strata(wrapper=dns.wrapper, connect_timeout="1h", origin_timeout="1h")
    assert strata.get(f"http://site.test:{closing_origin.port}/a").body == b"a"


@pytest.mark.threads
def test_an_abandoned_connect_harms_no_later_download(cleanup, start_strata, origin):
    """The download gets the same descriptor, and is paused while many others are opened. Its last
    bytes come one by one, so that only watching the socket finds them, and no stray timer."""
    wanted = threading.Semaphore(0)

    def pieces():
        yield from [MEGABYTE] * 64
        for _ in range(8):
            wanted.acquire(timeout=TIMEOUT)
            yield b"."

    strata = start_strata(threads=1, connect_timeout="1s", drain_timeout="0s")
    url = origin.route("/big", Reply(pieces(), {"Cache-Control": "no-store"}))
    crowd = ManualOrigin()
    cleanup.callback(crowd.stop)
    with strata.client() as client, unanswered_port() as port:
        # The first may not get the lowest descriptor, while the start's health check holds it.
        for _ in range(2):
            assert client.get(f"http://127.0.0.1:{port}/").status == 504
        download = client.open("GET", url)
        fetched = []
        wait_until(lambda: fetched.append(strata.stats()["origin_bytes"])
                   or fetched[-10:] == [fetched[-1]] * 10, "the download to pause")
        for number in range(80):
            cleanup.enter_context(strata.raw()).send(
                f"GET {crowd.base}/{number} HTTP/1.1\r\nHost: x\r\n\r\n")
            crowd.accept()
        assert download.read(64 << 20) == MEGABYTE * 64
        for _ in range(8):
            wanted.release()
            assert download.read(1) == b"."
        assert download.read() == b""


def test_a_certificate_must_be_trusted_and_for_the_name(start_strata, start_origin, tmp_path):
    trusted = make_certificate(tmp_path)
    strata = start_strata(origin_ca=trusted[0])
    for origin, cause in [
        (start_origin(certificate=make_certificate(tmp_path, "other")), "not from a trusted"),
        (start_origin(certificate=trusted, host="127.0.0.2"), "for another name"),
    ]:
        response = strata.get(origin.serve("/a", b"a"))
        assert response.status == 502 and cause in response.text and not origin.requests
    origin = start_origin(certificate=trusted)
    origin.serve("/a", b"a")
    assert strata.get(f"https://localhost:{origin.port}/a").body == b"a"
    assert strata.get(f"https://app.localhost:{origin.port}/a").status == 502


@pytest.mark.parametrize("host, name", [("localhost", "localhost"), ("localhost.", "localhost"),
                                        ("127.0.0.1", None)])
def test_the_server_is_told_a_name_but_no_address(cleanup, start_strata, tmp_path, host, name):
    rig = Rig(cleanup, start_strata, tmp_path, origin=None)
    names = []
    rig.origin.context.sni_callback = lambda _, name, __: names.append(name)
    response = rig.start(f"https://{host}:{rig.origin.port}/a")
    rig.origin.next_request().send(cacheable(b"a"))
    assert (response.result().body, names) == (b"a", [name])


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3],
                         ids=["1.2", "1.3"])
def test_tls_sessions_are_resumed(cleanup, start_strata, tmp_path, version):
    rig = Rig(cleanup, start_strata, tmp_path)
    rig.origin.context.maximum_version = version
    connections = [rig.fetch(f"/{number}", "Connection: close") for number in range(3)]
    assert [each.tls.session_reused for each in connections] == [False, True, True]


@pytest.mark.threads
def test_the_authorities_are_read_at_the_start_and_at_a_reload(cleanup, start_strata, tmp_path):
    rig = Rig(cleanup, start_strata, tmp_path)
    rig.certificate[0].write_bytes(make_certificate(tmp_path, "other")[0].read_bytes())
    rig.fetch("/a")
    rig.strata.signal(signal.SIGHUP)
    rig.strata.wait_for_log("reloaded")
    # Neither the idle connection nor its session outlives the trust that they rest on.
    response = rig.start("/b")
    with pytest.raises(OSError):
        rig.origin.accept()
    assert "not from a trusted authority" in response.result().text


def connect(strata, authority):
    with strata.raw() as raw:
        return raw.send(f"CONNECT {authority} HTTP/1.1\r\nHost: x\r\n\r\n").response("CONNECT")


def assert_parent_is_alive(child):
    stats = child.stats()
    assert (stats["peers_alive"], stats["peer_failures"]) == (1, 0)


def test_a_parents_refusal_is_not_gone_around(start_strata, start_origin, origin, tmp_path):
    certificate = make_certificate(tmp_path)
    secure = start_origin(certificate=certificate)
    parent = start_strata(rule="/secret block")
    child = start_strata(peer=f"parent {parent.address}", connect_ports=secure.port,
                         origin_ca=certificate[0])
    assert connect(child, secure.authority).status == 403
    assert [child.get(secure.serve("/a", b"a")).status for _ in range(2)] == [403, 403]
    assert child.get(origin.serve("/secret", b"secret")).status == 403
    assert not origin.requests and not secure.requests
    assert_parent_is_alive(child)


def test_a_parent_is_not_blamed_for_its_target(start_strata, start_origin, tmp_path):
    untrusted = start_origin(certificate=make_certificate(tmp_path))
    with unanswered_port() as hanging:
        ports = [free_port(), hanging, untrusted.port]
        # It takes longer to give up than the child waits for a connection.
        parent = start_strata(connect_ports=ports, connect_timeout="2s")
        child = start_strata(peer=f"parent {parent.address}", connect_ports=ports,
                             connect_timeout="1s")
        assert [connect(child, f"127.0.0.1:{port}").status for port in ports[:2]] == [502, 504]
    assert child.get(untrusted.url("/a")).status == 502
    assert_parent_is_alive(child)


@pytest.mark.once
def test_a_parent_that_answers_probes_is_not_blamed_for_a_silent_origin(start_strata):
    parent = start_strata(drain_timeout="0s")
    child = start_strata(peer=f"parent {parent.address}", origin_timeout="7s")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert child.get(f"http://127.0.0.1:{silent.getsockname()[1]}/").status == 504
    assert_parent_is_alive(child)


@pytest.fixture
def manual_parent(cleanup):
    parent = ManualOrigin()
    cleanup.callback(parent.stop)
    return parent


def next_forwarded(parent):
    """Skips the child's probes."""
    while (connection := parent.next_request()).target.startswith("/"):
        connection.send(cacheable(b""))
    return connection


@pytest.mark.parametrize("answer", [
    cacheable(b"body", "Content-Length: 2"),
    cacheable(b"body", "Transfer-Encoding: br, chunked"),
    cacheable(b"text", "Transfer-Encoding: chunked"),
    b"SSH-2.0\r\n",
    b"HTTP/1.1 403 Forbidden\r\n",
], ids=["two lengths", "br", "bad chunk", "not HTTP", "half a head"])
def test_a_parent_that_relays_a_faulty_answer_is_not_gone_around(cleanup, start_strata,
                                                                 manual_parent, answer):
    rig = Rig(cleanup, start_strata, peer=f"parent {manual_parent.authority}")
    response = rig.start("/a")
    next_forwarded(manual_parent).send(answer).close()
    wait_until(lambda: response.done() or rig.origin.has_waiting_connection())
    assert not rig.origin.has_waiting_connection()
    assert (response.result().status, rig.stored("/a")) == (502, None)
    assert_parent_is_alive(rig.strata)


@pytest.mark.parametrize("rest", [b"", b"X-Reason: a\0b\r\n\r\n"], ids=["cut", "malformed"])
def test_a_sloppy_refusal_of_a_tunnel_is_a_refusal(start_strata, origin, manual_parent, rest):
    child = start_strata(peer=f"parent {manual_parent.authority}", connect_ports=origin.port)
    with child.raw() as raw:
        raw.send(f"CONNECT {origin.authority} HTTP/1.1\r\nHost: x\r\n\r\n")
        next_forwarded(manual_parent).send(b"HTTP/1.1 403 Forbidden\r\n" + rest).close()
        assert raw.response("CONNECT").status == 403
    assert_parent_is_alive(child)


def test_stray_bytes_from_a_parent_are_nobodys_answer(cleanup, start_strata, manual_parent):
    rig = Rig(cleanup, start_strata, peer=f"parent {manual_parent.authority}")
    first = rig.start("/a")
    connection = next_forwarded(manual_parent).send(cacheable(b"a"))
    first.result()
    connection.send(cacheable(b"poison"))
    second = rig.start("/b")
    next_forwarded(manual_parent).send(cacheable(b"b"))
    assert second.result().body == rig.stored("/b") == b"b"


def test_a_message_to_a_peer_has_a_connection_of_its_own(start_strata, manual_parent):
    """Otherwise an extra response would be taken for the answer to the next message."""
    start_strata(peer=f"parent {manual_parent.authority} digest")
    first = manual_parent.next_request().send(cacheable(b"no digest"))
    assert manual_parent.next_request() is not first


def test_https_goes_through_a_parents_tunnel(cleanup, start_strata, tmp_path, manual_parent):
    rig = Rig(cleanup, start_strata, tmp_path, peer=f"parent {manual_parent.authority}")
    response = rig.start("/a", headers={"Cookie": "secret"})
    tunnel = next_forwarded(manual_parent)
    assert (tunnel.target, tunnel.headers["Cookie"]) == (rig.origin.authority, None)
    tunnel.send(b"HTTP/1.1 200 OK\r\n\r\n").start_tls(rig.origin.context)
    assert tunnel.read_head() and (tunnel.target, tunnel.headers["Cookie"]) == ("/a", "secret")
    tunnel.send(cacheable(b"a"))
    assert response.result().body == b"a"


@pytest.mark.parametrize("status, passed", [(404, 404), (407, 407), (302, 502)])
def test_a_parent_cannot_speak_for_an_https_origin(cleanup, start_strata, tmp_path, manual_parent,
                                                   status, passed):
    rig = Rig(cleanup, start_strata, tmp_path, peer=f"parent {manual_parent.authority}")
    response = rig.start("/a")
    next_forwarded(manual_parent).send(
        cacheable(b"forged", "Set-Cookie: forged").replace(b"200", b"%d" % status, 1))
    wait_until(lambda: response.done() or rig.origin.has_waiting_connection())
    assert not rig.origin.has_waiting_connection()
    answer = response.result()
    assert (answer.status, answer.headers["Set-Cookie"], rig.stored("/a")) == (passed, None, None)
    assert "forged" not in answer.text


def test_a_greeting_right_behind_the_parents_answer_is_relayed(start_strata, manual_parent):
    port = free_port()
    child = start_strata(peer=f"parent {manual_parent.authority}", connect_ports=port)
    with child.raw() as raw:
        raw.send(f"CONNECT 127.0.0.1:{port} HTTP/1.1\r\nHost: x\r\n\r\n")
        next_forwarded(manual_parent).send(b"HTTP/1.1 200 OK\r\n\r\nSSH-2.0\r\n").close()
        assert (raw.response("CONNECT").status, raw.read_to_end()) == (200, b"SSH-2.0\r\n")
