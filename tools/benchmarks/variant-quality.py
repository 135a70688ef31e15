#!/usr/bin/python3
"""Measures the bytes and the quality of what each class of device gets.

SSIM is the reference script's, on luma, against Pillow's Lanczos downscale of the upright original.
The SSIMULACRA 2 score is the one that Strata measured. A photo that is left unchanged
counts at its full size.
"""
import runpy
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np
from PIL import Image, ImageOps
from variant_runs import SHARED, Variant, make_variants, prepare

compare = runpy.run_path(str(SHARED / "tools" / "ssim"))["compare"]


def as_shown(path: Path) -> Image.Image:
    picture = Image.open(path)
    return (ImageOps.exif_transpose(picture) or picture).convert("L")


def ssim(original: Image.Image, variant: Variant) -> float:
    shown = as_shown(variant.path)
    reference = original.resize(shown.size, Image.Resampling.LANCZOS)
    return float(compare(np.asarray(reference, np.float32), np.asarray(shown, np.float32))[0])


def main() -> None:
    photos = prepare()
    originals = [as_shown(photo) for photo in photos]
    total = sum(photo.stat().st_size for photo in photos)
    print("| Client | Bytes left | Mean SSIM | Lowest SSIM | Median score | Lowest score "
          "| JPEG | WebP | Unchanged |")
    print("|---|---|---|---|---|---|---|---|---|")
    for client in ("tablet", "phone", "phone without WebP", "pda"):
        with tempfile.TemporaryDirectory() as folder:
            variants = make_variants(client, photos, Path(folder))
            size = sum(variant.path.stat().st_size for variant in variants)
            ssims = list(map(ssim, originals, variants))
        scores = [variant.score for variant in variants]
        formats = [variant.format for variant in variants]
        counts = " | ".join(str(formats.count(kind)) for kind in ("jpeg", "webp", "unchanged"))
        print(f"| {client} | {size / total:.1%} | {mean(ssims):.3f} | {min(ssims):.3f} "
              f"| {median(scores):.1f} | {min(scores):.1f} | {counts} |")


if __name__ == "__main__":
    main()
