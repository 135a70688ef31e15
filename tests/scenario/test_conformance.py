"""The public HTTP cache suite, with default settings. docs/http.md explains each failure."""

import os
import re
import subprocess

import pytest

from harness import ROOT, free_port, shared
from harness.haproxy import start_haproxy

REQUIRED, OPTIMAL = 142, 78


@pytest.fixture
def start_front(start_strata, secure_site, cleanup, tmp_path):
    """Returns the port to ask. The suite speaks plain HTTP/1.1, so with STRATA_FRONT=h2 or
    STRATA_FRONT=http/1.1, HAProxy passes its requests on in that protocol over TLS."""
    protocol = os.environ.get("STRATA_FRONT")

    def start(origin_port):
        strata = start_strata(origin=f"http://127.0.0.1:{origin_port}", threads=None,
                              **(secure_site.settings if protocol else {}))
        if not protocol:
            return strata.port
        return start_haproxy(cleanup, tmp_path, "http",
                             f"{strata.address} ssl verify none alpn {protocol}")

    return start


def failures(start_front, suite):
    port = free_port()
    output = subprocess.run(
        ["bash", suite, str(start_front(port)), str(port)],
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
def test_the_score_holds_and_every_failure_is_explained(start_front):
    suite = shared("tools/http-conformance")
    manual = (ROOT / "docs" / "http.md").read_text()
    failed = failures(start_front, suite)
    # The suite times lifetimes of two seconds, which a busy machine can overrun. A real fault
    # fails both runs.
    if any(f"`{case}`" not in manual for _, case in failed):
        failed &= failures(start_front, suite)
    assert [case for _, case in failed if f"`{case}`" not in manual] == []
    assert 157 - sum(kind == "required" for kind, _ in failed) >= REQUIRED
    assert 86 - sum(kind == "optimal" for kind, _ in failed) >= OPTIMAL
