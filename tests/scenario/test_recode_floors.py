"""recode-tool's two floors, and the requantised ladder under each goal."""

import csv
import io
import re

import pytest
from harness import run
from pictures import photo

LADDERS = ["ijg", "tuned", "requantised"]


@pytest.fixture
def source(tmp_path, sample_photos):
    path = tmp_path / "in/photo.jpg"
    path.parent.mkdir()
    path.write_bytes(sample_photos[4].read_bytes())
    return path


def shrink(source, flags=""):
    """Returns the result, its SSIM and its score, which is None if it was not measured."""
    out = source.parent.with_name("out")
    printed = run("recode-tool", "shrink", source, "-o", out, "--overwrite", *flags.split()).stdout
    score = re.search(r"Worst score: (\S+)", printed)
    return ((out / source.name).read_bytes(), float(re.search(r"Lowest SSIM: (\S+)", printed)[1]),
            score and float(score[1]))


def rungs(source, *flags):
    table = run("recode-tool", "measure", source, "--csv", "-", *flags).stdout
    return list(csv.DictReader(io.StringIO(table)))


def test_the_defaults_are_both_floors_and_the_requantised_ladder(source):
    result, ssim, score = shrink(source)
    assert ssim >= 0.95 and score >= 75
    assert result == shrink(source, "--ladder requantised --floor 0.95 --perceptual-floor 75")[0]


@pytest.mark.parametrize("ladder", LADDERS)
def test_one_floor_alone_applies_and_two_apply_together(source, ladder):
    by_ssim, _, score = shrink(source, f"--ladder {ladder} --floor 0.8")
    assert score is None
    _, ssim, score = shrink(source, f"--ladder {ladder} --perceptual-floor 10")
    assert ssim < 0.95 and 10 <= score < 75
    by_both, _, score = shrink(source, f"--ladder {ladder} --floor 0.8 --perceptual-floor 80")
    assert score >= 80 and len(by_both) > len(by_ssim)
    assert shrink(source, f"--ladder {ladder} --floor 0.97 --perceptual-floor 10")[1] >= 0.97


def test_a_device_has_the_proxys_floor_unless_one_is_given(source):
    assert 60 <= shrink(source, "--device pda")[2] < 85
    assert shrink(source, "--device pda --perceptual-floor 85")[2] >= 85


@pytest.mark.parametrize("ladder", LADDERS)
@pytest.mark.sampled
def test_a_budget_stops_at_the_perceptual_floor(source, ladder):
    flags = f"--ladder {ladder} --budget"
    assert len(shrink(source, f"{flags} 30%")[0]) <= 0.3 * source.stat().st_size
    refused = run("recode-tool", "shrink", source, "--dry-run", *flags.split(), "30%",
                  "--perceptual-floor=80", status=1)
    least = re.search(r"the least is .* \((\d+)%\)", refused.stderr)[1]
    result, _, score = shrink(source, f"{flags} {least}% --perceptual-floor 80")
    assert score >= 80 and len(result) <= int(least) / 100 * source.stat().st_size


def test_a_count_of_layers_takes_no_floor(source):
    refused = run("recode-tool", "shrink", source, "--dry-run", "--layers=6",
                  "--perceptual-floor=60", status=2)
    assert "cannot be used together" in refused.stderr


@pytest.mark.parametrize("again", ["", "--perceptual-floor 30", "--ladder tuned --floor 0.8"])
def test_a_requantised_file_loses_nothing_more_in_a_second_run(source, again):
    run("recode-tool", "shrink", source, "--in-place")
    once = source.read_bytes()
    printed = run("recode-tool", "shrink", source, "--in-place", *again.split()).stdout
    assert "already recoded" in printed and source.read_bytes() == once


@pytest.mark.parametrize("size", [(11, 900), (900, 11), (24, 24)])
def test_the_smallest_pictures_that_ssim_can_measure_have_a_score_too(source, size):
    source.write_bytes(photo(*size) + bytes(2000))
    _, ssim, score = shrink(source)
    assert ssim >= 0.95 and score >= 75


@pytest.mark.once
def test_measure_gives_the_score_of_every_rung(source):
    rows = rungs(source)
    assert list(rows[0])[9:11] == ["total_layers", "ssimulacra2"]
    for ladder in LADDERS:
        scores = [float(row["ssimulacra2"]) for row in rows if row["ladder"] == ladder]
        assert scores[0] < 60 and scores[-1] > 90
    for ladder in "ijg", "requantised":
        _, _, score = shrink(source, f"--ladder {ladder}")
        assert any(float(row["ssimulacra2"]) == pytest.approx(score, abs=0.06)
                   for row in rows if row["ladder"] == ladder)


@pytest.mark.once
def test_the_simulator_takes_the_rung_that_the_proxys_floors_give(source, tmp_path):
    ladders, trace = tmp_path / "ladders.csv", tmp_path / "trace.csv"
    run("recode-tool", "measure", source, "--csv", ladders)
    trace.write_text("url,size\n" + f"a.jpg,{source.stat().st_size}\n" * 2)
    table = run("strata-sim", trace, "--ladders", ladders, "--recode=early", "--policy=lru",
                "--size=1M", "--csv=-").stdout
    [row] = csv.DictReader(io.StringIO(table))
    _, ssim, _ = shrink(source, "--floor 0.9 --perceptual-floor 60")
    assert float(row["mean_ssim"]) == pytest.approx((1 + ssim) / 2, abs=0.001)
