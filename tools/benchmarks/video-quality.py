#!/usr/bin/python3
"""Shrinks each clip of the corpus, or of a folder given as an argument, to a floor of 0.90, and
checks the result with the ffmpeg and ffprobe programs. It takes about a minute."""
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from servers import BUILD, ROOT

SUFFIXES = {".mp4", ".mov", ".mkv", ".webm", ".ts"}


@dataclass
class Result:
    original_bytes: int
    bytes: int
    ssim: float
    disagreement: float  # between recode-tool's SSIM and ffmpeg's
    duration_change: float


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL).stdout


def ssim_in(text: str) -> float:
    """A clip that was left alone has no figure."""
    found = re.search(r"SSIM(?: Y)?: ?([0-9.]+)", text)
    return float(found[1]) if found else 1.0


def duration(clip: Path) -> float:
    return float(output_of("ffprobe", "-v", "error", "-show_entries", "format=duration",
                           "-of", "csv=p=0", clip))


def shrink(clip: Path) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / clip.name
        reported = ssim_in(output_of(BUILD / "bin" / "recode-tool", "shrink", clip, "-o", folder,
                                     "--floor", "0.90"))
        if errors := output_of("ffmpeg", "-v", "error", "-i", copy, "-f", "null", "-"):
            sys.exit(f"{clip.name} does not decode cleanly once shrunk:\n{errors}")
        ssim = ssim_in(output_of("ffmpeg", "-i", clip, "-i", copy, "-an",
                                 "-lavfi", "[0:v][1:v]ssim", "-f", "null", "-"))
        return Result(clip.stat().st_size, copy.stat().st_size, ssim, abs(ssim - reported),
                      abs(duration(copy) - duration(clip)))


def print_row(name: str, results: list[Result]) -> None:
    before = sum(result.original_bytes for result in results)
    after = sum(result.bytes for result in results)
    print(f"| {name} | {before / 1024:,.0f} | {after / before:.1%} "
          f"| {min(result.ssim for result in results):.3f} "
          f"| {max(result.disagreement for result in results):.4f} "
          f"| {max(result.duration_change for result in results):.3f} |")


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared/corpus/video"
    groups: dict[str, list[Result]] = defaultdict(list)
    for clip in sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES):
        groups[clip.relative_to(folder).parts[0]].append(shrink(clip))
    if not groups:
        sys.exit(f"no clips in {folder}; name a folder of clips")
    print("| Clip | KiB | Left | Lowest SSIM | Off from reported | Duration change, s |")
    print("|---|---|---|---|---|---|")
    for name, results in groups.items():
        print_row(name, results)
    print_row("All", [result for results in groups.values() for result in results])


if __name__ == "__main__":
    main()
