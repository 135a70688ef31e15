"""A short run of the soak: see docs/testing.md."""

import subprocess
import sys

import pytest

from harness import ROOT
from harness.paths import program


@pytest.mark.threads
@pytest.mark.time_limit(300)
def test_many_users_behind_few_addresses_each_get_what_they_may():
    soak = subprocess.run([sys.executable, "-B", ROOT / "tools/benchmarks/soak.py", "--seconds=12",
                           "--seed=2", f"--strata={program('strata')}"],
                          capture_output=True, text=True)
    assert soak.returncode == 0, soak.stdout + soak.stderr
