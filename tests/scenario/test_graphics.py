"""The proxy recodes PNG, WebP and GIF, and each client gets a format that it can show."""

import csv

import pytest
import special_pictures as special
from graphics import animation, avif, exiftool, film, sticker, tags, with_chunk
from harness import BROWSER, PHONE, run, shared
from pictures import (CHROME_PHONE, PATIENT, PDA, as_shown, colour_error, cut_out, diagram, opened,
                      png, save, scene)
from PIL import Image, ImageCms, ImageOps
from viewers import fill_until

CHROME = {**BROWSER, "Accept": "image/avif,image/webp,image/apng,image/*,*/*;q=0.8"}
OLD_CHROME = {**BROWSER, "Accept": "image/webp,image/apng,image/*,*/*;q=0.8"}
OLD_SAFARI = {**BROWSER, "Accept": "image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5"}
TIMES = [40, 70, 20, 300]


def type_of(body):
    return "image/avif" if body[8:12] == b"avif" else f"image/{opened(body).format.lower()}"


@pytest.fixture
def proxy(start_strata):
    return start_strata(recode="early", **PATIENT)


@pytest.fixture
def store(proxy, origin):
    """Serves a picture, has it recoded, and returns its URL."""
    def store_picture(body):
        url = origin.serve(f"/{hash(body):x}", body, type_of(body))
        proxy.get(url, CHROME)
        proxy.wait_for_workers()
        return url

    return store_picture


CONVERTED = {
    "photo": lambda: png(scene(400, 300)),
    "cut-out": lambda: png(cut_out(400, 300)),
    "diagram": lambda: png(diagram(600, 300)),
    "gif": lambda: animation(film(), "GIF", duration=TIMES, loop=0),
    "apng": lambda: animation(film(), "PNG", duration=TIMES),
}


@pytest.mark.parametrize("requests, is_recoded", [(1, False), (40, True)])
def test_many_pixels_in_few_bytes_are_recoded_only_if_popular(start_strata, origin, requests,
                                                              is_recoded):
    proxy = start_strata(cache_size="2M", policy="fifo", **PATIENT)
    url = origin.serve("/a.png", png(diagram(300, 200).resize((1800, 1200), 0)), "image/png")
    for _ in range(requests):
        proxy.get(url, CHROME)
    fill_until(proxy, origin, lambda: proxy.stats()["evictions"] > 0)
    stats = proxy.stats()
    assert (stats["recodes"], stats["worker_jobs_too_costly"]) == (is_recoded, not is_recoded)


@pytest.mark.parametrize("kind", ["photo", "gif"])
def test_webp_goes_only_to_a_client_that_lists_it(proxy, store, kind):
    original = CONVERTED[kind]()
    url = store(original)
    proxy.restart()
    recoded = proxy.get(url, CHROME)
    assert recoded.hit and recoded.headers["Content-Type"] == type_of(recoded.body) == "image/webp"
    assert float(recoded.quality["ssimulacra2"]) >= 60 and len(recoded.body) < len(original) / 2
    assert {"Accept", "Origin"} <= set(recoded.headers["Vary"].split(", "))

    continuing = {"Range": "bytes=100-", "If-Range": recoded.headers["ETag"]}
    refusing = {**BROWSER, "Accept": "image/webp;q=0, image/*"}
    for client in OLD_SAFARI, refusing, {**OLD_SAFARI, **continuing}:
        response = proxy.get(url, client)
        assert (response.body, response.headers["Content-Type"]) == (original, type_of(original))
        assert "Accept" in response.headers["Vary"]
    assert "detail=accept" in proxy.get(url, OLD_SAFARI).headers["Cache-Status"]
    assert proxy.get(url, CHROME).body == recoded.body


def test_even_a_lifted_rule_sends_no_webp_unasked(start_strata, origin):
    proxy = start_strata(recode="early", lossy_clients="all", **PATIENT)
    url = origin.serve("/a.png", CONVERTED["photo"](), "image/png")
    proxy.get(url)
    proxy.wait_for_workers()
    assert proxy.get(url, CHROME).quality
    assert proxy.get(url, {"Accept": "*/*"}).body == CONVERTED["photo"]()


def test_a_phone_without_webp_gets_its_own_variant(proxy, store):
    url = store(CONVERTED["photo"]())
    assert type_of(proxy.get(url, CHROME_PHONE).body) == "image/webp"
    assert type_of(proxy.get(url, PHONE).body) == "image/jpeg"


