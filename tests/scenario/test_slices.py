"""Large objects in slices: see docs/slices.md."""

import email
import http.client
import random
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from clips import H264, make_clip
from harness import Reply, wait_until
from viewers import Viewer

MB = 1 << 20
NOISE = random.Random(1).randbytes(48 * MB + 1000)
CACHED_ONLY = {"Cache-Control": "only-if-cached"}


class File:
    """A file at an origin that answers ranges. A test may change its attributes at any time."""

    def __init__(self, origin, length=24 * MB + 5, path="/clip.mp4", **fields):
        self.body = memoryview(NOISE)[:length]
        self.fields = {"Content-Type": "video/mp4", "Cache-Control": "max-age=3600",
                       "ETag": '"1"', "Accept-Ranges": "bytes", **fields}
        self.honours_ranges = True
        self.interfere = lambda request: None  # may block, or return a Reply
        self.url = origin.route(path, self.answer)

    def change(self):
        self.body = memoryview(NOISE)[1000:1000 + len(self.body)]
        self.fields["ETag"] = '"2"'

    def answer(self, request):
        if reply := self.interfere(request):
            return reply
        fields = {name: value for name, value in self.fields.items() if value}
        if "ETag" in fields and request.headers["If-None-Match"] == fields["ETag"]:
            return Reply(b"", fields, 304)
        body, status = self.body, 200
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers["Range"] or "")
        if asked and self.honours_ranges:
            first = int(asked[1])
            last = min(int(asked[2] or len(body)), len(body) - 1)
            fields["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
            body, status = body[first:last + 1], 206
        return Reply(iter([body]), {**fields, "Content-Length": len(body)}, status)

    def get(self, strata, first, length, fields=None):
        """Checks the answer against the file as it is now."""
        response = strata.get(self.url, {"Range": f"bytes={first}-{first + length - 1}",
                                         **(fields or {})})
        assert response.status == 206
        assert same(response.body, self.body[first:first + length])
        return response

    def has(self, strata, first, length=1):
        wanted = {"Range": f"bytes={first}-{first + length - 1}", **CACHED_ONLY}
        return strata.get(self.url, wanted).status == 206


def same(got, expected):
    """Keeps pytest from comparing megabytes for its report."""
    return got == bytes(expected)


def settled(strata):
    return wait_until(lambda: (stats := strata.stats())["running_fetches"] == 0
                      and stats["pending_jobs"] == 0 and stats, "the fetches to end")


def in_parallel(function, items):
    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(function, items))


def slow_viewer(strata, url, cleanup, fields=None):
    """Its small socket buffer keeps the proxy from running far ahead of what it has read."""
    connection = http.client.HTTPConnection("127.0.0.1", strata.port, timeout=60)
    connection.sock = socket.socket()
    connection.sock.settimeout(60)
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    connection.sock.connect(("127.0.0.1", strata.port))
    cleanup.callback(connection.close)
    connection.request("GET", url, headers=fields or {})
    return connection, connection.getresponse()


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("fields", [{}, {"Range": "bytes=0-"}])
def test_a_viewer_who_leaves_costs_about_what_was_watched(strata, origin, cleanup, fields, known):
    file = File(origin, 48 * MB)
    if known:
        file.get(strata, 0, 2)
    connection, response = slow_viewer(strata, file.url, cleanup, fields)
    assert same(response.read(2 * MB), file.body[:2 * MB])
    response.close()
    connection.close()
    assert settled(strata)["origin_bytes"] < 4 * MB + 10
    assert file.get(strata, 0, 2 * MB).hit


def test_two_bytes_cost_one_slice(strata, origin):
    file = File(origin)
    file.get(strata, 0, 2)
    assert settled(strata)["origin_bytes"] == MB + 2
    assert file.get(strata, 100, 1000).hit


