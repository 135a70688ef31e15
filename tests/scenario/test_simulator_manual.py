"""Every command in the simulator's pages, as a reader would type it."""

import gzip
import os
import re
import shutil
import subprocess

import pytest
from harness import BUILD, ROOT, shared
from harness.simulator import write
from log_formats import COMBINED, lines

pytestmark = pytest.mark.once

GET = '"GET {uri} HTTP/1.1"'


def commands_of(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    return "".join(blocks)


def run_commands(commands, folder):
    result = subprocess.run(["bash", "-euo", "pipefail", "-c", commands], cwd=folder, text=True,
                            capture_output=True,
                            env={**os.environ, "PATH": f"{BUILD}/bin:{os.environ['PATH']}"})
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("repeats this with") == commands.count("strata-sim ")
    return result


@pytest.mark.parametrize("page", ["simulator.md", "logs.md"])
def test_the_commands_run(page, tmp_path, sample_photos):
    for name, line in {
        "access.log": COMBINED, "access.log.1": COMBINED, "export.txt": "{unix} x {size} {uri}",
        "export.json": '<"req":<"target":"{uri}">,"res":<"octets":{size},"took":{ms}>>',
        "timed.log": "{host} [{clf}] " + GET + " {status} 1 {sent}",
    }.items():
        write(tmp_path, "\n".join(lines(line)) + "\n", name)
    write(tmp_path, gzip.compress((tmp_path / "access.log").read_bytes()), "access.log.2.gz")
    (tmp_path / "photos").mkdir()
    shutil.copy(min(sample_photos, key=lambda path: path.stat().st_size), tmp_path / "photos")
    messages = run_commands(commands_of(page), tmp_path).stderr
    assert "strata-sim:" not in messages


def test_the_commands_behind_the_policies_figures_run(tmp_path):
    """On the start of each trace, and a short generated one."""
    folder = tmp_path / "shared" / "traces"
    folder.mkdir(parents=True)
    for trace in shared("traces").glob("*.csv.gz"):
        with gzip.open(trace) as whole:
            write(folder, b"".join(whole.readlines(20000)), trace.name)
    commands = re.sub(r"^strata .*\n", "", commands_of("policies.md"), flags=re.M)
    run_commands(commands.replace("--zipf ", "--requests 1000 --zipf "), folder.parent)
