#!/usr/bin/python3
"""What recoding leaves of each picture format at the proxy's floors, and the CPU time it takes.

The last row is a trial of AVIF as an output: one encoding of each WebP's pixels, at a fixed
quality and with no measuring. Holding it to the floors would take about three."""

import os
import re
import subprocess
from pathlib import Path

from PIL import Image

import servers
import web_pictures

FLOORS = ["--floor", "0.90", "--perceptual-floor", "60"]
AVIF_FLAGS = ["--speed", "8", "--yuv", "420", "--min", "30", "--max", "30"]


def timed(command: list[str | Path]) -> tuple[str, float]:
    before = os.times()
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    after = os.times()
    return printed, (after.children_user + after.children_system
                     - before.children_user - before.children_system)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.iterdir())


def print_row(name: str, source: Path, result: Path, score: str, seconds: float) -> None:
    before, after = size_of(source), size_of(result)
    print(f"| {name} | {len(list(source.iterdir()))} | {before / servers.MEGABYTE:.1f} | "
          f"{after / before:.3f} | {score} | {seconds / (before - after) * 2**30:,.0f} |",
          flush=True)


def recode(name: str, bodies: list[bytes], folder: Path) -> None:
    source, result = folder / name, folder / f"{name}-recoded"
    source.mkdir()
    for number, body in enumerate(bodies):
        (source / f"{number}.{name}").write_bytes(body)
    tool = servers.BUILD / "bin" / "recode-tool"
    printed, seconds = timed([tool, "shrink", source, "-o", result, "--webp", *FLOORS])
    print_row(name, source, result, re.findall(r"Worst score: (\S+)", printed)[0], seconds)


def try_avif(source: Path, result: Path) -> None:
    result.mkdir()
    pixels = result.parent / "pixels.png"
    seconds = 0.0
    for path in source.iterdir():
        with Image.open(path) as picture:
            picture.convert("RGB").save(pixels, compress_level=0)
        seconds += timed(["avifenc", *AVIF_FLAGS, pixels, result / f"{path.stem}.avif"])[1]
    print_row("webp, as AVIF", source, result, "", seconds)


def main() -> None:
    print("| Source | Files | MB | Bytes left | Lowest score | CPU seconds for a GB freed |")
    print("|---|" + "---:|" * 5)
    with servers.scratch() as folder:
        photos = [path.read_bytes() for path in servers.sample_photos(folder, 84)]
        for name, bodies in {"jpg": photos[::3], **web_pictures.by_extension(photos)}.items():
            recode(name, bodies, folder)
        try_avif(folder / "webp", folder / "avif")


if __name__ == "__main__":
    main()
