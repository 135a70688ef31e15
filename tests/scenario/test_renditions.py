"""A title that would be evicted loses its top rendition instead."""

import gzip
import re
import threading

import pytest

from clips import ffmpeg
from harness import PHONE, Reply, wait_until
from titles import (CACHE, SECONDS, TYPES, VIEWER, cool, files_of, heat, make_title, offered, press,
                    serve, watch)

ALL, REDUCED = [0, 1, 2], [1, 2]
EXTRAS = (b'#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="text.m3u8"\n'
          b'#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=900000,RESOLUTION=160x96,URI="keys.m3u8"\n')


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("title")


@pytest.fixture(scope="module")
def files(folder):
    return make_title(folder)


@pytest.fixture
def start(start_strata, origin, files):
    def start(changed=None, **settings):
        serve(origin, {**files, **(changed or {})})
        return start_strata(**{"origin": origin.base, "policy": "lru", **CACHE, **settings})

    return start


def on_offer(strata, name="master.m3u8", headers=None):
    return offered(strata.get(f"/{name}", {**VIEWER, **(headers or {})}).body)


def is_stored(strata, url):
    return strata.get(url, {"Cache-Control": "only-if-cached"}).status == 200


@pytest.mark.threads
@pytest.mark.parametrize("name, policy", [("master.m3u8", "soft"), ("ts.m3u8", "lru"),
                                          ("title.mpd", "gdsf")])
def test_a_title_goes_down_to_the_floor_and_back(start, origin, files, name, policy):
    strata = start(policy=policy)
    assert [watch(strata, name), watch(strata, name)] == [ALL, ALL]
    assert strata.stats()["worker_jobs"] == 0
    press(strata, origin)
    assert [watch(strata, name), watch(strata, name)] == [REDUCED, REDUCED]
    press(strata, origin)
    assert watch(strata, name) == REDUCED

    for url in files_of(strata, name, 0):
        assert strata.get(url, VIEWER).body == files[url[1:]]
    heat(strata, name)
    assert strata.get(f"/{name}", VIEWER).body == files[name]
    stats = strata.stats()
    assert [stats[figure] for figure in ("renditions_dropped", "renditions_restored",
                                         "titles_measured", "recodes")] == [1, 1, 1, 0]


def test_only_the_rendition_goes_and_its_heir_counts_for_it(start, origin, files, folder):
    text = files["master.m3u8"] + EXTRAS
    strata = start({"master.m3u8": text})
    original = strata.get("/master.m3u8", VIEWER)
    cool(strata, origin, "master.m3u8")
    got = strata.get("/master.m3u8", VIEWER)
    assert got.body == re.sub(rb"#EXT-X-STREAM-INF.*\nmedia_0.m3u8\n", b"", text)
    assert got.headers["ETag"] != original.headers["ETag"] and "User-Agent" in got.headers["Vary"]
    assert strata.request("HEAD", "/master.m3u8", VIEWER).headers["ETag"] == got.headers["ETag"]
    for answer, status in (got, 304), (original, 200):
        assert strata.get("/master.m3u8", {
            **VIEWER, "If-None-Match": answer.headers["ETag"]}).status == status

    log = ffmpeg("-i", folder / "media_1.m3u8", "-i", folder / "media_0.m3u8", "-lavfi",
                 "scale2ref=flags=bicubic,ssim", "-f", "null", "-", level="info").stderr
    ssim = pytest.approx(float(re.search(r"SSIM Y:(\S+)", log)[1]), abs=0.01)
    stated = re.match(r"layers=2, of=3, ssim=([\d.]+)", got.headers["Strata-Quality"])
    assert float(stated[1]) == ssim

    url = files_of(strata, "master.m3u8", 1)[1]
    strata.get(url, VIEWER)
    before = wait_until(lambda: (stats := strata.stats())["connections"] == 0 and stats)
    size = len(strata.get(url, VIEWER).body)
    after = strata.wait_for_stats(recoded_hits=1)
    top, second = map(int, re.findall(rb"STREAM-INF:BANDWIDTH=(\d+)", text)[:2])
    assert after["hit_delivered_bytes"] - before["hit_delivered_bytes"] == size
    assert after["hit_original_bytes"] - before["hit_original_bytes"] == int(size * top / second)
    assert after["mean_ssim"] < 1


@pytest.mark.threads
def test_a_master_too_long_for_a_serving_thread_is_reduced_too(start, origin, files):
    strata = start({"master.m3u8": files["master.m3u8"] + b"# a comment\n" * 2000})
    cool(strata, origin, "master.m3u8")
    assert on_offer(strata) == REDUCED


