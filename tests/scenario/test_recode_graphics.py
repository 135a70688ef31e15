"""recode-tool takes PNG, WebP, GIF and AVIF."""

import csv
import io
import struct
import subprocess
import zlib

import numpy as np
import pytest
import special_pictures as special
from graphics import (XMP, animation, avif, exiftool, film, floor_met, frames_of, on, sticker, tags,
                      with_chunk, with_extension, with_riff_chunk)
from harness import run
from pictures import (ORIENTATION, as_shown, colour_error, cut_out, diagram, opened, photo, png,
                      save, scene, with_segment)
from PIL import Image, ImageCms, PngImagePlugin


@pytest.fixture
def shrink(tmp_path):
    """Returns the result, and what was printed."""
    def shrink_file(body, flags="", status=0):
        (tmp_path / "source").write_bytes(body)
        out = tmp_path / f"out-{len(list(tmp_path.iterdir()))}"
        done = run("recode-tool", "shrink", tmp_path / "source", "-o", out, *flags.split(),
                   status=status)
        [result] = out.iterdir()
        converted = result.read_bytes()[:4] != body[:4]
        assert result.name == ("source.webp" if converted else "source")
        return result.read_bytes(), done.stdout + done.stderr

    return shrink_file


def webp(image, **options):
    return save(image, "WEBP", **{"quality": 95, "method": 0, **options})


def alpha(image):
    return image.getchannel("A").tobytes()


SHADED = {
    "png": (lambda: png(scene(300, 200)), "", "PNG"),
    "cut-out": (lambda: png(cut_out(300, 200)), "", "PNG"),
    "png as webp": (lambda: png(scene(300, 200)), "--webp", "WEBP"),
    "cut-out as webp": (lambda: png(cut_out(300, 200)), "--webp", "WEBP"),
    "webp": (lambda: webp(scene(301, 201)), "", "WEBP"),
    "webp cut-out": (lambda: webp(cut_out(300, 200)), "", "WEBP"),
    "lossless webp": (lambda: webp(scene(300, 200), lossless=True), "", "WEBP"),
}


@pytest.mark.parametrize("kind", SHADED)
def test_shading_goes_to_the_floor_once_and_keeps_its_alpha(shrink, kind):
    make, flags, result_format = SHADED[kind]
    original = make()
    result, _ = shrink(original, flags)
    before, after = (opened(body).convert("RGBA") for body in (original, result))
    assert opened(result).format == result_format and len(result) < 0.8 * len(original)
    assert alpha(after) == alpha(before) and after.tobytes() != before.tobytes()
    again, printed = shrink(result, "--floor 0.8")
    assert again == result and "already recoded" in printed
    assert floor_met(before, after) >= 0.95


def interlaced(image):
    return subprocess.run(["ffmpeg", "-v", "error", "-i", "-", "-flags", "+ildct", "-c", "png",
                           "-compression_level", "1", "-f", "image2pipe", "-"], input=png(image),
                          capture_output=True, check=True).stdout


EXACT = {
    "diagram": lambda: png(diagram(400, 200)),
    "interlaced": lambda: interlaced(diagram(401, 203)),
    "two bits": lambda: png(diagram(401, 200).quantize(4), bits=2),
    "terrain": lambda: png(special.terrain_rgb(300, 200)),
    "normal map": lambda: png(special.normal_map(300, 200)),
    "heights": lambda: png(special.grey_heights(300, 200)),
    "classes": lambda: png(scene(300, 200).quantize(200), transparency=3),
    "colour table": lambda: png(special.colour_table(36, 216, special.faded)),
    "tile": lambda: png(scene(256, 256)),
}


@pytest.mark.once
@pytest.mark.parametrize("kind", EXACT)
def test_line_art_and_data_keep_every_value(shrink, kind):
    original = EXACT[kind]()
    repacked, converted = (shrink(original, f"--floor 0.8 {flags}")[0] for flags in ("", "--webp"))
    assert len(repacked) < len(original)
    assert opened(repacked).tobytes() == opened(original).tobytes()
    assert opened(converted).format == "WEBP"
    assert opened(converted).convert("RGBA").tobytes() == opened(original).convert("RGBA").tobytes()
    assert shrink(repacked)[0] == repacked


