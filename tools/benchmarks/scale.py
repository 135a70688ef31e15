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
ROUNDS = 5


def numbered(first: int, count: int, shuffled: bool = False) -> Work:
    return Work("/small.bin", BODY_BYTES, "", first, count, shuffled)


def fill(cache: Server, count: int) -> None:
    first = 0
    while first < count:
        first += load.run(cache, numbered(first, count - first), 2).requests


def compare_hits(few: Server, many: Server, few_count: int, many_count: int) -> str:
    rates: tuple[list[float], list[float]] = ([], [])
    for _ in range(ROUNDS + 1):
        rates[0].append(load.run(few, numbered(0, few_count, True), 2).per_second)
        rates[1].append(load.run(many, numbered(0, many_count, True), 2).per_second)
    return load.ratio(rates[1][1:], rates[0][1:])


def measure_objects(folder: Path, origin: Server, count: int) -> None:
    for name, objects_wanted in (("few", HOT_OBJECTS), ("many", count)):
        with servers.strata(folder / name, origin.port, CACHE_BYTES) as strata:
            fill(strata, objects_wanted)
    with servers.strata(folder / "none", origin.port, CACHE_BYTES) as empty:
        base_bytes = empty.memory_bytes()
    started = time.monotonic()
    with servers.strata(folder / "many", origin.port, CACHE_BYTES) as many:
        response, _ = many.get(f"/small.bin?{count // 2}")
        seconds = time.monotonic() - started
        if "hit" not in response.getheader("Cache-Status", ""):
            raise SystemExit("an object did not survive the restart")
        objects = many.stats()["objects"]
        print(
            f"| Memory for each of {objects:,.0f} objects | "
            f"{(many.memory_bytes() - base_bytes) / objects:.0f} bytes |"
        )
        print(f"| From the start to the first hit | {seconds:.1f} s |")
        with servers.strata(folder / "few", origin.port, CACHE_BYTES) as few:
            print(f"| Hits on {HOT_OBJECTS:,} of them, ÷ a cache that holds only those |", end=" ")
            print(compare_hits(few, many, HOT_OBJECTS, HOT_OBJECTS), "|")
            print("| Hits spread evenly over all of them, ÷ the same |", end=" ")
            print(compare_hits(few, many, HOT_OBJECTS, count), "|", flush=True)
        with servers.nginx(folder, origin.port, CACHE_BYTES, objects=count) as nginx:
            fill(nginx, count)
            os.sync()
            print("| The same hits, ÷ nginx with as many objects |", end=" ")
            print(compare_hits(nginx, many, count, count), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=1_000_000)
    options = parser.parse_args()
    print("| Measure | Result |\n|---|---:|")
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        (files / "small.bin").write_bytes(b"x" * BODY_BYTES)
        with servers.origin(folder, files) as origin:
            measure_objects(folder, origin, options.objects)


if __name__ == "__main__":
    main()
