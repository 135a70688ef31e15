"""recode-tool shrink on folders: no file may be lost, damaged or silently replaced."""

import os
import resource
import signal
import subprocess

import pytest
from harness import program, run, wait_until
from pictures import opened, photo, png, scene

NAMES = ["a.jpg", "holiday 2024/Ünï 写真.JPEG", "holiday 2024/deep/no extension"]


def shrink(*arguments, **options):
    return run("recode-tool", "shrink", *arguments, **options)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes()
            for path in folder.rglob("*") if path.is_file()}


def size(folder):
    return sum(map(len, contents(folder).values()))


@pytest.fixture
def album(tmp_path):
    folder = tmp_path / "album"
    for seed, name in enumerate(NAMES):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(photo(480, 200, seed))
    (folder / "notes.jpg").write_text("not a photo")
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.threads
def test_a_folder_is_mirrored_and_summed_up(album, out):
    (album / "empty").mkdir()
    os.mkfifo(album / "pipe")
    (album / "loop").symlink_to(".")
    before = contents(album)
    printed = shrink(album, "-o", out, "-j", 3).stdout
    after = contents(out)
    assert contents(album) == before and after.keys() == before.keys()
    assert all(len(after[name]) < len(before[name]) for name in NAMES)
    assert after["notes.jpg"] == before["notes.jpg"]
    assert (out / "empty").is_dir() and (out / "loop").is_symlink()
    assert f"({100 - 100 * size(out) / size(album):.1f}%)" in printed
    assert "3 of 6 files" in printed and "Lowest SSIM: 0.9" in printed
    assert "1  is not a format that Strata recodes" in printed


def test_a_dry_run_tells_the_same_and_writes_nothing(album, out):
    before = contents(album)
    planned = shrink(album, "-o", out, "--dry-run").stdout
    shrink(album, "--in-place", "--dry-run")
    assert not out.exists() and contents(album) == before
    assert planned.startswith(shrink(album, "-o", out).stdout)


def test_one_bad_file_is_reported_and_the_rest_go_on(album, out):
    (album / "0 cut\x1b[2J.jpg").write_bytes(photo()[:3000])
    result = shrink(album, album / "missing", "-o", out, status=1)
    assert "0 cut\\x1b[2J.jpg: is truncated" in result.stderr
    assert "missing: cannot be read" in result.stderr
    assert "Recoded:     3 of" in result.stdout
    assert contents(out)["0 cut\x1b[2J.jpg"] == photo()[:3000]


def test_output_inside_the_input_is_not_taken_for_input(album):
    expected = contents(album).keys()
    for _ in range(2):
        shrink(album, "-o", album / "small")
        assert contents(album / "small").keys() == expected


def test_nothing_in_the_output_is_overwritten_unasked(album, out):
    out.mkdir()
    (out / "a.jpg").write_text("precious")
    assert "--overwrite" in shrink(album, "-o", out, status=1).stderr
    assert (out / "a.jpg").read_text() == "precious"
    shrink(album, "-o", out, "--overwrite")
    assert opened(contents(out)["a.jpg"]).size == (480, 200)


def test_of_two_inputs_with_one_output_the_second_is_reported(album, out, tmp_path):
    (tmp_path / "a.jpg").write_bytes(photo(100, 100))
    result = shrink(album, album, tmp_path / "a.jpg", "-o", out, "--overwrite", status=1)
    assert result.stderr.count("same name") == 1
    assert opened(contents(out)["a.jpg"]).size == (480, 200)


def test_an_output_never_replaces_an_input(album):
    before = contents(album)
    shrink(album, "-o", album, "--overwrite", status=2)
    assert "--in-place" in shrink(album / "a.jpg", "-o", album, "--overwrite", status=1).stderr
    assert contents(album) == before


def test_in_place_keeps_permissions_owner_and_times(album):
    path = album / "a.jpg"
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    path.chmod(0o640)
    os.utime(path, ns=(10**18, 10**18 + 123456789))
    before = path.stat()
    shrink(album, "--in-place")
    after = path.stat()
    assert after.st_size < before.st_size
    for field in ("st_mode", "st_uid", "st_gid", "st_mtime_ns", "st_atime_ns"):
        assert getattr(after, field) == getattr(before, field)


