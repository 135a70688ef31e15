"""Where the programs and the shared corpus are, and running a program to its end."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from .waiting import SLOWNESS

ROOT = Path(__file__).resolve().parents[3]
BUILD = (ROOT / os.environ.get("STRATA_BUILD", "build")).resolve()
_CACHE = BUILD / "CMakeCache.txt"
SANITIZED = _CACHE.exists() and bool(re.search(r"^STRATA_SANITIZE:\w+=.", _CACHE.read_text(), re.M))

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")


def program(name):
    path = BUILD / "bin" / name
    assert path.exists(), f"{path} is not built"
    return path


def shared(relative_path):
    """A path in the shared corpus. Skips the test where that is absent."""
    path = ROOT.parent / "shared" / relative_path
    if not path.exists():
        pytest.skip(f"../shared/{relative_path} is absent")
    return path


def assert_no_sanitizer_report(text):
    assert not _SANITIZER_REPORT.search(text), text


def run(name, *arguments, status=0, timeout=300 * SLOWNESS, **options):
    """Runs one of our programs and checks its exit status, unless `status` is None."""
    result = subprocess.run([program(name), *map(str, arguments)], capture_output=True,
                            text=True, errors="replace", timeout=timeout, **options)
    assert_no_sanitizer_report(result.stderr)
    assert status in (None, result.returncode), f"exit status {result.returncode}\n{result.stderr}"
    return result
