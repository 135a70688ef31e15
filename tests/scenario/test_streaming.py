"""Bodies on their way through: back-pressure, ranges, and origins that break off."""

import email
import hashlib
import http.client
import random
import re
import socket
import threading
from pathlib import Path

import pytest

from harness import SANITIZED, Reply, free_port, wait_until

FRESH = {"Cache-Control": "max-age=60", "ETag": '"v"'}
MEGABYTE = random.Random(1).randbytes(1 << 20)


def peak_megabytes(strata):
    status = Path(f"/proc/{strata.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


def ranged(body, content_type="video/mp4"):
    def answer(request):
        fields = {**FRESH, "Content-Type": content_type}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers["Range"] or "")
        if not asked:
            return Reply(body, fields)
        first, last = int(asked[1]), int(asked[2] or len(body) - 1)
        return Reply(
            body[first:last + 1],
            {**fields, "Content-Range": f"bytes {first}-{last}/{len(body)}"},
            206,
        )

    return answer


@pytest.mark.once
@pytest.mark.parametrize("length", [{"Content-Length": 2 << 30}, {}])
def test_two_gigabytes_pass_in_little_memory(start_strata, origin, length):
    strata = start_strata(cache_size="64M")
    url = origin.route(
        "/big", lambda request: Reply((MEGABYTE for _ in range(2048)), {**FRESH, **length})
    )
    with strata.client() as client:
        response = client.open("GET", url)
        assert all(response.read(1 << 20) == MEGABYTE for _ in range(2048))
        assert response.read() == b""
    assert peak_megabytes(strata) < (256 if SANITIZED else 64)
    assert strata.stats()["objects"] == 0


@pytest.mark.threads
def test_a_client_that_does_not_read_holds_the_origin_back(strata, origin):
    url = origin.route(
        "/big", lambda request: Reply((MEGABYTE for _ in range(512)), {"Cache-Control": "no-store"})
    )
    with strata.client() as client:
        response = client.open("GET", url)
        fetched = []
        wait_until(
            lambda: fetched.append(strata.stats()["origin_bytes"])
            or len(fetched) > 10
            and fetched[-1] == fetched[-10]
        )
        assert fetched[-1] < 64 << 20
        assert all(response.read(1 << 20) == MEGABYTE for _ in range(80))
    wait_until(lambda: strata.stats()["running_fetches"] == 0, "the fetch to be dropped")


@pytest.mark.threads
@pytest.mark.parametrize("length", [{"Content-Length": 24 << 20}, {}])
def test_uploads_stream_whole(strata, origin, length):
    url = origin.route("/up", lambda request: Reply(hashlib.sha256(request.body).digest()))
    with strata.client() as client:
        response = client.request("POST", url, length, (MEGABYTE for _ in range(24)))
        assert response.body == hashlib.sha256(MEGABYTE * 24).digest()
        assert client.request("POST", url, body=b"").body == hashlib.sha256().digest()
    assert origin.requests[-1].headers["Content-Length"] == "0"


def test_an_upload_that_breaks_off_is_not_passed_on_as_whole(strata, origin):
    url = origin.route("/up", Reply(b"done"))
    with strata.raw() as raw:
        raw.send(
            f"POST {url} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n"
        )
        wait_until(lambda: strata.stats()["running_fetches"] == 1)
    wait_until(lambda: strata.stats()["running_fetches"] == 0)
    assert not origin.requests


def test_bytes_reach_the_client_as_they_arrive_and_a_late_client_joins(strata, origin):
    release = threading.Event()

    def pieces():
        yield MEGABYTE
        release.wait(60)
        yield b"end"

    url = origin.route("/a", lambda request: Reply(pieces(), FRESH))
    with strata.client() as early, strata.client() as late:
        first = early.open("GET", url)
        assert first.read(1 << 20) == MEGABYTE
        second = late.open("GET", url)
        early.close()
        release.set()
        assert second.read() == MEGABYTE + b"end"
    assert strata.get(url).body == MEGABYTE + b"end"
    assert len(origin.requests) == 1