def test_text_on_a_photo_is_held_to_a_higher_floor(shrink):
    page = special.with_qr_code(scene(600, 400), 3)
    result, _ = shrink(png(page), "--webp --floor 0.8")
    assert special.scan_code(result) == special.TICKET and floor_met(page, opened(result)) >= 0.96


def test_a_floor_of_one_changes_no_pixel(shrink):
    for flags in "--floor 1", "--floor 1 --webp":
        result, _ = shrink(png(scene(300, 200)), flags)
        assert opened(result).convert("RGB").tobytes() == scene(300, 200).tobytes()


def turned():
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    return exif.tobytes()


BOUND = {
    "gamma": lambda: with_chunk(png(scene(300, 200)), b"gAMA", struct.pack(">I", 100000)),
    "video colours": lambda: with_chunk(png(scene(300, 200)), b"cICP", bytes([9, 16, 0, 1])),
    "orientation": lambda: png(scene(300, 200), exif=turned()),
    "16 bits": lambda: png(special.grey_heights(300, 200, bits=16)),
}


@pytest.mark.parametrize("kind", BOUND)
def test_what_webp_would_show_differently_stays_a_png(shrink, kind):
    original = BOUND[kind]()
    result, _ = shrink(original, "--webp")
    assert len(result) < len(original)
    assert result[:33] == original[:33] and original[33:original.index(b"IDAT") - 4] in result
    assert kind != "16 bits" or np.array_equal(opened(result), opened(original))


def test_a_profile_and_a_webps_orientation_stay(shrink):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    converted, _ = shrink(png(scene(300, 200), icc_profile=profile), "--webp")
    assert (opened(converted).format, opened(converted).info["icc_profile"]) == ("WEBP", profile)
    original = webp(scene(300, 200), icc_profile=profile, exif=turned())
    for flags in "", "--strip":
        result, _ = shrink(original, flags)
        assert len(result) < len(original) and opened(result).info["icc_profile"] == profile
        assert as_shown(result).size == (200, 300) and colour_error(original, result) < 2


TIMES = [40, 70, 20, 300]
ANIMATIONS = {
    "gif": (lambda: animation(film(), "GIF", duration=TIMES, loop=0), 0),
    "gif played once": (lambda: animation(film(), "GIF", duration=TIMES), 1),
    "gif repeated twice": (lambda: animation(sticker(), "GIF", duration=TIMES, loop=2,
                                             disposal=2), 3),
    "apng": (lambda: animation(film(), "PNG", duration=TIMES, loop=5), 5),
    "apng that clears": (lambda: animation(sticker(), "PNG", duration=TIMES, disposal=1,
                                           compress_level=1), 0),
    "apng with a poster": (lambda: animation([diagram(200, 140).convert("RGBA"), *film()], "PNG",
                                             duration=TIMES, default_image=True), 0),
    "webp": (lambda: animation(film(), "WEBP", duration=TIMES, loop=2, quality=100), 2),
}


@pytest.mark.parametrize("kind", ANIMATIONS)
def test_an_animation_keeps_its_times_and_transparency_and_each_frame_the_floor(shrink, kind):
    make, plays = ANIMATIONS[kind]
    original = make()
    result, _ = shrink(original, "--webp")
    assert (opened(result).format, opened(result).info["loop"]) == ("WEBP", plays)
    assert len(result) < len(original) and [time for _, time in frames_of(result)] == TIMES
    for (before, _), (after, _) in zip(frames_of(original)[-4:], frames_of(result)):
        assert alpha(after) == alpha(before)
        assert floor_met(before, after) >= 0.95


