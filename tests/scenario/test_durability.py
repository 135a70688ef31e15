"""Whatever happens to the process or the disk, clients get right answers."""

import fcntl
import os
import random
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import BROWSER, Reply, wait_until
from harness.disks import du, object_files

SIZES = (0, 700, 90_000, 600_000)


def body_of(number):
    return random.Random(number).randbytes(SIZES[number % len(SIZES)])


def serve_numbered(origin, photos=()):
    """/N is a body of its own, and /N.jpg one of the photos."""

    def answer(request):
        number, _, suffix = request.path[1:].partition(".")
        body = photos[int(number) % len(photos)] if suffix else body_of(int(number))
        kind = "image/jpeg" if suffix else "application/octet-stream"
        return Reply(body, {"Cache-Control": "max-age=3600", "Content-Type": kind})

    origin.fallback = answer


def fill(strata, count):
    for number in range(count):
        assert strata.get(f"/{number}").body == body_of(number)


def hits_of(strata, count):
    responses = [strata.get(f"/{number}") for number in range(count)]
    assert [response.body for response in responses] == [body_of(number) for number in range(count)]
    return sum(response.hit for response in responses)


def flip_byte(path, position):
    with open(path, "r+b") as file:
        file.seek(position)
        byte = file.read(1)[0]
        file.seek(position)
        file.write(bytes([byte ^ 0x55]))


def test_the_cache_survives_a_restart_and_shrinks_if_told(start_strata, origin):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base)
    fill(strata, 16)
    (strata.cache_dir / "notes.txt").write_text("mine")
    (strata.cache_dir / "objects-0" / "notes.txt").write_text("mine")
    assert hits_of(strata.restart(), 16) == 16
    strata.restart(cache_size="1M")
    assert strata.stats()["objects"] > 0 and du(strata.cache_dir) <= 1 << 20
    assert len(list(strata.cache_dir.rglob("notes.txt"))) == 2


@pytest.mark.parametrize("restarted", [True, False])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: flip_byte(path, 3),
        lambda path: flip_byte(path, path.stat().st_size // 2),
        lambda path: flip_byte(path, path.stat().st_size - 30),
        lambda path: path.write_bytes(path.read_bytes()[:50]),
    ],
    ids=["preamble", "body", "record", "truncated"],
)
def test_a_damaged_object_is_fetched_again(start_strata, origin, damage, restarted):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base, memory_size=0)
    fill(strata, 4)
    if restarted:
        strata.stop()
    for path in object_files(strata.cache_dir):
        damage(path)
    if restarted:
        strata.start()
    assert hits_of(strata, 4) == 0
    assert strata.stats()["damaged_objects"] == 4 and "is damaged" in strata.log
    assert hits_of(strata, 4) == 4


def test_a_long_body_that_is_damaged_while_it_is_open_is_noticed(start_strata, origin):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base)
    fill(strata, 4)
    path = max(object_files(strata.cache_dir), key=lambda path: path.stat().st_size)
    stamp = path.stat().st_ctime_ns
    wait_until(lambda: path.touch() or path.stat().st_ctime_ns != stamp, "the file system's clock")
    flip_byte(path, 1000)
    assert hits_of(strata, 4) == 3


def test_swapped_files_are_not_mixed_up(start_strata, origin):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base, memory_size=0)
    fill(strata, 8)
    files = object_files(strata.cache_dir)
    first, second = files[1].read_bytes(), files[5].read_bytes()
    files[1].write_bytes(second)
    files[5].write_bytes(first)
    assert hits_of(strata, 8) == 6


@pytest.mark.parametrize(
    "damage",
    [
        lambda index: index.write_bytes(random.Random(1).randbytes(20000)),
        lambda index: index.write_bytes(index.read_bytes().replace(b"http://", b"hxxp://")),
        lambda index: index.write_bytes(index.read_bytes()[:5000]),
    ],
    ids=["garbage", "changed rows", "truncated"],
)
def test_a_damaged_index_loses_nothing(start_strata, origin, damage):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base)
    fill(strata, 12)
    strata.stop()
    damage(strata.cache_dir / "index.sqlite")
    assert hits_of(strata.start(), 12) == 12
    assert strata.stats()["index_errors"] == 1 and "index is damaged" in strata.log
    assert strata.restart().stats()["index_errors"] == 0


def read_index(strata, cleanup):
    """Opens the index as an operator's sqlite3 would, and stays in the middle of reading it."""
    reader = sqlite3.connect(strata.cache_dir / "index.sqlite", check_same_thread=False)
    cleanup.callback(reader.close)
    reader.execute("BEGIN")
    assert reader.execute("SELECT count(*) FROM objects").fetchone() == (12,)
    return reader


def test_a_start_waits_for_a_reader_of_the_index(start_strata, origin, cleanup):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base)
    fill(strata, 12)
    strata.stop()
    reader = read_index(strata, cleanup)
    starting = cleanup.enter_context(ThreadPoolExecutor()).submit(strata.start)
    wait_until(lambda: "index is busy" in strata.log or starting.done(), "the wait")
    reader.close()
    assert hits_of(starting.result(), 12) == 12
    assert strata.stats()["index_errors"] == 0 and "damaged" not in strata.log
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        sqlite3.connect(strata.cache_dir / "index.sqlite", timeout=0).execute("PRAGMA user_version")


def test_an_index_that_stays_busy_is_left_alone(start_strata, origin, cleanup):
    serve_numbered(origin)
    strata = start_strata(origin=origin.base)
    fill(strata, 12)
    strata.stop()
    reader = read_index(strata, cleanup)
    assert hits_of(strata.start(), 12) == 12
    assert "index is still busy" in strata.log and "damaged" not in strata.log
    fill(strata, 13)
    assert strata.request("PURGE", "/*").text == "Purged 13 objects.\n"
    fill(strata, 3)
    strata.stop()
    reader.close()
    stats = strata.start().stats()
    assert (stats["objects"], stats["index_errors"], hits_of(strata, 3)) == (3, 0, 3)


def test_a_start_waits_for_the_lock_of_a_killed_process(strata, cleanup):
    """A worker that was being started holds it for a moment longer."""
    strata.kill()
    lock = os.open(strata.cache_dir, os.O_RDONLY)
    fcntl.flock(lock, fcntl.LOCK_EX)
    release = threading.Timer(0.3, os.close, [lock])
    release.start()
    cleanup.callback(release.join)
    assert strata.start().admin("/healthz").status == 200


@pytest.mark.threads
def test_real_disk_use_stays_within_the_size(start_strata, origin, sample_photos):
    serve_numbered(origin, [photo.read_bytes() for photo in sample_photos])
    strata = start_strata(origin=origin.base, cache_size="3M")
    paths = (
        [f"/{n}" for n in range(60)]
        + [f"/{n}.jpg" for n in range(20)]
        + [f"/{4 * n + 1}" for n in range(100, 700)]
    )
    random.Random(1).shuffle(paths)
    with strata.client() as client:
        for count, path in enumerate(paths):
            assert client.get(path, BROWSER).status == 200
            assert count % 10 or du(strata.cache_dir) <= 3 << 20
    assert strata.stats()["evictions"] > 0