@pytest.mark.parametrize("fault", ["closes", "stalls"])
@pytest.mark.parametrize("length", [{"Content-Length": 2 << 20}, {}])
def test_a_broken_response_breaks_the_transfer_and_is_not_stored(
    start_strata, origin, cleanup, fault, length
):
    strata = start_strata(origin_timeout="300ms" if fault == "stalls" else None)
    release = threading.Event()
    cleanup.callback(release.set)

    def pieces():
        yield MEGABYTE
        if fault == "stalls":
            release.wait(60)
        raise ConnectionError

    url = origin.route("/a", lambda request: Reply(pieces(), {**FRESH, **length}))
    with pytest.raises(http.client.IncompleteRead):
        strata.get(url)
    assert strata.get(url, {"Cache-Control": "only-if-cached"}).status == 504
    assert strata.stats()["broken_fetches"] == 1
    wait_until(lambda: not list(strata.cache_dir.glob("objects-*/*")), "the partial file to go")


def test_an_http_1_0_client_sees_the_break_too(strata, origin):
    url = origin.route(
        "/a", Reply(raw=b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n")
    )
    with strata.raw() as raw, pytest.raises(ConnectionResetError):
        raw.send(f"GET {url} HTTP/1.0\r\n\r\n").stream.read()


@pytest.mark.parametrize(
    "raw",
    [
        b"",
        b"not HTTP\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Le",
        b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nX: " + b"x" * 40000 + b"\r\n\r\n",
    ],
    ids=["empty", "garbage", "cut head", "two lengths", "coded transfer", "huge head"],
)
def test_an_unusable_response_gives_502(strata, origin, raw):
    assert strata.get(origin.route("/a", Reply(raw=raw))).status == 502


def test_interim_responses_and_folded_lines_are_understood(strata, origin):
    raw = b"HTTP/1.1 103 Early Hints\r\nX-Early: 1\r\n\r\n"
    raw += b"HTTP/1.1 200 OK\r\nX-Fold: a\r\n b\r\n\r\nbody"
    response = strata.get(origin.route("/a", Reply(raw=raw)))
    assert (response.body, response.headers["X-Fold"], response.headers["X-Early"]) == (
        b"body",
        "a b",
        None,
    )


def test_an_unreachable_origin_gives_502_and_a_silent_one_504(start_strata):
    strata = start_strata(origin_timeout="200ms")
    assert strata.get(f"http://127.0.0.1:{free_port()}/").status == 502
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert strata.get(f"http://127.0.0.1:{silent.getsockname()[1]}/").status == 504


@pytest.mark.parametrize("size", [1000, 1 << 20])
def test_ranges_of_a_stored_object(strata, origin, size):
    body = MEGABYTE[:size]
    url = origin.serve("/a", body, "application/x-test", {"ETag": '"v"'})
    strata.get(url)
    for fields, status, expected in [
        ({"Range": "bytes=0-"}, 206, body),
        ({"Range": "bytes=5-9"}, 206, body[5:10]),
        ({"Range": "bytes=-7", "If-Range": '"v"'}, 206, body[-7:]),
        ({"Range": "bytes=-7", "If-Range": '"other"'}, 200, body),
        ({"Range": "bytes=9-5"}, 200, body),
        ({"Range": f"bytes={size}-"}, 416, b""),
    ]:
        response = strata.get(url, fields)
        assert (response.status, response.body) == (status, expected)
    assert response.headers["Content-Range"] == f"bytes */{size}"

    response = strata.get(url, {"Range": "bytes=0-1,500-"})
    head = f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + response.body).get_payload()
    assert [part["Content-Range"] for part in parts] == [
        f"bytes 0-1/{size}",
        f"bytes 500-{size - 1}/{size}",
    ]
    assert [part["Content-Type"] for part in parts] == ["application/x-test"] * 2
    assert body[500:] in response.body
    assert len(origin.requests) == 1


