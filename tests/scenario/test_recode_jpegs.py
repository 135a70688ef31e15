"""recode-tool on each kind of JPEG, judged by other people's decoders and measures."""

import csv
import functools
import io
import runpy
import subprocess
import tempfile

import pytest
from harness import run, shared, wait_until
from pictures import ORIENTATION, colour_error, opened, photo, save, scene
from PIL import Image, ImageCms

LADDERS = ["ijg", "tuned"]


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


def test_the_ijg_ladder_is_the_script_of_jpegtran(tmp_path):
    original = cjpeg()
    six = shrink(tmp_path, original, "--layers", 6)
    assert six.count(b"\xff\xda") == 6
    assert pipe("jpegtran", "-progressive", body=original).startswith(six[:-2])
    assert shrink(tmp_path, six, "--layers", 4) == shrink(tmp_path, original, "--layers", 4)


@pytest.mark.parametrize("ladder", LADDERS)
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


def test_measure_agrees_with_shrink_and_with_the_reference(tmp_path):
    source = tmp_path / "photo.jpg"
    source.write_bytes(photo(300, 200) + bytes(5000))
    table = run("recode-tool", "measure", source, "--csv", "-").stdout
    assert table.startswith("file,ladder,layers,bytes,original_bytes,ssim,psnr,")
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [row["layers"] for row in rows if row["ladder"] == "ijg"] == [
        str(layers) for layers in range(1, 11)]
    original = source.read_bytes()
    for row in rows[0:9:4] + rows[10:12]:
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
        if result == original:
            continue
        assert not any(word in source.name for word in ("gainmap", "hdr", "motion"))
        assert opened(result).applist == opened(original).applist
        pipe("djpeg", "-scale", "1/8", body=result)
        if len(original) < 60_000:
            assert floor_met(original, result) >= 0.9, source.name


@pytest.mark.once
def test_tuned_leaves_far_fewer_bytes_of_real_photos_than_ijg(tmp_path):
    photos = sorted(shared("corpus/photos").iterdir())[::7]
    left = {}
    for ladder in LADDERS:
        run("recode-tool", "shrink", *photos, "-o", tmp_path / ladder, "--ladder", ladder)
        left[ladder] = sum(path.stat().st_size for path in (tmp_path / ladder).iterdir())
    assert left["tuned"] <= 0.85 * left["ijg"]


@pytest.mark.once
def test_the_report_shows_any_rung_beside_its_original(tmp_path, start_browser):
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
    find("#zoom option[value='4']")[0].click()
    wait_until(lambda: [(image.get_property("naturalWidth"), image.size["width"])
                        for image in find(".pane img")] == [(320, 1280)] * 2, "both pictures")
    assert browser.get_log("browser") == []
