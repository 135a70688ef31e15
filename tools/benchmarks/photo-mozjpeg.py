#!/usr/bin/python3
"""The bytes that requantising leaves against mozjpeg's, each photo taken just to the same floors.

usage: photo-mozjpeg.py [FOLDER]    (by default, the shared corpus of photos)

Every third photo, counted in the order of their names, is kept out of all tuning. Sizes leave out
metadata. The first run installs npm's sharp in the build folder and takes some minutes. Fails if
any of Strata's results is under a floor.
"""
import sys
from pathlib import Path
from statistics import median

from photo_scores import build_scorer, make_web_photo, mozjpeg_bytes, picture_bytes, score
from photos import list_photos, shrink
from servers import scratch


def compare(name: str, photos: list[Path], floors: tuple[float, float], out: Path) -> None:
    shrink(f"--floor {floors[0]} --perceptual-floor {floors[1]}", photos, out)
    results = [score(photo, out / photo.name) for photo in photos]
    for photo, result in zip(photos, results):
        if not result.meet(*floors):
            sys.exit(f"{photo.name} is under a floor: {result}")
    ours = [result.picture_bytes for result in results]
    theirs = [mozjpeg_bytes(photo, *floors) for photo in photos]
    ratios = [a / b for a, b in zip(ours, theirs)]
    total = sum(map(picture_bytes, photos))
    print(f"| {len(photos)} {name} | {floors[0]:.2f}, {floors[1]} | {sum(ours) / total:.3f} "
          f"| {sum(theirs) / total:.3f} | {sum(ours) / sum(theirs):.3f} | {median(ratios):.3f} "
          f"| {max(ratios):.3f} |", flush=True)


def main() -> None:
    photos = list_photos()
    held_out = photos[2::3] or photos
    build_scorer()
    print("| Photos | Floors | Bytes left | By mozjpeg | Ratio | Of the median photo | Highest |")
    print("|---|---|---|---|---|---|---|")
    with scratch() as work:
        web = [work / photo.name for photo in held_out]
        for photo, path in zip(held_out, web):
            make_web_photo(photo, photos.index(photo), path)
        compare("in all", photos, (0.90, 60), work / "out")
        compare("held out", held_out, (0.90, 60), work / "out")
        for floors in (0.90, 60), (0.95, 75), (0, 60):
            compare("held out, as web photos", web, floors, work / "out")


if __name__ == "__main__":
    main()
