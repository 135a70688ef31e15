"""A fresh clone is built, installed in both ways, and deleted. What is left must do its job."""

import os
import shutil
import subprocess

import pytest

from harness import BROWSER, ROOT, paths, run

pytestmark = [pytest.mark.package, pytest.mark.time_limit(1200)]


def shell(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """A folder with `prefix`, strata.deb, and that package's files in `unpacked`."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout, so it cannot be cloned")
    folder = tmp_path_factory.mktemp("package")
    clone = folder / "a clone"
    shell("git", "clone", "--quiet", ROOT.as_uri(), clone)
    shell("cmake", "-B", "build", cwd=clone)
    shell("cmake", "--build", "build", "--parallel", str(os.cpu_count()), cwd=clone)
    shell("cmake", "--install", "build", "--prefix", folder / "prefix", cwd=clone)
    shell("cpack", cwd=clone / "build")
    [package] = (clone / "build").glob("strata_*.deb")
    package.rename(folder / "strata.deb")
    shutil.rmtree(clone)
    shell("dpkg-deb", "--raw-extract", folder / "strata.deb", folder / "unpacked")
    return folder


@pytest.fixture(params=["prefix", "unpacked/usr"])
def prefix(request, products, sample_photos, monkeypatch, tmp_path):
    """The harness runs this installation's programs from now on."""
    monkeypatch.setattr(paths, "BUILD", products / request.param)
    monkeypatch.chdir(tmp_path)
    return products / request.param


def test_the_three_programs_do_their_jobs(prefix, start_strata, origin, sample_photos, tmp_path):
    photo = sample_photos[0]
    strata = start_strata(recode="early", access_log="access.log")
    url = origin.serve("/a.jpg", photo.read_bytes(), "image/jpeg")
    strata.get(url, BROWSER)
    strata.wait_for_stats(recodes=1)
    assert len(strata.get(url, BROWSER).body) < photo.stat().st_size
    assert "Chart.js" in strata.admin("/chart.min.js").text
    strata.stop()

    table = run("strata-sim", "access.log", "--policy", "lru", "--size", "1M", "--csv", "-").stdout
    assert ",2,0.5" in table
    run("recode-tool", "shrink", photo, "-o", "small")
    assert (tmp_path / "small" / photo.name).stat().st_size < photo.stat().st_size


def test_the_example_builds_against_the_library(prefix, sample_photos):
    [description] = prefix.rglob("strata.pc")
    flags = shell("pkg-config", "--cflags", "--libs", description).split()
    shell("cc", "-Wall", "-Werror", prefix / "share/doc/strata/examples/ladder.c", *flags)
    output = shell("./a.out", sample_photos[0])
    assert "layers:" in output and " gd-star " in output
    for header in (prefix / "include").rglob("*.h"):
        shell("cc", "-fsyntax-only", *flags[:1], header)


def test_each_program_has_a_man_page_and_completion(prefix):
    for name in ("strata", "recode-tool", "strata-sim"):
        assert "EXAMPLES" in shell("man", "--manpath", prefix / "share/man", name)
        shell("bash", "-n", prefix / "share/bash-completion/completions" / name)


def test_the_package_declares_what_it_needs(products):
    depends = shell("dpkg-deb", "--field", products / "strata.deb", "Depends")
    for library in ("libmicrohttpd", "libcurl", "libjpeg", "libavcodec", "libseccomp", "libsqlite"):
        assert library in depends
    shell("apt-get", "install", "--simulate", "--no-install-recommends", products / "strata.deb")
    root = products / "unpacked"
    for name in (root / "DEBIAN/conffiles").read_text().split():
        assert (root / name.lstrip("/")).is_file()
    assert "\nUser=strata\n" in (root / "lib/systemd/system/strata.service").read_text()