def test_the_rest_of_a_dropped_rendition_is_freed(start, origin):
    strata = start()
    watch(strata, "title.mpd")
    watch(strata, "title.mpd")
    press(strata, origin, fillers=4)
    last = files_of(strata, "title.mpd", 0)[-1]
    strata.get(last, VIEWER)
    while not strata.stats()["renditions_dropped"]:
        assert strata.stats()["evictions"] < 12
        press(strata, origin, fillers=1)
    assert not is_stored(strata, last) and strata.stats()["freed_bytes"] > 0


def test_a_hot_title_keeps_its_top_though_its_end_is_evicted(start, origin):
    strata = start()
    watch(strata, "title.mpd")
    urls = files_of(strata, "title.mpd", 0)
    for _ in range(5):
        for _ in range(4):
            strata.get(urls[1], VIEWER)
        press(strata, origin, fillers=3)
    assert not is_stored(strata, urls[-1])
    assert strata.stats()["renditions_dropped"] == 0


def test_a_title_with_one_viewer_costs_no_samples(start, origin):
    strata = start()
    watch(strata, "master.m3u8")
    press(strata, origin)
    assert on_offer(strata) == ALL and not origin.seen("/media_1.m3u8")


def test_the_promises_hold_for_the_playlist(start, origin, files):
    strata = start()
    cool(strata, origin, "master.m3u8")
    for headers in ({"Cache-Control": "no-transform"}, {"User-Agent": "curl/8.0"},
                    {"Sec-Fetch-Mode": "navigate"}):
        assert on_offer(strata, headers=headers) == ALL
    text = files["master.m3u8"]
    for number, fields in enumerate([{"Cache-Control": "no-transform"}, {"Repr-Digest": "md5=:x:"},
                                     {"Content-Disposition": "attachment"}]):
        serve(origin, {f"{number}.m3u8": text}, fields)
        assert on_offer(strata, f"{number}.m3u8") == ALL

    origin.route("/mine.m3u8", lambda request: Reply(iter([gzip.compress(text)]), {
        "Content-Type": TYPES[".m3u8"], "Content-Encoding": "gzip", "Cache-Control": "no-store"}))
    assert on_offer(strata, "mine.m3u8?session=1") == REDUCED
    assert on_offer(strata, headers={"Cache-Control": "max-age=0"}) == REDUCED
    assert on_offer(strata, headers={"Cache-Control": "no-cache"}) == ALL
    assert on_offer(strata) == ALL


@pytest.mark.sampled
@pytest.mark.parametrize("settings, ranks", [
    ({"quality_floor": 0.3}, [2]), ({"quality_floor": 0.999}, ALL),
    ({"drop_renditions": False}, ALL), ({"rule": "/master.m3u8 no-recode"}, ALL),
])
def test_settings_say_how_far_it_goes(start, origin, settings, ranks):
    strata = start(**settings)
    cool(strata, origin, "master.m3u8")
    cool(strata, origin, "master.m3u8")
    assert on_offer(strata) == ranks


def test_nobody_loses_a_rendition_once_there_is_room(start, origin):
    strata = start()
    cool(strata, origin, "master.m3u8")
    assert on_offer(strata) == REDUCED
    assert strata.request("PURGE", "/filler*").status == 200
    assert on_offer(strata) == ALL


def test_a_phones_playlist_is_a_ladder_of_its_own(start, origin, files):
    text = files["master.m3u8"] + re.search(rb"#EXT-X-STREAM-INF.*\n", files["master.m3u8"])[
        0].replace(b"160x96", b"1920x1080").replace(b"BANDWIDTH=", b"BANDWIDTH=9") + b"hd.m3u8\n"
    strata = start({"master.m3u8": text})
    for _ in range(2):
        watch(strata, "master.m3u8", PHONE)
    press(strata, origin)
    got = strata.get("/master.m3u8", PHONE).body
    assert offered(got) == REDUCED and b"hd.m3u8" not in got
    assert strata.get("/master.m3u8", VIEWER).body == text


@pytest.mark.parametrize("fault", ["missing", "damaged", "elsewhere"])
def test_a_rendition_that_cannot_be_had_replaces_none(start_strata, origin, start_origin, files,
                                                      fault):
    other = start_origin()
    serve(other, files)
    serve(origin, files)
    if fault == "elsewhere":
        serve(origin, {"ts_1.m3u8": files["ts_1.m3u8"].replace(b"ts_", other.url("/ts_").encode())})
    for name in (name for name in files if re.fullmatch(r"ts_1\d\.ts", name)):
        origin.route(f"/{name}", Reply(status=404) if fault == "missing"
                     else Reply(files[name][:1880] + bytes(1880)))
    strata = start_strata(policy="lru", **CACHE)
    for name in ["ts.m3u8", "ts_0.m3u8", *(f"ts_0{number}.ts" for number in range(SECONDS))] * 2:
        strata.get(origin.url(f"/{name}"), VIEWER)
    press(strata, origin, base=origin.base)
    assert strata.stats()["titles_measured"] == 1 and not other.requests
    assert offered(strata.get(origin.url("/ts.m3u8"), VIEWER).body) == ALL


