"""Video through the proxy: playback must survive whatever the cache does to the object."""

import itertools
import os
import signal

import pytest

import clips
from clips import frame_hashes, make_clip, probe
from harness import BROWSER, PHONE, Reply, run, wait_until
from viewers import Viewer, fill_until, have_recoded

PDA = {"User-Agent": "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)"}
PLAYLIST = "application/vnd.apple.mpegurl"
SMALL_CACHE = {"cache_size": "4M", "max_object_size": "3M", "policy": "fifo", "video_cpu": 1}
VIEWERS = itertools.count()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """Lossless, so that it is large, and with its index last, so that players need ranges."""
    return make_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", *clips.H264, "-crf", "1",
                     "-g", "30", seconds=4, size="320x256").read_bytes()


def new_viewer():
    """One of which the proxy has no history."""
    return {**BROWSER, "User-Agent": f"{BROWSER['User-Agent']} Viewer/{next(VIEWERS)}"}


def recode(strata, origin):
    before = strata.stats()["recodes"]
    fill_until(strata, origin, lambda: strata.stats()["recodes"] > before)


def test_a_player_with_no_if_range_never_gets_mixed_bytes(start_strata, origin, clip):
    strata = start_strata(**SMALL_CACHE)
    url = origin.serve("/clip.mp4", clip, "video/mp4")
    early, late = Viewer(strata, url, new_viewer()), Viewer(strata, url)
    strata.get(url)
    assert early.read(0, 9999).body == clip[:10000]

    recode(strata, origin)
    recoded = late.read(0)
    assert recoded.hit and float(recoded.quality["ssim"]) >= 0.9
    assert len(recoded.body) < len(clip) / 2

    fill_until(strata, origin, lambda: strata.stats()["evictions"] > 80)
    assert not strata.get(url, {**new_viewer(), "Cache-Control": "only-if-cached"}).hit
    assert early.read(10000).body == clip[10000:]
    assert late.read(10000).body == recoded.body[10000:]

    strata.request("PURGE", url)
    assert late.read(10000).status == 409