@pytest.mark.threads
@pytest.mark.parametrize("length, limit", [(24 * MB, None), (24 * MB, "4M"), (6 * MB, None)])
def test_parallel_ranges_are_fetched_once_and_are_hits_for_the_next_viewer(
        start_strata, origin, length, limit):
    strata = start_strata(max_object_size=limit)
    file = File(origin, length)
    step = length // 8 - 1001

    def view():
        return in_parallel(lambda number: file.get(strata, number * step, step), range(8))

    view()
    fetched = settled(strata)["origin_bytes"]
    assert fetched <= length + 2 * MB
    assert all(response.hit for response in view())
    assert settled(strata)["origin_bytes"] == fetched


@pytest.mark.threads
def test_many_viewers_share_each_slice(strata, origin):
    file = File(origin, 12 * MB)
    file.get(strata, 0, 2)
    assert all(in_parallel(lambda _: same(strata.get(file.url).body, file.body), range(6)))
    assert settled(strata)["origin_bytes"] == len(file.body) + 2
    assert len(origin.requests) == 13


def test_a_download_is_one_request_and_then_a_hit(strata, origin):
    file = File(origin, **{"Content-Type": "application/zip"})
    assert same(strata.get(file.url).body, file.body)
    assert settled(strata)["objects"] == 26
    hit = strata.get(file.url)
    assert hit.hit and same(hit.body, file.body)
    assert strata.request("HEAD", file.url).headers["Content-Length"] == str(len(file.body))
    assert len(origin.requests) == 1
    stats = strata.wait_for_stats(requests=3)
    assert stats["byte_hit_rate_original"] == 0.5


@pytest.mark.threads
def test_each_client_goes_at_its_own_pace(start_strata, origin, cleanup):
    strata = start_strata(max_object_size="4M")
    file = File(origin)
    both_asked = threading.Event()
    file.interfere = lambda request: both_asked.wait(60) and None
    with ThreadPoolExecutor(2) as pool:
        slow = pool.submit(slow_viewer, strata, file.url, cleanup)
        wait_until(lambda: origin.requests)
        fast = pool.submit(strata.get, file.url)
        strata.wait_for_stats(connections=2)
        both_asked.set()
        assert same(fast.result().body, file.body)
        assert same(slow.result()[1].read(), file.body)
    assert settled(strata)["origin_bytes"] < len(file.body) + 2 * MB


@pytest.mark.parametrize("etag, most_read", [('"1"', 30 * MB), (None, 60 * MB)],
                         ids=["in slices", "whole"])
def test_small_ranges_after_a_restart_check_what_they_touch_once(strata, origin, etag, most_read):
    file = File(origin, 48 * MB, ETag=etag)
    strata.get(file.url)
    settled(strata)
    strata.restart()
    responses = in_parallel(lambda number: file.get(strata, number * 2 * MB, 100), range(20))
    assert all(response.hit for response in responses)
    read = int(re.search(r"rchar: (\d+)", Path(f"/proc/{strata.process.pid}/io").read_text())[1])
    assert read < most_read


@pytest.mark.threads
def test_http2_streams_of_one_connection_share_slices_at_their_own_pace(start_strata, origin,
                                                                        secure_site):
    strata = start_strata(origin=origin.base, slice_size="128K", **secure_site.settings)
    file = File(origin, 3 * MB)
    client = secure_site.http2(strata)
    assert client.get("/clip.mp4", {"Range": "bytes=0-1"}).body == file.body[:2]
    stalled = client.start("GET", "/clip.mp4")
    client.withheld.add(stalled)
    step = 200_001
    streams = {first: client.start("GET", "/clip.mp4",
                                   {"Range": f"bytes={first}-{first + step - 1}"})
               for first in range(0, 8 * step, step)}
    for first, number in streams.items():
        response = client.response(number)
        assert response.status == 206 and same(response.body, file.body[first:first + step])
    client.h2.reset_stream(stalled)
    client.ping()
    assert settled(strata)["origin_bytes"] < 8 * step + MB // 4
    assert same(client.get("/clip.mp4").body, file.body)
    assert settled(strata)["origin_bytes"] == len(file.body) + 2
    assert client.get("/clip.mp4", {"Range": "bytes=-9"}).hit


