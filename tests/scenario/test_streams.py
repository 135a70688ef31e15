"""HLS and DASH through the proxy: whatever it changes, the stream must play as before."""

import gzip
import itertools
import re
import threading
import time
import xml.etree.ElementTree as ElementTree
from email.utils import formatdate

import pytest

import clips
from clips import ffmpeg, frame_hashes, make_clip
from harness import BROWSER, PHONE, ROOT, Reply, run
from viewers import Viewer, ranged

PLAYLIST = "application/vnd.apple.mpegurl"
TYPES = {".m3u8": PLAYLIST, ".mpd": "application/dash+xml", ".ts": "video/mp2t",
         ".m4s": "video/iso.segment", ".mp4": "video/mp4", ".webm": "video/webm"}
EARLY = {"recode": "early", "video_cpu": 1}
FRESH = {"Cache-Control": "max-age=3600"}
X264 = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "8"]
X265 = ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "4"]
CODINGS = {
    "closed": [*X264, "-g", "30"],
    "open": [*X264, "-x264-params", "open-gop=1:keyint=30:b-adapt=0:scenecut=0"],
    "split by time": [*X264, "-g", "90", "-hls_flags", "split_by_time"],
    "open hevc": [*X265, "-x265-params", "keyint=30:scenecut=0:b-adapt=0:log-level=none"],
}


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    """The folder of each, with list.m3u8 and three segments."""
    return {name: make_clip(tmp_path_factory.mktemp("stream") / "list.m3u8", *options,
                            "-hls_time", "1", seconds=3, size="128x64", sound=False).parent
            for name, options in CODINGS.items()}


def serve_folder(origin, folder, fields=None):
    for path in folder.iterdir():
        origin.serve(f"/{path.name}", path.read_bytes(), TYPES[path.suffix], fields)


def fetch_all(strata, origin, names):
    """In turn, giving the workers time after each. Returns the bodies."""
    bodies = {}
    for name in names:
        bodies[name] = strata.get(origin.url(f"/{name}"), BROWSER).body
        strata.wait_for_stats(objects=len(origin.requests) - len(origin.seen("/private.m3u8")))
        strata.wait_for_workers()
    return bodies


def changed(folder, bodies):
    return sorted(name for name, body in bodies.items() if body != (folder / name).read_bytes())


SEGMENTS = ["list0.ts", "list1.ts", "list2.ts"]


@pytest.mark.parametrize("coding", ["open", "split by time", "open hevc"])
def test_segments_that_depend_on_each_other_stay(start_strata, origin, streams, coding, tmp_path):
    folder = streams[coding]
    strata = start_strata(**EARLY)
    serve_folder(origin, folder)
    fetch_all(strata, origin, ["list.m3u8", *SEGMENTS])
    assert changed(folder, fetch_all(strata, origin, SEGMENTS)) == []

    run("recode-tool", "shrink", folder, "-o", tmp_path / "out", status=None)
    assert changed(folder, {name: (tmp_path / "out" / name).read_bytes()
                            for name in SEGMENTS}) == []


def test_a_segment_changes_once_the_next_is_known_to_play_alone(start_strata, origin, streams,
                                                                tmp_path):
    folder = streams["closed"]
    strata = start_strata(**EARLY)
    serve_folder(origin, folder, {"Vary": "Origin"})
    assert changed(folder, fetch_all(strata, origin, SEGMENTS[:2] * 2)) == []

    text = (folder / "list.m3u8").read_bytes()
    strata.get(origin.route("/private.m3u8", Reply(iter([gzip.compress(text)]), {
        "Content-Type": PLAYLIST, "Content-Encoding": "gzip", "Cache-Control": "no-store"})))
    strata.wait_for_stats(recodes=1)
    assert changed(folder, fetch_all(strata, origin, SEGMENTS[:2])) == SEGMENTS[:1]

    fetch_all(strata, origin, SEGMENTS[2:])
    strata.wait_for_stats(recodes=3)
    bodies = fetch_all(strata, origin, SEGMENTS)
    assert changed(folder, bodies) == SEGMENTS
    for name, body in {**bodies, "list.m3u8": text}.items():
        (tmp_path / name).write_bytes(body)
    assert frame_hashes(tmp_path / "list.m3u8").keys() <= frame_hashes(folder / "list.m3u8").keys()


