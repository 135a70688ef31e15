"""The policies in the running proxy: recoding pays, and the simulator predicts what happens."""

import csv
import random

import pytest
from harness import BROWSER, run
from PIL import Image

URLS_FOR_EACH_PHOTO = 25
REQUESTS = 600
# The store writes about this much beside each body, and charges whole blocks.
RECORD_BYTES = 400
BLOCK_BYTES = 4096

pytestmark = pytest.mark.once


@pytest.fixture(scope="module")
def photos(sample_photos, tmp_path_factory):
    """A folder of small photos, since each is recoded many times."""
    folder = tmp_path_factory.mktemp("small")
    for path in sample_photos:
        with Image.open(path) as picture:
            picture.thumbnail((256, 256))
            picture.save(folder / path.name, quality=100, subsampling=0)
    return folder


@pytest.fixture
def replay(origin, start_strata, photos):
    """Sends Zipf(0.8) requests for each photo under several URLs through a cache that holds a
    quarter of them, and returns its statistics."""
    bodies = [path.read_bytes() for path in sorted(photos.iterdir())] * URLS_FOR_EACH_PHOTO
    urls = [origin.serve(f"/{i}.jpg", body, "image/jpeg") for i, body in enumerate(bodies)]
    weights = [rank ** -0.8 for rank in range(1, len(urls) + 1)]

    def send(**settings):
        proxy = start_strata(cache_size=sum(map(len, bodies)) // 4, **settings)
        with proxy.client() as client:
            for url in random.Random(1).choices(urls, weights, k=REQUESTS):
                response = client.request("GET", url, BROWSER)
                assert response.status == 200
                # The result must not depend on how much processor time the workers get.
                if settings["recode"] != "off" and "hit" not in response.headers["Cache-Status"]:
                    proxy.wait_for_workers()
        stats = proxy.wait_for_stats(requests=REQUESTS)
        proxy.stop()
        return stats

    return send


def simulated_hit_rate(log, stats, *arguments):
    """The simulated cache is smaller by what the index and the folders take."""
    in_files = stats["stored_bytes"] + stats["objects"] * (RECORD_BYTES + BLOCK_BYTES // 2)
    size = stats["capacity_bytes"] - (stats["charged_bytes"] - in_files)
    output = run("strata-sim", log, *arguments, f"--size={size}", "--removal=watermarks",
                 f"--object-overhead={RECORD_BYTES}", f"--block-size={BLOCK_BYTES}", "--csv=-")
    row, = csv.DictReader(output.stdout.splitlines())
    assert int(row["requests"]) == REQUESTS
    return float(row["hit_rate"])


def assert_recoding_pays(off, victim):
    assert victim["hit_rate"] > off["hit_rate"]
    assert victim["origin_bytes"] < off["origin_bytes"]


@pytest.mark.parametrize("policy", ["lfu-da", "gd-star"])
def test_recoding_pays(replay, policy):
    assert_recoding_pays(*(replay(policy=policy, recode=mode) for mode in ("off", "victim")))


@pytest.mark.parametrize("ladder, tolerance", [("ijg", 0.02), ("requantised", 0.03)])
@pytest.mark.parametrize("policy", ["lru", "soft"])
def test_recoding_pays_as_the_simulator_says(replay, photos, tmp_path, policy, ladder, tolerance):
    ladders = tmp_path / "ladders.csv"
    run("recode-tool", "measure", photos, f"--ladder={ladder}", "--csv", ladders)
    live = {}
    for mode in ("off", "victim"):
        log = tmp_path / f"{mode}.log"
        live[mode] = replay(policy=policy, recode=mode, ladder=ladder, access_log=log)
        simulated = simulated_hit_rate(log, live[mode], f"--policy={policy}", f"--recode={mode}",
                                       f"--ladders={ladders}")
        assert live[mode]["hit_rate"] == pytest.approx(simulated, abs=tolerance)
    assert_recoding_pays(**live)
