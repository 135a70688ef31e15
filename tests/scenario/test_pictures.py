"""Every device gets the picture that fits it, and no page breaks."""

import runpy
import signal
import statistics

import numpy as np
import pytest
from graphics import exiftool, tags
from harness import PHONE, shared, wait_until
from pictures import (CHROME_PHONE, DESKTOP, PATIENT, PDA, TABLET, WEBP, as_shown, colour_error,
                      cut_out, diagram, opened, photo, png, save, scene)
from PIL import Image, ImageOps


@pytest.fixture
def proxy(start_strata):
    return start_strata(**PATIENT)


@pytest.fixture
def through(proxy, origin):
    """Serves a picture and returns what a client gets for it."""
    def get(body, client, content_type="image/jpeg"):
        return proxy.get(origin.serve(f"/{hash(body):x}", body, content_type), client)

    return get


def test_each_class_gets_its_width(through):
    original = photo(1700, 200)
    for client, name, width in (PDA, "pda", 320), (PHONE, "phone", 960), (TABLET, "tablet", 1600):
        response = through(original, client)
        picture = opened(response.body)
        assert (picture.format, picture.width) == ("JPEG", width)
        assert "progressive" not in picture.info
        assert response.quality["device"] == name
        assert response.quality["original-length"] == str(len(original))
    assert through(original, DESKTOP).body == original


def test_hints_and_save_data(through):
    original = photo()
    asked = through(original, {**CHROME_PHONE, "Sec-CH-Width": "410"})
    assert (asked.headers["Content-Type"], opened(asked.body).width) == ("image/webp", 480)
    unasked = through(original, {**CHROME_PHONE, "Viewport-Width": "300", "DPR": "2"})
    assert (unasked.headers["Content-Type"], opened(unasked.body).width) == ("image/jpeg", 640)

    thrifty = {"Save-Data": "on"}
    assert len(through(original, {**PHONE, **thrifty}).body) < len(through(original, PHONE).body)
    desktop = through(original, {**DESKTOP, **thrifty})
    assert opened(desktop.body).size == (1000, 300) and len(desktop.body) < len(original)


def test_webp_goes_only_where_it_is_listed_and_smaller(through):
    with_webp, without = (through(photo(600, 300), client) for client in (CHROME_PHONE, PHONE))
    assert (opened(with_webp.body).format, opened(without.body).format) == ("WEBP", "JPEG")
    assert opened(with_webp.body).size == (600, 300)
    assert len(with_webp.body) < len(without.body)


def test_a_variant_is_never_larger_than_the_original(through):
    grain = np.random.default_rng(1).integers(0, 256, (200, 300), np.uint8)
    frugal = save(Image.fromarray(grain), "JPEG", quality=15, optimize=True)
    response = through(frugal, PHONE)
    assert response.body == frugal and not response.quality


def test_photos_come_out_upright(through):
    for orientation in range(1, 9):
        original = photo(480, 400, orientation=orientation)
        variant = through(original, PDA).body
        assert as_shown(variant).size == (320, 267 if orientation < 5 else 384)
        assert colour_error(original, variant) < 2, orientation


def test_cmyk_keeps_its_colours(through):
    original = save(scene(480, 200).convert("CMYK"), "JPEG", quality=95)
    variant = through(original, PDA).body
    assert opened(variant).mode == "RGB" and colour_error(original, variant) < 2


def test_pngs(through):
    def get(body, client):
        return through(body, client, "image/png").body

    opaque = opened(get(png(scene(1000, 300)), CHROME_PHONE))
    assert (opaque.format, opaque.width) == ("JPEG", 960)

    transparent = png(cut_out())
    kept = opened(get(transparent, CHROME_PHONE))
    assert (kept.format, kept.size) == ("WEBP", (1000, 300))
    assert kept.getchannel("A").tobytes() == cut_out().getchannel("A").tobytes()
    assert get(transparent, PHONE) == get(transparent, PDA) == transparent
    scaled = opened(get(transparent, {**CHROME_PHONE, "Width": "320"}))
    assert scaled.width == 320
    assert (scaled.getpixel((0, 0))[3], scaled.getpixel((160, 48))[3]) == (0, 255)

    line_art = png(diagram())
    sharp = opened(get(line_art, CHROME_PHONE))
    assert sharp.format == "WEBP" and sharp.convert("RGB").tobytes() == diagram().tobytes()
    assert get(line_art, PHONE) == line_art


def test_animations_icons_and_damaged_files_pass_untouched(through):
    frames = {"save_all": True, "append_images": [scene(400, 200, seed=2)]}
    for body, content_type in [(png(scene(400, 200), **frames), "image/png"),
                               (save(diagram(400, 200).quantize(8), "GIF", save_all=True,
                                     append_images=[diagram(400, 200).rotate(5).quantize(8)]),
                                "image/gif"),
                               (png(scene(128, 128)), "image/png"),
                               (png(scene(400, 200))[:-2000], "image/png"),
                               (photo()[:-2000], "image/jpeg")]:
        response = through(body, CHROME_PHONE, content_type)
        assert (response.body, response.headers["Content-Type"]) == (body, content_type)


