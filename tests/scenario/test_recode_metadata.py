"""recode-tool keeps metadata unless it is told to strip, and then lets no GPS position slip by."""

import os
import subprocess
from fractions import Fraction

import pytest
from graphics import with_chunk
from harness import run, shared
from pictures import (ORIENTATION, as_shown, case, colour_error, opened, photo, png, save, scene,
                      with_segment)
from PIL import Image, PngImagePlugin

MODEL, DATE, EXIF, GPS = 0x110, 0x9003, 0x8769, 0x8825
XMP = (b"http://ns.adobe.com/xap/1.0/\0<rdf:Description tiff:Orientation='6' "
       b"exif:GPSLatitude='48,51.5N' dc:title='Harbour'/>")
GOALS = ["", "--floor 0.9 --ladder tuned", "--layers 6", "--budget 60%", "--device phone",
         "--device pda"]


def camera_exif(byte_order=">", latitude=48):
    exif = Image.Exif()
    exif.endian = byte_order
    exif.update({ORIENTATION: 6, MODEL: "Camera 7", EXIF: {DATE: "2020:02:03 04:05:06"},
                 GPS: {1: "N", 2: (Fraction(latitude), Fraction(0), Fraction(0))}})
    return exif.tobytes()


def camera_photo(size=(500, 1200), byte_order=">", quality=95):
    body = save(scene(*size), "JPEG", quality=quality, exif=camera_exif(byte_order))
    return with_segment(with_segment(body, 0xe1, XMP), 0xfe, b"a remark")


@pytest.fixture
def shrink(tmp_path):
    """Returns the result, and what was printed."""
    def shrink_file(body, flags, status=0):
        source = tmp_path / "source"
        source.write_bytes(body)
        done = run("recode-tool", "shrink", source, *flags.split(), status=status, cwd=tmp_path)
        result = source if "--in-place" in flags else tmp_path / "out/source"
        return result.read_bytes(), done.stdout + done.stderr

    return shrink_file


@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.sampled
def test_every_goal_keeps_metadata(shrink, goal, byte_order):
    original = camera_photo(byte_order=byte_order)
    result, _ = shrink(original, f"--in-place {goal}")
    assert len(result) < len(original) and colour_error(original, result) < 2
    exif = opened(result).getexif()
    assert exif[MODEL] == "Camera 7" and exif.get_ifd(EXIF)[DATE] == "2020:02:03 04:05:06"
    assert exif.get_ifd(GPS)[2] == (48, 0, 0)
    assert b"Harbour" in result and b"a remark" in result
    assert b"tiff:Orientation='%d'" % exif[ORIENTATION] in result


def test_a_variant_with_metadata_keeps_its_natural_size(shrink):
    variant = opened(shrink(camera_photo(), "-o out --device phone")[0])
    exif = variant.getexif()
    assert variant.size == (960, 400)
    assert (exif.get_ifd(EXIF)[0xa002], exif.get_ifd(EXIF)[0xa003]) == (1200, 500)
    assert (960 * 72 / exif[0x11a], 400 * 72 / exif[0x11b]) == pytest.approx((1200, 500))


@pytest.mark.parametrize("make", [lambda: camera_photo() + b"a maker's trailer, with a time in it",
                                  lambda: case("samsung-trailer.jpg")], ids=["generated", "real"])
def test_a_variant_drops_a_trailer_only_when_stripping(shrink, make):
    result, _ = shrink(make(), "--in-place --device phone")
    assert len(result) < len(make()) and result[-30:] == make()[-30:]
    assert opened(result).getexif()[MODEL] == opened(make()).getexif()[MODEL]
    result, _ = shrink(make(), "--in-place --device phone --strip")
    assert result.endswith(b"\xff\xd9") and MODEL not in opened(result).getexif()


