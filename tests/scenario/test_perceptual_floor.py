"""The proxy's two floors, its default ladder, and the work that it spares itself."""

import json
import os
import signal

import pytest

import pictures
from harness import BROWSER, PHONE, wait_until


@pytest.fixture
def photo(sample_photos):
    return max((path.read_bytes() for path in sample_photos), key=len)


@pytest.fixture
def start(start_strata):
    return lambda **settings: start_strata(recode="early", worker_low_priority=False, **settings)


@pytest.fixture
def url(origin, photo):
    return origin.serve("/a.jpg", photo, "image/jpeg")


def recoded(strata, url):
    strata.get(url)
    strata.wait_for_workers()
    response = strata.get(url, BROWSER)
    assert response.hit and response.quality
    return response


def details(strata):
    [listed] = strata.admin("/api/objects").json()["objects"]
    return strata.admin(f"/api/object?id={listed['id']}").json()


def test_by_default_a_photo_is_requantised_to_both_floors(start, url, tmp_path):
    strata = start(access_log=tmp_path / "log", access_log_format="json")
    response = recoded(strata, url)
    score = float(response.quality["ssimulacra2"])
    assert score >= 60 and float(response.quality["ssim"]) >= 0.90
    assert response.quality["layers"] == response.quality["of"]
    assert response.body == recoded(start(ladder="requantised"), url).body

    stats = strata.wait_for_stats(scored_responses=1)
    shown = details(strata)
    assert b"\nstrata_mean_ssimulacra2 %d" % score in strata.admin("/metrics").body
    strata.stop()
    logged = json.loads((tmp_path / "log").read_text().splitlines()[-1])
    for figure in (stats["mean_ssimulacra2"], shown["ssimulacra2"], logged["ssimulacra2"],
                   shown["ladder"][0]["ssimulacra2"]):
        assert figure == pytest.approx(score + 0.05, abs=0.06)


@pytest.mark.parametrize("ladder", ["ijg", "tuned", "requantised"])
def test_every_ladder_keeps_the_floor_and_makes_only_the_rung_asked_for(start, url, ladder):
    strata = start(ladder=ladder, perceptual_floor=75, quality_floor=0.5)
    assert float(recoded(strata, url).quality["ssimulacra2"]) >= 75
    assert len(details(strata)["ladder"]) == 1


@pytest.mark.parametrize("source", ["flag", "file", "rule"])
def test_one_floor_alone_applies_if_the_other_is_not_given(start, url, tmp_path, source):
    def quality_under(name, value):
        (tmp_path / f"{name}.conf").write_text(f"{name} = {value}\n")
        settings = {"flag": {name.replace("-", "_"): value},
                    "file": {"config": tmp_path / f"{name}.conf"},
                    "rule": {"rule": f"* {name.removeprefix('quality-')}={value}"}}[source]
        return recoded(start(**settings), url).quality

    assert "ssimulacra2" not in quality_under("quality-floor", 0.9)
    quality = quality_under("perceptual-floor", 10)
    assert 10 <= float(quality["ssimulacra2"]) < 50 and float(quality["ssim"]) < 0.90


def test_a_rule_adds_its_floor_to_one_that_a_setting_gives(start, url):
    quality = recoded(start(perceptual_floor=75, rule="* floor=0.5"), url).quality
    assert float(quality["ssimulacra2"]) >= 75


def test_a_copy_is_not_served_once_the_perceptual_floor_is_above_it(start, url, photo):
    strata = start()
    recoded(strata, url)
    assert strata.restart(perceptual_floor=90).get(url, BROWSER).body == photo


def test_a_copy_made_under_ssim_alone_is_not_served_under_a_perceptual_floor(start, url, photo):
    strata = start(quality_floor=0.9)
    recoded(strata, url)
    assert strata.restart(perceptual_floor=60).get(url, BROWSER).body == photo


def test_a_reload_changes_which_floors_apply(start, origin, photo, tmp_path):
    config = tmp_path / "strata.conf"
    config.write_text("")
    strata = start(config=config)

    def quality_under(text):
        config.write_text(text)
        reloads = strata.log.count("reloaded")
        strata.signal(signal.SIGHUP)
        wait_until(lambda: strata.log.count("reloaded") > reloads, "the reload")
        return recoded(strata, origin.serve(f"/{reloads}.jpg", photo, "image/jpeg")).quality

    assert "ssimulacra2" not in quality_under("quality-floor = 0.9")
    assert float(quality_under("perceptual-floor = 10")["ssim"]) < 0.90
    for text, ssim in ("", 0.90), ("quality-floor = 0.99\nperceptual-floor = 60", 0.99):
        quality = quality_under(text)
        assert float(quality["ssim"]) >= ssim and float(quality["ssimulacra2"]) >= 60


@pytest.mark.parametrize("client", [pictures.PDA, PHONE, pictures.CHROME_PHONE],
                         ids=["pda", "phone", "webp"])
@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_variant_keeps_the_floor(start_strata, origin, kind, client):
    original = pictures.save(pictures.scene(700, 300), kind, quality=98)
    url = origin.serve("/a", original, f"image/{kind.lower()}")
    usual, better = (start_strata(**settings, **pictures.PATIENT).get(url, client)
                     for settings in ({}, {"perceptual_floor": 86}))
    assert 60 <= float(usual.quality["ssimulacra2"]) < 86 <= float(better.quality["ssimulacra2"])
    assert len(usual.body) < len(better.body)


def test_a_variant_is_made_from_the_original_however_good_the_recoded_copy(start, origin, url):
    settings = {"perceptual_floor": 80, "variant_wait": "50s"}
    strata = start(**settings)
    assert float(recoded(strata, url).quality["ssim"]) > 0.95
    variant = strata.get(url, pictures.PDA)
    assert len(origin.requests) == 2
    assert variant.body == start(**settings).get(url, pictures.PDA).body


def pause_workers(strata):
    for pid in strata.workers():
        os.kill(pid, signal.SIGSTOP)


def test_work_for_objects_that_have_left_is_cancelled(start, origin, url, photo):
    """The workers are stopped, so one job hangs as it runs and the next waits behind it."""
    strata = start(workers=1, worker_time="10m")
    recoded(strata, url)
    pause_workers(strata)
    running, queued, kept = (origin.serve(f"/{n}.jpg", photo, "image/jpeg") for n in range(3))
    for ahead, next_url in enumerate((running, queued, kept)):
        strata.get(next_url)
        strata.wait_for_stats(worker_jobs_running=1, worker_jobs_waiting=ahead)
    for gone in (queued, running):
        assert strata.request("PURGE", gone).status == 200
    strata.wait_for_workers()
    stats = strata.stats()
    assert (stats["worker_jobs_cancelled"], stats["recodes"]) == (2, 2)
    assert (stats["worker_jobs_failed"], stats["worker_deaths"]) == (0, 0)
    assert strata.get(kept, BROWSER).quality


def test_a_variant_that_nobody_awaits_is_cancelled_once_its_source_has_left(start_strata, url):
    strata = start_strata(workers=1, worker_time="10m", variant_wait="1ms",
                          worker_low_priority=False)
    wait_until(lambda: strata.get(url, pictures.PDA).quality, "a first variant")
    strata.wait_for_workers()
    pause_workers(strata)
    assert not strata.get(url, PHONE).quality
    strata.wait_for_stats(worker_jobs_running=1)
    assert strata.request("PURGE", url).status == 200
    strata.wait_for_workers()
    assert strata.stats()["worker_jobs_cancelled"] == 1
