"""recode-tool shrink keeps backups, goes on where it was stopped, and repeats its results."""

import os
import resource
import signal
import subprocess

import pytest
from clips import H264, make_clip
from harness import program, wait_until
from pictures import photo
from test_recode_choices import ALBUM, LARGE, NOTES, PNG, SMALL, A, B, changed, fill, rows
from test_recode_folders import contents, shrink, size

MEDIA = ALBUM.keys() - {NOTES}
MARK = ".recode-tool-backup"


@pytest.fixture(autouse=True)
def journal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state/recode-tool/journal.db"


@pytest.fixture
def album(tmp_path):
    return fill(tmp_path / "album", ALBUM)


def backups(folder):
    return {name: body for name, body in contents(folder).items() if name != MARK}


def worked_on(*arguments, **options):
    """The files that the run did not find in the journal."""
    return {row["file"].partition("/")[2] for row in rows(
        shrink(*arguments, "--csv=-", **options).stdout) if row["earlier"] == "false"}


def test_backups_hold_each_replaced_file_and_are_never_recoded(album):
    (album / A).chmod(0o640)
    before = (album / A).stat()
    report = rows(shrink(album, "--in-place", "--backup", album / "old", "--csv=-").stdout)
    shrink(album, "--in-place", "--floor=0.8")
    assert backups(album / "old") == {name: ALBUM[name] for name in MEDIA}
    assert {row["backup"] for row in report} == {"", *(str(album / "old" / name) for name in MEDIA)}
    kept = (album / "old" / A).stat()
    assert (kept.st_mode, kept.st_mtime_ns) == (before.st_mode, before.st_mtime_ns)
    assert (album / "old").stat().st_mode & 0o077 == 0


def test_a_file_without_a_backup_is_not_replaced(album, tmp_path):
    old = fill(tmp_path / "old", {A: b"another", B: LARGE, "2019": b"no folder"})
    (old / PNG).symlink_to(album / PNG)
    said = shrink(album, "--in-place", "--backup=old", status=1).stderr
    assert len(said.splitlines()) == 4 and (old / A).read_bytes() == b"another"
    assert changed(album, ALBUM) == {B, "2020/Ünï, 写真.jpg"}


def test_a_file_is_not_its_own_backup(album):
    shrink(album, "--in-place", "--backup", album, status=2)
    assert "its backup would be" in shrink(album / A, "--in-place", "--backup=album",
                                           status=1).stderr
    assert backups(album) == ALBUM


def test_a_backup_that_does_not_fit_keeps_the_original(album, tmp_path):
    limit = len(LARGE) - 1
    shrink(album / B, "--in-place", "--backup=old", "--no-resume", status=1,
           preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert contents(album) == ALBUM and backups(tmp_path / "old") == {}


@pytest.mark.threads
@pytest.mark.parametrize("goal", ["--webp", "--budget=60%"])
def test_a_second_run_redoes_only_what_has_changed(album, tmp_path, goal):
    out = tmp_path / "out"
    flags = ["album", "-o", out, goal, "-j3"]
    first = shrink(*flags).stdout
    once = contents(out)
    second = shrink(*flags).stdout
    assert second.startswith("Recoded:     0 of") and second.endswith(first[first.index("Saved:"):])
    (out / B).unlink()
    assert worked_on(*flags) == {B} and contents(out) == once


def test_the_journal_hides_no_change(album, tmp_path):
    flags = ["album", "-o", "out"]
    shrink(*flags)
    times = (album / NOTES).stat()
    fill(album, {NOTES: b"NOTES"})
    os.utime(album / NOTES, ns=(times.st_atime_ns, times.st_mtime_ns))
    fill(tmp_path / "out", {A: b"edited"})
    assert shrink(*flags, status=1).stderr.count("--overwrite") == 2
    assert worked_on(*flags, "--overwrite") == {A, NOTES}
    assert worked_on(*flags, "--overwrite", "--floor=0.9") == ALBUM.keys()
    assert worked_on(*flags, "--overwrite") == ALBUM.keys()
    assert worked_on(*flags, "--no-resume") == ALBUM.keys()


def test_in_place_a_file_that_gained_nothing_is_not_tried_again(album):
    flags = ["album", "--in-place", "--floor=1", "--min-saving=90%"]
    assert worked_on(*flags) == ALBUM.keys() and worked_on(*flags) == {NOTES}


def test_a_budget_measures_each_file_once(album, tmp_path):
    """Only layered files that are made in this run go through the temporary file."""
    flags = [album, "--ladder=tuned", "--kind=jpeg"]
    no_room = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40000, 40000))}
    fill(tmp_path / "fresh", {f"{number}.jpg": LARGE for number in range(5)})
    assert "temporary file" in shrink("fresh", *flags, "--dry-run", "--budget=60%", status=1,
                                      **no_room).stderr
    shrink("fresh", *flags, "-o", "out", "--budget=1%", status=1)
    shrink("fresh", *flags, "--dry-run", "--budget=60%", **no_room)
    shrink(*flags, "-o", "out", "--budget=60%")
    shrink(*flags, "-o", "again", "--budget=60%", "--no-resume")
    assert contents(tmp_path / "out") == contents(tmp_path / "again")


def test_a_run_needs_no_journal_and_a_dry_run_makes_none(album, journal):
    shrink(album, "--in-place", "--dry-run")
    assert not journal.parent.exists()
    fill(journal.parent, {journal.name: b"damaged" * 99})
    assert str(journal) in shrink(album, "--in-place").stderr
    assert changed(album, ALBUM) == MEDIA


@pytest.mark.parametrize("number, flags, watched", [
    (signal.SIGKILL, ["-o", "out"], "out"),
    (signal.SIGKILL, ["--in-place", "--backup=old"], "old"),
    (signal.SIGINT, ["--in-place", "--backup=old", "--csv=stopped.csv"], "old")])
def test_a_run_that_was_stopped_goes_on_and_loses_nothing(tmp_path, number, flags, watched):
    originals = {f"{index:02}.jpg": photo(96, 64, index) for index in range(12)}
    folder = fill(tmp_path / "in", originals)
    with subprocess.Popen([program("recode-tool"), "shrink", "in", "-j1", *flags],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_until((tmp_path / watched / "02.jpg").exists, "the third file")
        process.send_signal(number)
    if number == signal.SIGINT:
        report = rows((tmp_path / "stopped.csv").read_text())
        assert {row["file"][3:] for row in report if row["status"] != "not reached"} == changed(
            folder, originals) and len(report) == len(originals)
    assert not worked_on("in", *flags[:2]) & {"00.jpg", "01.jpg"}
    results, kept = (tmp_path / "out", folder) if watched == "out" else (folder, tmp_path / "old")
    assert backups(kept) == originals
    assert all((results / name).stat().st_size < len(body) for name, body in originals.items())


def test_a_budget_in_place_is_met_after_an_interruption(album):
    whole = size(album)
    shrink(album / B, "--in-place", "--budget=50%")
    shrink(album, "--in-place", "--budget=50%")
    assert 0.4 * whole < size(album) <= 0.5 * whole


@pytest.mark.once
def test_results_depend_on_neither_the_threads_nor_what_memory_held(tmp_path):
    folder = fill(tmp_path / "in", {A: SMALL, PNG: ALBUM[PNG]})
    make_clip(folder / "clip.mp4", *H264, size="200x120", sound=False)
    for jobs, filling in (1, "0"), (3, "65"):
        printed = shrink(folder, "-o", "out", "--no-resume", "-j", jobs,
                         env={**os.environ, "MALLOC_PERTURB_": filling}).stdout
        assert "Recoded:     3 of 3" in printed
