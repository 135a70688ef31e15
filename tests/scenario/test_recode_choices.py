"""recode-tool shrink: which files it takes, how far it goes with each, and what it reports."""

import csv
import io
import json
import os
import subprocess

import numpy as np
import pytest
from clips import H264, make_clip
from graphics import with_chunk
from harness import run
from pictures import (ORIENTATION, colour_error, cut_out, opened, photo, png, save, scene,
                      with_segment)
from PIL import Image, ImageCms
from test_recode_folders import contents, shrink, size

SMALL, LARGE = photo(96, 64), photo(240, 160)
ALBUM = {"a.jpg": SMALL, "B.JPG": LARGE, "scene.png": png(scene(96, 64)), "notes.txt": b"notes",
         "2019/Rome [best]/c.jpg": SMALL, "2019/raw/d.jpg": SMALL, "2020/Ünï, 写真.jpg": LARGE}
A, B, PNG, NOTES, C, D, E = ALBUM


def fill(folder, files):
    for name, body in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(body)
    return folder


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def changed(folder, before):
    return {name for name, body in contents(folder).items() if body != before[name]}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def album(tmp_path):
    return fill(tmp_path / "album", ALBUM)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize("flags, taken", [
    (["--include=b*.jpg", "--include=2019/**.jpg"], {B, C, D}),
    (["--include=2019", "--exclude=raw/"], {C}),
    (["--include=Rome [best]", "--include=**/a.*"], {A, C}),
    (["--exclude=album/2019/*", "--exclude=./[ab].jpg"], {PNG, NOTES, E}),
    (["--kind=picture", "--exclude-kind=PNG,video"], {A, B, C, D, E}),
    ([f"--min-size={len(LARGE)}", "--kind=jpeg"], {B, E}),
    ([f"--max-size={len(SMALL)}"], {A, C, D, NOTES}),
])
@pytest.mark.sampled
def test_filters_choose_the_files(album, out, flags, taken):
    assert "which are not copied" in shrink("album", "-o", out, *flags).stdout
    assert contents(out).keys() == taken
    assert all(any(folder.iterdir()) for folder in out.rglob("*") if folder.is_dir())


def test_what_is_left_out_stays_in_place_and_can_be_copied(album, out):
    shrink(album, "-o", out, "--exclude=2019", "--kind=jpeg", "--copy-left-out")
    shrink(album, "--in-place", "--exclude=2019", "--kind=jpeg")
    assert contents(out) == contents(album) and changed(out, ALBUM) == {A, B, E}


def test_an_exclusion_that_matches_nothing_is_named(album):
    said = shrink(album, "--dry-run", "--exclude=2019", "--exclude=privat").stderr
    assert said == "recode-tool: --exclude 'privat' matches nothing\n"


def test_clips_are_counted_apart_and_can_be_left_out(tmp_path):
    clip = make_clip(tmp_path / "home/clip.jpg", *H264, "-f", "mp4", seconds=0.3, sound=False)
    before = contents(fill(clip.parent, {A: SMALL}))
    assert "Clips:       1 of those" in shrink(clip.parent, "--dry-run").stdout
    shrink(clip.parent, "--in-place", "--kind=picture")
    assert changed(clip.parent, before) == {A}


LIBRARIES = {f"{folder}/x.jpg": SMALL for folder in [
    "Pictures/Photos Library.photoslibrary/originals", "@eaDir/a.jpg", ".thumbnails", "cache",
    "Lightroom/Catalog Previews.LRDATA", "$RECYCLE.BIN", "Library/Caches"]} | {
    "cache/CACHEDIR.TAG": b"", "Library/Application Support/x": b"",
    "Pictures/Library/a.jpg": SMALL}


def test_other_programs_folders_are_left_alone_unless_named(tmp_path, out):
    home = fill(tmp_path / "home", LIBRARIES)
    shrink(home, "-o", out)
    printed = shrink(home, "--in-place").stdout
    assert changed(home, LIBRARIES) == {"Pictures/Library/a.jpg"}
    assert contents(out) == contents(home)
    assert f"{home}/@eaDir: left out" in printed and "0 files and 7 folders" in printed
    shrink(home / ".thumbnails", home / "@eaDir/a.jpg/x.jpg", "--in-place")
    assert len(changed(home, LIBRARIES)) == 3


LISTED = [f"album/{name}" for name in (A, C, E)]
LISTS = {
    "find -print0": b".\0" + "".join(f"./{path}\0" for path in LISTED).encode(),
    "PowerShell": "".join(f'"{path}"\r\n' for path in LISTED).replace("/", "\\").encode("utf-16"),
    "spreadsheet": (f'\ufeff{LISTED[0]},\r,\r{LISTED[1]},\r"{LISTED[2]}",\r').encode(),
    "report": ("sep=,\nfile,status\n" + "".join(f'"{path}",failed\n' for path in LISTED)).encode(),
    "typed": ("# chosen\n\nalbum\n" + "".join(f"  {path} \n" for path in LISTED * 2)).encode(),
}


