"""One struct and one line add a format to every program. See tests/made_up_format."""

import csv
import io
import random

import pytest

import harness.paths
from harness import BROWSER, BUILD, run

LAYER_BYTES = 10_000
PICTURE = b"STRIPES4" + random.Random(1).randbytes(4 * LAYER_BYTES)
DISPLAY = {**BROWSER, "Accept": "image/*"}


def with_layers(count):
    return b"STRIPES%d" % count + PICTURE[8:8 + count * LAYER_BYTES]


@pytest.fixture(params=["known", "unknown"])
def known(request, monkeypatch):
    """Whether the programs are those with the extra line."""
    if request.param == "known":
        monkeypatch.setattr(harness.paths, "BUILD", BUILD / "made-up-format")
    return request.param == "known"


def test_the_running_cache_recodes_it_instead_of_evicting_it(known, start_strata, origin):
    strata = start_strata(cache_size="1M", policy="lru", worker_low_priority=False)
    urls = [origin.serve(f"/{number}", PICTURE, "image/x-stripes") for number in range(40)]
    for url in urls:
        strata.get(url, DISPLAY)
        strata.wait_for_workers()
    strata.restart()
    kept = {url: response for url in urls
            if (response := strata.get(url, {**DISPLAY, "Cache-Control": "only-if-cached"})).hit}
    recoded = {url: response for url, response in kept.items() if response.quality}
    assert kept and bool(recoded) == known
    for url, response in recoded.items():
        assert response.body == with_layers(int(response.quality["layers"]))
        assert float(response.quality["ssim"]) >= 0.9 and "Accept" in response.headers["Vary"]
        assert strata.get(url, {"User-Agent": "curl/8"}).body == PICTURE


def test_recode_tool_shrinks_it(known, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.stripes").write_bytes(PICTURE)
    run("recode-tool", "shrink", tmp_path / "in", "-o", tmp_path / "out", "--floor", 0.9)
    assert (tmp_path / "out/a.stripes").read_bytes() == (with_layers(2) if known else PICTURE)


def test_the_simulator_recodes_it(known, tmp_path):
    numbers = random.Random(2).choices(range(50), k=1000)
    trace = tmp_path / "trace.csv"
    trace.write_text("time,id,size\n" + "".join(f"{time},/{number}.stripes,100000\n"
                                                for time, number in enumerate(numbers)))
    output = run("strata-sim", trace, "--policy", "lru", "--size", "20%", "--recode", "early",
                 "--csv", "-").stdout
    [row] = csv.DictReader(io.StringIO(output))
    assert (float(row["mean_ssim"]) < 1) == known
