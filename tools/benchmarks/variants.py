#!/usr/bin/python3
"""Times making variants against vipsthumbnail at the same width, format and quality.

Each side is one process on one thread for a whole batch, so start-up hardly counts. Strata's time
includes decoding and measuring every candidate, which vipsthumbnail does not do.
"""
import os
import resource
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from variant_runs import Variant, make_variants, prepare

VIPS_FORMATS = {"jpeg": "jpg[Q={},strip,optimize_coding]", "webp": "webp[Q={},strip]"}


def cpu_seconds(run: Callable[[], object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run_vips(batch: list[Variant], folder: Path) -> None:
    width = max(variant.width for variant in batch)
    suffix = VIPS_FORMATS[batch[0].format].format(batch[0].quality)
    subprocess.run(["vipsthumbnail", "--size", f"{width}x65535>", "-o", f"{folder}/v-%s.{suffix}",
                    *(variant.original for variant in batch)],
                   check=True, env={**os.environ, "VIPS_CONCURRENCY": "1"})


def main() -> None:
    photos = prepare()
    print("| Client | Format | Photos | Strata, CPU ms each | vipsthumbnail | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for client in ("phone", "phone without WebP", "pda"):
            variants = make_variants(client, photos, folder)
            for kind in VIPS_FORMATS:
                batch = [variant for variant in variants if variant.format == kind]
                if not batch:
                    continue
                originals = [variant.original for variant in batch]
                ours = cpu_seconds(partial(make_variants, client, originals, folder))
                theirs = cpu_seconds(partial(run_vips, batch, folder))
                print(f"| {client} | {kind} | {len(batch)} | {1000 * ours / len(batch):.1f} "
                      f"| {1000 * theirs / len(batch):.1f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
