"""recode-tool compare, and measure's own floors and BD-rates, judged by other people's programs."""

import json
import re
import shlex

import numpy as np
import pytest
from clips import H264, VP9, ffmpeg, ffmpeg_ssim, make_clip
from harness import ROOT, run, shared
from pictures import as_shown, opened, photo, png, save, scene
from PIL import Image, ImageCms
from test_recode_choices import LARGE, SMALL, fill, rows
from test_recode_jpegs import floor_met, pipe, scores

POOR = save(opened(LARGE), "JPEG", quality=30)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compare(*arguments, **options):
    return run("recode-tool", "compare", *arguments, **options)


def measure(*arguments):
    return rows(run("recode-tool", "measure", *arguments, "--csv=-").stdout)


@pytest.fixture
def scored(tmp_path):
    def score(original, copy, status=0):
        fill(tmp_path, {"original": original, "copy": copy})
        return json.loads(compare("original", "copy", "--json=-", status=status).stdout)["files"][0]

    return score


def test_compare_agrees_with_the_reference(scored):
    found = scored(LARGE, POOR)
    assert found["ssim"] == pytest.approx(scores(LARGE, POOR)[0][0], abs=0.0002)
    assert found["floor_met"] == pytest.approx(floor_met(LARGE, POOR), abs=0.0005)
    before, after = (np.asarray(opened(pipe("djpeg", "-grayscale", body=body)), float)
                     for body in (LARGE, POOR))
    assert found["psnr"] == pytest.approx(10 * np.log10(255**2 / np.mean((before - after)**2)),
                                          abs=0.001)


@pytest.mark.parametrize("kind, options", [
    ("PPM", {}), ("WEBP", {"lossless": True})])
def test_the_same_pixels_score_the_same_in_any_format(scored, kind, options):
    pixels = save(opened(LARGE), kind, **options)
    assert scored(pixels, POOR)["ssimulacra2"] == scored(LARGE, POOR)["ssimulacra2"] < 80
    same = scored(LARGE, pixels)
    assert (same["ssim"], same["psnr"], same["ssimulacra2"]) == (1, None, 100)


def test_pictures_are_compared_as_they_are_shown(scored):
    turned = photo(240, 160, orientation=6)
    assert scored(turned, png(as_shown(turned)))["ssim"] == 1
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    tagged = png(scene(240, 160), icc_profile=swapped)
    assert scored(tagged, png(as_shown(tagged), icc_profile=None))["ssimulacra2"] > 95
    assert scored(tagged, png(scene(240, 160)))["ssimulacra2"] < 20
    half = scored(LARGE, png(opened(LARGE).resize((120, 80), Image.LANCZOS)))
    assert half["scaled"] and half["width"] == 120 and half["ssim"] > 0.995


def test_an_animation_is_as_good_as_its_worst_frame(scored):
    def animation(*seeds):
        first, *rest = (scene(48, 32, seed) for seed in seeds)
        return save(first, "WEBP", save_all=True, append_images=rest, duration=50, lossless=True)

    assert scored(animation(1, 2, 3), animation(1, 2, 3, 4))["ssim"] == 1
    assert scored(animation(1, 2, 3), animation(1, 4, 3))["ssim"] < 0.5


@pytest.mark.parametrize("copy, reason", [
    (photo(160, 160), "another shape"), (photo(480, 320), "the original comes first"),
    (LARGE[:2000], "has a copy that is truncated"), (b"P6 240 160 255\n", "truncated"),
    (b"text", "cannot be read")], ids=["cropped", "larger", "cut", "no pixels", "text"])
def test_what_cannot_be_compared_has_failed(scored, copy, reason):
    found = scored(LARGE, copy, status=1)
    assert reason in found["reason"] and found["ssim"] is None


