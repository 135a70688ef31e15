"""Memory and descriptors have bounds, and a sane answer at them."""

import contextlib
import os
import resource
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import SANITIZED, Reply, make_certificate, wait_until
from harness.client import RawConnection
from harness.disks import drop_from_memory
from harness.http2 import Http2Client
from harness.manual_origin import cacheable
from harness.rig import Rig
from harness.tls import connect
from harness.waiting import TIMEOUT

MB = 1 << 20
HOST = {"Host": "x"}
NO_STORE = {"Cache-Control": "no-store"}


def head(path, method="GET", fields=""):
    return f"{method} {path} HTTP/1.1\r\nHost: x\r\n{fields}\r\n"


def wait_for_parked(strata, count):
    wait_until(lambda: strata.stats()["parked_connections"] == count, "parked connections")


@pytest.mark.once
def test_idle_connections_take_little_memory(start_strata, origin, cleanup):
    count = 2000
    hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if hard_limit < 2 * count:
        pytest.skip("the limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))
    strata = start_strata(origin=origin.base)
    origin.serve("/a", b"x")
    strata.get("/a", HOST)
    before = strata.memory_bytes()
    clients = [cleanup.enter_context(strata.raw()) for _ in range(count)]
    assert all(client.send(head("/a")).response().hit for client in clients)
    wait_for_parked(strata, count)
    if not SANITIZED:  # whose allocator keeps what is freed
        wait_until(lambda: strata.memory_bytes() - before < count * 8000, "the memory to be freed")
    assert all(client.send(head("/a")).response().hit for client in clients)


@pytest.mark.threads
def test_an_idle_connection_loses_nothing_that_its_client_has_sent(start_strata, origin, cleanup):
    strata = start_strata(origin=origin.base, threads=1)
    origin.serve("/a", b"x")
    whole = head("/a")
    upload = head("/a", "POST", "Content-Length: 2\r\n") + "up"
    chunked = head("/a", "POST", "Transfer-Encoding: chunked\r\n") + "2\r\nup\r\n0\r\n\r\n"
    cases = [(earlier, begun, cleanup.enter_context(strata.raw()))
             for begun in (1, 5, 20, 0) for earlier in (chunked, "", whole, upload)]
    for earlier, begun, client in cases:
        client.send(earlier + whole[:begun])
        assert not earlier or client.response().body == b"x"
    wait_for_parked(strata, 3)
    for _, begun, client in cases:
        assert client.send(whole[begun:]).response().body == b"x"
    assert strata.stats()["connections"] == len(cases)


def test_a_parked_connection_keeps_its_client_and_its_time_limit(start_strata, origin):
    strata = start_strata(origin=origin.base, idle_timeout="3s", proxy_protocol=True,
                          trust_forwarded="127.0.0.1", allow="192.0.2.7")
    origin.serve("/a", b"x")
    with strata.raw() as asking, strata.raw() as silent, strata.raw() as leaving:
        for client in asking, silent, leaving:
            client.send("PROXY TCP4 192.0.2.7 127.0.0.1 1 2\r\n")
        wait_for_parked(strata, 3)
        leaving.close()
        assert asking.send(head("/a")).response().body == b"x"
        assert "192.0.2.7" in origin.requests[0].headers["X-Forwarded-For"]
        assert silent.read_to_end() == b""
    wait_until(lambda: strata.stats()["connections"] == 0)


def slow_connection(strata, cleanup):
    """It takes little more than a response's head until it is read."""
    plain = socket.socket()
    plain.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    # Or the sending side would buffer megabytes, to suit loopback.
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
    plain.settimeout(TIMEOUT)
    plain.connect((strata.host, strata.port))
    return cleanup.enter_context(RawConnection.over(plain))


def slow_client(strata, cleanup, path):
    return slow_connection(strata, cleanup).send(head(path))


@pytest.mark.threads
@pytest.mark.parametrize("content_type", ["application/json", "image/jpeg"])
def test_slow_clients_share_the_memory_for_bodies(start_strata, origin, cleanup, content_type):
    limit = 8 * MB
    strata = start_strata(origin=origin.base, max_body_memory=limit)
    body = bytes(range(256)) * 8000
    origin.route("/a", Reply(body, {"Content-Type": content_type, **NO_STORE}))
    clients = []
    for _ in range(40):
        clients.append(slow_client(strata, cleanup, "/a"))
        assert clients[-1].head()[0] == "HTTP/1.1 200 OK"
        assert strata.stats()["body_memory_bytes"] < limit
    strata.wait_for_stats(body_memory_bytes=limit // 4)
    assert all(client.stream.read(len(body)) == body for client in clients)
    wait_until(lambda: strata.stats()["body_memory_bytes"] == 0)


def test_at_the_limit_misses_get_503_and_the_rest_goes_on(start_strata, origin, cleanup):
    strata = start_strata(origin=origin.base, max_body_memory="1M")
    body = bytes(range(256)) * 8000
    origin.route("/long", Reply(body, NO_STORE))
    origin.serve("/fresh", b"fresh")
    origin.serve("/stale", b"stale", headers={"Cache-Control": "max-age=0, stale-if-error=600"})
    strata.get("/fresh")
    strata.get("/stale")
    clients = []
    while (answer := (client := slow_client(strata, cleanup, "/long")).head())[0].endswith("OK"):
        clients.append(client)
        assert len(clients) < 200
    assert " 503 " in answer[0] and "Retry-After: 1" in answer
    assert [strata.get(path).body for path in ("/fresh", "/stale")] == [b"fresh", b"stale"]
    stats = strata.stats()
    assert stats["refused_for_memory"] == 1 and stats["body_memory_bytes"] < 2 * MB
    assert clients[0].stream.read(len(body)) == body
    for client in clients:
        client.close()
    wait_until(lambda: strata.stats()["body_memory_bytes"] == 0)
    assert strata.get("/long").body == body


def test_with_memory_scarce_responses_are_stored_and_uploads_pass(start_strata, origin, cleanup):
    strata = start_strata(origin=origin.base, max_body_memory="3M")
    origin.route("/long", Reply(bytes(2 * MB), NO_STORE))
    while strata.stats()["body_memory_bytes"] < 1.6 * MB:
        slow_client(strata, cleanup, "/long").head()
    for size in 100, 9000, 100_000, MB:
        body = bytes(range(250)) * (size // 250) + b"end"
        origin.serve(f"/{size}", body, "application/octet-stream")
        assert strata.get(f"/{size}").body == body
        again = strata.get(f"/{size}")
        assert again.hit and again.body == body
        for upload in body, iter([body]):
            strata.request("POST", "/100", body=upload)
            assert origin.requests[-1].body == body


def use_up_memory(rig, cleanup):
    """With uploads that the origin never takes. Call it on a rig with `max_body_memory="1M"`."""
    for _ in range(100):
        if rig.strata.stats()["body_memory_bytes"] >= MB:
            return
        client = cleanup.enter_context(rig.strata.raw())
        client.send(head("/filler", "POST", f"Content-Length: {64 * MB}\r\n"))
        client.socket.settimeout(0.1)
        with contextlib.suppress(OSError):
            client.send(bytes(64 * MB))
    raise AssertionError("the memory is not used up")


def test_a_playlist_that_is_not_stored_keeps_to_the_limit(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, max_body_memory="2M")
    body = b"#EXTM3U\n" + b"# filler\n" * 200_000
    pairs = [(slow_client(rig.strata, cleanup, f"/{n}"), rig.origin.next_request())
             for n in range(8)]
    response = ("HTTP/1.1 200 OK\r\nContent-Type: application/vnd.apple.mpegurl\r\n"
                f"Cache-Control: no-store\r\nContent-Length: {len(body)}\r\n\r\n").encode() + body
    pool = cleanup.enter_context(ThreadPoolExecutor(len(pairs)))
    for client, connection in pairs:
        pool.submit(connection.send, response)
        client.head()
    for client, _ in pairs:
        assert client.stream.read(len(body)) == body
        assert rig.strata.stats()["body_memory_bytes"] < 6 * MB


def test_a_stored_miss_counts_until_its_client_has_it(start_strata, origin, cleanup, tmp_path):
    certificate, key = make_certificate(tmp_path)
    strata = start_strata(origin=origin.base, tls_cert=certificate, tls_key=key)
    context = ssl.create_default_context(cafile=certificate)
    context.set_alpn_protocols(["h2"])
    origin.serve("/a", bytes(250_000), "application/octet-stream")
    with connect(strata.port, context) as connection:
        client = Http2Client(connection)
        client.withheld.add(client.start("GET", "/a"))
        strata.wait_for_stats(objects=1)
        wait_until(lambda: not strata.stats()["running_fetches"])
        assert all(strata.stats()["body_memory_bytes"] >= 250_000 for _ in range(3))
    wait_until(lambda: strata.stats()["body_memory_bytes"] == 0)


def test_at_the_limit_an_upload_still_gets_a_short_early_answer(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, max_body_memory="1M", drain_timeout="0s")
    client = cleanup.enter_context(rig.strata.raw())
    client.send(head("/up", "POST", "Content-Length: 4\r\n") + "ab")
    upload = rig.origin.next_request()
    use_up_memory(rig, cleanup)
    upload.send(b"HTTP/1.1 200 OK\r\nContent-Length: 40000\r\n\r\n" + bytes(40000))
    rig.strata.wait_for_stats(origin_bytes=8000)
    assert client.send("cd").response().body == bytes(40000)


def test_at_the_limit_a_missing_slice_is_not_fetched(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, max_body_memory="1M", drain_timeout="0s", slice_size="4K",
              slice_above="100K")
    first = {**HOST, "Range": "bytes=0-4095"}
    response, connection = rig.ask("/file", headers=first)
    connection.send(cacheable(bytes(4096), 'ETag: "1"', f"Content-Range: bytes 0-4095/{MB}")
                    .replace(b"200 OK", b"206 Partial Content"))
    response.result()
    rig.strata.wait_for_stats(objects=2)
    use_up_memory(rig, cleanup)
    assert rig.strata.get("/file", first).hit
    assert rig.strata.get("/file", {**HOST, "Range": "bytes=500000-500009"}).status == 503


def test_interim_responses_do_not_let_an_upload_past_its_window(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, drain_timeout="0s")
    client = cleanup.enter_context(rig.strata.raw())
    client.send(head("/a", "PUT", "Content-Length: 999999999\r\n") + "x")
    server = rig.origin.next_request()
    for _ in range(600):
        client.socket.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while client.socket.send(bytes(1 << 16)):
                pass
        client.socket.settimeout(TIMEOUT)
        server.send(b"HTTP/1.1 102 \r\n\r\n")
        assert client.socket.recv(1000)
    assert rig.strata.stats()["body_memory_bytes"] < 2 * MB


def test_the_messages_of_peers_keep_to_the_limit(start_strata, cleanup):
    strata = start_strata(peer_allow="127.0.0.1", max_body_memory="1M")
    client = cleanup.enter_context(strata.raw())
    client.send(head("/strata/peer/summary", "POST", f"Content-Length: {4 * MB}\r\n"))
    client.send(bytes(4 * MB - 1))
    strata.wait_for_stats(body_memory_bytes=MB)
    assert client.send("x").response().status == 503
    wait_until(lambda: strata.stats()["body_memory_bytes"] == 0)


LONG_BODY = bytes(range(256)) * 1200  # too long for the memory tier to hold


def store_long_files(strata, origin, count):
    origin.fallback = lambda request: Reply(LONG_BODY, {"Cache-Control": "max-age=3600"})
    for number in range(count):
        strata.get(f"/{number}", HOST)
    strata.wait_for_stats(objects=count)


@pytest.mark.threads
def test_hits_take_turns_when_their_files_use_up_the_descriptors(start_strata, origin, cleanup):
    count, limit = 50, 120
    strata = start_strata(origin=origin.base, threads=1, connect_timeout="1h",
                          wrapper=["prlimit", f"--nofile={limit}"])
    store_long_files(strata, origin, count)
    clients = [slow_connection(strata, cleanup) for _ in range(count)]
    drop_from_memory(strata.cache_dir)
    for number, client in enumerate(clients):
        client.send(head(f"/{number}"))
    wait_until(lambda: len(os.listdir(f"/proc/{strata.process.pid}/fd")) == limit,
               "the descriptors to run out")
    drop_from_memory(strata.cache_dir)
    with ThreadPoolExecutor(count) as pool:
        responses = list(pool.map(lambda client: client.response(), clients))
    assert all(response.hit and response.body == LONG_BODY for response in responses)


def test_kept_replies_leave_descriptors_for_clients(start_strata, origin, cleanup):
    strata = start_strata(origin=origin.base, threads=1, wrapper=["prlimit", "--nofile=120"])
    store_long_files(strata, origin, 80)
    client = cleanup.enter_context(strata.raw())
    for number in range(80 * 3):
        assert client.send(head(f"/{number // 3}", "HEAD")).response("HEAD").hit
    assert strata.get("/strata/healthz").status == 200


@pytest.mark.threads
def test_new_clients_cannot_take_the_descriptors_of_open_ones(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, wrapper=["prlimit", "--nofile=120"], connect_timeout="1h")
    strata, large = rig.strata, bytes(range(256)) * 2000
    response, connection = rig.ask("/large", headers=HOST)
    connection.send(cacheable(large, "Connection: close"))
    response.result()
    strata.restart()
    clients = [cleanup.enter_context(strata.raw()) for _ in range(150)]
    statuses = []
    for client in clients:
        with contextlib.suppress(ConnectionError):
            client.send(head("/strata/healthz"))
        statuses.append(client.response().status)
    assert set(statuses) == {200, 503}
    admitted = [client for client, status in zip(clients, statuses) if status == 200]

    # More fetches than there are descriptors left, so some wait for those before them.
    reader, *askers = admitted
    assert len(askers) > 30
    for number, client in enumerate(askers):
        client.send(head(f"/{number}"))
    connection = rig.origin.next_request()
    hit = reader.send(head("/large")).response()
    assert hit.hit and hit.body == large
    for number in range(len(askers)):
        connection = rig.origin.next_request() if number else connection
        connection.send(cacheable(connection.target.encode()))
    assert [client.response().text for client in askers] == [f"/{n}" for n in range(len(askers))]


def test_fetches_whose_clients_have_left_are_bounded(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, wrapper=["prlimit", "--nofile=120"], drain_timeout="0s")
    for number in range(14):
        with rig.strata.raw() as client:
            client.send(head(f"/{number}"))
            connection = rig.origin.next_request().send(cacheable(bytes(100_000))[:-99_999])
            client.head()

        def is_noticed():
            with contextlib.suppress(ConnectionError):
                connection.send(b"x")
            return rig.strata.stats()["connections"] == 0

        wait_until(is_noticed)
    wait_until(lambda: rig.strata.stats()["running_fetches"] == 120 // 12)


def test_fetches_in_the_background_are_bounded(cleanup, start_strata):
    """Each range has its whole fetched, which the origin never answers."""
    rig = Rig(cleanup, start_strata, wrapper=["prlimit", "--nofile=120"], drain_timeout="0s")
    client = cleanup.enter_context(rig.strata.raw())
    part = cacheable(b"a", "Content-Range: bytes 1-1/10").replace(b"200 OK", b"206 Partial Content")
    for number in range(14):
        client.send(head(f"/{number}", fields="Range: bytes=1-1\r\n"))
        while not (connection := rig.origin.next_request()).headers["Range"]:
            pass
        connection.send(part)
        assert client.response().status == 206
    wait_until(lambda: rig.strata.stats()["running_fetches"] == 120 // 12)


def test_a_tls_client_over_a_limit_is_told_so(start_strata, origin, cleanup, tmp_path):
    certificate, key = make_certificate(tmp_path)
    strata = start_strata(origin=origin.base, tls_cert=certificate, tls_key=key, threads=1,
                          max_connections=1)
    context = ssl.create_default_context(cafile=certificate)
    context.set_alpn_protocols(["h2", "http/1.1"])
    cleanup.enter_context(connect(strata.port, context))
    for _ in range(20):  # clients that never say hello keep nobody from an answer
        cleanup.enter_context(strata.raw())
    with RawConnection.over(connect(strata.port, context)) as refused:
        response = refused.send(head("/")).response()
    assert response.status == 503 and "max-connections" in response.text
