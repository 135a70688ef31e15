#!/usr/bin/python3
"""Times recode-tool shrink on one thread against jpegtran -progressive, and its memory at 50 MP.

usage: photos.py [FOLDER]    (by default, the shared corpus of photos)

jpegtran takes one file for each process, so the cost of starting it is measured and taken off.
Each time is the least of three runs.
"""
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from resource import struct_rusage

from PIL import Image
from servers import BUILD, ROOT, scratch

PROXY_FLOORS = "--floor 0.90 --perceptual-floor 60"
SHRINK_FLOORS = "--floor 0.95 --perceptual-floor 75"
GOALS = [PROXY_FLOORS, SHRINK_FLOORS, "--floor 0.90", "--layers 6", "--ladder ijg --floor 0.90",
         "--ladder tuned --floor 0.90", f"--ladder tuned {PROXY_FLOORS}"]
REPEATS = 3
LARGE_SIZE = (8660, 5774)
RECODE_TOOL = BUILD / "bin" / "recode-tool"


def list_photos() -> list[Path]:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared/corpus/photos"
    photos = sorted(folder.glob("*.jpg"))
    if not photos:
        sys.exit(f"no .jpg files in {folder}; name a folder of photos")
    return photos


def usage_of(command: Sequence[str | Path]) -> struct_rusage:
    # Any preexec_fn makes this a real fork, so that the child's peak memory is its own.
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                          preexec_fn=os.getpid) as process:
        usage: struct_rusage
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{command[0]} failed on {command[-1]}")
    return usage


def seconds(usage: struct_rusage) -> float:
    return usage.ru_utime + usage.ru_stime


def jpegtran_seconds(photos: list[Path], out: Path) -> float:
    command = ["jpegtran", "-progressive", "-copy", "all", "-outfile", str(out)]
    return sum(seconds(usage_of([*command, path])) - seconds(usage_of(["jpegtran", "-version"]))
               for path in photos)


def shrink(goal: str, photos: list[Path], out: Path, tool: Path = RECODE_TOOL) -> struct_rusage:
    shutil.rmtree(out, ignore_errors=True)
    return usage_of([tool, "shrink", "-j", "1", *goal.split(), "-o", out, *photos])


def make_large(photo: Path, path: Path, sampling: str) -> None:
    tile = Image.open(photo).convert("RGB")
    large = Image.new("RGB", LARGE_SIZE)
    for top in range(0, large.height, tile.height):
        for left in range(0, large.width, tile.width):
            large.paste(tile, (left, top))
    large.save(path, quality=92, subsampling=sampling)


def main() -> None:
    photos = list_photos()
    with scratch() as work:
        large = {sampling: work / f"large-{sampling[2]}.jpg" for sampling in ("4:2:0", "4:4:4")}
        for sampling, path in large.items():
            make_large(photos[0], path, sampling)
        peer = min(jpegtran_seconds(photos, work / "peer.jpg") for _ in range(REPEATS))
        print("| Command | CPU seconds | Ratio to jpegtran | Peak memory at 50 MP, 4:2:0 | 4:4:4 |")
        print("|---|---|---|---|---|")
        print(f"| `jpegtran -progressive` | {peer:.2f} | 1 | | |")
        for goal in GOALS:
            ours = min(seconds(shrink(goal, photos, work / "out")) for _ in range(REPEATS))
            memory = [f"{shrink(goal, [path], work / 'out').ru_maxrss / 1024:.0f} MiB"
                      for path in large.values()]
            print(f"| `shrink {goal}` | {ours:.2f} | {ours / peer:.2f} | {' | '.join(memory)} |",
                  flush=True)


if __name__ == "__main__":
    main()
