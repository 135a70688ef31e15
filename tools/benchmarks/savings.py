#!/usr/bin/python3
"""The job that Strata is for: photos, skewed requests, a small disk and a slow origin."""

import argparse
import http.client
import itertools
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

import photo_site
import servers
from photo_site import Site, skewed_requests
from servers import DESKTOP, MEGABYTE, Server

DELAY_SECONDS = 0.05
URLS_PER_PHOTO = 12
CACHE_SHARE = 0.25
CLIENTS = 2
GIGABYTE = 1 << 30


def browse(cache: Server, site: Site, numbers: list[int]) -> list[tuple[float, float]]:
    """The wait and the SSIM of each request."""
    connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=60)
    results = []
    for number in numbers:
        started = time.monotonic()
        fields = {"User-Agent": DESKTOP, "Accept": "image/*"}
        connection.request("GET", f"/{number}", headers=fields)
        response = connection.getresponse()
        body = response.read()
        wait = time.monotonic() - started
        ssim = response.getheader("Strata-Quality", "").partition("ssim=")[2].partition(",")[0]
        if response.status != 200 or not (
            body.endswith(b"\xff\xd9") if ssim else body == site.body(number)
        ):
            raise SystemExit(f"{cache.name} gave a wrong answer for {number}")
        results.append((wait, float(ssim or 1)))
    connection.close()
    return results


def replay(
    title: str, starting: AbstractContextManager[Server], home: Path, site: Site, numbers: list[int]
) -> None:
    stop = threading.Event()
    with starting as cache, ThreadPoolExecutor(CLIENTS + 1) as pool:
        site.sent.clear()
        disk = pool.submit(servers.watch_disk, cache, home, stop)
        try:
            shares = pool.map(
                lambda first: browse(cache, site, numbers[first::CLIENTS]), range(CLIENTS)
            )
            waits, ssims = zip(*itertools.chain.from_iterable(shares))
        finally:
            stop.set()
        peak = "in memory" if cache.name == "Varnish" else max(disk.result())
        stats = cache.stats() if cache.admin_port else {}
    freed = stats.get("freed_bytes", 0) / GIGABYTE
    cost = f"{stats['worker_cpu_seconds'] / freed:.0f}" if freed else ""
    print(f"| {title} | {peak} | {sum(site.sent) / MEGABYTE:.0f} |", end=" ")
    print(f"{statistics.mean(waits) * 1000:.1f} | {statistics.mean(ssims):.3f} | {cost} |")


def compare(folder: Path, site: Site, request_count: int) -> None:
    url_count = len(site.bodies) * URLS_PER_PHOTO
    size = round(sum(map(len, site.bodies)) * URLS_PER_PHOTO * CACHE_SHARE / MEGABYTE) * MEGABYTE
    numbers = skewed_requests(url_count, request_count)
    print(
        f"{request_count:,} requests for {url_count:,} URLs, "
        f"and {size // MEGABYTE} MB for each cache.\n"
    )
    print("| Cache | Peak MB | Origin MB | Mean wait, ms | Mean SSIM | CPU seconds a GB freed |")
    print("|---|---:|---:|---:|---:|---:|")
    for title, mode in (("Strata", "victim"), ("Strata, `--recode off`", "off")):
        home = servers.open_folder(folder / mode)
        starting = servers.strata(home, site.port, size, None, ["--recode", mode])
        replay(title, starting, home, site, numbers)
    peers: dict[str, Callable[[Path, int, int, None], AbstractContextManager[Server]]] = {
        "nginx": servers.nginx, "Varnish": servers.varnish, "Squid": servers.squid}
    for title, start in peers.items():
        home = servers.open_folder(folder / title)
        replay(title, start(home, site.port, size, None), home, site, numbers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=4000)
    options = parser.parse_args()
    with servers.scratch() as folder:
        photos = [path.read_bytes() for path in servers.sample_photos(folder, 84)]
        with photo_site.serve(photos, DELAY_SECONDS) as site:
            compare(folder, site, options.requests)


if __name__ == "__main__":
    main()
