#!/usr/bin/python3
"""The bytes that each ladder leaves under some floors, and the scores of what it leaves.

usage: photo-quality.py [FOLDER]    (by default, the shared corpus of photos)

Sizes include metadata. Scores are of the finished files, decoded whole.
"""
from statistics import median

from photo_scores import build_scorer, score
from photos import PROXY_FLOORS, SHRINK_FLOORS, list_photos, shrink
from servers import scratch

FLOORS = [PROXY_FLOORS, SHRINK_FLOORS, "--floor 0.90"]
LADDERS = ["requantised", "tuned", "ijg"]


def main() -> None:
    photos = list_photos()
    build_scorer()
    total = sum(photo.stat().st_size for photo in photos)
    print("| Floors | Ladder | Bytes left | Of the median photo | SSIMULACRA 2, median | Lowest "
          "| Lowest floor met |")
    print("|---|---|---|---|---|---|---|")
    with scratch() as work:
        for floors in FLOORS:
            for ladder in LADDERS:
                out = work / "out"
                shrink(f"--ladder {ladder} {floors}", photos, out)
                sizes = [(out / photo.name).stat().st_size for photo in photos]
                share = median(size / photo.stat().st_size for size, photo in zip(sizes, photos))
                results = [score(photo, out / photo.name) for photo in photos]
                scores = [result.ssimulacra2 for result in results]
                print(f"| `{floors}` | `{ladder}` | {sum(sizes) / total:.3f} | {share:.3f} "
                      f"| {median(scores):.1f} | {min(scores):.1f} "
                      f"| {min(result.floor_met for result in results):.4f} |", flush=True)


if __name__ == "__main__":
    main()