@pytest.mark.parametrize("first, last", [(0, ""), (0, 1), (900_000, 900_009)])
def test_a_range_of_an_uncached_video_is_answered_and_gets_it_cached(strata, origin, first, last):
    url = origin.route("/clip.mp4", ranged(MEGABYTE))
    response = strata.get(url, {"Range": f"bytes={first}-{last}"})
    assert (response.status, response.body) == (206, MEGABYTE[first:last + 1 if last else None])
    strata.wait_for_stats(objects=1)
    hit = strata.get(url)
    assert hit.hit and hit.body == MEGABYTE
    assert len(origin.requests) == (2 if last else 1)


def test_a_range_does_not_wait_for_the_whole(strata, origin, cleanup):
    release = threading.Event()
    cleanup.callback(release.set)
    answer = ranged(MEGABYTE)
    url = origin.route(
        "/clip.mp4", lambda r: (r.headers["Range"] or release.wait(60)) and answer(r)
    )
    for first in (900_000, 500_000):
        assert (
            strata.get(url, {"Range": f"bytes={first}-{first + 9}"}).body
            == MEGABYTE[first:first + 10]
        )
    assert strata.stats()["objects"] == 0


def test_an_object_over_the_limit_passes_uncached(start_strata, origin):
    strata = start_strata(max_object_size="512K")
    for url in (
        origin.serve("/a", MEGABYTE),
        origin.route("/b", lambda r: Reply(iter([MEGABYTE]), FRESH)),
    ):
        assert strata.get(url).body == MEGABYTE
    assert strata.stats()["objects"] == 0


def test_an_origin_may_answer_while_it_is_still_reading(strata):
    with socket.create_server(("127.0.0.1", 0)) as server, strata.raw() as raw:
        raw.send(f"POST http://127.0.0.1:{server.getsockname()[1]}/ HTTP/1.1\r\nHost: x\r\n")
        raw.send("Content-Length: 6\r\n\r\none")
        with server.accept()[0] as connection:
            connection.settimeout(60)
            received = b""
            while not received.endswith(b"one"):
                received += connection.recv(4096)
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\none")
            strata.wait_for_stats(origin_bytes=3)
            raw.send("two")
            connection.sendall(connection.recv(3, socket.MSG_WAITALL))
            assert raw.response().body == b"onetwo"


def test_a_post_is_never_sent_twice(strata, origin):
    with strata.client() as client:
        client.get(origin.serve("/a", b"opens a connection"))
        assert client.request("POST", origin.route("/pay", Reply(raw=b"")), body=b"").status == 502
    assert len(origin.seen("/pay")) == 1


def test_a_connection_that_logged_in_is_not_reused(strata, origin):
    url = origin.route("/a", Reply(b"x"))
    with strata.client() as client:
        for fields in ({}, {"Authorization": "NTLM abc"}, {}):
            client.get(url, fields)
    before, login, after = (request.client_port for request in origin.requests)
    assert login not in (before, after)


@pytest.mark.threads
def test_a_client_that_stops_reading_holds_up_neither_others_nor_room(start_strata, origin):
    strata = start_strata(cache_size="8M")
    release = threading.Event()

    def pieces():
        yield b"start"
        release.wait(60)
        yield from [MEGABYTE] * 80

    url = origin.route("/endless", lambda request: Reply(pieces(), FRESH))
    with strata.client() as idle, strata.client() as eager:
        stalled, response = idle.open("GET", url), eager.open("GET", url)
        release.set()
        assert response.read(5) == b"start"
        assert all(response.read(1 << 20) == MEGABYTE for _ in range(50))
        assert strata.stats()["disk_bytes"] < 1 << 20
        with pytest.raises(http.client.IncompleteRead):
            stalled.read()
