"""A photo's life in the cache: recoded instead of evicted, restored, and never mixed."""

import random
import subprocess

import pytest

from harness import BROWSER, shared, wait_until

STATISTICS = """hit_rate byte_hit_rate_original byte_hit_rate_delivered cost_reduction_ratio
    turnover mean_ssim origin_bytes requests hits recoded_hits recodes evictions restores objects
    stored_bytes original_bytes pending_jobs""".split()
CACHED_ONLY = {**BROWSER, "Cache-Control": "only-if-cached"}


@pytest.fixture
def photo(sample_photos):
    return sorted((path.read_bytes() for path in sample_photos), key=len)[3]


@pytest.fixture
def start(start_strata):
    return lambda **settings: start_strata(worker_low_priority=False, **settings)


def recoded(strata, url):
    strata.get(url)
    strata.wait_for_workers()
    response = strata.get(url, BROWSER)
    assert response.hit and response.quality
    return response


def fill(strata, origin, photo, count):
    urls = [origin.serve(f"/{number}.jpg", photo, "image/jpeg") for number in range(count)]
    for url in urls:
        strata.get(url, BROWSER)
        strata.wait_for_workers()
    return urls


def test_a_victim_steps_down_its_ladder_and_then_leaves(start, origin, photo):
    strata = start(
        cache_size=20 * len(photo) + 200_000, policy="lru", ladder="ijg", quality_floor=0.6
    )
    urls = fill(strata, origin, photo, 70)
    kept = [response for url in urls if (response := strata.get(url, CACHED_ONLY)).hit]
    layers = {response.quality.get("layers") for response in kept}
    assert 20 < len(kept) < 70 and None in layers and len(layers) >= 3
    assert {response.quality.get("of") for response in kept} == {None, "10"}
    assert len({response.headers["ETag"] for response in kept}) == len(layers)

    stats = strata.wait_for_stats(hits=len(kept))
    assert set(STATISTICS) <= set(stats)
    assert stats["stored_bytes"] == sum(len(response.body) for response in kept)
    assert stats["original_bytes"] == len(kept) * len(photo)
    assert stats["recoded_hits"] == sum(bool(response.quality) for response in kept)
    assert stats["evictions"] == 70 - len(kept) and stats["origin_bytes"] == 70 * len(photo)


@pytest.mark.parametrize("policy", ["lru", "soft"])
@pytest.mark.sampled
def test_a_recoded_photo_that_turns_hot_is_restored(start, origin, photo, policy):
    strata = start(cache_size=20 * len(photo) + 200_000, policy=policy, ladder="ijg")
    urls = fill(strata, origin, photo, 26)
    for url in urls * 2:
        strata.get(url, BROWSER)
        strata.wait_for_workers()
    hot = next(url for url in urls if strata.get(url, CACHED_ONLY).quality)

    def is_whole_again():
        responses = [strata.get(hot, BROWSER) for _ in range(50)]
        assert all(response.hit for response in responses)
        return responses[-1].body == photo

    wait_until(is_whole_again)
    assert strata.stats()["restores"] >= 1


def test_a_recoded_photo_survives_a_restart_but_not_a_higher_floor(start, origin, photo):
    strata = start(recode="early")
    url = origin.serve("/a.jpg", photo, "image/jpeg")
    before = recoded(strata, url)
    after = strata.restart().get(url, BROWSER)
    assert (after.body, after.quality, after.headers["ETag"]) == (
        before.body,
        before.quality,
        before.headers["ETag"],
    )
    assert strata.restart(quality_floor=0.999).get(url, BROWSER).body == photo


@pytest.mark.parametrize(
    "damage",
    [
        lambda photo: photo[: len(photo) // 2],
        lambda photo: photo[:600] + random.Random(1).randbytes(40000),
    ],
    ids=["truncated", "garbage"],
)
def test_a_broken_jpeg_passes_untouched(start, origin, photo, damage):
    strata = start(recode="early")
    url = origin.serve("/a.jpg", damage(photo), "image/jpeg")
    strata.get(url, BROWSER)
    strata.wait_for_stats(worker_jobs=1)
    strata.wait_for_workers()
    response = strata.get(url, BROWSER)
    assert response.hit and response.body == damage(photo)


def piece(strata, url, first, last, fields=None):
    return strata.get(url, {**BROWSER, "Range": f"bytes={first}-{last}", **(fields or {})})


def test_a_download_of_the_original_stays_on_it(start, origin, photo):
    strata = start(recode="early")
    url = origin.serve("/a.jpg", photo, "image/jpeg")
    assert piece(strata, url, 0, 999).body == photo[:1000]
    strata.wait_for_stats(recodes=1)
    assert piece(strata, url, 1000, "").body == photo[1000:]


def test_a_download_of_a_recoded_copy_stays_on_it_or_starts_again(start, origin, photo):
    strata = start(recode="early")
    url = origin.serve("/a.jpg", photo, "image/jpeg")
    copy = recoded(strata, url)
    tagged = {"If-Range": copy.headers["ETag"]}
    assert piece(strata, url, 1000, "", tagged).body == copy.body[1000:]

    origin.serve("/a.jpg", photo[::-1], "image/jpeg")
    assert strata.get(url, {"Cache-Control": "no-cache"}).body == photo[::-1]
    for fields in tagged, {}:
        again = piece(strata, url, 1000, "", fields)
        assert (again.status, again.body) == (200, photo[::-1])


@pytest.mark.once
def test_real_photos_meet_the_floor_and_show_in_chromium(start, origin, start_browser, tmp_path):
    reference = shared("tools/ssim")
    paths = sorted(shared("corpus/photos").glob("*.jpg"), key=lambda path: path.stat().st_size)[
        5:65:5
    ]
    strata = start(recode="early")
    urls = [
        origin.serve(f"/{number}.jpg", path.read_bytes(), "image/jpeg")
        for number, path in enumerate(paths)
    ]
    for url in urls:
        strata.get(url)
    strata.wait_for_workers()
    for url, path in zip(urls, paths):
        (tmp_path / "got.jpg").write_bytes(strata.get(url, BROWSER).body)
        decoded = subprocess.run(
            ["djpeg", "-outfile", "/dev/null", tmp_path / "got.jpg"], capture_output=True
        )
        assert (decoded.returncode, decoded.stderr) == (0, b"")
        measured = subprocess.run(
            ["/usr/bin/python3", reference, path, tmp_path / "got.jpg"],
            check=True,
            capture_output=True,
        )
        assert float(measured.stdout.split()[-1]) >= 0.90

    before = strata.wait_for_stats(hits=len(urls))["recoded_hits"]
    assert before > len(urls) // 2
    browser = start_browser(proxy=strata)
    browser.get(
        origin.serve(
            "/", "".join(f'<img src="{url}" height=270> ' for url in urls).encode(), "text/html"
        )
    )
    assert all(
        browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    )
    strata.wait_for_stats(recoded_hits=2 * before)
    browser.save_screenshot(str(tmp_path / "page.png"))

    for command in (
        ["curl", "-sS", "-x", strata.address],
        ["wget", "-qO-", "-e", f"http_proxy={strata.address}"],
    ):
        assert (
            subprocess.run([*command, urls[-1]], check=True, capture_output=True).stdout
            == paths[-1].read_bytes()
        )
        strata.wait_for_workers()
