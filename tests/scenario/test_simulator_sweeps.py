"""strata-sim for research: sweeps, the warm-up, files of ladders, and repeating a run."""

import html
import re
import shlex

import pytest
from harness import run, shared
from harness.simulator import plain_lru, simulate, write

SMALL = ("--zipf=0.8", "--objects=300", "--requests=3000", "--size=10%")
LADDERS = ["file,ladder,layers,bytes,original_bytes,ssim,floor_met",
           "a.jpg,tuned,1,2000,10000,0.91,0.905", "a.jpg,tuned,2,5000,10000,0.96,0.951",
           "b.jpg,tuned,1,3000,10001,0.92,0.901", "b.jpg,tuned,2,6000,10001,0.97,0.952"]


def measures(row):
    return row["hits"], row["origin_bytes"], row["mean_ssim"]


def test_each_row_of_a_sweep_is_the_run_with_those_values():
    rows = simulate(*SMALL, "--policy=lru,gd-star", "--policy-option=beta=0.3,beta=0.9",
                    "--quality-floor=0.9,0.95", "--ladder=ijg,requantised", "--seed=1,2")
    assert len(rows) == 3 * (1 + 4) * 2 == len(set(map(measures, rows)))
    for row in rows[::7]:
        flags = [f"--policy={row['policy']}", f"--recode={row['recode']}",
                 f"--policy-option={row['policy_options']}", f"--seed={row['seed']:.0f}"]
        if row["ladder"]:
            flags += [f"--ladder={row['ladder']}", f"--quality-floor={row['quality_floor']}"]
        assert [measures(alone) for alone in simulate(*SMALL, *flags)] == [measures(row)]


def test_a_flag_that_is_given_again_replaces_its_values():
    again = simulate(*SMALL, "--policy=lru", "--seed=1,2", "--quality-floor=0.95", "--seed=3",
                     "--quality-floor=0.9")
    assert again == simulate(*SMALL, "--policy=lru", "--seed=3", "--quality-floor=0.9")


def test_values_of_several_options_are_combined_and_labelled():
    table = run("strata-sim", *SMALL, "--policy=gd-star", "--recode=early",
                "--policy-option=beta=0.3,0.9,cost=one,bytes", "--perceptual-floor=50,75").stdout
    assert re.findall(r"beta=(\S+) cost=(\w+) score=(\d+)", table) == [
        (beta, cost, score) for beta in ("0.3", "0.9") for cost in ("one", "bytes")
        for score in ("50", "75")]


def test_a_seed_changes_what_is_drawn_on_a_real_trace_too(tmp_path):
    log = write(tmp_path, "id,size\n" + "".join(f"{n * n % 401}.jpg,90000\n" for n in range(3000)))

    def spread(*flags):
        rows = simulate(log, "--recode=off", "--size=50%", "--seed=1,2,3", *flags)
        return len({(row["hits"], row.get("delivered_bytes")) for row in rows})

    assert (spread("--policy=lru"), spread("--policy=random")) == (1, 3)
    assert spread("--policy=lru", "--clients=carrier") == 3


@pytest.mark.parametrize("warm_up", ["4", "50%", "4min"])
def test_the_warm_up_fills_the_cache_and_is_not_counted(tmp_path, warm_up):
    log = write(tmp_path, "time,id,size\n" +
                "".join(f"{60 * n},{name},10\n" for n, name in enumerate("abcdcdea")))
    row = plain_lru(log, "20", f"--warm-up={warm_up}")
    assert [row[name] for name in ("warm_up_requests", "requests", "hit_rate", "evictions",
                                   "origin_bytes")] == [4, 4, 0.5, 2, 20]
    assert "takes all of its 8" in run("strata-sim", log, "--warm-up=8", status=1).stderr


@pytest.mark.parametrize("flag, message", [
    ("--warm-up=1M", "in digits"), ("--warm-up=100%", "under 100%"), ("--seed=1,x", "whole number"),
    ("--quality-floor=0,92", "decimal point"), ("--ladder=ijg,tund", "tuned"),
    ("--policy-option=quality=1,-4", "quality")])
