"""A test that hangs fails by name, leaves no process, and does not hold up the others."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from harness import wait_until

HANGING_TESTS = """
import subprocess, threading, pytest

@pytest.mark.time_limit(2)
def test_waits_for_an_orphan():
    with subprocess.Popen("sleep 600 & echo $! >orphan", shell=True, stdout=subprocess.PIPE) as sh:
        sh.stdout.read()

@pytest.mark.time_limit(1)
def test_hangs_again_while_unwinding():
    try:
        threading.Event().wait()
    finally:
        threading.Event().wait()

@pytest.fixture
def never_stops():
    yield
    threading.Event().wait()

@pytest.mark.time_limit(1)
def test_hangs_in_teardown(never_stops):
    pass

def test_after_them():
    pass
"""


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.once
def test_hangs_fail_by_name(tmp_path):
    (tmp_path / "test_hangs.py").write_text(HANGING_TESTS)
    output = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "harness.time_limit", "-rA", "--numprocesses=1"],
        cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(Path(__file__).parent)},
        capture_output=True, text=True).stdout
    for verdict in ("FAILED test_hangs.py::test_waits_for_an_orphan",
                    "FAILED test_hangs.py::test_hangs_again_while_unwinding",
                    "ERROR test_hangs.py::test_hangs_in_teardown",
                    "PASSED test_hangs.py::test_after_them",
                    "still running after its time limit of 2 s"):
        assert verdict in output
    wait_until(lambda: has_ended(int((tmp_path / "orphan").read_text())), "the orphan's end")