def test_an_operator_extends_the_rules_and_reloads_them(start_strata, origin, tmp_path):
    rules = tmp_path / "devices.ini"
    rules.write_text("class = kiosk\nkiosk.match = lobby\nkiosk.max-width = 200\n", "utf-16")
    proxy = start_strata(devices=rules, **PATIENT)
    url = origin.serve("/a.jpg", photo(), "image/jpeg")
    kiosk = {"User-Agent": "Lobby/1.0"}
    response = proxy.get(url, kiosk)
    assert (opened(response.body).width, response.quality["device"]) == (200, "kiosk")

    rules.write_text("class = kiosk\nkiosk.match = lobby\nkiosk.max-width = 240\n")
    proxy.signal(signal.SIGHUP)
    wait_until(lambda: opened(proxy.get(url, kiosk).body).width == 240, "the new profile")


@pytest.mark.once
def test_the_layout_is_the_same_on_a_phone_and_a_desktop(proxy, origin, start_browser):
    files = {"wide.jpg": photo(1333, 401), "small.jpg": photo(600, 300),
             "turned.jpg": photo(301, 1201, orientation=6), "photo.png": png(scene(1000, 300)),
             "cut-out.png": png(cut_out()), "diagram.png": png(diagram())}
    for name, body in files.items():
        origin.serve(f"/{name}", body, opened(body).get_format_mimetype())
    page = origin.serve("/", "".join(f'<img src="{name}">' for name in files).encode(), "text/html")

    browser = start_browser(proxy=proxy)
    browser.execute_cdp_cmd("Network.enable", {})

    def load():
        browser.execute_cdp_cmd("Network.clearBrowserCache", {})
        browser.get("about:blank")
        browser.get(page)
        return zip(*browser.execute_script("""return [...document.images].map(image => [
            [image.naturalWidth, image.naturalHeight],
            performance.getEntriesByName(image.src)[0].encodedBodySize])"""))

    desktop_sizes, desktop_bytes = load()
    assert desktop_sizes == tuple(list(as_shown(body).size) for body in files.values())
    assert desktop_bytes == tuple(map(len, files.values()))
    for client, least_changed in (PHONE, 6), (PDA, 4):
        browser.execute_cdp_cmd("Emulation.setUserAgentOverride",
                                {"userAgent": client["User-Agent"]})
        sizes, transferred = load()
        assert sizes == desktop_sizes
        assert sum(a < b for a, b in zip(transferred, desktop_bytes)) >= least_changed


@pytest.mark.once
def test_odd_files_keep_their_orientation_and_colours(through):
    changed = 0
    for path in sorted(shared("corpus/odd").iterdir()):
        original = path.read_bytes()
        variant = through(original, {**PDA, **WEBP}).body
        if variant != original:
            changed += 1
            assert len(variant) < len(original) and opened(variant).width <= 320, path.name
            assert colour_error(original, variant) < 5, path.name
        assert variant == original or not any(
            word in path.name for word in ("hdr", "motion")), path.name
    assert changed >= 30


@pytest.mark.once
def test_real_photos_meet_the_byte_and_quality_targets(through):
    compare = runpy.run_path(str(shared("tools/ssim")))["compare"]
    # A third of the corpus; `tools/bench variant-quality` measures all of it.
    originals = [path.read_bytes() for path in sorted(shared("corpus/photos").iterdir())[::3]]
    lumas = [ImageOps.exif_transpose(opened(body)).convert("L") for body in originals]
    for client, most_bytes, least_ssim in (CHROME_PHONE, 0.28, 0.95), (PDA, 0.06, 0.93):
        variants = [through(body, client).body for body in originals]
        assert sum(map(len, variants)) <= most_bytes * sum(map(len, originals))
        shown = [opened(body).convert("L") for body in variants]
        assert statistics.mean(
            compare(np.asarray(luma.resize(variant.size, Image.LANCZOS), np.float32),
                    np.asarray(variant, np.float32))[0]
            for luma, variant in zip(lumas, shown)) >= least_ssim


@pytest.mark.parametrize("client", [PDA, CHROME_PHONE], ids=["jpeg", "webp"])
def test_a_variant_keeps_its_credits_and_no_other_metadata(through, client):
    original = exiftool(photo(600, 300), "-EXIF:Artist=Ann", "-EXIF:Copyright=Ann 2026",
                        "-IPTC:Credit=An Agency", "-XMP:Creator=Ann", "-EXIF:Model=Camera 7")
    response = through(original, client)
    found = tags(response.body)
    assert response.quality and "Model" not in found
    assert [found[name] for name in ("Artist", "Copyright", "Credit", "Creator")] == [
        "Ann", "Ann 2026", "An Agency", "Ann"]
