"""Nothing slow runs on a serving thread or under the store's lock, and the disk is kept in bounds.

No test here measures time. They count what one hold of the lock does, or keep the slow work from
ending while they ask for something else. Under all of them, as under every scenario test, the proxy
aborts if a serving thread makes a blocking call."""

import base64
import contextlib
import fcntl
import gzip
import os
import random
import resource
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import BROWSER, PHONE, Origin, Reply, Strata, free_port, program, wait_until
from harness.disks import SmallDisk, drop_from_memory, du, object_files
from harness.manual_origin import cacheable
from harness.rig import Rig
from harness.waiting import TIMEOUT

MANY = 3000
# The core's own step on the way down to the low-water mark, and one step towards a new size.
MOST_IN_ONE_HOLD = 256 + 128 + 2
CACHED_ONLY = {"Cache-Control": "only-if-cached"}


def body_of(path):
    """/NAME/SIZE/NUMBER"""
    return random.Random(path).randbytes(int(path.split("/")[2]))


def serve(origin):
    origin.fallback = lambda request: Reply(
        body_of(request.path), {"Cache-Control": "max-age=3600", "ETag": '"1"'})


def fetch_all(strata, pattern):
    subprocess.run(["curl", "--silent", "--fail", "--parallel", "--parallel-max", "4",
                    strata.base + pattern], stdout=subprocess.DEVNULL, check=True)


@pytest.fixture(scope="module")
def many_objects(tmp_path_factory):
    """A cache directory with /a/10/1 to /a/10/MANY and a few under /b, and its origin."""
    origin = Origin()
    serve(origin)
    strata = Strata(tmp_path_factory.mktemp("many"), origin=origin.base).start()
    fetch_all(strata, f"/a/10/[1-{MANY}]")
    fetch_all(strata, "/b/10/[1-5]")
    strata.stop()
    yield origin, strata.cache_dir
    origin.stop()


@pytest.fixture
def start_full(many_objects, start_strata, tmp_path):
    origin, cache_dir = many_objects
    shutil.copytree(cache_dir, tmp_path / "cache", copy_function=lambda source, target: (
        os.link if "objects-" in str(source) else shutil.copy)(source, target))
    return lambda *arguments, **settings: start_strata(
        *arguments, origin=origin.base, cache_dir=tmp_path / "cache", **settings)


def is_stored(strata, path):
    return strata.get(path, CACHED_ONLY).status == 200


def block_file(path):
    """Whoever opens an object's file now waits, as for a dead disk, until the result is called."""
    path.unlink()
    os.mkfifo(path)

    def release():
        with contextlib.suppress(FileNotFoundError):
            os.close(os.open(path, os.O_RDWR))

    return release


@pytest.mark.threads
def test_hits_on_objects_in_memory_leave_the_lock_alone(start_strata, origin, sample_photos):
    serve(origin)
    origin.serve("/a.jpg", min((photo.read_bytes() for photo in sample_photos), key=len),
                 "image/jpeg")
    strata = start_strata(origin=origin.base)
    with strata.client() as client:
        for path in ("/a/10/1", "/a/300000/1", "/a.jpg"):
            for _ in range(3):
                client.get(path, BROWSER)
            before = strata.stats()["store_lock_holds"]
            assert all(client.get(path, BROWSER).hit for _ in range(300))
            assert strata.stats()["store_lock_holds"] - before < 300, path
    assert [item["hits"] for item in strata.admin("/api/objects").json()["objects"]] == [302] * 3


@pytest.mark.threads
def test_a_prefix_purge_goes_in_steps(start_full):
    strata = start_full(threads=1)
    assert all(is_stored(strata, "/a/10/7") for _ in range(3))
    assert strata.request("PURGE", "/a/*").text == f"Purged {MANY} objects.\n"
    assert not is_stored(strata, "/a/10/7") and is_stored(strata, "/b/10/1")
    strata.wait_for_workers()
    assert strata.stats()["store_lock_most_objects"] <= 1
    assert len(object_files(strata.cache_dir)) == 5 and not list(strata.cache_dir.glob("purge*"))


