#!/usr/bin/python3
"""The bytes that each ladder leaves, and how SSIMULACRA, which nothing is tuned to, judges them.

usage: photo-quality.py [FOLDER]    (by default, the shared corpus of photos)

SSIMULACRA is slow, so it sees only the photos under half a megapixel.
"""
import statistics
import subprocess
from pathlib import Path

from photos import RECODE_TOOL, list_photos
from PIL import Image
from servers import scratch

GOALS = [("ijg", 0.95), ("tuned", 0.95), ("ijg", 0.90), ("tuned", 0.90), ("ijg", 0.85)]
MAX_JUDGED_PIXELS = 500_000


def as_png(photo: Path, path: Path) -> Path:
    """Without its profile, so that the scores are of the pixels as coded."""
    Image.open(photo).convert("RGB").save(path, compress_level=0, icc_profile=None)
    return path


def ssimulacra(original: Path, recoded: Path, work: Path) -> float:
    pair = as_png(original, work / "original.png"), as_png(recoded, work / "recoded.png")
    return float(subprocess.run(["ssimulacra_main", *pair], check=True, capture_output=True).stdout)


def share_left(photos: list[Path], out: Path) -> float:
    return (sum((out / photo.name).stat().st_size for photo in photos)
            / sum(photo.stat().st_size for photo in photos))


def main() -> None:
    photos = list_photos()
    small = [photo for photo in photos
             if (image := Image.open(photo)).width * image.height < MAX_JUDGED_PIXELS]
    print(f"| Ladder | Floor | Bytes left of {len(photos)} photos | Of the {len(small)} smallest "
          "| Their SSIMULACRA, mean | Worst |")
    print("|---|---|---|---|---|---|")
    with scratch() as work:
        for ladder, floor in GOALS:
            out = work / f"{ladder}-{floor}"
            subprocess.run([RECODE_TOOL, "shrink", *photos, "-o", out, "--ladder", ladder,
                            "--floor", str(floor)], check=True, stdout=subprocess.DEVNULL)
            row = f"| `{ladder}` | {floor:.2f} | {share_left(photos, out):.3f} |"
            if small:
                scores = [ssimulacra(photo, out / photo.name, work) for photo in small]
                row += (f" {share_left(small, out):.3f} | {statistics.mean(scores):.3f} "
                        f"| {max(scores):.3f} |")
            print(row, flush=True)


if __name__ == "__main__":
    main()