def master(*streams):
    return ("#EXTM3U\n" + "".join(f"#EXT-X-STREAM-INF:{attributes}\n{uri}\n"
                                  for uri, attributes in streams)).encode()


def uris(playlist):
    return [line for line in playlist.decode().splitlines() if not line.startswith("#")]


def test_a_phone_keeps_video_beside_an_unlabelled_sound_rendition(strata, origin):
    text = master(("720", "BANDWIDTH=2200000,RESOLUTION=1280x720"),
                  ("1080", "BANDWIDTH=4500000,RESOLUTION=1920x1080"), ("sound", "BANDWIDTH=64000"))
    assert uris(strata.get(origin.serve("/a.m3u8", text, PLAYLIST), PHONE).body) == ["720", "sound"]


def test_a_phone_keeps_a_rendition_for_each_audio_group(strata, origin):
    text = master(*[(f"{group}-{height}", f'BANDWIDTH={height * 4000},RESOLUTION=1280x{height},'
                     f'CODECS="avc1.64001f,{codec}",AUDIO="{group}"')
                    for group, codec in [("dolby", "ec-3"), ("aac", "mp4a.40.2")]
                    for height in (540, 720)])
    got = strata.get(origin.serve("/a.m3u8", text, PLAYLIST), PHONE)
    assert uris(got.body) == ["dolby-540", "aac-540"]


@pytest.mark.parametrize("fields", [FRESH, {"Cache-Control": "no-store"}])
def test_a_gzipped_master_playlist_is_filtered(start_strata, origin, fields):
    strata = start_strata(variant_wait="60s")
    packed = gzip.compress(master(("low", "BANDWIDTH=500000,RESOLUTION=640x360"),
                                  ("high", "BANDWIDTH=4500000,RESOLUTION=1920x1080")))
    url = origin.route("/a.m3u8", lambda request: Reply(
        iter([packed]), {"Content-Type": PLAYLIST, "Content-Encoding": "gzip", **fields}))
    for _ in range(2):
        got = strata.get(url, {**PHONE, "Accept-Encoding": "gzip"})
        assert "Content-Encoding" not in got.headers and uris(got.body) == ["low"]
    assert strata.get(url, {**BROWSER, "Accept-Encoding": "gzip"}).body == packed


def test_a_filtered_dash_set_states_its_new_maxima(strata, origin):
    text = b"""<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"><Period>
        <AdaptationSet mimeType="video/mp4" maxWidth="1920" maxHeight="1080" maxFrameRate="60"
                       minBandwidth="700000" maxBandwidth="5000000">
        <Representation id="a" bandwidth="700000" width="640" height="360" frameRate="30000/1001"/>
        <Representation id="b" bandwidth="5000000" width="1920" height="1080" frameRate="60"/>
        </AdaptationSet></Period></MPD>"""
    got = strata.get(origin.serve("/a.mpd", text, TYPES[".mpd"]), PHONE)
    assert ElementTree.fromstring(got.body)[0][0].attrib == {
        "mimeType": "video/mp4", "maxWidth": "640", "maxHeight": "360",
        "maxFrameRate": "30000/1001", "minBandwidth": "700000", "maxBandwidth": "700000"}


@pytest.mark.parametrize("name, live, ended", [
    ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:4\n0.ts\n",
     "#EXTM3U\n#EXT-X-TARGETDURATION:4\n0.ts\n#EXT-X-ENDLIST\n"),
    ("a.mpd", '<MPD type="dynamic" minimumUpdatePeriod="PT4S"/>', '<MPD type="static"/>')])
def test_a_live_playlist_gets_no_long_guessed_lifetime(strata, origin, name, live, ended):
    """It has stood still for ten minutes, and was four seconds old when it came."""
    fields = {"Last-Modified": formatdate(time.time() - 600, usegmt=True), "Age": "4"}

    def serve(path, text):
        whole, unchanged = Reply(text.encode(), fields), Reply(b"", fields, 304)
        return origin.route(
            path, lambda request: unchanged if request.headers["If-Modified-Since"] else whole)

    for path, text, requests in [(f"/live-{name}", live, 3), (f"/ended-{name}", ended, 1)]:
        url = serve(path, text)
        for _ in range(3):
            assert strata.get(url, BROWSER).text == text
        assert len(origin.seen(path)) == requests