def test_frames_are_put_together_as_another_decoder_does(shrink, tmp_path):
    """Each way to dispose of a frame, and to draw one."""
    files = [animation(sticker(), "GIF", disposal=[1, 3, 2, 1], duration=50, interlace=True),
             animation(sticker(), "PNG", disposal=[0, 2, 1, 0], blend=[0, 1, 1, 0], duration=50,
                       compress_level=0)]
    for original in files:
        shown = frames_of(shrink(original, "--webp --floor 1")[0])
        raw = subprocess.run(["ffmpeg", "-v", "error", "-i", tmp_path / "source", "-pix_fmt",
                              "rgba", "-f", "rawvideo", "-"], capture_output=True).stdout
        expected = np.frombuffer(raw, np.uint8).reshape(-1, 120, 240, 4)
        assert [on("red", frame).tobytes() for frame, _ in shown] == [
            on("red", Image.fromarray(pixels)).tobytes() for pixels in expected]


def test_a_frame_with_no_time_gets_the_time_that_browsers_give_it(shrink):
    result, _ = shrink(animation(film(), "GIF", duration=[0, 10, 20, 0]), "--webp")
    assert [time for _, time in frames_of(result)] == [100, 100, 20, 100]


def huge_png():
    header = b"IHDR" + struct.pack(">IIBBBBB", 32768, 32768, 8, 2, 0, 0, 0)
    small = png(scene(16, 16))
    return small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]


def gif_of_dots(side, count):
    return (b"GIF89a" + struct.pack("<HH", side, side) + b"\x80\0\0" + bytes(6)
            + b",\0\0\0\0\1\0\1\0\0\2\2D\1\0" * count + b";")


C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
LEFT = {
    "signed png": (lambda: with_chunk(png(scene(300, 200)), b"caBX", b"jumb"), "credentials"),
    "signed webp": (lambda: with_riff_chunk(webp(scene(300, 200)), b"C2PA", b"j"), "credentials"),
    "signed gif": (lambda: with_extension(animation(film(), "GIF"), b"C2PA_GIF\1\0\0"),
                   "credentials"),
    "png signed elsewhere": (lambda: with_chunk(png(scene(300, 200)), b"iTXt",
                                                b"XML:com.adobe.xmp\0\0\0\0\0" + XMP),
                             "credentials"),
    "jpeg signed elsewhere": (lambda: with_segment(photo(300, 200), 0xe1,
                                                   b"http://ns.adobe.com/xap/1.0/\0" + XMP),
                              "credentials"),
    "png with a trailer": (lambda: png(scene(300, 200)) + b"more", "after the picture"),
    "gigapixel": (huge_png, "limit of 40 decoded megapixels"),
    "many frames": (lambda: gif_of_dots(1, 100_000), "limit of 2000 frames"),
    "many large frames": (lambda: gif_of_dots(5000, 50), "megapixels in all frames"),
    "packed text": (lambda: with_chunk(png(scene(16, 16)), b"zTXt",
                                       b"Author\0\0" + zlib.compress(bytes(17 << 20))), "metadata"),
}


@pytest.mark.parametrize("kind", LEFT)
@pytest.mark.sampled
def test_what_is_signed_or_over_a_limit_is_left_as_it_is(shrink, kind):
    make, reason = LEFT[kind]
    original = make()
    result, printed = shrink(original, "--webp")
    assert result == original and reason in printed
    if reason == "credentials":
        assert shrink(original, "--strip")[0] == shrink(original, "--device pda")[0] == original


def test_a_signed_avif_is_left_as_it_is(shrink):
    original = avif(scene(400, 200)) + struct.pack(">I", 28) + b"uuid" + C2PA + b"jumb"
    assert "content credentials" in shrink(original, "--device pda")[1]


@pytest.mark.parametrize("make", [lambda: png(scene(99, 99)), lambda: webp(scene(99, 99)),
                                  lambda: animation(film(), "GIF")], ids=["png", "webp", "gif"])
def test_a_file_that_ends_early_is_a_failure(shrink, make):
    original = make()[:-200]
    assert shrink(original, "--webp", status=1)[0] == original


