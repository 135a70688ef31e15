"""What worked with an earlier release still works. tests/releases has a folder for each."""

import json
import shlex
import subprocess
import time
from email.utils import parsedate_to_datetime

import pytest

from compatibility import cache, library, outputs
from compatibility.site import LIFETIME_SECONDS, PDA, PICTURE, SITE, running_proxy, running_site
from harness import BUILD, ROOT, SANITIZED, Reply, run


@pytest.fixture(params=sorted((ROOT / "tests/releases").iterdir()), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def site(cleanup):
    return cleanup.enter_context(running_site())


@pytest.fixture
def old_cache(release, tmp_path):
    return cache.unpack(release, tmp_path / "cache")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    if SANITIZED:
        pytest.skip("a build with a sanitizer installs nothing")
    folder = tmp_path_factory.mktemp("prefix")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def todays_outputs(tmp_path_factory):
    return set(outputs.observe(tmp_path_factory.mktemp("outputs")))


@pytest.mark.parametrize("index", ["kept", "lost"])
def test_the_cache_opens_whole_and_serves_the_same_bytes(release, old_cache, site, tmp_path, index):
    recorded = json.loads((release / "cache.json").read_text())
    if index == "lost":
        (old_cache / "index.sqlite").unlink()
    for mode, settings in cache.MODES.items():
        with running_proxy(tmp_path, site, cache_dir=old_cache, config=release / "strata.conf",
                           **settings) as proxy:
            assert cache.stored_objects(proxy) == recorded["objects"]
            for exchange in recorded["exchanges"]:
                if exchange["mode"] == mode and exchange["fields"] != PDA:
                    got = cache.summary(proxy.get(exchange["target"], exchange["fields"]))
                    expected = exchange["response"]
                    assert {name: got.get(name) for name in expected} == expected
            stats = proxy.stats()
            assert (stats["damaged_objects"], stats["index_errors"]) == (0, 0)
    assert site.fetches() == []


def test_a_picture_variant_is_made_anew_from_the_stored_original(old_cache, site, tmp_path):
    """The stored one was not held to today's rules and floors."""
    with running_proxy(tmp_path, site, cache_dir=old_cache) as proxy:
        response = proxy.get(SITE + "/original.jpg", PDA)
    assert response.hit and response.quality["device"] == "pda"
    assert float(response.quality["ssimulacra2"]) >= 60
    assert site.fetches() == []


def test_a_copy_with_no_score_is_served_under_the_default_floors(old_cache, site, tmp_path):
    with running_proxy(tmp_path, site, cache_dir=old_cache) as proxy:
        for name in ("tuned", "ijg"):
            response = proxy.get(f"{SITE}/{name}.jpg", PICTURE)
            assert response.hit and response.quality and "ssimulacra2" not in response.quality
    assert site.fetches() == []


def test_an_object_keeps_its_age_and_lifetime(old_cache, site, tmp_path):
    slack_seconds = 600
    with running_proxy(tmp_path, site, cache_dir=old_cache) as proxy:
        def is_fresh_in(seconds):
            control = f"only-if-cached, min-fresh={seconds}"
            return proxy.get(SITE + "/empty", {"Cache-Control": control}).status == 200

        fields = proxy.get(SITE + "/empty").headers
        age = max(0, int(time.time() - parsedate_to_datetime(fields["Date"]).timestamp()))
        assert int(fields["Age"]) == pytest.approx(age, abs=slack_seconds)
        assert is_fresh_in(LIFETIME_SECONDS - age - slack_seconds)
        assert not is_fresh_in(LIFETIME_SECONDS - age + slack_seconds)


def test_a_recoded_photo_is_revalidated_with_the_origins_tag(old_cache, site, tmp_path):
    site.route("/tuned.jpg", Reply(status=304))
    with running_proxy(tmp_path, site, cache_dir=old_cache) as proxy:
        response = proxy.get(SITE + "/tuned.jpg", {**PICTURE, "Cache-Control": "max-age=0"})
    assert response.status == 200 and response.quality
    assert [request.headers["If-None-Match"] for request in site.fetches()] == ['"tuned"']


def test_the_config_file_is_valid(release, tmp_path):
    run("strata", "--config", release / "strata.conf", "--cache-dir", tmp_path, "--check-config")


@pytest.mark.once
def test_every_flag_takes_its_values(release, tmp_path):
    refused = {}
    for line in (release / "commands.txt").read_text().splitlines():
        result = run(*shlex.split(line), status=None, cwd=tmp_path)
        if result.returncode != 0:
            refused[line] = result.stderr
    assert refused == {}


def test_routes_figures_headers_logs_and_columns_remain(release, todays_outputs):
    facts = (release / "outputs.txt").read_text().splitlines()
    assert [fact for fact in facts if fact not in todays_outputs] == []


@pytest.mark.once
def test_the_library_keeps_its_types_layouts_and_symbols(release, prefix, tmp_path):
    declarations = (release / "library.txt").read_text()
    soname = declarations.split()[1]
    assert list(prefix.rglob(soname))
    (tmp_path / "check.c").write_text(library.checking_program(declarations))
    subprocess.run(library.compile_with(prefix, tmp_path / "check.c", tmp_path / "check"),
                   check=True)


@pytest.mark.once
def test_the_releases_example_builds_and_runs(release, prefix, sample_photos, tmp_path):
    example = library.compile_with(prefix, release / "example.txt", tmp_path / "example")
    assert "layers:" in subprocess.check_output([example, sample_photos[0]], text=True)
