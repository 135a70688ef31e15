"""python3 -m compatibility FOLDER records the installation that STRATA_BUILD names into FOLDER.

tools/record-release runs this. The installation's bin/ must also hold strata-samples.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from harness import BUILD

from . import cache, commands, library, outputs


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))


def record(release, scratch):
    write_lines(release / "commands.txt", commands.accepted_commands(scratch))
    write_lines(release / "strata.conf", commands.config_lines())
    write_lines(release / "outputs.txt", outputs.observe(scratch / "outputs"))
    write_lines(release / "library.txt", library.declarations(BUILD, scratch))
    shutil.copy(BUILD / "share/doc/strata/examples/ladder.c", release / "example.txt")
    stored = cache.record(release, scratch / "cache")
    (release / "cache.json").write_text(json.dumps(stored, indent=1) + "\n")


with tempfile.TemporaryDirectory() as temporary:
    draft = Path(temporary, "release")
    draft.mkdir()
    record(draft, Path(temporary))
    shutil.copytree(draft, sys.argv[1])