def test_a_copy_in_the_originals_format_goes_to_any_browser(proxy, store):
    for original in (save(scene(400, 300), "WEBP", quality=95),
                     with_chunk(png(scene(400, 300)), b"gAMA", b"\0\1\x86\xa0")):
        response = proxy.get(store(original), OLD_SAFARI)
        assert response.hit and len(response.body) < len(original)
        assert response.headers["Content-Type"] == type_of(response.body) == type_of(original)


def test_a_victim_first_loses_nothing_and_then_goes_to_the_floor(start_strata, origin):
    proxy = start_strata(cache_size="1M", policy="lru", worker_low_priority=False)
    original = png(scene(300, 200))
    url = origin.serve("/a.png", original, "image/png")
    proxy.get(url, CHROME)
    layers = []
    for number in range(200):
        proxy.get(origin.serve(f"/{number}", bytes(20_000), "application/octet-stream"))
        proxy.wait_for_workers()
        if proxy.stats()["recodes"] > len(layers):
            response = proxy.get(url, CHROME)
            is_exact = opened(response.body).convert("RGB").tobytes() == scene(300, 200).tobytes()
            layers.append((response.quality["layers"], response.headers["Content-Type"], is_exact))
        if len(layers) == 2:
            break
    assert layers == [("2", "image/webp", True), ("1", "image/webp", False)]


def test_a_webp_is_scaled_for_small_screens(start_strata, origin):
    proxy = start_strata(**PATIENT)
    original = save(scene(1700, 500), "WEBP", quality=95, method=0)
    url = origin.serve("/a.webp", original, "image/webp")
    for client, shown in ((CHROME_PHONE, ("JPEG", 960)), (PDA, ("JPEG", 320)),
                          ({**CHROME_PHONE, "Width": "480"}, ("WEBP", 480))):
        picture = opened(proxy.get(url, client).body)
        assert (picture.format, picture.width) == shown


def test_an_avif_is_converted_only_for_those_who_cannot_show_it(proxy, origin):
    original = exiftool(avif(scene(400, 300), "--min", "30", "--max", "30"), "-XMP:Creator=Ann")
    url = origin.serve("/a.avif", original, "image/avif")
    for client in CHROME, CHROME_PHONE, {"User-Agent": "An app", "Accept": "image/*"}, {}:
        assert proxy.get(url, client).body == original
    for client, types in (OLD_CHROME, "image/webp image/jpeg"), (OLD_SAFARI, "image/jpeg"), (
            PDA, "image/jpeg"):
        response = proxy.get(url, client)
        assert response.headers["Content-Type"] == type_of(response.body) in types
        assert colour_error(png(scene(400, 300)), response.body) < 3
    assert len(proxy.get(url, OLD_SAFARI).body) > len(original)
    assert tags(response.body)["Creator"] == "Ann" and len(origin.requests) == 1


def test_transparency_reaches_an_old_browser_as_png(proxy, origin):
    url = origin.serve("/a.avif", avif(cut_out(400, 300), "--minalpha", "0", "--maxalpha", "0"),
                       "image/avif")
    for _ in range(2):
        picture = opened(proxy.get(url, OLD_SAFARI).body)
        assert picture.format == "PNG"
        assert picture.getchannel("A").tobytes() == cut_out(400, 300).getchannel("A").tobytes()
    assert proxy.stats()["variants_made"] == 1


@pytest.mark.once
@pytest.mark.parametrize("turns, mirror", [(1, None), (1, 0), (3, 0), (2, 1)])
def test_an_avif_comes_out_upright(proxy, origin, turns, mirror):
    expected = scene(240, 160).rotate(90 * turns, expand=True)
    flags = ["--irot", str(turns)]
    if mirror is not None:
        expected = (ImageOps.flip, ImageOps.mirror)[mirror](expected)
        flags += ["--imir", str(mirror)]
    body = proxy.get(origin.serve("/a", avif(scene(240, 160), *flags), "image/avif"), PDA).body
    assert as_shown(body).size == expected.size and colour_error(png(expected), body) < 3


READINGS = """
const [url, done] = arguments, image = new Image;
image.src = url;
image.decode().then(async () => {
    const context = new OffscreenCanvas(8, 8).getContext("2d", {willReadFrequently: true});
    context.fillRect(0, 0, 8, 8);
    context.imageSmoothingQuality = "high";
    context.drawImage(image, 0, 0, 8, 8);
    const received = performance.getEntriesByName(url)[0].encodedBodySize;
    const response = await fetch(url, {headers: {Accept: "image/webp,image/avif"}});
    const decoder = new ImageDecoder({data: await response.arrayBuffer(),
                                      type: response.headers.get("Content-Type")});
    await decoder.tracks.ready;
    await decoder.completed;
    const track = decoder.tracks.selectedTrack, times = [];
    for (let frameIndex = 0; track.animated && frameIndex < track.frameCount; frameIndex++) {
        const asked = (await decoder.decode({frameIndex})).image.duration / 1000;
        times.push(asked > 10 ? asked : 100);  // as an <img> plays it
    }
    done({size: [image.naturalWidth, image.naturalHeight], times, received,
          type: response.headers.get("Content-Type"),
          repeats: track.animated && String(track.repetitionCount),
          colours: [...context.getImageData(0, 0, 8, 8).data]});
});"""