@pytest.mark.parametrize("kind", LISTS)
def test_a_list_names_files_which_keep_their_folders(album, out, tmp_path, kind):
    (tmp_path / "list").write_bytes(LISTS[kind])
    assert "Recoded:     3 of 3 files" in shrink("--files-from=list", "-o", out).stdout
    assert contents(out).keys() == set(LISTED)


def test_a_listed_path_cannot_lead_out_of_the_output_folder(album, out):
    shrink("--files-from", "-", "-o", out, "--overwrite", cwd=album,
           input=f"../album/{A}\n{(album / E).as_uri()}\n")
    assert contents(album) == ALBUM
    assert contents(out).keys() == {str(album / name)[1:] for name in (A, E)}


def test_a_bad_list_is_reported(album, tmp_path):
    done = shrink("--files-from=-", "--dry-run", input=f"gone.jpg\nalbum/{A}", status=1)
    assert "gone.jpg: cannot be read" in done.stderr and "1 of 2 files" in done.stdout
    (tmp_path / "list").write_bytes(f"album/{A}\nalbum/Ünï.jpg\n".encode("cp1252"))
    assert "as UTF-8" in shrink("--files-from=list", "--in-place", status=1).stderr
    assert "not a text file" in shrink(f"--files-from=album/{A}", "--in-place", status=1).stderr
    assert contents(album) == ALBUM


@pytest.mark.parametrize("goal", ["--floor=0.95", "--budget=90%"])
def test_a_small_saving_is_not_worth_a_rewrite(album, goal):
    flags = [album, "--in-place", "--kind=jpeg", goal]
    assert "less than --min-saving" in shrink(*flags, f"--min-saving={len(SMALL)}").stdout
    assert set() < changed(album, ALBUM) <= {B, E}


def test_the_least_saving_may_be_a_share(album):
    [row] = rows(shrink(album / B, "--dry-run", "--csv=-").stdout)
    saved = int(100 * (1 - int(row["bytes"]) / len(LARGE)))
    assert "0 of 1" in shrink(album / B, "--dry-run", f"--min-saving={saved + 1}%").stdout
    assert "1 of 1" in shrink(album / B, "--dry-run", f"--min-saving={saved}%").stdout


def test_a_budget_stops_at_the_floor(album, out):
    flags = [album, "-o", out, "--kind=jpeg"]
    assert "the least is" in shrink(*flags, "--budget=30%", "--floor=0.98", status=1).stderr
    shrink(*flags, "--budget=30%", "--dry-run")
    shrink(*flags, "--budget=75%", "--floor=0.98")
    assert size(out) <= 0.75 * (3 * len(SMALL) + 2 * len(LARGE))
    run("recode-tool", "compare", album, out, "--kind=jpeg", "--floor=0.98")


PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
EXIF, MODEL, EXIF_WIDTH = 0x8769, 0x110, 0xa002


def with_metadata(image, kind, orientation=1, **options):
    exif = Image.Exif()
    exif.update({ORIENTATION: orientation, MODEL: "Camera 7", EXIF: {EXIF_WIDTH: image.width}})
    return save(image, kind, exif=exif.tobytes(), icc_profile=PROFILE, **options)


WIDE = {
    "jpeg": lambda: with_metadata(scene(480, 300), "JPEG", quality=95) + b"a trailer" * 9,
    "turned": lambda: with_metadata(scene(300, 480), "JPEG", 6, quality=95),
    "png": lambda: with_chunk(with_metadata(cut_out(480, 300), "PNG"), b"tEXt", b"Title\0Harbour"),
    "webp": lambda: with_metadata(scene(480, 300), "WEBP", quality=95),
}