def test_every_value_of_a_sweep_is_checked(flag, message):
    assert message in run("strata-sim", *SMALL, flag, status=2).stderr


def test_every_output_has_the_command_that_repeats_it(tmp_path):
    write(tmp_path, "".join(f"{n * n % 97}.jpg|50000\n" for n in range(500)), "it's a log")
    settings = write(tmp_path, "policy = random\nblock-size = 4K\nremoval = periodic\n"
                               "removal-period = 90s\nlow-water = 0.7\nvariants = off\n", "ini")
    table = run("strata-sim", "it's a log", "--config", settings, "--columns", "url, size", *SMALL,
                "--seed=5,6", "--warm-up=10%", "--csv=first.csv", "--html=first.html",
                cwd=tmp_path).stdout
    settings.unlink()
    version, command = re.search(r"Version (\S+) repeats this with: (.*)", table).groups()
    assert version in run("strata-sim", "--version").stdout
    assert command in html.unescape((tmp_path / "first.html").read_text())
    again = run(*shlex.split(command), "--csv=-", cwd=tmp_path).stdout
    assert again == (tmp_path / "first.csv").read_text() and f",{version}," in again


def test_a_file_of_ladders_may_be_sorted_titled_or_joined(tmp_path):
    header, *rungs = LADDERS
    results = set()
    for lines in (LADDERS, [header, *rungs[::2], *rungs[1::2]], [header, *reversed(rungs)],
                  ["sep=,", "My photos", *LADDERS], [header, *rungs[:2], header, *rungs[2:]]):
        ladders = write(tmp_path, "\n".join(lines), "ladders.csv")
        row, = simulate(*SMALL, "--policy=lru", "--recode=victim", f"--ladders={ladders}")
        assert "on 2 photos" in row["ladders"]
        results.add(measures(row))
    assert len(results) == 1


def test_collected_files_of_ladders():
    rows = [simulate(*SMALL, "--ladders", shared(f"cases/logs/ladders-{name}.csv"))
            for name in ("good-tuned-only", "sorted-by-ssim", "sep-line")]
    assert len({tuple(map(measures, each)) for each in rows}) == 1


def test_a_ladder_may_have_any_number_of_rungs(tmp_path):
    ladders = write(tmp_path, LADDERS[0] + "".join(
        f"\na.jpg,requantised,{n},{9000 - 100 * n},10000,0.95,0.95" for n in range(81)), "ladders")
    log = write(tmp_path, "url,size\n" + "a.jpg,10000\n" * 2)
    row, = simulate(log, "--policy=lru", "--recode=early", "--size=1M", f"--ladders={ladders}")
    assert row["byte_hit_rate_delivered"] == pytest.approx(1000 / 11000, abs=1e-6)


def test_a_ladder_or_floor_that_was_not_measured_is_told(tmp_path):
    def messages(*flags):
        return run("strata-sim", *SMALL, *flags).stderr

    own = f"--ladders={write(tmp_path, chr(10).join(LADDERS))}"
    assert "no ijg ladders" in messages(own, "--ladder=ijg")
    assert "recode-tool measure --floor 0.92" in messages(own, "--quality-floor=0.92")
    assert "recode-tool measure --floor 0.92" in messages("--quality-floor=0.92")
    assert messages(own) == messages(own, "--quality-floor=0.9,0.95") == messages() == ""
    assert messages("--quality-floor=0.95", "--perceptual-floor=75") == ""
    mistyped = write(tmp_path, "\n".join(LADDERS).replace("tuned", "tund", 1), "mistyped")
    assert "'tund' is no ladder" in messages(f"--ladders={mistyped}")
    asked = write(tmp_path, f"{LADDERS[0]},asked_floor\n{LADDERS[2]},0.920000\n", "asked")
    assert messages(f"--ladders={asked}", "--quality-floor=0.92") == ""
