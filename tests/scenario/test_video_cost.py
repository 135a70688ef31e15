"""Video gets CPU time only where that pays, and nobody waits for what cannot be ready."""

import os
import signal
import threading

import pytest

from clips import H264, ffmpeg, make_clip
from harness import BROWSER, PHONE, Reply
from pictures import DESKTOP, photo
from viewers import Viewer, fill_until, have_recoded

SMALL_CACHE = {"cache_size": "2M", "policy": "fifo", "worker_low_priority": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("clips")


@pytest.fixture(scope="module")
def dense(folder):
    """Many bytes for its pixels."""
    return make_clip(folder / "dense.mp4", *H264, "-crf", "1", size="320x256").read_bytes()


@pytest.fixture(scope="module")
def thin(folder):
    """A re-encode is expected to take about 20,000 CPU seconds for each gigabyte freed."""
    return make_clip(folder / "thin.mp4", *H264, "-crf", "40", size="320x256", seconds=2,
                     sound=False).read_bytes()


@pytest.fixture(scope="module")
def minute(folder):
    """A minute of 720p in so few bytes that its length suggests a quick job."""
    part = make_clip(folder / "part.mp4", *H264, "-crf", "51", size="1280x720", seconds=0.5,
                     sound=False)
    ffmpeg("-stream_loop", 119, "-i", part, "-c", "copy", folder / "minute.mp4")
    return (folder / "minute.mp4").read_bytes()


def make_victims(strata, origin):
    fill_until(strata, origin, lambda: strata.stats()["evictions"] > 0)
    return strata.stats()


@pytest.mark.parametrize("name, requests, cost, is_recoded", [
    ("dense", 1, None, True), ("thin", 1, None, False), ("thin", 12, None, True),
    ("thin", 1, 0, True)])
def test_a_victim_is_reencoded_only_where_that_pays(start_strata, origin, request, name, requests,
                                                    cost, is_recoded):
    strata = start_strata(**SMALL_CACHE, recode_cost=cost)
    url = origin.serve("/clip.mp4", request.getfixturevalue(name), "video/mp4")
    for _ in range(requests):
        strata.get(url, BROWSER)
    stats = make_victims(strata, origin)
    assert (stats["recodes"] > 0, stats["worker_jobs_too_costly"]) == (is_recoded, not is_recoded)


def test_a_spent_video_budget_costs_no_photo_its_recode(start_strata, origin, thin):
    # Room for all six to wait for the workers at once.
    strata = start_strata(**{**SMALL_CACHE, "cache_size": "12M"}, video_cpu=0)
    picture = photo(320, 240)
    for number in range(3):
        strata.get(origin.serve(f"/{number}.mp4", thin, "video/mp4"), BROWSER)
        strata.get(origin.serve(f"/{number}.jpg", picture, "image/jpeg"), DESKTOP)
    stats = make_victims(strata, origin)
    assert stats["recodes"] >= 3 and stats["busy_evictions"] == 0


@pytest.mark.once
def test_a_phone_does_not_wait_for_a_long_clips_variant(start_strata, origin, minute):
    """By its bytes the variant would be ready in time, and by its pixels it would not."""
    strata = start_strata(variant_wait="20s", worker_low_priority=False, slice_size=0)
    url = origin.serve("/clip.mp4", minute, "video/mp4")
    assert Viewer(strata, url, PHONE).read(0).status == 206
    stats = strata.stats()
    assert (stats["worker_jobs_too_costly"], stats["pending_jobs"]) == (1, 1)
    strata.request("PURGE", url)


def test_nobody_waits_again_for_a_clip_that_is_overdue(start_strata, origin, thin, dense):
    strata = start_strata(variant_wait="1s", worker_low_priority=False, log_level="debug")
    urls = [origin.serve(f"/{number}.mp4", body, "video/mp4")
            for number, body in enumerate([thin, dense])]
    Viewer(strata, urls[0], PHONE).read(0)
    strata.wait_for_workers()
    workers = strata.workers()
    try:
        for worker in workers:
            os.kill(worker, signal.SIGSTOP)
        # The first one's wait began before the job did, so the second may still hope.
        for name in ("", " 1"):
            Viewer(strata, urls[1], {"User-Agent": PHONE["User-Agent"] + name}).read(0)
        before = strata.log.count(": await variant")
        Viewer(strata, urls[1], {"User-Agent": PHONE["User-Agent"] + " 2"}).read(0)
        assert strata.log.count(": await variant") - before <= 1, "it was woken, so it had waited"
    finally:
        for worker in workers:
            os.kill(worker, signal.SIGCONT)


def test_with_no_cpu_for_video_a_phone_is_not_held_for_the_whole_clip(start_strata, origin, dense,
                                                                      cleanup):
    strata = start_strata(variant_wait="1h", origin_timeout="1h", video_cpu=0)
    ended = threading.Event()
    cleanup.callback(ended.set)

    def pieces():
        yield dense[:5000]
        ended.wait()

    url = origin.route("/a.mp4", lambda _: Reply(pieces(), {
        "Content-Type": "video/mp4", "Cache-Control": "max-age=60", "Content-Length": len(dense)}))
    with strata.client() as client:
        assert client.open("GET", url, {**PHONE, "Accept": "video/*"}).read(5000) == dense[:5000]


def test_a_cached_recoded_clip_serves_a_phone(start_strata, origin, folder):
    clip = make_clip(folder / "tall.mp4", *H264, size="640x600", seconds=0.3).read_bytes()
    strata = start_strata(recode="early", worker_low_priority=False)
    url = origin.serve("/clip.mp4", clip, "video/mp4")
    have_recoded(strata, url)
    got = Viewer(strata, url, PHONE).read(0)
    assert got.hit and got.quality and len(got.body) < len(clip)
    assert strata.stats()["running_fetches"] == 0 and len(origin.requests) == 1