def test_a_purge_holds_from_its_start_and_across_a_crash(start_strata, origin, cleanup):
    """With no index the sweep reads every file, so a blocked one keeps it from getting anywhere."""
    serve(origin)
    strata = start_strata(origin=origin.base, threads=1)
    for path in ("/z/10/1", "/a/10/1", "/a/10/2", "/a/10/3", "/b/10/1"):
        strata.get(path)
    strata.stop()
    index = strata.cache_dir / "index.sqlite"
    index.unlink()
    index.mkdir()
    strata.start()
    assert all(is_stored(strata, "/a/10/1") for _ in range(3))
    first = object_files(strata.cache_dir)[0]
    block_file(first)
    purging = cleanup.enter_context(strata.raw())
    purging.send(f"PURGE /a/* HTTP/1.1\r\nHost: {strata.address}\r\n\r\n".encode())
    wait_until(lambda: list(strata.cache_dir.glob("purge-*")), "the purge's record")
    assert not is_stored(strata, "/a/10/1") and is_stored(strata, "/b/10/1")
    assert not strata.get("/a/10/2").hit and strata.get("/a/10/2").hit
    assert any(b"/a/10/3" in path.read_bytes() for path in object_files(strata.cache_dir)[1:])
    strata.kill()
    first.unlink()
    index.rmdir()
    strata.start()
    stored = [is_stored(strata, path) for path in ("/a/10/1", "/a/10/2", "/a/10/3", "/b/10/1")]
    assert stored == [False, True, False, True] and not list(strata.cache_dir.glob("purge*"))


