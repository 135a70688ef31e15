"""Pictures that are data, frames or print are as usable on a phone as on a desktop."""

import io
import runpy

import numpy as np
import pytest
import special_pictures as special
from harness import PHONE, shared
from pictures import (CHROME_PHONE, PATIENT, PDA, TABLET, as_shown, case, diagram, edge_shift,
                      opened, photo, png, save, scene, with_padding, with_segment)
from PIL import Image, ImageCms


@pytest.fixture
def proxy(start_strata):
    return start_strata(**PATIENT)


@pytest.fixture
def fetch(proxy, origin):
    """Serves a picture and returns the bytes that a client gets for it."""
    return lambda body, client: proxy.get(
        origin.serve(f"/{hash(body):x}", body, opened(body).get_format_mimetype()), client).body


def jpeg(image):
    return save(image, "JPEG", quality=92)


def values(body):
    image = opened(body)
    return np.asarray(image if image.mode.startswith("I") else image.convert("RGBA"))


def hidden_under_alpha():
    image = diagram().convert("RGBA")
    image.putalpha(diagram().convert("L").point(lambda level: 255 * (level > 128)))
    return image


def with_linear_profile(image):
    """The profile is sRGB's, but for a straight tone curve."""
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    curve = profile.rindex(b"para")
    profile[curve + 8:curve + 16] = bytes([0, 0, 0, 0, 0, 1, 0, 0])
    return png(image, icc_profile=bytes(profile))


DATA = {
    "terrain-rgb": lambda: png(special.terrain_rgb(514, 514)),
    "terrain-rgb of a plain": lambda: png(special.terrain_rgb(1100, 300, relief=30)),
    "terrarium": lambda: png(special.terrarium(1100, 300)),
    "grey heights": lambda: png(special.grey_heights(1100, 300)),
    "grey heights as colour": lambda: png(special.grey_heights(1100, 300).convert("RGB")),
    "16-bit heights": lambda: png(special.grey_heights(1100, 300, bits=16)),
    "normal map": lambda: png(special.normal_map(1100, 300)),
    "normal map as JPEG": lambda: jpeg(special.normal_map(1100, 300)),
    "heights as JPEG": lambda: jpeg(special.grey_heights(1024, 512)),
    "packed maps": lambda: png(special.packed_maps(1100, 300)),
    "palette": lambda: png(scene(1100, 300).quantize(200)),
    "hald": lambda: save(special.colour_table(64, 512), "PNG", compress_level=0),
    "faded colour table": lambda: png(special.colour_table(36, 216, special.faded)),
    "texture": lambda: png(scene(1024, 256)),
    "colours under alpha": lambda: png(hidden_under_alpha()),
    "with a profile": lambda: with_linear_profile(special.terrarium(400, 300)),
    "real": lambda: case("terrain-rgb-fuji.png"),
}


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.sampled
def test_data_keeps_its_exact_pixels(fetch, kind):
    original = DATA[kind]()
    clients = [CHROME_PHONE, {**CHROME_PHONE, "Width": "320", "Save-Data": "on"}, PHONE, PDA]
    if kind in ("colours under alpha", "heights as JPEG"):
        clients.remove(PDA)  # It takes them for a diagram and a photo, and runs no script on them.
    for client in clients:
        assert np.array_equal(values(fetch(original, client)), values(original)), client


def marked_as_panorama(body):
    return with_segment(body, 0xe1, b"http://ns.adobe.com/xap/1.0/\0"
                        b"<x xmlns:GPano='http://ns.google.com/photos/1.0/panorama/'/>")


def white(width, height):
    return Image.new("RGB", (width, height), "white")


FULL_SIZE = {
    "strip": lambda: photo(1800, 100),
    "panorama": lambda: photo(3000, 500),
    "panorama as PNG": lambda: png(scene(2100, 300)),
    "tall strip": lambda: photo(1000, 2600),
    "sphere": lambda: photo(2000, 1000),
    "part of a sphere": lambda: marked_as_panorama(photo(1700, 1000)),
    "texture": lambda: photo(2048, 512),
    "storyboard": lambda: jpeg(special.storyboard(10, 10)),
    "large storyboard": lambda: jpeg(special.storyboard(10, 8, (322, 181))),
    "two states": lambda: jpeg(special.storyboard(2, 1, (700, 500))),
    "sprites": lambda: jpeg(special.sprites(6, 4)),
    "text": lambda: jpeg(special.text_page(1240, 1754)),
    "scanned text": lambda: jpeg(special.scanned(special.text_page(1240, 1754))),
    "scanned text, sideways": lambda: jpeg(
        special.scanned(special.text_page(1240, 1754)).transpose(Image.ROTATE_90)),
    "bar code on a photo": lambda: jpeg(special.with_bars(scene(1600, 1200), 3)),
    "real strip": lambda: case("strip-12800x180.jpg"),
    "real sprites": lambda: case("sprite-1600x900.jpg"),
}