@pytest.fixture(scope="module")
def webm(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("webm") / "a.webm", *clips.VP9,
                     sound=False).read_bytes()


@pytest.mark.parametrize("case", ["gzipped", "token", "key frames", "index range"])
@pytest.mark.sampled
def test_byte_ranges_that_a_playlist_names_are_exact(start_strata, origin, streams, webm, case):
    strata = start_strata(**EARLY)
    name, body = ("a.webm", webm) if case == "index range" else \
        ("a.ts", (streams["closed"] / "list0.ts").read_bytes())
    start = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"
    sliced = f"#EXTINF:1,\n#EXT-X-BYTERANGE:1000@0\n{name}\n#EXT-X-ENDLIST\n"
    text, fields = start + sliced, {}
    if case == "key frames":
        whole = f"{start}#EXTINF:1,\n{name}\n#EXT-X-ENDLIST\n"
        strata.get(origin.serve("/whole.m3u8", whole.encode(), PLAYLIST), BROWSER)
    if case == "index range":
        text = (f'<MPD ><Period><AdaptationSet><Representation><BaseURL>{name}</BaseURL>'
                '<SegmentBase indexRange="0-999"/></Representation></AdaptationSet></Period></MPD>')
    playlist = text.encode()
    if case == "gzipped":
        playlist, fields = gzip.compress(playlist), {"Content-Encoding": "gzip"}
    url = origin.route(f"/{name}", lambda request: ranged(
        request, body, {"Content-Type": TYPES[name[1:]], **FRESH}))
    url += "?token=1" if case in ("token", "index range") else ""

    strata.get(url)
    if case in ("key frames", "index range"):
        strata.wait_for_stats(recodes=1)
    strata.wait_for_workers()
    viewer = Viewer(strata, url)
    if case == "key frames":
        # It plays the recoded segment, and then winds on by a playlist that came another way.
        assert strata.get(url, viewer.fields).quality
    else:
        strata.get(origin.serve("/list", playlist, PLAYLIST, fields), BROWSER)
        assert viewer.read(0).body == body
    assert viewer.read(0, 999).body == body[:1000]
    assert viewer.read(len(body) - 1000, len(body) - 1).body == body[-1000:]


def test_the_manuals_rule_exempts_a_site_that_checks_its_segments(start_strata, origin, streams):
    manual = (ROOT / "docs/streams.md").read_text()
    rule = re.search(r"published hash.*?rule = \S+ (\S+)", manual, re.DOTALL)[1]
    strata = start_strata(rule=f"127.0.0.1 {rule}", **EARLY)
    serve_folder(origin, streams["closed"])
    fetch_all(strata, origin, ["list.m3u8", *SEGMENTS])
    assert changed(streams["closed"], fetch_all(strata, origin, SEGMENTS)) == []


def test_a_low_latency_segment_passes_as_it_comes(start_strata, origin):
    strata = start_strata(variant_wait="1h", share_wait="1h")
    recorded = threading.Event()

    def chunks():
        yield b"first"
        recorded.wait(90)
        yield b"second"

    def first_chunk(client, url):
        response = client.open("GET", url, {"User-Agent": "AppleCoreMedia/1.0.0.21A329 (iPhone; "
                                            "U; CPU OS 17_0 like Mac OS X; en_us)"})
        assert response.read(5) == b"first"
        return response

    origin.fallback = lambda request: Reply(chunks(), {"Content-Type": "video/mp4", **FRESH})
    strata.get(origin.serve("/a.mpd", b"""<MPD type="dynamic"><Period><AdaptationSet>
        <Representation><SegmentTemplate media="live-$Number$.mp4"/></Representation>
        </AdaptationSet></Period></MPD>""", TYPES[".mpd"]))
    strata.wait_for_stats(objects=1)
    with strata.client() as one, strata.client() as two, strata.client() as three:
        responses = [first_chunk(one, origin.url("/unlisted.mp4")),
                     first_chunk(two, origin.url("/live-7.mp4")),
                     first_chunk(three, origin.url("/live-7.mp4"))]
        recorded.set()
        assert [response.read() for response in responses] == [b"second"] * 3
    assert len(origin.seen("/live-7.mp4")) == 1