@pytest.mark.parametrize("kind", WIDE)
def test_a_wide_picture_is_scaled_and_keeps_its_format_metadata_and_floors(tmp_path, out, kind):
    original = WIDE[kind]()
    folder = fill(tmp_path / "in", {"wide": original, "narrow": SMALL})
    shrink(folder, "-o", out, "--max-width=240")
    result = contents(out)["wide"]
    before, after = opened(original), opened(result)
    assert after.size == (before.width // 2, before.height // 2)
    assert (after.format, after.mode) == (before.format, before.mode)
    assert after.info["icc_profile"] == PROFILE and after.getexif()[MODEL] == "Camera 7"
    assert (b"Harbour" in result, b"trailer" in result) == (kind == "png", kind == "jpeg")
    assert opened(contents(out)["narrow"]).size == (96, 64)
    if after.format == "JPEG":
        assert after.getexif().get_ifd(EXIF)[EXIF_WIDTH] == after.width
    if kind != "png":
        assert colour_error(original, result) < 1.5
    run("recode-tool", "compare", folder, out, "--floor=0.95", "--perceptual-floor=75")
    shrink(folder, "--in-place", "--max-width=240", "--strip")
    assert b"Camera 7" not in contents(folder)["wide"]


def test_a_budget_that_is_met_still_scales_what_is_too_wide(album, out):
    shrink(album, "-o", out, "--max-width=120", "--budget=100%")
    assert changed(out, ALBUM) == {B, E} and opened(contents(out)[B]).width == 120


@pytest.mark.parametrize("body, reason", [
    (save(scene(96, 64).convert("CMYK"), "JPEG"), "is CMYK"),
    (save(scene(96, 64), "GIF"), "is a GIF"),
    (with_segment(SMALL, 0xe2, b"urn:iso:std:iso:ts:21496:-1\0") + SMALL, "gain map"),
    (png(Image.fromarray(np.uint8(np.indices((64, 96)).sum(0) % 7 * 40))), "not get smaller"),
], ids=["cmyk", "gif", "gain map", "pattern"])
@pytest.mark.sampled
def test_a_picture_that_stays_too_wide_is_named(tmp_path, body, reason):
    folder = fill(tmp_path / "in", {"wide": body})
    printed = shrink(folder, "--in-place", "--max-width=90").stdout
    assert "wide: skipped: is too wide" in printed and reason in printed
    assert contents(folder) == {"wide": body}


def test_the_report_has_a_row_for_each_file(album, out, tmp_path):
    fill(album, {'=cut "1"\n.jpg': SMALL[:900]})
    done = shrink(".", "-o", out, "--exclude=raw", "--csv=-", "--json", tmp_path / "report.json",
                  cwd=album, status=1)
    table = rows(done.stdout)
    report = json.loads((tmp_path / "report.json").read_text())
    assert "Recoded:     5 of 7" in done.stderr
    assert {row["file"][2:]: row["status"] for row in table} == {
        **dict.fromkeys([A, B, C, E, PNG], "recoded"), NOTES: "skipped", "2019/raw": "left out",
        '=cut "1"\n.jpg': "failed"}
    for row, entry in zip(table, report["files"], strict=True):
        assert (row["file"], row["reason"]) == (entry["file"], entry["reason"] or "")
        assert (row["status"] == "recoded") == (entry["reason"] is None)
        if row["status"] != "left out":
            assert int(row["bytes"]) == entry["bytes"] == os.path.getsize(entry["output"])
            assert entry["original_bytes"] == (album / entry["file"]).stat().st_size
        if row["status"] == "recoded":
            assert entry["ssim"] >= 0.95 and entry["ssimulacra2"] >= 75


@pytest.mark.parametrize("flags", [
    ["--perceptual-floor=62.5", "--strip", "--exclude=it's raw", "--exclude=raw", "--webp"],
    ["--budget=70%", "--floor=0.9", "--ladder=ijg", "--kind=jpeg", "--min-saving=5%"],
    ["--layers=5", "--max-width=100", "--min-size=3K"]])
@pytest.mark.sampled
def test_the_recorded_command_repeats_the_run(album, out, tmp_path, shell, flags):
    report = json.loads(shrink(album, "-o", out, "--json=-", *flags).stdout)
    assert report["version"].startswith(run("recode-tool", "--version").stdout.split()[1])
    first = out.rename(tmp_path / "first")
    shell(report["command"])
    assert contents(out) == contents(first)


def test_a_report_that_cannot_be_written_stops_the_run_before_it_starts(album):
    assert "cannot write" in shrink(album, "--in-place", "--csv=no/such.csv", status=1).stderr
    fill(album, {"raw.cr2": b"II*\0\x10\0\0\0CR"})
    for victim in A, "raw.cr2":
        shrink("--in-place", "--json", album / victim, album / B, status=2)
    assert contents(album).items() > ALBUM.items()


@pytest.mark.parametrize("flags, hint", [
    ("album --dry-run --kind photos", "the kinds are picture, jpeg"),
    ("album --dry-run --min-saving 10", "10%"),
    ("album --dry-run --min-size 2M --max-size 1M", "--min-size is over"),
    ("album --dry-run --max-width 900 --device pda", "cannot be used together"),
    ("album --dry-run --budget 50% --floor 0.9 --layers 3", "cannot be used together"),
    ("album -o out --backup old", "--backup goes with --in-place"),
    ("album --in-place --backup=", "--backup needs a value"),
    ("album --in-place --include=", "--include needs a value"),
    ("album --in-place --copy-left-out", "needs -o"),
    ("album --dry-run --csv - --json -", "cannot both"),
    ("--in-place", "an argument is missing"),
])
@pytest.mark.sampled
def test_wrong_usage_names_the_cause(flags, hint):
    assert hint in shrink(*flags.split(), status=2).stderr


def test_floor_1_keeps_every_pixel_in_fewer_bytes_than_jpegtran(album):
    shrink(album / B, "--in-place", "--floor=1")
    result = (album / B).read_bytes()
    assert opened(result).tobytes() == opened(LARGE).tobytes()
    assert len(result) < len(subprocess.run(["jpegtran", "-copy", "all", "-progressive"],
                                            input=LARGE, capture_output=True, check=True).stdout)