@pytest.mark.once
@pytest.mark.parametrize("kind", FULL_SIZE)
def test_what_is_not_seen_whole_keeps_its_size(fetch, kind):
    original = FULL_SIZE[kind]()
    for client in PHONE, TABLET, {**PHONE, "Width": "480"}:
        assert opened(fetch(original, client)).size == opened(original).size


def test_a_picture_that_keeps_its_size_still_saves_bytes(fetch):
    original = FULL_SIZE["panorama"]()
    assert len(fetch(original, PHONE)) < len(original) / 2


def test_a_pda_gets_a_strip_whole_and_a_diagram_scaled(fetch):
    strip = FULL_SIZE["strip"]()
    assert fetch(strip, PDA) == strip
    assert opened(fetch(png(diagram()), PDA)).width == 320


CODES = {
    "on a page": lambda: jpeg(special.with_qr_code(white(1700, 2200), 3)),
    "on a fine page": lambda: jpeg(special.with_qr_code(white(3400, 2400), 4)),
    "scanned": lambda: jpeg(special.scanned(special.with_qr_code(white(2000, 1400), 4))),
    "on a photo": lambda: jpeg(special.with_qr_code(scene(1900, 1200), 3)),
    "on a photo as PNG": lambda: png(special.with_qr_code(scene(1900, 1200), 3)),
    "real": lambda: case("ticket-a4.jpg"),
}


@pytest.mark.once
@pytest.mark.parametrize("kind", CODES)
def test_a_code_still_scans(fetch, kind):
    original = CODES[kind]()
    message = special.scan_code(original)
    assert message
    for client in CHROME_PHONE, {**PHONE, "Save-Data": "on"}:
        assert special.scan_code(fetch(original, client)) == message


@pytest.mark.parametrize("size", [(1929, 1209), (4105, 4105)], ids=["small", "large"])
def test_scaled_decoding_lets_no_padding_in(fetch, size):
    original = with_padding(scene(*size), "black")
    variant = fetch(original, PDA)
    assert opened(variant).width == 320 and edge_shift(original, variant) < 3


READINGS = """
const [url, done] = arguments, image = new Image;
image.src = url;
image.decode().then(async () => {
    const context = new OffscreenCanvas(320, 180).getContext("2d", {willReadFrequently: true});
    const look = () => [...context.getImageData(300, 170, 1, 1).data];
    context.fillStyle = context.createPattern(image, "repeat");
    context.fillRect(0, 0, 320, 180);
    const pattern = look();
    context.reset();
    context.drawImage(await createImageBitmap(image, 1280, 720, 320, 180), 0, 0);
    done([image.naturalWidth, (await createImageBitmap(image)).width, ...pattern, ...look()]);
});"""


@pytest.mark.once
@pytest.mark.parametrize("kind", ["storyboard", "real sprites"])
def test_a_script_reads_the_same_from_a_sheet_on_a_phone(proxy, origin, start_browser, kind):
    sheet = FULL_SIZE[kind]()
    url = origin.serve("/sheet.jpg", sheet, "image/jpeg")
    browser = start_browser(proxy=proxy)
    browser.execute_cdp_cmd("Emulation.setUserAgentOverride", {"userAgent": PHONE["User-Agent"]})
    browser.get(origin.serve("/", b"<!doctype html>", "text/html"))
    natural, bitmap, *colours = browser.execute_async_script(READINGS, url)
    assert (natural, bitmap) == (1600, 1600)
    pixels = opened(sheet).convert("RGBA")
    assert colours == pytest.approx(
        pixels.getpixel((300, 170)) + pixels.getpixel((1580, 890)), abs=12)
    assert browser.execute_script(
        "return performance.getEntriesByName(arguments[0])[0].encodedBodySize", url) < len(sheet)


@pytest.mark.parametrize("name, client", [("mdnlearn-red-panda", PHONE),
                                          ("pixabay-dragonfly-122787", PDA),
                                          ("exifsamples-canon-3mp", PDA)])
def test_a_variant_of_saturated_colours_meets_the_floor_in_its_coded_planes(fetch, name, client):
    """Clipping to RGB hides some of the error in chroma, but the reference script sees it."""
    reference = runpy.run_path(str(shared("tools/ssim")))
    original = shared(f"corpus/photos/{name}.jpg").read_bytes()
    variant = fetch(original, client)
    assert len(variant) < len(original)
    scaled = as_shown(original).resize(opened(variant).size, Image.LANCZOS)
    planes = (reference["planes"](io.BytesIO(body))
              for body in (save(scaled, "JPEG", quality=100, subsampling=0), variant))
    assert reference["floor_met"](list(map(reference["compare"], *planes))) >= 0.90