@pytest.mark.parametrize("fields, is_stored", [
    ({"Content-Type": "audio/mpeg"}, True), ({"Content-Type": "video/mp2t"}, True),
    ({"Content-Type": "application/ogg", "icy-name": "Radio"}, False),
    ({"Content-Type": "multipart/x-mixed-replace; boundary=a"}, False)])
def test_an_endless_response_is_not_replayed(start_strata, origin, fields, is_stored):
    strata = start_strata(share_wait="1h")
    moments, over = itertools.count(), threading.Event()

    def broadcast():
        yield b"%d" % next(moments)
        over.wait(90)

    url = origin.route("/live", lambda request: Reply(broadcast(), {**fields, **FRESH}))
    with strata.client() as early, strata.client() as late:
        first = early.open("GET", url)
        assert first.read(1) == b"0"
        second = late.open("GET", url)
        joined_at = second.read(1)
        over.set()
        assert (joined_at, first.read(), second.read()) == (b"1", b"", b"")
    assert strata.get(url).hit == is_stored


SLOW_PAN = ["-vf", "trim=end_frame=1,gblur=1,scale=640:384,loop=59:1,setpts=N/30/TB,"
            "crop=320:192:n:n,scale=160:96,noise=alls=2:allf=t"]
LAYERED = [*SLOW_PAN, "-c:v", "libx264", "-preset", "veryfast", "-qp", "12", "-g", "30",
           "-x264-params", "bframes=3:b-adapt=0:scenecut=0:pbratio=1"]
FRAGMENTED = {
    "hls": ("list.m3u8", [*LAYERED, "-hls_time", "1", "-hls_segment_type", "fmp4"]),
    "dash": ("list.mpd", [*LAYERED, "-seg_duration", "1"]),
    "low latency": ("list.mpd", [*LAYERED, "-seg_duration", "1", "-streaming", "1", "-ldash", "1",
                                 "-frag_type", "every_frame"]),
}


def boxes_of(data):
    while data:
        size = int.from_bytes(data[:4], "big")
        yield data[4:8], data[:size]
        data = data[size:]


def assert_index_is_true(segment):
    """Each sidx, of one entry, points at all that follows the last of them."""
    boxes = list(boxes_of(segment))
    for number, (kind, index) in enumerate(boxes):
        if kind == b"sidx":
            later = [(len(whole), other == b"sidx") for other, whole in boxes[number + 1:]]
            assert int.from_bytes(index[28:36], "big") == sum(n for n, skip in later if skip)
            assert int.from_bytes(index[40:44], "big") == sum(n for n, skip in later if not skip)


@pytest.mark.parametrize("kind", FRAGMENTED)
@pytest.mark.sampled
def test_a_fragment_loses_its_top_layer_under_the_same_init_segment(start_strata, origin, tmp_path,
                                                                    kind):
    name, options = FRAGMENTED[kind]
    folder = make_clip(tmp_path / "stream" / name, *options, seconds=2).parent
    inits = sorted(path.name for path in folder.glob("init*"))
    segments = sorted(path.name for path in folder.glob("*.m4s") if path.name not in inits)
    video = [name for name in segments if "stream1" not in name][:2]
    strata = start_strata(quality_floor=0.8, **EARLY)
    serve_folder(origin, folder)
    fetch_all(strata, origin, [name, *inits, *segments])
    bodies = fetch_all(strata, origin, [*inits, *segments])
    assert changed(folder, bodies) == video

    before, after = tmp_path / "before.mp4", tmp_path / "after.mp4"
    before.write_bytes(b"".join((folder / name).read_bytes() for name in [inits[0], *video]))
    after.write_bytes(b"".join(bodies[name] for name in [inits[0], *video]))
    kept, whole = frame_hashes(after), frame_hashes(before)
    assert 0.5 * len(whole) <= len(kept) <= 0.6 * len(whole)
    assert kept.items() <= whole.items() and max(kept) == max(whole)
    for name in video:
        assert_index_is_true(bodies[name])
    if kind != "hls":
        return
    assert len({ffmpeg("-i", path, "-vn", "-c", "copy", "-f", "framemd5", "-").stdout
                for path in (before, after)}) == 1

    strata.restart(quality_floor=0.999, cache_dir=tmp_path / "strict")
    origin.requests.clear()
    fetch_all(strata, origin, ["list.m3u8", inits[0], video[0]])
    assert changed(folder, fetch_all(strata, origin, video[:1])) == []
