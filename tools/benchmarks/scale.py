#!/usr/bin/python3
"""Strata with a million objects."""

import argparse
import os
import time
from pathlib import Path

import load
import servers
from load import Work
from servers import MEGABYTE, Server

BODY_BYTES = 1024
CACHE_BYTES = 16384 * MEGABYTE
HOT_OBJECTS = 100_000
PAGE_BYTES = 4096
ROUNDS = 5


def numbered(first: int, count: int, shuffled: bool = False) -> Work:
    return Work("/small.bin", BODY_BYTES, "", first, count, shuffled)


def ask_for_each(caches: list[Server], count: int) -> None:
    """The caches take turns, since a kernel may drop the pages of files that have lain idle."""
    asked = [0] * len(caches)
    while min(asked) < count:
        behind = asked.index(min(asked))
        work = numbered(asked[behind], count - asked[behind])
        asked[behind] += load.run(caches[behind], work, 2).requests


def compare_hits(peer: Server, strata: Server, peer_count: int, count: int) -> str:
    """The ratio of the rates, and how many pages each read from the disk for 100 hits."""
    before = [strata.disk_read_bytes(), peer.disk_read_bytes()]
    ours, theirs = [], []
    for _ in range(ROUNDS + 1):
        theirs.append(load.run(peer, numbered(0, peer_count, True), 2))
        ours.append(load.run(strata, numbered(0, count, True), 2))
    pages = [
        (server.disk_read_bytes() - start) / PAGE_BYTES / sum(run.requests for run in runs)
        for server, start, runs in zip((strata, peer), before, (ours, theirs))
    ]
    ratio = load.ratio([run.per_second for run in ours[1:]], [run.per_second for run in theirs[1:]])
    return f"{ratio} | {100 * pages[0]:.1f} and {100 * pages[1]:.1f}"


def report(name: str, result: str) -> None:
    print(f"| {name} | {result} |", flush=True)


def measure_objects(folder: Path, origin: Server, nginx: Server, count: int) -> None:
    with servers.strata(folder / "many", origin.port, CACHE_BYTES) as many:
        base_bytes = many.memory_bytes()
        ask_for_each([many, nginx], count)
    os.sync()
    started = time.monotonic()
    with servers.strata(folder / "many", origin.port, CACHE_BYTES) as many:
        response, _ = many.get(f"/small.bin?{count // 2}")
        seconds = time.monotonic() - started
        if "hit" not in response.getheader("Cache-Status", ""):
            raise SystemExit("an object did not survive the restart")
        objects = many.stats()["objects"]
        each = (many.memory_bytes() - base_bytes) / objects
        report(f"Memory for each of {objects:,.0f} objects", f"{each:.0f} bytes |")
        report("From the start to the first hit", f"{seconds:.1f} s |")
        with servers.strata(folder / "few", origin.port, CACHE_BYTES) as few:
            ask_for_each([few], HOT_OBJECTS)
            os.sync()
            ask_for_each([many, nginx], count)
            report(
                "Hits spread evenly over all of them, ÷ nginx with as many",
                compare_hits(nginx, many, count, count),
            )
            ask_for_each([few], HOT_OBJECTS)
            report(
                f"The same hits, ÷ a cache that holds only {HOT_OBJECTS:,}",
                compare_hits(few, many, HOT_OBJECTS, count),
            )
            for _ in range(2):  # a full memory tier takes an object at its second hit
                ask_for_each([many], HOT_OBJECTS)
            report(
                f"Hits on {HOT_OBJECTS:,} of them, ÷ that cache",
                compare_hits(few, many, HOT_OBJECTS, HOT_OBJECTS),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=1_000_000)
    options = parser.parse_args()
    print("| Measure | Result | Pages read from the disk for 100 hits |\n|---|---:|---:|")
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        (files / "small.bin").write_bytes(b"x" * BODY_BYTES)
        with (
            servers.origin(folder, files) as origin,
            servers.nginx(folder, origin.port, CACHE_BYTES, objects=options.objects) as nginx,
        ):
            measure_objects(folder, origin, nginx, options.objects)


if __name__ == "__main__":
    main()
