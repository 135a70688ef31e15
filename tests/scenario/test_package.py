"""A fresh clone is built, installed in both ways, and deleted. What is left must do its job."""

import os
import shutil
import subprocess

import pytest

from harness import BROWSER, ROOT, paths, run
from harness.manual import Reader, commands, dead_links

pytestmark = [pytest.mark.package, pytest.mark.time_limit(1200)]


def shell(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """Built. The tests that use it come before those of `products`, which deletes it."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout, so it cannot be cloned")
    clone = tmp_path_factory.mktemp("package") / "a clone"
    shell("git", "clone", "--quiet", ROOT.as_uri(), clone)
    # What is installed does not depend on the optimiser, which takes most of a build's time.
    shell("cmake", "-B", "build", "-DCMAKE_BUILD_TYPE=None", cwd=clone)
    shell("cmake", "--build", "build", "--parallel", str(os.cpu_count()), cwd=clone)
    return clone


@pytest.fixture
def reader(clone, cleanup, tmp_path):
    return Reader(cleanup, clone, tmp_path, clone / "build/bin")


def test_the_readmes_commands(reader, clone, tmp_path):
    reader.type("strata-samples ~/Pictures 2")
    reader.type("python3 -m http.server --bind 127.0.0.1 --directory ~/Pictures 8080 &")
    (clone / "access.log").write_text(
        '::1 - - [18/Dec/2026:01:42:07 +0000] "GET /a.jpg HTTP/1.1" 200 72000\n' * 2)
    printed = ""
    for command in commands(ROOT / "README.md"):
        # The one is what runs this test, and test_demo.py runs the other.
        if not command.startswith(("tools/test", "tools/run --demo")):
            printed += reader.type(command.replace("example.com", "127.0.0.1:8080"))
    assert "photo-001.jpg</a>" in printed and "Cache-Status: strata" in printed
    assert len(list((clone / "smaller").iterdir())) == 2


def test_the_commands_of_the_page_on_installing(reader, clone, tmp_path):
    printed = ""
    for command in commands(ROOT / "docs/install.md"):
        # tools/try-package installs the package, in a root of its own.
        if not command.startswith(("sudo apt-get", "curl")):
            printed += reader.type(command)
    assert "layers:" in printed and (tmp_path / ".local/bin/strata").exists()
    assert list((clone / "build").glob("strata_*.deb"))


@pytest.fixture(scope="module")
def products(clone):
    """A folder with `prefix`, strata.deb, and that package's files in `unpacked`."""
    folder = clone.parent
    shell("cmake", "--install", "build", "--prefix", folder / "prefix", cwd=clone)
    if not list((clone / "build").glob("strata_*.deb")):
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


def test_the_installed_manual_has_no_dead_links(prefix):
    assert dead_links(prefix / "share/doc/strata") == []


def test_the_package_declares_what_it_needs(products):
    depends = shell("dpkg-deb", "--field", products / "strata.deb", "Depends")
    for library in ("libmicrohttpd", "libcurl", "libjpeg", "libavcodec", "libseccomp", "libsqlite"):
        assert library in depends
    shell("apt-get", "install", "--simulate", "--no-install-recommends", products / "strata.deb")
    root = products / "unpacked"
    for name in (root / "DEBIAN/conffiles").read_text().split():
        assert (root / name.lstrip("/")).is_file()
    assert "\nUser=strata\n" in (root / "lib/systemd/system/strata.service").read_text()