def test_a_damaged_clip_passes_through_untouched(start_strata, origin, clip):
    strata = start_strata(recode="early")
    holed = clip[:50_000] + bytes(5000) + clip[55_000:]
    for name, body in [("short", clip[:len(clip) // 2]), ("holed", holed)]:
        url = origin.serve(f"/{name}.mp4", body, "video/mp4")
        for viewer in (BROWSER, PDA, new_viewer()):
            assert strata.get(url, viewer).body == body
            strata.wait_for_workers()
        assert len(origin.seen(f"/{name}.mp4")) == 1


@pytest.mark.once
def test_a_worker_killed_mid_job_loses_nothing(start_strata, origin, clip):
    strata = start_strata(recode="early", video_cpu=1)
    url = origin.serve("/clip.mp4", clip, "video/mp4")
    strata.get(url, BROWSER)
    worker = wait_until(strata.workers, "a worker")[0]
    os.kill(worker, signal.SIGKILL)
    strata.wait_for_workers()
    again = strata.get(url, new_viewer())
    assert again.hit and (again.body == clip or float(again.quality["ssim"]) >= 0.9)

    other = origin.serve("/other.mp4", clip, "video/mp4")
    wait_until(lambda: strata.get(other, new_viewer()).quality, "a new worker's result")


def test_a_pda_gets_the_original_until_its_variant_is_made(start_strata, origin, tmp_path):
    clip = make_clip(tmp_path / "clip.webm", *clips.VP9, size="480x270").read_bytes()
    strata = start_strata(variant_wait="1ms", video_cpu=1)
    url = origin.serve("/clip.webm", clip, "video/webm")
    assert strata.get(url, PDA).body == clip
    variant = wait_until(lambda: (reply := strata.get(url, PDA)).quality and reply, "the variant")
    assert (variant.quality["device"], variant.headers["Content-Type"]) == ("pda", "video/mp4")
    (tmp_path / "variant.mp4").write_bytes(variant.body)
    video, sound = probe(tmp_path / "variant.mp4")["streams"]
    assert (video["height"], video["profile"]) == (240, "Constrained Baseline")
    assert sound["codec_name"] == "aac"
    assert strata.get(url, BROWSER).body == clip
    assert len(origin.seen("/clip.webm")) == 1


@pytest.mark.once
def test_a_pda_never_gets_a_recoded_clip_beyond_its_profile(start_strata, origin, tmp_path):
    clip = make_clip(tmp_path / "clip.mp4", *clips.H264, "-crf", "2", seconds=0.5).read_bytes()
    strata = start_strata(recode="early", video_cpu=1)
    url = origin.serve("/clip.mp4", clip, "video/mp4")
    have_recoded(strata, url)
    (tmp_path / "got.mp4").write_bytes(strata.get(url, PDA).body)
    assert probe(tmp_path / "got.mp4")["streams"][0]["profile"] == "Constrained Baseline"


@pytest.mark.once
def test_ffmpeg_plays_hls_as_a_phone(start_strata, origin, tmp_path):
    make_clip(tmp_path / "low.m3u8", *clips.H264, "-g", "30", "-hls_time", "1", seconds=3)
    for path in tmp_path.glob("low*"):
        origin.serve(f"/{path.name}", path.read_bytes(),
                     "video/mp2t" if path.suffix == ".ts" else PLAYLIST)
    master = (b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=6000000,RESOLUTION=1920x1080\nhigh.m3u8\n"
              b"#EXT-X-STREAM-INF:BANDWIDTH=500000,RESOLUTION=160x96\nlow.m3u8\n")
    url = origin.serve("/master.m3u8", master, PLAYLIST)
    strata = start_strata(recode="early", video_cpu=1)

    def play(number):
        return frame_hashes(url, "-http_proxy", strata.base,
                            "-user_agent", f"{PHONE['User-Agent']} Player/{number}")

    first = play(1)
    strata.wait_for_stats(recodes=3)
    second = play(2)
    assert len(first) == 90 and len(second) >= 45 and max(second) == max(first)
    assert second.keys() <= first.keys() and second[0] != first[0]
    assert not origin.seen("/high.m3u8")
    assert strata.get(url, BROWSER).body == master


PLAY_FROM = """
const [time, toEnd, done] = arguments, video = document.querySelector("video");
video.onerror = () => done(video.error.message);
if (video.error) video.onerror();
video.onended = () => done("ended");
video.ontimeupdate = () => {
    if (!toEnd && !video.seeking && video.currentTime > time + 0.2) {
        video.pause();
        done("paused");
    }
};
video.currentTime = time;
video.play();
"""


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    """Far more than Chromium reads ahead, so that its seeks go to the network."""
    return make_clip(tmp_path_factory.mktemp("long") / "long.mp4", *clips.H264, "-g", "30",
                     "-b:v", "16M", "-crf", "-1", "-minrate", "16M", "-maxrate", "16M",
                     "-bufsize", "2M", "-x264-params", "nal-hrd=cbr", seconds=20).read_bytes()


def serve_page(origin):
    return origin.route("/", Reply(b"<video src=clip.mp4 preload=metadata muted></video>",
                                   {"Content-Type": "text/html"}))


@pytest.mark.once
def test_two_like_chromiums_each_play_their_copy_while_the_other_reloads(
        start_strata, start_browser, origin, long_clip):
    strata = start_strata(recode="early", max_object_size="60M", video_cpu=1)
    url = origin.serve("/clip.mp4", long_clip, "video/mp4")
    page = serve_page(origin)
    have_recoded(strata, url)
    strata.restart(recode="victim")
    one, twin = start_browser(proxy=strata), start_browser(proxy=strata)
    one.get(page)
    assert one.execute_async_script(PLAY_FROM, 0, False) == "paused"
    twin.get(page)
    twin.execute_cdp_cmd("Network.enable", {})
    twin.execute_cdp_cmd("Network.setCacheDisabled", {"cacheDisabled": True})
    twin.refresh()
    for time, to_end in (14, False), (7, False), (19, True):
        for browser in twin, one:
            ended = browser.execute_async_script(PLAY_FROM, time, to_end)
            assert ended == ("ended" if to_end else "paused")
    stats = strata.wait_for_stats(recoded_hits=1, restores=1)
    assert stats["lost_playbacks"] == 0


def test_ffmpeg_plays_and_seeks_a_recoded_clip(start_strata, origin, clip):
    strata = start_strata(recode="early", video_cpu=1)
    url = origin.serve("/clip.mp4", clip, "video/mp4")
    have_recoded(strata, url)
    player = ["-http_proxy", strata.base, "-user_agent", BROWSER["User-Agent"]]
    frames = frame_hashes(url, *player)
    from_midway = frame_hashes(url, *player, "-ss", "3", "-short_seek_size", "1")
    assert len(frames) >= 60 and 0 < len(from_midway) < len(frames) / 2
    assert from_midway[max(from_midway)] == frames[max(frames)]
    strata.wait_for_stats(recoded_hits=2)
    assert len(origin.requests) == 1


@pytest.mark.once
def test_chromium_plays_and_seeks_while_the_cache_recodes(start_strata, start_browser, origin,
                                                          long_clip):
    strata = start_strata(cache_size="64M", max_object_size="60M", policy="fifo", video_cpu=1)
    url = origin.serve("/clip.mp4", long_clip, "video/mp4")
    page = serve_page(origin)
    strata.get(url, new_viewer())
    browser = start_browser(proxy=strata)
    browser.get(page)
    assert browser.execute_async_script(PLAY_FROM, 0, False) == "paused"

    strata.get(origin.serve("/large", bytes(22 << 20), "application/zip"))
    strata.wait_for_stats(recodes=1)
    requests = strata.stats()["requests"]
    assert browser.execute_async_script(PLAY_FROM, 14, False) == "paused"
    assert browser.execute_async_script(PLAY_FROM, 7, False) == "paused"
    assert browser.execute_async_script(PLAY_FROM, 19, True) == "ended"
    assert strata.stats()["requests"] > requests


@pytest.mark.once
def test_chromium_plays_a_clip_that_lost_layers(strata, start_browser, origin, clip, tmp_path):
    path = tmp_path / "clip.mp4"
    path.write_bytes(clip)
    run("recode-tool", "shrink", path, "--in-place", "--layers", 2)
    assert path.stat().st_size < len(clip)
    strata.get(origin.serve("/clip.mp4", path.read_bytes(), "video/mp4"))
    browser = start_browser(proxy=strata)
    browser.get(origin.serve("/", b"<video src=clip.mp4 muted></video>", "text/html"))
    assert browser.execute_async_script(PLAY_FROM, 3, True) == "ended"
    assert len(origin.seen("/clip.mp4")) == 1
