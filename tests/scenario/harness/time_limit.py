"""A pytest plug-in that fails a test that hangs, by name, and kills the processes that it started.

pytest-timeout interrupts a test once and leaves its processes, so the test can hang again while
it unwinds, as on leaving a `with Popen(...)`.
"""

import atexit
import contextlib
import faulthandler
import os
import signal
import threading
import uuid

import psutil
import pytest

from .waiting import SLOWNESS

# For each of a test's set-up, body and teardown. `@pytest.mark.time_limit(SECONDS)` changes it.
DEFAULT_SECONDS = 300 * SLOWNESS
# A test that is past its limit is interrupted this often, until it ends or is given up on.
REPEAT_SECONDS = 2
GIVE_UP_SECONDS = 30

# Processes inherit this variable, which tells whose they are even after their parent has gone.
_OWNER = "STRATA_TEST_OWNER"
_STDERR = pytest.StashKey[int]()
_OLDER_PROCESSES = pytest.StashKey[set]()


def _kill_processes_of(item):
    started = set(psutil.Process().children(recursive=True)) - item.stash[_OLDER_PROCESSES]
    started.update(process for process in psutil.process_iter(["environ"])
                   if (process.info["environ"] or {}).get(_OWNER) == os.environ[_OWNER])
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _exit_after(seconds, config):
    """For a hang that no signal ends. xdist names the test, and goes on with a new worker."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=config.stash[_STDERR])


def _limited(item):
    marker = item.get_closest_marker("time_limit")
    seconds = marker.args[0] if marker else DEFAULT_SECONDS

    def interrupt(*_):
        __tracebackhide__ = True
        _kill_processes_of(item)
        pytest.fail(f"still running after its time limit of {seconds} s")

    # Now and then xdist runs a worker's tests on another thread, which no signal can interrupt.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, seconds, REPEAT_SECONDS)
    _exit_after(seconds + GIVE_UP_SECONDS, item.config)
    yield
    signal.setitimer(signal.ITIMER_REAL, 0)
    faulthandler.cancel_dump_traceback_later()


def pytest_configure(config):
    config.addinivalue_line("markers", "time_limit(seconds): in place of the default time limit")
    config.stash[_STDERR] = os.dup(2)  # The real one: a test's own is captured.


def pytest_unconfigure(config):
    # Python would wait for ever for a thread that a failed test left behind. A worker of xdist
    # lives on until the others are done, and xdist then ends it.
    if not hasattr(config, "workerinput"):
        _exit_after(GIVE_UP_SECONDS, config)
        # This runs once the threads have ended, and before pytest's slow removal of old folders.
        atexit.register(faulthandler.cancel_dump_traceback_later)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_setup(item):
    os.environ[_OWNER] = uuid.uuid4().hex
    item.stash[_OLDER_PROCESSES] = set(psutil.Process().children(recursive=True))
    yield from _limited(item)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item):
    yield from _limited(item)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_teardown(item):
    yield from _limited(item)
