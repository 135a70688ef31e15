"""Fixtures for scenario tests. Whatever a test starts through them ends with it."""

import collections
import contextlib
import itertools
import os
import subprocess

import pytest

pytest.register_assert_rewrite("harness")

from harness import BUILD, SANITIZED, Origin, Strata, run, time_limit  # noqa: E402
from harness.secure_site import SecureSite  # noqa: E402

MANY_CASES = 6

for _name in list(os.environ):
    if _name.lower().endswith("_proxy"):
        del os.environ[_name]
os.environ["STRATA_GUARD_BLOCKING"] = "1"
# For recode-tool's journal.
os.environ["XDG_STATE_HOME"] = str(BUILD / "state")


def pytest_configure(config):
    config.pluginmanager.register(time_limit)


def pytest_collection_modifyitems(config, items):
    cases = collections.defaultdict(itertools.count)
    totals = collections.Counter(item.function for item in items)

    def is_heavy(item):
        is_sampled = item.get_closest_marker("sampled") or totals[item.function] >= MANY_CASES
        return item.get_closest_marker("once") or (is_sampled and next(cases[item.function]) % 4)

    heavy = {item for item in items if is_heavy(item)}
    if SANITIZED and not os.environ.get("STRATA_ALL_TESTS"):
        left_out = [item for item in items if item in heavy]
    elif not SANITIZED and os.environ.get("STRATA_ASAN_FOLLOWS"):
        left_out = [item for item in items if item not in heavy]
    else:
        return
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def cleanup():
    """An ExitStack: the last thing started is the first stopped."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start_origin(cleanup):
    """Takes the arguments of Origin."""
    def start(**options):
        server = Origin(**options)
        cleanup.callback(server.stop)
        return server

    return start


@pytest.fixture
def origin(start_origin):
    return start_origin()


@pytest.fixture
def start_strata(cleanup, tmp_path):
    """Takes the arguments of Strata. The test fails unless each proxy exits cleanly."""
    numbers = itertools.count(1)

    def start(*arguments, **settings):
        proxy = Strata(tmp_path / f"strata-{next(numbers)}", *arguments, **settings)
        cleanup.callback(lambda: print(f"--- {proxy.log_path}\n{proxy.log}"))
        cleanup.callback(proxy.stop)
        return proxy.start()

    return start


@pytest.fixture
def strata(start_strata):
    """A forward proxy with default settings."""
    return start_strata()


@pytest.fixture
def secure_site(cleanup, tmp_path):
    return SecureSite(tmp_path, cleanup)


@pytest.fixture
def start_browser(cleanup, tmp_path):
    """Takes the options of start_chromium(). Mark the test `once`."""
    from harness.browser import start_chromium  # Selenium is slow to import.
    numbers = itertools.count(1)

    def start(**options):
        driver = start_chromium(tmp_path / f"chromium-{next(numbers)}", **options)
        cleanup.callback(driver.quit)
        return driver

    return start


@pytest.fixture
def shell(tmp_path):
    """Runs commands as a user types them, with our programs on the PATH. Returns their output."""
    def run_script(script):
        done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], cwd=tmp_path,
                              capture_output=True, text=True, timeout=300,
                              env={**os.environ, "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"})
        assert done.returncode == 0, f"{script}\n{done.stderr}"
        return done.stdout

    return run_script


@pytest.fixture(scope="session")
def sample_photos(tmp_path_factory):
    """The paths of some generated JPEG photos. Do not change the files."""
    folder = tmp_path_factory.mktemp("photos")
    run("strata-samples", folder, 8)
    return sorted(folder.rglob("*.jpg"))