def test_a_clip_in_another_codec_scores_as_ffmpeg_says(tmp_path, scored):
    clip = make_clip(tmp_path / "a.mkv", *H264, rate=25, sound=False)
    ffmpeg("-i", clip, *VP9, "-crf", "50", "b.webm")
    assert scored(clip.read_bytes(), (tmp_path / "b.webm").read_bytes())["ssim"] == pytest.approx(
        ffmpeg_ssim(clip, "b.webm"), abs=0.002)
    ffmpeg("-i", clip, "-c", "copy", "-frames", "5", "short.mkv")
    assert "lasts 1.0 s, and its copy 0.2 s" in compare(clip, "short.mkv", status=1).stderr


@pytest.mark.threads
def test_folders_are_paired_by_name_and_held_to_floors(tmp_path):
    webp = save(opened(LARGE), "WEBP", quality=95)
    names = ["same.jpg", "poor.jpg", "sub/added.png", "other.jpg", "gone.jpg", "twice.jpg"]
    fill(tmp_path / "a", {**dict.fromkeys(names, LARGE), "other.xmp": b"text"})
    fill(tmp_path / "b", {"same.jpg": LARGE, "poor.jpg": POOR, "sub/added.png.webp": webp,
                          "other.webp": webp, "other.txt": b"text", "twice.webp": webp,
                          "twice.png": webp})
    done = compare("a", "b", "--csv=-", "-j3", "--perceptual-floor=80", status=1)
    assert {row["file"][2:]: (row["copy"][2:], row["status"]) for row in rows(done.stdout)} == {
        "same.jpg": ("same.jpg", "identical"), "poor.jpg": ("poor.jpg", "failed"),
        "sub/added.png": ("sub/added.png.webp", "compared"), "gone.jpg": ("", "failed"),
        "other.jpg": ("other.webp", "compared"), "twice.jpg": ("", "failed"),
        "other.xmp": ("", "skipped")}
    whole = 25 * (len(LARGE) + len(POOR) + 2 * len(webp)) / len(LARGE)
    assert f"{whole:.1f}%, from" in done.stderr
    assert f"of the median file, {100 * len(webp) / len(LARGE):.1f}%" in done.stderr
    compare("a/poor.jpg", "b")
    compare("a", "b", "--include=poor*", "--floor=0.99", status=1)
    compare("a", "b/poor.jpg", status=2)


@pytest.mark.parametrize("flags, asked", [
    (["--floor=0.97,0.92"], [(0.92, 0), (0.97, 0)]),
    (["--floor=0.9", "--perceptual-floor=70,82"], [(0.9, 70), (0.9, 82)])])
@pytest.mark.sampled
def test_own_floors_give_what_shrink_makes(tmp_path, flags, asked):
    fill(tmp_path, {"a.jpg": LARGE})
    table = measure("a.jpg", *flags)
    assert [(float(row["asked_floor"]), float(row["asked_perceptual_floor"] or 0))
            for row in table] == [*asked, (1, 0)] * 3
    for row in table:
        assert float(row["floor_met"]) >= float(row["asked_floor"]) and row["ms_ssim"]
        if row["layers"] == "1":
            [made] = rows(run("recode-tool", "shrink", "a.jpg", "--dry-run", "--csv=-",
                              "--ladder", row["ladder"], "--floor", row["asked_floor"],
                              "--perceptual-floor", row["asked_perceptual_floor"] or 0).stdout)
            assert made["bytes"] == row["bytes"]
    assert measure(*shlex.split(table[0]["settings"])[1:], "a.jpg") == table


@pytest.mark.parametrize("flags, hint", [
    ("--floor=0,92", "0.92,0.96"), ("--floor=0.9,0.95 --perceptual-floor=1,2,3", "as many"),
    ("--qualities=50", "from 2 to"), ("--qualities=50,101", "1 to 100")])
def test_wrong_usage_names_the_cause(flags, hint):
    assert hint in run("recode-tool", "measure", ".", *flags.split(), status=2).stderr