def test_over_http2_a_changed_file_ends_only_its_own_stream(start_strata, origin, secure_site):
    strata = start_strata(origin=origin.base, slice_size="128K", **secure_site.settings)
    file = File(origin, MB)
    old = file.body
    client = secure_site.http2(strata)
    client.get("/clip.mp4", {"Range": "bytes=0-262143"})
    file.change()
    broken = client.finish(client.start("GET", "/clip.mp4"))
    assert broken.reset and same(broken.body, old[:len(broken.body)])
    assert same(client.get("/clip.mp4").body, file.body)


def test_http1_over_tls_crosses_stored_and_missing_slices(start_strata, origin, secure_site):
    strata = start_strata(origin=origin.base, **secure_site.settings)
    file = File(origin, 9 * MB)
    file.url = "/clip.mp4"
    with strata.client(tls=secure_site.authority.context()) as client:
        file.get(client, 3 * MB, 10)
        assert "fwd=partial" in file.get(client, 2 * MB + 7, 3 * MB).headers["Cache-Status"]
        assert same(client.get(file.url).body, file.body)
        assert file.get(client, 5, 8 * MB).hit
    assert settled(strata)["origin_bytes"] == len(file.body) + 10


def test_ranges_and_conditions_are_answered_across_stored_and_missing_slices(strata, origin):
    file = File(origin)
    length = len(file.body)
    file.get(strata, 3 * MB, MB)
    partial = file.get(strata, 2 * MB + 7, 3 * MB, {"If-Range": '"1"'})
    assert "fwd=partial" in partial.headers["Cache-Status"]
    assert strata.get(file.url, {"Range": "bytes=-9"}).body == file.body[-9:]
    assert strata.get(file.url, {"If-None-Match": '"1"'}).status == 304
    assert strata.get(file.url, {"Range": f"bytes={length}-"}).status == 416
    assert strata.get(file.url, CACHED_ONLY).status == 504
    parts = [(9 * MB - 5, 9 * MB + 5), (3 * MB, 3 * MB + 1), (9 * MB - 50, 9 * MB - 40)]
    response = strata.get(file.url, {"Range": "bytes=" + ",".join("%d-%d" % p for p in parts)})
    head = f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode()
    assert [part["Content-Range"] for part in email.message_from_bytes(
        head + response.body).get_payload()] == [f"bytes {a}-{b}/{length}" for a, b in parts]
    assert all(b"\r\n\r\n%b\r\n" % file.body[a:b + 1] in response.body for a, b in parts)
    whole = strata.get(file.url, {"Range": "bytes=5-9", "If-Range": '"0"'})
    assert whole.status == 200 and same(whole.body, file.body)


def test_a_changed_file_drops_its_old_slices(strata, origin):
    file = File(origin)
    file.get(strata, 0, 4 * MB)
    file.change()
    assert file.get(strata, 10 * MB, MB).headers["ETag"] == '"2"'
    assert settled(strata)["objects"] == 2
    file.get(strata, 0, 4 * MB)


def test_no_answer_mixes_two_versions(strata, origin):
    file = File(origin)
    old = file.body
    file.get(strata, 0, 2 * MB)
    file.change()
    with pytest.raises(http.client.IncompleteRead) as broken:
        strata.get(file.url)
    assert same(broken.value.partial, old[:len(broken.value.partial)])
    assert same(strata.get(file.url).body, file.body)


def test_one_revalidation_renews_every_slice(strata, origin):
    file = File(origin, **{"Cache-Control": "no-cache"})
    file.get(strata, 0, 4 * MB)
    assert "fwd-status=304" in file.get(strata, 0, 4 * MB).headers["Cache-Status"]
    assert len(origin.requests) == 2
    file.change()
    file.get(strata, 0, 4 * MB)
    file.get(strata, 20 * MB, 100)


@pytest.mark.parametrize("suffix", ["", "*"])
def test_a_purge_removes_the_slices(strata, origin, suffix):
    file = File(origin)
    file.get(strata, 0, 4 * MB)
    assert settled(strata)["objects"] == 5
    assert strata.request("PURGE", file.url + suffix).status == 200
    assert strata.stats()["objects"] == 0


