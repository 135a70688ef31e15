#!/usr/bin/python3
"""How butteraugli, which nothing is tuned to, judges requantising against `tuned` at the same size.

usage: photo-butteraugli.py [FOLDER]    (by default, the shared corpus of photos)

Requantising is held to the proxy's floors. `tuned` gets the lowest SSIM floor under which it leaves
no fewer bytes in all. STRATA_EARLIER_BUILD names another build folder to take `tuned` from. Lower
distances are better. The first run takes some minutes.
"""
import os
import subprocess
from pathlib import Path
from statistics import mean

from photo_scores import digest, remembered
from photos import PROXY_FLOORS, list_photos, shrink
from PIL import Image
from servers import BUILD, scratch

EARLIER_TOOL = Path(os.environ.get("STRATA_EARLIER_BUILD", BUILD)) / "bin" / "recode-tool"
BISECTIONS = 8


def as_ppm(photo: Path, path: Path) -> Path:
    """Without its profile, so that the distances are of the pixels as coded."""
    Image.open(photo).convert("RGB").save(path)
    return path


def distances(original: Path, recoded: Path, work: Path) -> list[float]:
    """At the worst place, and the 3-norm over the picture."""
    def compute() -> list[float]:
        pair = as_ppm(original, work / "original.ppm"), as_ppm(recoded, work / "recoded.ppm")
        words = subprocess.run(["butteraugli_main", *pair], check=True,
                               capture_output=True).stdout.split()
        return [float(words[0]), float(words[-1])]

    return remembered(f"butteraugli-{digest(original, recoded)}", compute)


def total_size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("*.jpg"))


def shrink_tuned_to(size: int, photos: list[Path], out: Path) -> str:
    def leaves(floor: float) -> int:
        shrink(f"--ladder tuned --floor {floor}", photos, out, EARLIER_TOOL)
        return total_size(out)

    low, high = 0.75, 1.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if leaves(middle) < size else (low, middle)
    leaves(high)
    return f"--ladder tuned --floor {high:.3f}"


def report(goal: str, photos: list[Path], out: Path, work: Path) -> list[str]:
    """Returns the names of the worst ten."""
    results = {photo.name: distances(photo, out / photo.name, work) for photo in photos}
    row = f"| `{goal}` | {total_size(out)} |"
    for kind in range(2):
        ranked = sorted((result[kind] for result in results.values()), reverse=True)
        row += f" {mean(ranked[:max(len(ranked) // 10, 1)]):.2f} | {mean(ranked):.2f} |"
    print(row, flush=True)
    return sorted(results, key=lambda name: -results[name][0])[:10]


def main() -> None:
    photos = list_photos()
    print("| `shrink` | Bytes | Worst place: worst tenth | All | 3-norm: worst tenth | All |")
    print("|---|---|---|---|---|---|")
    with scratch() as work:
        shrink(PROXY_FLOORS, photos, work / "requantised")
        worst = report(PROXY_FLOORS, photos, work / "requantised", work)
        goal = shrink_tuned_to(total_size(work / "requantised"), photos, work / "tuned")
        report(goal, photos, work / "tuned", work)
    print("\nThe worst of the requantised photos:", ", ".join(worst))


if __name__ == "__main__":
    main()
