"""recode-tool on each kind of JPEG, judged by other people's decoders and measures."""

import csv
import functools
import io
import runpy
import shlex
import subprocess
import tempfile

import pytest
from harness import run, shared, wait_until
from pictures import (ORIENTATION, case, colour_error, edge_shift, opened, photo, save, scene,
                      with_padding)
from PIL import Image, ImageCms, ImageDraw

SCAN_LADDERS = ["ijg", "tuned"]
LADDERS = [*SCAN_LADDERS, "requantised"]


def pipe(*command, body):
    """Runs a libjpeg program, which must not warn."""
    result = subprocess.run(command, input=body, capture_output=True, check=True)
    assert result.stderr == b""
    return result.stdout


def cjpeg(*flags):
    return pipe("cjpeg", "-quality", "95", *flags, body=save(scene(203, 151), "PPM"))


def shrink(folder, body, *flags):
    source = folder / "source.jpg"
    source.write_bytes(body)
    run("recode-tool", "shrink", source, "-o", folder / "out", "--overwrite", *flags)
    return (folder / "out" / source.name).read_bytes()


@functools.cache
def reference():
    return runpy.run_path(str(shared("tools/ssim")))


def scores(original, recoded):
    planes = (reference()["planes"](io.BytesIO(body)) for body in (original, recoded))
    return [reference()["compare"](a, b) for a, b in zip(*planes)]


def floor_met(original, recoded):
    return reference()["floor_met"](scores(original, recoded))


def split_dc(*flags):
    with tempfile.NamedTemporaryFile("w") as script:
        script.write("".join(f"{i}: 0 0 0 0; {i}: 1 63 0 0;" for i in range(3)))
        script.flush()
        return cjpeg("-scans", script.name, *flags)