@pytest.mark.parametrize("fields, honours_ranges", [
    ({"ETag": None}, True), ({"ETag": 'W/"1"'}, True), ({}, False), ({"Accept-Ranges": None}, False)
], ids=["no validator", "weak validator", "ranges offered but ignored", "no ranges"])
def test_an_origin_that_cannot_be_sliced_is_stored_whole(strata, origin, fields, honours_ranges):
    file = File(origin, 10 * MB, **fields)
    file.honours_ranges = honours_ranges
    file.get(strata, 5 * MB, 10)
    assert settled(strata)["objects"] == 1
    assert file.get(strata, 9 * MB, 10).hit


def test_an_origin_that_stops_answering_ranges_still_gives_the_file(strata, origin):
    file = File(origin, 10 * MB)
    file.get(strata, 0, 2 * MB)
    file.honours_ranges = False
    for _ in range(2):
        assert same(strata.get(file.url).body, file.body)
    assert settled(strata)["objects"] == 1
    assert len(origin.requests) <= 4


def test_an_old_date_is_a_strong_validator(strata, origin):
    file = File(origin, **{"ETag": None, "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"})
    file.get(strata, 0, MB)
    assert settled(strata)["origin_bytes"] == MB
    file.change()
    file.fields |= {"ETag": None, "Last-Modified": "Tue, 02 Jan 2024 00:00:00 GMT"}
    file.get(strata, MB, MB)
    file.get(strata, 0, MB)


def test_a_slice_that_breaks_off_is_continued_and_not_stored_short(strata, origin):
    file = File(origin)
    file.get(strata, 0, MB)

    def cut_once(request):
        file.interfere = lambda request: None
        reply = file.answer(request)
        return Reply(iter([file.body[MB:MB + 300_000]]), reply.headers, 206, close=True)

    file.interfere = cut_once
    file.get(strata, MB, 2 * MB)
    settled(strata)
    file.get(strata, 0, 3 * MB)


def test_a_damaged_slice_is_fetched_again_alone(strata, origin):
    file = File(origin)
    file.get(strata, 0, 4 * MB)
    settled(strata)
    strata.stop()
    path = max(strata.cache_dir.glob("objects-*/*"), key=lambda path: path.stat().st_size)
    with path.open("r+b") as stored:
        stored.seek(5000)
        stored.write(b"damage")
    strata.restart()
    file.get(strata, 0, 4 * MB)
    stats = settled(strata)
    assert (stats["damaged_objects"], stats["origin_bytes"]) == (1, MB)


def test_slices_outlast_a_kill_a_lost_index_and_another_slice_size(strata, origin):
    file = File(origin)
    file.get(strata, 0, 4 * MB)
    settled(strata)
    strata.kill()
    for path in strata.cache_dir.glob("index.sqlite*"):
        path.unlink()
    strata.restart(slice_size="256K")
    assert file.get(strata, 0, 4 * MB).hit
    file.get(strata, 3 * MB, 2 * MB)
    assert settled(strata)["origin_bytes"] == MB


def test_the_origin_refuses_a_missing_slice_in_its_own_words(strata, origin):
    file = File(origin)
    file.get(strata, 0, MB)
    file.interfere = lambda request: Reply(b"the link has expired", status=403)
    response = strata.get(file.url, {"Range": f"bytes={MB}-"})
    assert (response.status, response.body) == (403, b"the link has expired")
    assert file.has(strata, 0)


@pytest.mark.parametrize("control, fields", [
    ("private", {}), ("max-age=60", {"Authorization": "Bearer a"}),
    ("max-age=60", {"Cache-Control": "no-store"})])
def test_what_may_not_be_shared_is_not_sliced(strata, origin, control, fields):
    file = File(origin, **{"Cache-Control": control})
    file.get(strata, 5, 2 * MB, fields)
    stats = settled(strata)
    assert (stats["objects"], stats["origin_bytes"]) == (0, 2 * MB)