def test_encrypted_renditions_are_judged_by_what_is_stated(start, origin, files):
    key = b'#EXT-X-KEY:METHOD=AES-128,URI="key"\n#EXTINF'
    changed = {f"ts_{rank}.m3u8": files[f"ts_{rank}.m3u8"].replace(b"#EXTINF", key, 1)
               for rank in ALL}
    changed["ts.m3u8"] = ("#EXTM3U\n" + "".join(
        f"#EXT-X-STREAM-INF:BANDWIDTH={rate}000000,RESOLUTION={size}\nts_{rank}.m3u8\n"
        for rank, (rate, size) in enumerate([(6, "1920x1080"), (3, "1280x720"), (2, "1280x720")])
    )).encode()
    strata = start(changed)
    cool(strata, origin, "ts.m3u8")
    cool(strata, origin, "ts.m3u8")
    assert on_offer(strata, "ts.m3u8") == REDUCED and strata.stats()["worker_jobs"] == 0


def test_a_rendition_in_one_sliced_file_is_dropped_too(start, origin):
    body = bytes(900_000)
    text = '<MPD><Period><AdaptationSet mimeType="video/mp4" height="720">' + "".join(
        f'<Representation id="{rank}" bandwidth="{rate}000000"><BaseURL>{rank}.mp4</BaseURL>'
        '<SegmentBase indexRange="0-99"/></Representation>'
        for rank, rate in enumerate([4, 2, 1])) + "</AdaptationSet></Period></MPD>"
    strata = start({"title.mpd": text.encode()}, slice_size="64K", whole_media_size="64K")

    def answer(request):
        first, last = map(int, re.findall(r"\d+", request.headers["Range"]))
        part = body[first:last + 1]
        return Reply(part, {"Content-Range": f"bytes {first}-{first + len(part) - 1}/{len(body)}",
                            "ETag": '"1"', "Content-Type": "video/mp4",
                            "Cache-Control": "max-age=3600"}, 206)

    origin.route("/0.mp4", answer)
    for _ in range(2):
        assert on_offer(strata, "title.mpd") == ALL
        for first in range(0, 800_000, 100_000):
            strata.get("/0.mp4", {**VIEWER, "Range": f"bytes={first}-{first + 99_999}"})
    press(strata, origin)
    assert on_offer(strata, "title.mpd") == REDUCED


def test_a_live_hls_title_is_sampled_by_sequence_number(start, origin, files):
    def window(rank, first):
        return (f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n" + "".join(
            f"#EXTINF:1,\nts_{rank}{number}.ts\n" for number in range(first, SECONDS))).encode()

    strata = start()
    serve(origin, {f"ts_{rank}.m3u8": window(rank, rank) for rank in ALL},
          {"Cache-Control": "no-store"})
    for number in range(2):
        strata.get("/ts.m3u8", VIEWER)
        strata.get(f"/ts_0.m3u8?_HLS_msn={number}", VIEWER)
        for segment in range(SECONDS):
            strata.get(f"/ts_0{segment}.ts", VIEWER)
    press(strata, origin)
    assert on_offer(strata, "ts.m3u8") == REDUCED
    assert [number for number in range(SECONDS) if origin.seen(f"/ts_1{number}.ts")] == [3, 4, 5]


def test_a_live_dash_viewer_keeps_the_renditions_that_it_began_with(start, origin, files):
    strata = start({"title.mpd": files["title.mpd"].replace(b'"static"', b'"dynamic"')})
    second, third, moved = ({**VIEWER, "User-Agent": f"{VIEWER['User-Agent']} {number}"}
                            for number in range(3))
    cool(strata, origin, "title.mpd")
    assert on_offer(strata, "title.mpd") == ALL
    assert on_offer(strata, "title.mpd", second) == REDUCED

    assert on_offer(strata, "title.mpd", moved) == REDUCED
    strata.get("/chunk-stream0-00006.m4s", moved)
    assert on_offer(strata, "title.mpd", moved) == ALL

    for _ in range(8):
        watch(strata, "title.mpd", second)
    assert on_offer(strata, "title.mpd", third) == ALL
    assert on_offer(strata, "title.mpd", second) == REDUCED


@pytest.mark.threads
def test_a_stalled_sample_does_not_hold_up_a_stop(start, origin, cleanup):
    strata = start(origin_timeout="1h")
    released = threading.Event()
    cleanup.callback(released.set)
    origin.route("/media_1.m3u8", lambda request: released.wait() and Reply())
    watch(strata, "master.m3u8")
    watch(strata, "master.m3u8")
    press(strata, origin, waits=False)
    wait_until(lambda: origin.seen("/media_1.m3u8"))
    strata.stop()