def test_the_plain_re_encode_is_cjpegs(tmp_path, scored):
    original = save(scene(240, 160), "JPEG", quality=95)
    fill(tmp_path, {"a.jpg": original})
    table = measure("a.jpg", "--ladder=ijg", "--qualities=75,20")
    for row, quality in zip(table[-2:], ["20", "75"]):
        theirs = pipe("cjpeg", "-quality", quality, "-baseline", "-progressive",
                      body=pipe("djpeg", body=original))
        assert (row["ladder"], row["layers"], int(row["bytes"])) == ("plain", quality, len(theirs))
        assert float(row["ssimulacra2"]) == scored(original, theirs)["ssimulacra2"]


@pytest.mark.once
def test_the_plain_re_encode_scores_as_the_measures_authors_say():
    known = rows(shared("corpus/ssimulacra2-scores.csv").read_text())[:2]
    table = measure(shared(f"corpus/photos/{known[0]['photo']}"), "--ladder=ijg", "--floor=0.9",
                    *(f"--qualities={row['quality']}" for row in known))
    for ours, theirs in zip(table[-2:], known):
        assert float(ours["ssimulacra2"]) == pytest.approx(float(theirs["ssimulacra2"]), abs=0.5)


def curve(table, file, ladder, column):
    """The logarithm of the bytes by quality."""
    from scipy.interpolate import PchipInterpolator
    points = []
    for row in sorted(table, key=lambda row: int(row["bytes"])):
        if (row["file"], row["ladder"]) == (file, ladder) and row["psnr"] != "inf":
            value = float(row[column])
            quality = -10 * np.log10(1 - value) if column.endswith("ssim") else value
            if not points or quality > points[-1][0]:
                points.append((quality, np.log(int(row["bytes"]))))
    return PchipInterpolator(*zip(*points))


@pytest.mark.once
def test_bd_rates_agree_with_scipy(tmp_path):
    fill(tmp_path / "in", {"a.jpg": LARGE, "b.jpg": SMALL, "c.jpg": photo(160, 120, 3)})
    done = run("recode-tool", "measure", "in", "--csv=-", "--bd-csv=bd.csv")
    table, rates = rows(done.stdout), rows((tmp_path / "bd.csv").read_text())
    assert len(rates) == 9
    for row in rates:
        for column in "ssimulacra2", "ssim", "ms_ssim", "psnr":
            ours, plain = (curve(table, row["file"], ladder, column)
                           for ladder in (row["ladder"], "plain"))
            low, high = max(ours.x[0], plain.x[0]), min(ours.x[-1], plain.x[-1])
            mean = (ours.integrate(low, high) - plain.integrate(low, high)) / (high - low)
            assert float(row[f"bd_rate_{column}"]) == pytest.approx(100 * np.expm1(mean), abs=0.1)

    def printed(label):
        return [float(cell) for cell in re.search(f"{label} +ijg +(.*)", done.stderr)[1].split()]

    each, weights = zip(*((float(row["bd_rate_psnr"]), int(row["original_bytes"]))
                          for row in rates if row["ladder"] == "ijg"))
    assert printed("BD-rate by PSNR") == pytest.approx(
        [3, *np.percentile(each, [50, 10, 90]), np.average(each, weights=weights)], abs=0.06)
    ours, plain = (sum(np.exp(curve(table, f"in/{name}.jpg", ladder, "ssimulacra2")(75))
                       for name in "abc") for ladder in ("ijg", "plain"))
    assert printed("at SSIMULACRA 2 75")[-1] == pytest.approx(100 * (ours / plain - 1), abs=0.1)


@pytest.mark.once
@pytest.mark.parametrize("page", ["folders.md", "research.md"])
def test_every_command_of_a_walk_through_runs(shell, page):
    """What the page shows after a command must be printed, but for the figures."""
    def without_figures(line):
        return re.sub(r"[-+]?[\d.]+| [KM]iB", " ", line).split()

    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    assert len(blocks) > 5
    for language, text in blocks:
        if language == "sh":
            printed = [without_figures(line) for line in shell(text).splitlines()]
        else:
            assert all(without_figures(line) in printed for line in text.splitlines()), printed