@pytest.mark.parametrize("policy", ["soft", "lru"])
def test_the_watched_beginning_outlives_the_end_of_a_file_larger_than_the_cache(
        start_strata, origin, policy):
    strata = start_strata(cache_size="4M", slice_size="128K", policy=policy)
    file = File(origin, 9 * MB)
    assert same(strata.get(file.url).body, file.body)
    for number in range(12):
        file.get(strata, 0, MB // 2)
        File(origin, MB // 2, f"/{number}.zip", **{"Content-Type": "a/b"}).get(strata, 0, MB // 2)
    assert file.get(strata, 0, MB // 2).hit
    assert not file.has(strata, 8 * MB, MB)
    assert settled(strata)["disk_bytes"] <= 4 * MB


def test_slices_can_be_turned_off(start_strata, origin):
    strata = start_strata(slice_size=0)
    file = File(origin, 10 * MB)
    file.get(strata, 0, 2)
    assert settled(strata)["objects"] == 1 and file.has(strata, 0, 10 * MB)


@pytest.mark.once
def test_a_clip_that_was_watched_whole_is_joined_and_recoded(start_strata, origin, tmp_path):
    clip = make_clip(tmp_path / "clip.mp4", *H264, "-crf", "1", "-g", "30", seconds=2,
                     size="320x256").read_bytes()
    strata = start_strata(slice_size="16K", slice_above="32K", recode="early", video_cpu=1,
                          worker_low_priority=False)
    file = File(origin)
    file.body = memoryview(clip)
    half = len(clip) // 2
    file.get(strata, half, len(clip) - half)
    stats = settled(strata)
    assert stats["objects"] > 2 and stats["recodes"] == 0
    file.get(strata, 0, half)
    strata.wait_for_stats(recodes=1)
    assert settled(strata)["objects"] == 1
    recoded = Viewer(strata, file.url).read(0)
    assert recoded.hit and len(recoded.body) < len(clip)
    file.get(strata, 5, half, {"User-Agent": "curl/8"})
    assert settled(strata)["objects"] <= 2, "the original is restored whole"


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("last", ["HTTP/1.1\r\nConnection: close", "HTTP/1.0"])
def test_a_connection_goes_on_after_long_answers(start_strata, origin, together, last):
    """The first fetches its slices, and the others find them stored."""
    strata = start_strata()
    file = File(origin, 9 * MB + 5)
    heads = [f"GET {file.url} {rest}\r\nHost: x\r\n\r\n"
             for rest in ("HTTP/1.1", "HTTP/1.1\r\nRange: bytes=77-3000076",
                          "HTTP/1.0\r\nConnection: keep-alive", last)]
    with strata.raw() as raw:
        raw.send("".join(heads) if together else "")
        for head, body in zip(heads, [file.body, file.body[77:3000077], file.body, file.body]):
            assert same(raw.send("" if together else head).response().body, body)
        assert raw.read_to_end() == b""
    assert strata.wait_for_stats(requests=4)["hits"] == 3


def test_stored_slices_are_sent_from_their_files(start_strata, origin):
    strata = start_strata()
    file = File(origin, 12 * MB, "/large.bin", **{"Content-Type": "application/octet-stream"})

    def bytes_written():  # which counts sendfile(), but not send()
        io = Path(f"/proc/{strata.process.pid}/io").read_text()
        return int(re.search(r"wchar: (\d+)", io)[1])

    strata.get(file.url)
    wait_until(lambda: not strata.stats()["running_fetches"])
    before = bytes_written()
    assert same(strata.get(file.url).body, file.body)
    wait_until(lambda: bytes_written() - before >= len(file.body), timeout=5)


def test_a_client_that_stops_reading_slices_is_closed(start_strata, origin):
    strata = start_strata(idle_timeout="1s")
    with strata.raw() as raw:
        raw.send(f"GET {File(origin).url} HTTP/1.1\r\nHost: x\r\n\r\n").head()
        wait_until(lambda: strata.stats()["connections"] == 0)
