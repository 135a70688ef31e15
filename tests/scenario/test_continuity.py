"""One representation for a whole download, among clients that cannot be told apart."""

import gzip
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin

import pytest

import clips
from harness import BROWSER, PHONE, Reply, wait_until
from pictures import PATIENT, PDA, photo
from viewers import Viewer, have_recoded, ranged

GZIP = {**BROWSER, "Accept-Encoding": "gzip"}
TEXT = b"some text that compresses well " * 100
DATE = "Sun, 06 Nov 1994 08:49:37 GMT"
RELOAD = {"Cache-Control": "no-cache"}
VIDEO = {"Content-Type": "video/mp4", "Cache-Control": "max-age=3600", "ETag": '"one"'}
EARLY = {"recode": "early", "video_cpu": 1}
PLAYLIST = {"Content-Type": "application/vnd.apple.mpegurl"}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "clip.mp4"
    return clips.make_clip(path, *clips.H264, "-crf", "1", seconds=1).read_bytes()


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    path = tmp_path_factory.mktemp("stream") / "all.ts"
    return clips.make_clip(path, *clips.H264, "-crf", "1", seconds=1).read_bytes()


def serve(origin, body, fields=VIDEO, path="/clip.mp4"):
    return origin.route(path, lambda request: ranged(request, body, fields))


@pytest.mark.parametrize("more", [{}, {"If-Range": DATE}])
def test_a_range_that_may_be_a_variants_gets_the_whole(start_strata, origin, more):
    strata = start_strata(**PATIENT)
    url = serve(origin, photo(), {**VIDEO, "Content-Type": "image/jpeg", "Last-Modified": DATE})
    asked = {**PHONE, "Range": "bytes=1000-", **more}
    assert strata.get(url, asked).body == photo()[1000:]
    variant = wait_until(lambda: (got := strata.get(url, PHONE)).quality and got, "the variant")
    strata.kill()
    strata.restart()
    for _ in "stored", "purged":
        with strata.client(source="127.0.0.2") as moved:
            response = moved.get(url, asked)
        assert (response.status, response.body) == (200, variant.body)
        assert strata.get(url, {"Range": "bytes=1000-"}).body == photo()[1000:]
        strata.request("PURGE", url)


def test_a_tag_continues_a_variant_or_gets_the_whole(start_strata, origin):
    strata = start_strata(**PATIENT)
    fields = {**VIDEO, "Content-Type": "image/jpeg"}
    url = serve(origin, photo(), fields)
    variant = strata.get(url, PHONE)
    asked, tag = {**PHONE, "Range": "bytes=1000-"}, variant.headers["ETag"]
    for name in "If-Range", "If-Match":
        assert strata.get(url, {**asked, name: tag}).body == variant.body[1000:]

    serve(origin, photo(seed=2), {**fields, "ETag": '"two"'})  # and it ignores both conditions
    strata.request("PURGE", url)
    assert strata.get(url, {**asked, "If-Range": tag}).status == 200
    assert strata.get(url, {**asked, "If-Match": tag}).status == 412


def test_a_range_of_text_is_of_the_original(start_strata, origin):
    strata = start_strata(**PATIENT)
    url = origin.serve("/a", TEXT)
    compressed = strata.get(url, GZIP)
    assert gzip.decompress(compressed.body) == TEXT
    asked = {**GZIP, "Range": "bytes=10-"}
    piece = strata.get(url, asked)
    assert (piece.status, piece.body) == (206, TEXT[10:])
    resumed = strata.get(url, {**asked, "If-Range": compressed.headers["ETag"]})
    assert (resumed.status, resumed.body) == (206, compressed.body[10:])
    plain = strata.get(url, {"Range": "bytes=10-", "If-Range": compressed.headers["ETag"]})
    assert (plain.status, plain.body) == (200, TEXT)


def test_the_etag_of_compressed_text_still_guards_an_edit(start_strata, origin):
    strata = start_strata(**PATIENT)
    url = origin.serve("/a", TEXT, "application/json", {"ETag": '"v1"'})
    etag = strata.get(url, GZIP).headers["ETag"]
    strata.request("PUT", url, {**GZIP, "If-Match": f'{etag}, "other"'}, b"{}")
    assert etag != '"v1"' and origin.requests[-1].headers["If-Match"] == '"v1", "other"'