@pytest.mark.once
def test_real_cameras_tags_survive_in_variants(tmp_path):
    photos = sorted(shared("corpus/photos").glob("exifsamples-*"))
    run("recode-tool", "shrink", *photos, "-o", tmp_path, "--device", "pda")
    for path in photos:
        before, after = (Image.open(file).getexif() for file in (path, tmp_path / path.name))
        assert as_shown((tmp_path / path.name).read_bytes()).width == 320
        assert after[MODEL] == before[MODEL] and str(after.get_ifd(GPS)) == str(before.get_ifd(GPS))
        assert after.get_ifd(EXIF).get(0x927c) == before.get_ifd(EXIF).get(0x927c)  # maker's notes


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.sampled
def test_every_goal_strips(shrink, goal):
    result, _ = shrink(camera_photo(), f"-o out --strip {goal}")
    assert not opened(result).getexif().get_ifd(GPS)
    assert b"Camera 7" not in result and b"GPSLatitude" not in result
    assert colour_error(camera_photo(), result) < 2


def located_png():
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode()[29:], zip=True)
    return with_chunk(png(scene(300, 200), exif=camera_exif(), pnginfo=text), b"stRA", b"")


def already_recoded():
    body = save(scene(300, 200), "JPEG", progressive=True, exif=camera_exif())
    return body[:body.rindex(b"\xff\xda")] + b"\xff\xd9"


SKIPPED = {
    "too small": lambda: camera_photo((300, 8)),
    "already recoded": already_recoded,
    "png": located_png,
}


@pytest.mark.parametrize("where", ["-o out", "--in-place"])
@pytest.mark.parametrize("kind", SKIPPED)
def test_a_skipped_picture_is_stripped_and_keeps_its_pixels(shrink, kind, where):
    original = SKIPPED[kind]()
    result, printed = shrink(original, f"--strip {where}")
    assert "only its metadata is stripped" in printed and "Stripped:    1" in printed
    assert dict(opened(result).getexif()) == {ORIENTATION: 6}
    assert b"Harbour" not in result and b"com.adobe.xmp" not in result
    assert opened(result).tobytes() == opened(original).tobytes()
    assert shrink(result, "--strip --in-place")[0] == result


def clip(muxer, *flags):
    return subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "sine=d=0.2", "-metadata",
         "location=+48.8584+002.2945/", *flags, "-f", muxer, "-"],
        capture_output=True, check=True).stdout


UNSTRIPPABLE = {
    "motion photo": lambda: camera_photo() + b"....ftypmp42........moov" * 2,
    "damaged": lambda: camera_photo()[:9000],
    "webp": lambda: save(scene(90, 8), "WEBP", exif=camera_exif()),
    "tiff": lambda: camera_exif("<")[6:],
    "sidecar": lambda: b"<exif:GPSLatitude>48,51.5N</exif:GPSLatitude>",
    "mp4": lambda: clip("mp4", "-movflags", "empty_moov"),
    "quicktime": lambda: clip("mov", "-movflags", "empty_moov"),
    "matroska": lambda: clip("matroska"),
}


@pytest.mark.parametrize("kind", UNSTRIPPABLE)
@pytest.mark.sampled
def test_a_position_that_stays_is_a_failure(shrink, kind):
    original = UNSTRIPPABLE[kind]()
    result, printed = shrink(original, "--strip -o out", status=1)
    assert result == original and "source: keeps a GPS position" in printed
    assert "keeps a GPS position" in shrink(original, "--strip --in-place --dry-run", status=1)[1]


def test_a_hard_link_that_is_left_alone_is_reported(shrink, tmp_path):
    (tmp_path / "source").touch()
    os.link(tmp_path / "source", tmp_path / "twin")
    assert "--split-hard-links" in shrink(camera_photo(), "--strip --in-place", status=1)[1]


@pytest.mark.parametrize("body", [
    b"", b"The tag GPSLatitude holds +1.5-2 or so.", photo() + b"....ftypmp42........moov" * 2,
    save(scene(90, 8), "WEBP", exif=camera_exif(latitude=0))],
    ids=["empty", "text", "motion photo", "no fix"])
def test_a_file_without_a_position_is_no_failure(shrink, body):
    assert shrink(body, "--strip -o out")[0] == body