CREDITS = {"Creator": "Zoë <Z> & Co", "Credit": "An Agency", "Rights": "© 2026 Zoë"}
AS_XMP = [f"-XMP:{name}={value}" for name, value in CREDITS.items()]
AS_IPTC = [f"-IPTC:{name}={value}" for name, value in
           zip(("By-line", "Credit", "CopyrightNotice"), CREDITS.values())]
CREDITED = {
    "png": (lambda: png(scene(400, 200)), AS_XMP, "--webp"),
    "png with iptc": (lambda: png(scene(400, 200)), AS_IPTC, "--webp"),
    "png's variant": (lambda: png(diagram(400, 200)), AS_XMP, "--webp --device phone"),
    "gif": (lambda: animation(film(), "GIF"), AS_XMP, "--webp"),
    "webp": (lambda: webp(scene(400, 200)), AS_XMP, ""),
}


@pytest.mark.parametrize("kind", CREDITED)
def test_credits_stay(shrink, kind):
    make, credits, flags = CREDITED[kind]
    original = exiftool(make(), *credits)
    result, _ = shrink(original, flags)
    assert opened(result).format == "WEBP" and len(result) < len(original)
    assert tags(result).items() >= CREDITS.items()
    assert b"Agency" not in shrink(original, f"{flags} --strip")[0]


def test_a_pngs_own_words_for_credits_are_carried_over(shrink):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "Zoë")
    text.add_text("Copyright", "2026 Zoë", zip=True)
    found = tags(shrink(png(scene(300, 200), pnginfo=text), "--webp")[0])
    assert (found["FileType"], found["Creator"], found["Rights"]) == (
        "Extended WEBP", "Zoë", "2026 Zoë")


def test_a_file_keeps_its_format_and_its_name_unless_asked(shrink, tmp_path):
    original = animation(film(), "GIF")
    result, printed = shrink(original)
    assert result == original and "only as WebP" in printed
    assert "needs -o DIR" in run("recode-tool", "shrink", tmp_path, "--webp", "--in-place",
                                 status=2).stderr
    (tmp_path / "source.webp").write_bytes(b"another file")
    printed = run("recode-tool", "shrink", tmp_path / "source", tmp_path / "source.webp", "--webp",
                  "--overwrite", "-o", tmp_path / "both").stdout
    assert "another file's name" in printed
    assert (tmp_path / "both/source.webp").read_bytes() == b"another file"


@pytest.mark.once
def test_measure_lists_the_rungs_that_shrink_makes(shrink, tmp_path):
    original = png(scene(240, 160))
    (tmp_path / "a.png").write_bytes(original)
    (tmp_path / "b.png").write_bytes(png(diagram(240, 160)))
    printed = run("recode-tool", "measure", tmp_path, "--webp", "--csv", "-").stdout
    *shaded, line_art = csv.DictReader(io.StringIO(printed))
    assert (line_art["file"][-5:], line_art["ladder"], line_art["psnr"]) == (
        "b.png", "reencoded", "inf")
    assert len(shaded) > 2 and float(shaded[-1]["ssim"]) == 1
    for row in shaded[0], shaded[-2]:
        assert float(row["psnr"]) > 25 and float(row["ssimulacra2"]) >= 40
        assert len(shrink(original, f"--webp --layers {row['layers']}")[0]) == int(row["bytes"])
    assert len(shrink(original, "--budget 50%")[0]) <= len(original) / 2


def test_info_describes_each_format(tmp_path):
    def info(body):
        (tmp_path / "a").write_bytes(body)
        return run("recode-tool", "info", tmp_path / "a").stdout

    said = info(animation(film(), "GIF", duration=TIMES, loop=2))
    for line in ("format: gif", "dimensions: 200x140", "frames: 4", "duration: 0.430 s", "plays: 3",
                 "recodable: no", "recodable with --webp: yes"):
        assert line in said
    assert "coding: lossy" in info(webp(scene(99, 99)))
    assert "orientation: 8" in info(avif(scene(99, 99), "--irot", "1"))