def test_a_recording_that_grows_can_be_read_by_ranges(strata, origin):
    fields = {"Content-Type": "video/mp4", "Cache-Control": "no-store"}
    for length in (100, 200, 300):
        url = origin.route("/live.mp4", Reply(bytes(length), fields))
        assert strata.get(url, {**BROWSER, "Range": f"bytes={length - 100}-"}).status == 206


@pytest.mark.threads
@pytest.mark.parametrize("reverse", [False, True])
def test_a_viewer_keeps_his_copy_while_his_twin_reloads(start_strata, origin, clip, reverse):
    strata = start_strata(origin=origin.base if reverse else None, **EARLY)
    url = serve(origin, clip) + "?token=a/b"
    url = url.removeprefix(origin.base) if reverse else url
    have_recoded(strata, url)
    strata.restart(recode="victim")
    one, twin = Viewer(strata, url), Viewer(strata, url)
    recoded = one.read(0)
    assert recoded.quality and len(recoded.body) < len(clip)
    assert twin.read(0, more=RELOAD).body == clip
    assert one.read(1000).body == recoded.body[1000:]
    assert twin.read(1000).body == clip[1000:]
    one.source = "127.0.0.2"
    assert one.read(0).body == one.read(0, more=RELOAD).body == recoded.body
    assert {request.path for request in origin.requests} == {"/clip.mp4?token=a/b"}


@pytest.mark.parametrize("first", [0, 1000])
def test_a_viewer_of_the_original_is_never_moved_off_it(start_strata, origin, clip, first):
    strata = start_strata(**EARLY)
    viewer = Viewer(strata, serve(origin, clip))
    assert viewer.read(0).body == clip
    strata.wait_for_stats(recodes=1)
    strata.restart()
    viewer.source = "127.0.0.2"
    assert viewer.read(first).body == clip[first:]


def test_a_named_copy_survives_a_restart_and_ends_with_its_original(start_strata, origin, clip):
    strata = start_strata(**EARLY)
    url = serve(origin, clip, {**VIDEO, "Cache-Control": "max-age=0"})
    have_recoded(strata, url)
    viewer = Viewer(strata, url)
    recoded = viewer.read(0)
    strata.restart()
    assert viewer.read(1000).body == recoded.body[1000:] != clip[1000:]
    serve(origin, clip, {**VIDEO, "Cache-Control": "max-age=0", "ETag": '"another server\'s"'})
    assert viewer.read(1000).body == recoded.body[1000:]
    serve(origin, clip + bytes(8), {**VIDEO, "ETag": '"two"'})
    assert viewer.read(1000).status == 409
    passed_on = strata.get(viewer.url)
    assert (passed_on.status, urljoin(viewer.url, passed_on.headers["Location"])) == (307, url)


def test_a_continued_clip_meets_the_checks_of_a_first_request(start_strata, origin, clip):
    strata = start_strata(**EARLY)
    fields = {**VIDEO, "Cache-Control": "public, no-cache"}
    url = origin.route("/clip.mp4", lambda request: ranged(request, clip, fields)
                       if request.headers["Cookie"] else Reply(status=403))
    have_recoded(strata, url, {"Cookie": "owner"})
    owner = Viewer(strata, url, Cookie="owner")
    recoded = owner.read(0)
    assert recoded.quality
    for link in url, owner.url:
        assert Viewer(strata, link).read(1).status == 403
    assert owner.read(1).body == recoded.body[1:]


def test_a_name_is_no_second_url_for_a_page(strata, origin):
    url = origin.serve("/account", TEXT, "text/html")
    named = strata.get(f"{url}/strata-proxy-original-{len(TEXT)}", BROWSER)
    assert (named.status, named.headers["Location"], named.body) == (307, "../account", b"")


def test_a_redirect_carries_the_origins_cors_fields(start_strata, origin, clip):
    strata = start_strata(**EARLY)
    url = serve(origin, clip, {**VIDEO, "Access-Control-Allow-Origin": "*"})
    have_recoded(strata, url)
    redirect = strata.get(url, {**Viewer(strata, url).fields, "Range": "bytes=0-"})
    assert (redirect.status, redirect.headers["Access-Control-Allow-Origin"]) == (307, "*")
    assert "private" in redirect.headers["Cache-Control"]