def test_a_sweep_of_the_files_waits_for_a_descriptor(start_strata, origin, cleanup):
    serve(origin)
    strata = start_strata(origin=origin.base, threads=1)
    strata.stop()
    (strata.cache_dir / "index.sqlite").unlink()
    (strata.cache_dir / "index.sqlite").mkdir()
    strata.start()
    purging, other = (cleanup.enter_context(strata.raw()) for _ in range(2))

    def ask(client, method, path):
        return client.send(f"{method} {path} HTTP/1.1\r\nHost: {strata.address}\r\n\r\n")

    assert all(ask(client, "GET", "/a/10/1").response().body for client in (purging, other))
    strata.wait_for_stats(objects=1)
    limits = resource.prlimit(strata.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(strata.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    ask(purging, "PURGE", "/a/*")
    for _ in range(500):  # time enough for a sweep that gives up
        ask(other, "GET", "/strata/healthz").response()
    resource.prlimit(strata.process.pid, resource.RLIMIT_NOFILE, limits)
    assert purging.response().text == "Purged 1 object.\n"
    assert not is_stored(strata, "/a/10/1")


def test_a_purge_holds_against_a_post_on_its_way(cleanup, start_strata):
    rig = Rig(cleanup, start_strata)
    for path, is_purged in ("/a", False), ("/b", True):
        response, connection = rig.ask(path, "POST", body=b"x")
        if is_purged:
            rig.strata.request("PURGE", path)
        connection.send(cacheable(b"old", f"Content-Location: {path}", "Connection: close"))
        assert response.result().body == b"old"
        wait_until(lambda: not rig.strata.stats()["running_fetches"])
        assert is_stored(rig.strata, path) != is_purged


def cpu_ticks(strata, thread_name):
    stats = [path.read_text() for path in Path(f"/proc/{strata.process.pid}").glob("task/*/stat")]
    return sum(int(ticks) for stat in stats if f"({thread_name})" in stat
               for ticks in stat.rpartition(")")[2].split()[11:13])


@pytest.mark.threads
def test_a_long_playlist_is_read_beside_the_serving_thread(start_strata, origin):
    """A few kilobytes of gzip name 20,000 segments. The last is one that must not change."""
    text = (b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n" + b"#EXTINF:1,\na.ts\n" * 20_000
            + b"#EXTINF:1,\n#EXT-X-BYTERANGE:10@0\n/kept.ts\n#EXT-X-ENDLIST\n")
    strata = start_strata(threads=1)
    strata.get(origin.serve("/kept.ts", bytes(1000), "video/mp2t"), BROWSER)
    url = origin.serve(f"/{'d' * 1000}/a.m3u8", gzip.compress(text), "application/x-mpegurl",
                       {"Content-Encoding": "gzip"})
    for _ in range(2):
        assert gzip.decompress(strata.get(url, {**BROWSER, "Accept-Encoding": "gzip"}).body) == text
    strata.wait_for_workers()
    assert cpu_ticks(strata, "strata-playlist") > cpu_ticks(strata, "strata-front")
    assert any(b"by byte range" in path.read_bytes() for path in object_files(strata.cache_dir))


MANY_ATTRIBUTES = "<MPD " + " ".join(f'a{n}=""' for n in range(20_000)) + "/>"


def manifest(representations, segments):
    return ('<MPD><Period><AdaptationSet mimeType="video/mp4"><SegmentList>'
            + '<SegmentURL media="a"/>' * segments + "</SegmentList>"
            + "<Representation/>" * representations + "</AdaptationSet></Period></MPD>")


@pytest.mark.once
@pytest.mark.parametrize("text, client, lifetime", [
    (manifest(400, 280), BROWSER, "max-age=60"), (manifest(10_000, 0), PHONE, "max-age=60"),
    (MANY_ATTRIBUTES, {}, None)], ids=["inherited list", "filtered", "no lifetime"])
def test_a_slow_manifest_is_parsed_beside_the_serving_thread(start_strata, origin, text, client,
                                                             lifetime):
    strata = start_strata(threads=1)
    url = origin.serve("/a.mpd", gzip.compress(text.encode()), "application/dash+xml",
                       {"Content-Encoding": "gzip", "Cache-Control": lifetime})
    assert strata.get(url, {**client, "Accept-Encoding": "gzip"}).status == 200
    strata.wait_for_workers()
    assert cpu_ticks(strata, "strata-playlist") > 4 * cpu_ticks(strata, "strata-front")


def test_a_full_standard_error_holds_up_no_request(origin, cleanup):
    """The first server is dead, which the serving thread warns of."""
    port = free_port()
    origin.serve("/a", b"a")
    reader, writer = os.pipe()
    process = subprocess.Popen(
        [program("strata"), f"--listen=127.0.0.1:{port}", "--admin=off", "--pure", "--threads=1",
         f"--origin=http://127.0.0.1:{free_port()}", f"--origin={origin.base}"], stderr=writer)
    for undo in (lambda: os.close(reader), lambda: os.close(writer), process.wait, process.kill):
        cleanup.callback(undo)
    said = b""
    while b"try it with" not in said:
        said += os.read(reader, 4096)
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with socket.create_connection(("127.0.0.1", port), TIMEOUT) as client:
        client.sendall(b"GET /a HTTP/1.1\r\nHost: a\r\n\r\n")
        assert client.recv(12) == b"HTTP/1.1 200"


def test_an_access_log_that_nobody_reads_holds_up_no_reload_or_stop(start_strata, tmp_path):
    os.mkfifo(tmp_path / "log")
    with open(os.open(tmp_path / "log", os.O_RDONLY | os.O_NONBLOCK)):
        strata = start_strata(access_log=tmp_path / "log")
        for _ in range(40):
            strata.get("/" + "x" * 4000)
        strata.stop()
        strata.start()
    strata.signal(signal.SIGHUP)
    wait_until(lambda: "cannot open the access log" in strata.log, "the reload")


def test_the_admin_listener_answers_while_a_page_waits(start_strata, origin):
    serve(origin)
    strata = start_strata(origin=origin.base)
    strata.get("/a/10/1")
    identity = strata.admin("/api/objects").json()["objects"][0]["id"]
    release = block_file(object_files(strata.cache_dir)[0])
    with ThreadPoolExecutor(1) as pool:
        page = pool.submit(strata.admin, f"/api/object?id={identity}")
        wait_until(lambda: any("partner" in path.read_text() or "pipe" in path.read_text()
                               for path in threads_of(strata, "wchan")), "the page to block")
        assert strata.admin("/healthz").status == 200 and strata.stats()["objects"] == 1
        assert not page.done()
        wait_until(lambda: release() or page.done(), "the page")
    assert page.result().status == 404


def threads_of(strata, name):
    return Path(f"/proc/{strata.process.pid}/task").glob(f"*/{name}")


def test_a_search_sees_every_object_once(start_full):
    strata = start_full()
    assert strata.admin("/api/objects?q=/a/").json()["total"] == MANY


@pytest.mark.threads
def test_a_smaller_size_is_reached_in_steps_and_all_shrinks(start_full, tmp_path):
    config = tmp_path / "strata.conf"
    config.write_text("cache-size = 100M\n")
    strata = start_full(config=config)
    strata.wait_for_workers()
    assert du(strata.cache_dir) > MANY * 4096
    config.write_text("cache-size = 1M\n")
    strata.signal(signal.SIGHUP)
    strata.wait_for_log("reloaded")
    strata.wait_for_workers()
    stats = strata.stats()
    assert stats["objects"] > 0 and 0 < stats["store_lock_most_objects"] <= MOST_IN_ONE_HOLD
    wait_until(lambda: du(strata.cache_dir) == strata.stats()["disk_bytes"] <= 1 << 20, "du")
    wait_until(lambda: (strata.cache_dir / "index.sqlite").stat().st_size < 200_000, "the index")


def test_a_start_with_a_smaller_size_shrinks_the_index_and_the_folders(start_full, tmp_path):
    (tmp_path / "cache" / "objects-1" / "notes.txt").touch()
    strata = start_full(cache_size="600K")
    assert strata.stats()["objects"] > 20
    assert du(strata.cache_dir) <= 600 << 10
    wait_until(lambda: du(strata.cache_dir) == strata.stats()["disk_bytes"], "disk_bytes")
    assert all(folder.stat().st_size <= 16384 for folder in strata.cache_dir.glob("objects-*"))
    assert (strata.cache_dir / "objects-1" / "notes.txt").exists()
    urls = [item["url"] for item in strata.admin("/api/objects").json()["objects"]]
    assert all(is_stored(strata, "/" + url.split("/", 3)[3]) for url in urls)


def test_a_crash_while_a_folder_shrinks_loses_nothing(start_strata, origin):
    serve(origin)
    strata = start_strata(origin=origin.base)
    fetch_all(strata, "/a/10/[1-16]")
    strata.stop()
    (strata.cache_dir / "objects-2").rename(strata.cache_dir / "objects-2.old")
    strata.start()
    assert all(is_stored(strata, f"/a/10/{number}") for number in range(1, 17))
    assert not (strata.cache_dir / "objects-2.old").exists()


@pytest.mark.threads
@pytest.mark.parametrize("size, memory", [(5000, 0), (700_000, 0), (700_000, "64M"),
                                          (5_000_000, "64M")])
def test_what_is_not_in_memory_is_read_by_a_disk_thread(start_strata, origin, size, memory):
    path = f"/a/{size}/1"
    body = body_of(path)
    origin.serve(path, body, "application/octet-stream")
    strata = start_strata(origin=origin.base, memory_size=memory, slice_size="1M")
    assert strata.get(path).body == body
    strata.wait_for_workers()

    def waits_for_the_disk(first):
        if not drop_from_memory(strata.cache_dir):
            pytest.skip("this file system does not say what it has in memory")
        before = strata.stats()["disk_waits"]
        response = strata.get(path, {"Range": f"bytes={first}-"} if first else None)
        assert response.hit and response.body == body[first:]
        return strata.stats()["disk_waits"] > before

    # The kernel may keep a page, or have read it before it says whether it would wait.
    wait_until(lambda: waits_for_the_disk(2000), "a range from the disk")
    wait_until(lambda: waits_for_the_disk(0), "a body from the disk")


def test_a_read_that_never_ends_holds_up_nobody_else(start_strata, origin, cleanup):
    serve(origin)
    strata = start_strata(origin=origin.base, threads=1)
    strata.get("/a/10/1")
    strata.get("/a/10/2")
    release = block_file(object_files(strata.cache_dir)[0])
    waiting = cleanup.enter_context(ThreadPoolExecutor(1)).submit(strata.get, "/a/10/1")
    cleanup.callback(wait_until, lambda: release() or waiting.done(), "the request")
    strata.wait_for_stats(disk_waits=1)
    assert strata.get("/a/10/2").hit and not waiting.done()
    wait_until(lambda: release() or waiting.done(), "the request")
    assert waiting.result().body == body_of("/a/10/1")


@pytest.fixture
def start_on_small_disk(start_strata, origin, tmp_path, cleanup):
    def start(options):
        disk = SmallDisk(tmp_path / "disk", options)
        cleanup.callback(disk.close)
        if not disk.is_mounted:
            pytest.skip("cannot mount a small file system here")
        serve(origin)
        return disk, start_strata(origin=origin.base, wrapper=disk.wrapper, policy="lru",
                                  cache_dir=disk.mount_point)

    return start


def stores_new_objects(strata, name):
    paths = [f"/{name}/50000/{number}" for number in range(5)]
    return all(strata.get(path).body == body_of(path) and is_stored(strata, path) for path in paths)


@pytest.mark.parametrize("options", ["size=4m", "size=100m,nr_inodes=80"])
def test_a_disk_that_runs_out_first_is_evicted_from(start_on_small_disk, options):
    _, strata = start_on_small_disk(options)
    fetch_all(strata, "/a/50000/[1-200]")
    wait_until(lambda: stores_new_objects(strata, "b"), "room")
    stats = strata.stats()
    assert stats["evictions"] > 0 and stats["objects"] > 30
    assert stats["usable_bytes"] < stats["capacity_bytes"] and "run out before" in strata.log


def test_room_that_another_program_takes_is_given_up_and_taken_back(start_on_small_disk):
    disk, strata = start_on_small_disk("size=8m")
    fetch_all(strata, "/a/50000/[1-60]")
    disk.fill_up()
    wait_until(lambda: stores_new_objects(strata, "b"), "room")
    assert strata.stats()["usable_bytes"] < 4 << 20
    wait_until(lambda: strata.admin("/api/objects?q=/b/").json()["total"] == 5, "the index")
    disk.remove_filler()
    strata.wait_for_stats(usable_bytes=7 << 20)


def test_open_files_in_memory_leave_descriptors_for_clients(start_strata, origin):
    serve(origin)
    strata = start_strata(origin=origin.base, wrapper=["prlimit", "--nofile=128"])
    for _ in range(2):
        fetch_all(strata, "/a/300000/[1-100]")
    assert strata.wait_for_stats(requests=200)["hits"] == 100


@pytest.mark.threads
def test_a_password_is_hashed_beside_the_serving_thread(start_strata, origin, tmp_path, cleanup):
    """One account's hash takes the most rounds that can be asked for, so its check never ends."""
    quick = subprocess.check_output(["openssl", "passwd", "-6", "right"], text=True)
    endless = quick.replace("$6$", "$6$rounds=999999999$")
    (tmp_path / "passwords").write_text(f"quick:{quick}endless:{endless}")
    origin.fallback = lambda request: Reply(request.body)
    strata = start_strata(password_file=tmp_path / "passwords", threads=1)
    cleanup.callback(strata.kill)

    def credentials(text):
        return {"Proxy-Authorization": "Basic " + base64.b64encode(text).decode()}

    upload = random.Random(1).randbytes(300_000)
    assert strata.request("POST", origin.base, credentials(b"quick:wrong"), b"a").status == 407
    assert strata.request("POST", origin.base, credentials(b"quick:right"), upload).body == upload
    waiting = cleanup.enter_context(strata.raw())
    field = credentials(b"endless:right")["Proxy-Authorization"]
    waiting.send(f"GET {origin.base}/ HTTP/1.1\r\nHost: a\r\nProxy-Authorization: {field}\r\n\r\n"
                 .encode())
    assert all(strata.get(origin.base, credentials(b"quick:right")).status == 200 for _ in range(3))