KINDS = {
    **{f"sampling {factors}": functools.partial(cjpeg, "-sample", factors)
       for factors in ["1x1", "2x1", "1x2", "2x2", "4x1", "4x2", "1x1,2x2,2x2"]},
    "too wide to interleave": lambda: split_dc("-sample", "4x4,2x2,2x2"),
    "grey": lambda: cjpeg("-grayscale"),
    "rgb": lambda: cjpeg("-rgb"),
    "restarts": lambda: cjpeg("-restart", "1"),
    "arithmetic": lambda: cjpeg("-arithmetic"),
    "progressive": lambda: cjpeg("-progressive"),
    "cmyk": lambda: save(scene(203, 151).convert("CMYK"), "JPEG", quality=95),
    "dark": lambda: save(scene(203, 151).point(lambda level: level // 40), "JPEG", quality=98),
}


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sampled
def test_each_kind_shrinks_and_keeps_its_colours_and_the_floor(tmp_path, kind, ladder):
    original = KINDS[kind]()
    recoded = shrink(tmp_path, original, "--ladder", ladder, "--floor", 0.93)
    assert len(recoded) < len(original)
    pipe("djpeg", body=recoded)
    assert (opened(recoded).mode, opened(recoded).size) == (opened(original).mode, (203, 151))
    assert colour_error(original, recoded) < 1.5
    assert floor_met(original, recoded) >= 0.93


@pytest.mark.parametrize("ladder", LADDERS)
def test_all_the_layers_together_lose_nothing(tmp_path, ladder):
    original = cjpeg() + bytes(5000)  # The padding makes room for the layers' headers.
    recoded = shrink(tmp_path, original, "--ladder", ladder, "--layers", 100)
    assert opened(recoded).info["progressive"]
    assert pipe("djpeg", body=recoded) == pipe("djpeg", body=original)


def captioned(size, turned):
    """Small print along the bottom, or the right, beyond the last whole tile of the grid."""
    image = scene(*size).copy()
    for y in (size[1] - 24, size[1] - 15):
        ImageDraw.Draw(image).text((40, y), "faint print", fill=tuple(
            level + 28 for level in image.getpixel((70, y))))
    return save(image.transpose(Image.TRANSPOSE) if turned else image, "JPEG", quality=95)


CAPTIONED = {
    "bottom": lambda: captioned((650, 488), False),
    "right": lambda: captioned((650, 488), True),
    "under one tile high": lambda: captioned((2400, 40), False),
    "real": lambda: case("caption-at-bottom.jpg"),
}


@pytest.mark.parametrize("ladder", ["tuned", "requantised"])
@pytest.mark.parametrize("kind", CAPTIONED)
def test_the_floor_holds_in_the_last_rows_and_columns(tmp_path, kind, ladder):
    original = CAPTIONED[kind]()
    recoded = shrink(tmp_path, original, "--ladder", ladder, "--floor", 0.95)
    assert len(recoded) < 0.7 * len(original)
    assert floor_met(original, recoded) >= 0.95


PADDED = {
    "black below": lambda: with_padding(scene(320, 242), "black"),
    "white to the right": lambda: with_padding(scene(331, 240), "white", subsampling=0),
    "green all round": lambda: with_padding(scene(324, 244), "lime"),
    "grey": lambda: with_padding(scene(329, 249).convert("L"), 0),
    "real": lambda: case("black-padding-edge.jpg"),
}


@pytest.mark.parametrize("flags", ["", "--ladder tuned --floor 0.9", "--ladder ijg --floor 0.9",
                                   "--layers 4", "--budget 30%"])
@pytest.mark.parametrize("kind", PADDED)
@pytest.mark.sampled
def test_padding_does_not_bleed_into_the_picture(tmp_path, kind, flags):
    original = PADDED[kind]()
    recoded = shrink(tmp_path, original, *flags.split())
    assert len(recoded) < len(original)
    assert edge_shift(original, recoded) < 3


@pytest.mark.parametrize("flags", ["--floor 1", "--ladder ijg --floor 1", "--layers 100"])
def test_what_is_not_cut_keeps_its_padding_and_every_pixel(tmp_path, flags):
    original = PADDED["green all round"]() + bytes(5000)
    recoded = shrink(tmp_path, original, *flags.split())
    assert len(recoded) < len(original)
    assert pipe("djpeg", body=recoded) == pipe("djpeg", body=original)


def stray_bytes():
    body = photo(300, 200)
    at = body.index(b"\xff\xdb")
    return body[:at] + b"stray" + body[at:]


VERDICTS = {
    "sound": (lambda: photo(300, 200), "yes"),
    "stray bytes": (stray_bytes, "no"),
    "too small": (lambda: photo(10, 200), "no"),
    "no smaller": (lambda: save(scene(16, 16), "JPEG", quality=5, optimize=True), "no"),
    "png": (lambda: save(scene(300, 200), "PNG"), "yes"),
    "real": (lambda: case("info-says-yes.jpg"), "no"),
}


@pytest.mark.parametrize("kind", VERDICTS)
def test_info_agrees_with_shrink(tmp_path, kind):
    make, verdict = VERDICTS[kind]
    source = tmp_path / "picture"
    source.write_bytes(make())
    said = run("recode-tool", "info", source).stdout.partition("recodable: ")[2].splitlines()[0]
    done = run("recode-tool", "shrink", source, "--dry-run").stdout
    assert said.startswith(verdict)
    assert ("Recoded:     1" if verdict == "yes" else said.replace("no, it", "skipped:")) in done


def test_info_fails_on_damage_that_only_decoding_shows(tmp_path):
    source = tmp_path / "picture.jpg"
    source.write_bytes(photo(300, 200)[:-900] + b"\xff\xd9")
    for command in (["info"], ["shrink", "--dry-run"]):
        assert "is damaged" in run("recode-tool", *command, source, status=1).stderr


def test_the_ijg_ladder_is_the_script_of_jpegtran(tmp_path):
    original = cjpeg()
    six = shrink(tmp_path, original, "--layers", 6)
    assert six.count(b"\xff\xda") == 6
    assert pipe("jpegtran", "-progressive", body=original).startswith(six[:-2])
    assert shrink(tmp_path, six, "--layers", 4) == shrink(tmp_path, original, "--layers", 4)


@pytest.mark.parametrize("ladder", SCAN_LADDERS)
def test_the_first_layer_has_every_colour_though_the_source_split_them(tmp_path, ladder):
    original = split_dc()
    first = shrink(tmp_path, original, "--ladder", ladder, "--layers", 1)
    assert colour_error(original, first) < 6


def test_metadata_stays_and_stripping_keeps_orientation_and_profile(tmp_path):
    exif = Image.Exif()
    exif.update({ORIENTATION: 6, 0x13b: "A. Photographer"})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes() + bytes(70000)
    original = save(scene(203, 151), "JPEG", quality=95, exif=exif.tobytes(), icc_profile=profile)
    assert opened(shrink(tmp_path, original)).applist == opened(original).applist
    stripped = opened(shrink(tmp_path, original, "--strip"))
    assert dict(stripped.getexif()) == {ORIENTATION: 6}
    assert stripped.info["icc_profile"] == profile


def test_a_file_that_would_grow_is_kept(tmp_path):
    original = save(scene(40, 40), "JPEG", quality=20, optimize=True)
    assert shrink(tmp_path, original, "--floor", 1) == original


@pytest.mark.once
def test_measure_agrees_with_shrink_and_with_the_reference(tmp_path):
    source = tmp_path / "photo.jpg"
    source.write_bytes(photo(300, 200) + bytes(5000))
    table = run("recode-tool", "measure", source, "--csv", "-").stdout
    assert table.startswith("file,ladder,layers,bytes,original_bytes,ssim,psnr,")
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [row["layers"] for row in rows if row["ladder"] == "ijg"] == [
        str(layers) for layers in range(1, 11)]
    original = source.read_bytes()
    for row in rows[0:9:4] + rows[10:12] + rows[-7::2]:
        rung = shrink(tmp_path, original, "--ladder", row["ladder"], "--layers", row["layers"])
        assert len(rung) == int(row["bytes"])
        assert float(row["ssim"]) == pytest.approx(scores(original, rung)[0][0], abs=0.0002)
        assert 0 <= floor_met(original, rung) - float(row["floor_met"]) < 0.0005


@pytest.mark.once
def test_every_odd_file_is_recoded_right_or_skipped_with_its_reason(tmp_path):
    folder = shared("corpus/odd")
    printed = run("recode-tool", "shrink", folder, "-o", tmp_path, "--floor", 0.9, "-v").stdout
    for source in folder.iterdir():
        original, result = source.read_bytes(), (tmp_path / source.name).read_bytes()
        assert (result == original) == (f"{source}: skipped: " in printed)
        if result == original or "named-jpg" in source.name:
            continue
        before, after = ([segment for segment in opened(body).applist
                          if not segment[1].startswith(b"MPF")] for body in (original, result))
        assert after == before
        pipe("djpeg", "-scale", "1/8", body=result)
        if len(original) < 60_000:
            assert floor_met(original, result) >= 0.9, source.name


@pytest.mark.once
def test_tuned_leaves_far_fewer_bytes_of_real_photos_than_ijg(tmp_path):
    photos = sorted(shared("corpus/photos").iterdir())[::7]
    left = {}
    for ladder in SCAN_LADDERS:
        run("recode-tool", "shrink", *photos, "-o", tmp_path / ladder, "--ladder", ladder)
        left[ladder] = sum(path.stat().st_size for path in (tmp_path / ladder).iterdir())
    assert left["tuned"] <= 0.85 * left["ijg"]


@pytest.mark.once
def test_the_reports_show_their_charts_and_any_rung_beside_its_original(tmp_path, start_browser):
    name = "<img src=x onerror=alert(1)> & <!--<script>.jpg"
    (tmp_path / name).write_bytes(photo(320, 200))
    report = tmp_path / "report.html"
    run("recode-tool", "measure", name, "--html", report, cwd=tmp_path)
    browser = start_browser()
    browser.get(report.as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert [option.text for option in find("#picture option")] == [name]
    assert len(find("svg")) >= 2 and len(find("#scans meter")) == len(find("#rungs button")) == 10
    find("#ladder option[value=tuned]")[0].click()
    find("#rungs button")[0].click()
    assert find("#recoded-caption")[0].text.startswith(f"Layers: {find('#rungs button')[0].text},")
    find("#ladder option[value=requantised]")[0].click()
    caption = find("#recoded-caption")[0].text
    assert caption.startswith("Rung: ") and "SSIMULACRA 2 score" in caption
    find("#zoom option[value='4']")[0].click()
    wait_until(lambda: [(image.get_property("naturalWidth"), image.size["width"])
                        for image in find(".pane img")] == [(320, 1280)] * 2, "both pictures")

    run("recode-tool", "measure", name, "--bd-rate", "--floor=0.9,0.95,0.97", "--ladder=tuned",
        "--html", report, cwd=tmp_path)
    browser.refresh()
    assert "BD-rate by SSIM" in find("#plain")[0].text and len(find("#rungs button")) == 4
    wait_until(lambda: [image.get_property("naturalWidth")
                        for image in find(".pane img")] == [320] * 2, "both pictures")
    assert shlex.split(find("#provenance code")[0].text)[-1] == name

    (tmp_path / "copy").write_bytes(save(scene(320, 200), "JPEG", quality=30))
    run("recode-tool", "compare", name, "copy", "--html", report, cwd=tmp_path)
    browser.refresh()
    assert find("td")[0].text == name and len(find("circle")) == 2
    assert browser.get_log("browser") == []