def with_swapped_primaries(image):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    return png(image, icc_profile=swapped)


@pytest.mark.once
def test_chromium_shows_each_kind_at_its_size_in_its_colours_for_its_time(start_strata, origin,
                                                                          start_browser):
    exif = Image.Exif()
    exif[0x112] = 6
    files = {name: make() for name, make in CONVERTED.items()} | {
        "gif-once": animation(film(), "GIF", duration=[0, 10, 20, 30]),
        "gif-thrice": animation(sticker(), "GIF", duration=TIMES, loop=2, disposal=2),
        "apng-twice": animation(film(), "PNG", duration=1000 / 30, loop=2),
        "webp": save(scene(400, 300), "WEBP", quality=95, exif=exif.tobytes()),
        "animated-webp": animation(film(), "WEBP", duration=TIMES, loop=3, quality=100),
        "gamma": with_chunk(png(scene(400, 300)), b"gAMA", b"\0\1\x86\xa0"),
        "profile": with_swapped_primaries(scene(400, 300)),
        "turned": png(scene(400, 300), exif=exif.tobytes()),
        "terrain": png(special.terrain_rgb(300, 200))}
    # The script's own fetch must get the copy too, in order to read its times.
    proxy = start_strata(origin=origin.url(""), recode="early", lossy_clients="all", **PATIENT)
    for name, body in files.items():
        origin.serve(f"/{name}", body, type_of(body))
        proxy.get(f"/{name}", CHROME)
    proxy.wait_for_workers()
    origin.serve("/", b"<!doctype html>", "text/html")
    browser = start_browser()

    def read_all(site):
        browser.get(f"{site}/")
        return {name: browser.execute_async_script(READINGS, f"{site}/{name}") for name in files}

    before, after = read_all(origin.url("")), read_all(f"http://{proxy.address}")
    for name in files:
        assert after[name]["received"] < before[name]["received"], name
        assert after[name]["type"] == ("image/png" if name in ("gamma", "turned") else "image/webp")
        assert after[name]["colours"] == pytest.approx(before[name]["colours"], abs=6), name
        for reading in "size", "times", "repeats":
            assert after[name][reading] == before[name][reading], name


@pytest.mark.once
def test_real_pngs_and_webps_meet_the_byte_targets(proxy, store):
    pngs = [path.read_bytes() for path in sorted(shared("corpus/graphics").glob("*.png"))]
    photos = sorted(shared("corpus/photos").iterdir(), key=lambda path: path.stat().st_size)
    webps = [save(Image.open(path).convert("RGB"), "WEBP", quality=85) for path in photos[8:48:8]]
    for originals, most in (pngs, 0.6), (webps, 0.7):
        responses = [proxy.get(store(body), CHROME) for body in originals]
        assert sum(len(each.body) for each in responses) <= most * sum(map(len, originals))
        assert all(float(each.quality["ssimulacra2"]) >= 60 for each in responses if each.quality)


def test_the_simulator_gives_each_format_its_own_ladder(tmp_path):
    (tmp_path / "ladders.csv").write_text(
        "file,ladder,bytes,original_bytes,ssim\n" "a.jpg,requantised,500,1000,0.91\n"
        "b.png,reencoded,100,1000,0.5\n" "b.png,reencoded,200,1000,0.93\n"
        "b.png,reencoded,700,1000,1\n" "c.webp,reencoded,600,1000,0.95\n")

    def hit_ssim(name, *flags):
        (tmp_path / "trace.csv").write_text(f"time,id,size\n1,/{name},90000\n2,/{name},90000\n")
        table = run("strata-sim", tmp_path / "trace.csv", "--policy", "lru", "--size", "1M",
                    "--recode", "early", "--csv", "-", *flags).stdout
        [row] = csv.DictReader(table.splitlines())
        return round(2 * float(row["mean_ssim"]) - 1, 3)

    own = ["--ladders", tmp_path / "ladders.csv"]
    assert [hit_ssim(f"x.{kind}", *own) for kind in ("jpg", "png", "webp", "gif")] == [
        0.91, 0.93, 0.95, 1]
    assert 0.9 < hit_ssim("x.webp") < 1