def test_in_place_leaves_links_alone_unless_asked(album, tmp_path):
    original = photo(480, 200, 0)
    target, twin = tmp_path / "target.jpg", tmp_path / "twin.jpg"
    target.write_bytes(original)
    (album / "link.jpg").symlink_to(target)
    os.link(album / "a.jpg", twin)
    printed = shrink(album, "--in-place").stdout
    assert "--follow-links" in printed and "--split-hard-links" in printed
    assert target.read_bytes() == original and twin.samefile(album / "a.jpg")
    shrink(album, "--in-place", "--follow-links", "--split-hard-links")
    assert (album / "link.jpg").is_symlink() and twin.read_bytes() == original
    assert target.read_bytes() == (album / "a.jpg").read_bytes() != original


@pytest.mark.parametrize("goal", [
    "--floor 0.9", "--floor 0.9 --ladder ijg", "--floor 1", "--layers 6",
    "--layers 6 --ladder tuned", "--budget 85%", "--device pda"])
def test_a_second_run_changes_nothing(album, goal):
    before = size(album)
    shrink(album, "--in-place", *goal.split())
    once = contents(album)
    assert size(album) < before
    assert "Recoded:     0 of" in shrink(album, "--in-place", *goal.split()).stdout
    assert contents(album) == once


@pytest.mark.parametrize("goal", ["--floor=0.9", "--budget=60%"])
def test_a_failed_write_leaves_the_originals_and_no_litter(album, goal):
    before = contents(album)
    result = shrink(album, "--in-place", goal, status=1,
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)))
    assert "File too large" in result.stderr
    assert contents(album) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stopped_leaves_each_file_old_or_new(album, tmp_path, number):
    original = photo(480, 200, 0)
    shrink(album / "a.jpg", "--in-place")
    folder = tmp_path / "many"
    folder.mkdir()
    for index in range(150):
        (folder / f"{index:03}.jpg").write_bytes(original)
    with subprocess.Popen([program("recode-tool"), "shrink", folder, "--in-place", "-j", "1"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: (folder / "000.jpg").stat().st_size < len(original), "the first file")
        process.send_signal(number)
    results = [path.read_bytes() for path in folder.glob("*.jpg")]
    assert len(results) == 150 and set(results) <= {original, (album / "a.jpg").read_bytes()}


@pytest.mark.threads
@pytest.mark.parametrize("ladder", ["ijg", "tuned"])
def test_a_budget_is_met_closely(album, out, ladder):
    shrink(album, "-o", out, "--budget", "60%", "--ladder", ladder)
    assert 0.45 * size(album) < size(out) <= 0.6 * size(album)


def test_a_budget_out_of_reach_changes_nothing(album):
    before = contents(album)
    assert "the least is" in shrink(album, "--in-place", "--budget", "1%", status=1).stderr
    assert contents(album) == before


def test_a_device_gets_its_width_in_the_same_format(album, out):
    (album / "scene.png").write_bytes(png(scene(480, 200)))
    shrink(album, "-o", out, "--device", "pda")
    assert opened(contents(out)["a.jpg"]).width == 320
    assert opened(contents(out)["scene.png"]).format == "PNG"


@pytest.mark.parametrize("flags, hint", [
    ("", "-o DIR or --in-place"),
    ("--in-place -o x", "cannot be used together"),
    ("--in-place --floor 0.9 --layers 3", "--floor and --layers"),
    ("--in-place --floor 95", "floor"),
    ("--in-place --budget 50", "50%"),
    ("--in-place --device toaster", "phone"),
    ("--in-place --flor 0.9", "--floor"),
])
def test_wrong_usage_names_the_cause(album, flags, hint):
    assert hint in shrink(album, *flags.split(), status=2).stderr


def test_measure_does_not_write_its_results_over_a_photo(album):
    before = contents(album)
    run("recode-tool", "measure", "--csv", *(album / name for name in NAMES), status=2)
    assert contents(album) == before


def test_info_describes_each_file(album):
    printed = run("recode-tool", "info", album / "a.jpg", album / "notes.jpg").stdout
    assert "dimensions: 480x200" in printed
    assert "recodable: yes" in printed and "recodable: no" in printed
