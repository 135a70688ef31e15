"""The public HTTP cache suite, with default settings. docs/http.md explains each failure."""

import re
import subprocess

import pytest

from harness import ROOT, free_port, shared

REQUIRED, OPTIMAL = 142, 78


def failures(start_strata, suite):
    port = free_port()
    strata = start_strata(origin=f"http://127.0.0.1:{port}", threads=None)
    output = subprocess.run(
        ["bash", suite, str(strata.port), str(port)],
        check=True,
        capture_output=True,
        text=True,
        timeout=600,
    ).stdout
    print(output)
    totals = re.search(r"^required \d+/(\d+) optimal \d+/(\d+)$", output, re.M)
    assert totals.groups() == ("157", "86")
    return set(re.findall(r"^(required|optimal) ([a-zA-Z]\S*|\d+-\S+) ", output, re.M))


@pytest.mark.once
def test_the_score_holds_and_every_failure_is_explained(start_strata):
    suite = shared("tools/http-conformance")
    manual = (ROOT / "docs" / "http.md").read_text()
    failed = failures(start_strata, suite)
    # The suite times lifetimes of two seconds, which a busy machine can overrun. A real fault
    # fails both runs.
    if any(f"`{case}`" not in manual for _, case in failed):
        failed &= failures(start_strata, suite)
    assert [case for _, case in failed if f"`{case}`" not in manual] == []
    assert 157 - sum(kind == "required" for kind, _ in failed) >= REQUIRED
    assert 86 - sum(kind == "optimal" for kind, _ in failed) >= OPTIMAL