def test_twins_each_get_their_own_private_clip(strata, origin):
    bodies = {"a": b"a" * 5000, "b": b"b" * 6000}
    url = origin.route("/clip.mp4", lambda r: ranged(r, bodies[r.headers["Cookie"]], {
        **VIDEO, "Cache-Control": "private", "ETag": f'"{r.headers["Cookie"]}"'}))
    viewers = {name: Viewer(strata, url, Cookie=name) for name in bodies}
    for first in 0, 1000, 2000:
        for name, viewer in viewers.items():
            assert viewer.read(first).body == bodies[name][first:]


def test_servers_whose_file_times_differ_do_not_stop_a_clip(start_strata, origin):
    strata = start_strata(max_object_size="1K")
    body = bytes(range(250)) * 20
    for second in 0, 1, 2:
        viewer = Viewer(strata, serve(origin, body, {
            **VIDEO, "ETag": f'"{second}"', "Last-Modified": DATE.replace(":37", f":0{second}")}))
        assert viewer.read(1000 * second).body == body[1000 * second:]


def test_a_phone_seeks_from_a_new_address_after_a_variant_has_appeared(start_strata, origin,
                                                                       tmp_path):
    clip = clips.make_clip(tmp_path / "a.mp4", *clips.H264, "-crf", "1", seconds=1,
                           size="480x270").read_bytes()
    strata = start_strata(variant_wait="1ms", video_cpu=1)
    url = serve(origin, clip)
    strata.get(url)
    phone = Viewer(strata, url, PDA)
    assert phone.read(0).body == clip
    other = {"User-Agent": PDA["User-Agent"] + " another model"}
    wait_until(lambda: strata.get(url, other).quality, "the variant")
    with strata.client(source="127.0.0.3") as twin:
        twin.get(url, phone.fields)
    phone.source = "127.0.0.2"
    assert phone.read(1000).body == clip[1000:]


@pytest.mark.parametrize("playlist", ["public URLs", "chunked", "gzipped", "unseen"])
def test_a_playlists_byte_ranges_are_exact(start_strata, origin, stream, playlist):
    strata = start_strata(origin=origin.base, **EARLY)
    half = len(stream) // 2
    name = f"{strata.base}/all.ts" if playlist == "public URLs" else "all.ts"
    text = (f"#EXTM3U\n#EXTINF:1,\n#EXT-X-BYTERANGE:{half}@0\n{name}\n"
            f"#EXTINF:1,\n#EXT-X-BYTERANGE:{len(stream) - half}\n{name}\n").encode()
    origin.route("/list.m3u8", {
        "chunked": Reply(iter([text]), {**PLAYLIST, "Cache-Control": "no-store"}),
        "gzipped": Reply(gzip.compress(text), {**PLAYLIST, "Content-Encoding": "gzip"}),
    }.get(playlist, Reply(text, PLAYLIST)))
    serve(origin, stream, {**VIDEO, "Content-Type": "video/mp2t"}, "/all.ts")
    if playlist != "unseen":
        strata.get("/list.m3u8", BROWSER)
    strata.get("/all.ts")
    strata.wait_for_stats(objects=1)
    strata.wait_for_workers()
    viewer = Viewer(strata, "/all.ts")
    assert viewer.read(0).body == stream
    assert viewer.read(0, half - 1).body == stream[:half]
    assert viewer.read(half, len(stream) - 1).body == stream[half:]
    wait_until(lambda: viewer.read(0, half - 1).hit, "the file to be stored as it is")


@pytest.mark.parametrize("status", [200, 503])
def test_a_request_on_its_way_does_not_hold_a_purged_clip(start_strata, origin, clip, cleanup,
                                                          status):
    strata = start_strata(**EARLY)
    fields = {**VIDEO, "Cache-Control": "max-age=0, stale-if-error=3600"}
    url = serve(origin, clip, fields)
    have_recoded(strata, url)
    viewer = Viewer(strata, url)
    assert viewer.read(0).quality and viewer.url != url
    asked, purged = threading.Event(), threading.Event()
    pool = cleanup.enter_context(ThreadPoolExecutor(1))
    cleanup.callback(purged.set)

    def answer_late(request):
        asked.set()
        purged.wait()
        return Reply(clip, {**fields, "ETag": '"other"'}, status)

    origin.route("/clip.mp4", answer_late)
    earlier = pool.submit(viewer.read, 1000)
    wait_until(asked.is_set)
    assert strata.request("PURGE", url).status == 200
    origin.route("/clip.mp4", Reply(status=503))
    purged.set()
    earlier.result()
    assert viewer.read(1000).status == 409
