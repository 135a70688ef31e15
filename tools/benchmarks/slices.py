#!/usr/bin/python3
"""Origin bytes for parts of a large file, beside nginx with slices of 1 MB."""

import argparse
import http.client
import random
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import servers
from servers import MEGABYTE, Server

LENGTH = 117_000_000
BLOCK_BYTES = 64 * 1024
PLAYING_BYTES_PER_SECOND = 8 * MEGABYTE
Viewing = Callable[[Server, str, bytes], None]


def read(cache: Server, path: str, body: bytes, wanted: str, most_bytes: int = LENGTH) -> None:
    """A viewer who leaves early reads at a pace, as a player that fills its buffer does."""
    connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=60)
    connection.request("GET", path, headers={"Range": f"bytes={wanted}"} if wanted else {})
    response = connection.getresponse()
    start = position = int(wanted.partition("-")[0] or 0)
    end = start + min(most_bytes, int(response.headers["Content-Length"]))
    while position < end:
        block = response.read(min(BLOCK_BYTES, end - position))
        if not block or block != body[position:position + len(block)]:
            raise SystemExit(f"{cache.name} sent the wrong bytes at {position}")
        position += len(block)
        if most_bytes < LENGTH:
            time.sleep(BLOCK_BYTES / PLAYING_BYTES_PER_SECOND)
    connection.close()


def alone(wanted: str, most_bytes: int = LENGTH) -> Viewing:
    return lambda cache, path, body: read(cache, path, body, wanted, most_bytes)


def together(ranges: list[str]) -> Viewing:
    def view(cache: Server, path: str, body: bytes) -> None:
        with ThreadPoolExecutor(len(ranges)) as pool:
            list(pool.map(lambda wanted: read(cache, path, body, wanted), ranges))

    return view


def eighths(length: int) -> list[str]:
    return [f"{first}-{first + length - 1}" for first in range(0, LENGTH, LENGTH // 8)]


CASES = {
    "2 MB watched, from `bytes=0-`": alone("0-", 2 * MEGABYTE),
    "2 MB watched, with no range": alone("", 2 * MEGABYTE),
    "`bytes=0-1`": alone("0-1"),
    "Eight parallel ranges that cover the file": together(eighths(LENGTH // 8)),
    "Eight parallel ranges of 2 MB": together(eighths(2 * MEGABYTE)),
    "Eight whole downloads at once": together([""] * 8),
}


def settled_bytes(log: Path, path: str) -> int:
    """The origin logs a response only when it has ended or been broken off."""
    totals: list[int] = []
    while len(totals) < 4 or totals[-1] != totals[-4] or not totals[-1]:
        time.sleep(0.1)
        lines = (line.split() for line in log.read_text().splitlines())
        totals.append(sum(int(sent) for asked, sent in lines if asked == path))
    return totals[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of each case; default: %(default)s")
    runs = parser.parse_args().runs
    if runs < 1:
        parser.error("--runs must be at least 1")
    body = random.Random(1).randbytes(LENGTH)
    print("| Case | Strata, MB | nginx, MB | Ratio |\n|---|---:|---:|---:|")
    for name, view in CASES.items():
        with servers.scratch() as folder:
            (folder / "clip.mp4").write_bytes(body)
            log = folder / "origin.log"
            counting = "log_format sent '$request_uri $body_bytes_sent';"
            site = f"root {folder}; expires 1d; default_type video/mp4; access_log {log} sent;"
            with (
                servers.nginx_with("origin", folder / "origin", counting, site, None) as origin,
                servers.strata(folder, origin.port, servers.ROOMY_BYTES, None) as strata,
                servers.nginx(folder, origin.port, servers.ROOMY_BYTES, None, slices=True) as nginx,
            ):
                medians = []
                for cache in strata, nginx:
                    sent = []
                    for run in range(runs):
                        path = f"/clip.mp4?{cache.name}{run}"
                        view(cache, path, body)
                        sent.append(settled_bytes(log, path))
                    medians.append(statistics.median(sent) / MEGABYTE)
        ours, theirs = medians
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
