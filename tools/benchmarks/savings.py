#!/usr/bin/python3
"""The job that Strata is for: photos, skewed requests, a small disk and a slow origin."""

import argparse
import http.client
import itertools
import random
import statistics
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import servers
from servers import DESKTOP, MEGABYTE, Server

DELAY_SECONDS = 0.05
URLS_PER_PHOTO = 12
CACHE_SHARE = 0.25
ZIPF_EXPONENT = 0.8
CLIENTS = 2
GIGABYTE = 1 << 30


@dataclass
class Site:
    photos: list[bytes]
    port: int = 0
    sent: list[int] = field(default_factory=list)

    def photo(self, number: int) -> bytes:
        return self.photos[number % len(self.photos)]


@contextmanager
def slow_origin(photos: list[bytes]) -> Iterator[Site]:
    site = Site(photos)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            name = self.path.strip("/").removesuffix(".jpg")
            body = site.photo(int(name)) if name.isdigit() else b""
            time.sleep(DELAY_SECONDS)
            site.sent.append(len(body))
            self.send_response(200)
            self.send_header("Content-Type", "image/jpeg")
            self.send_header("Cache-Control", "max-age=86400")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        site.port = server.server_address[1]
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield site
        finally:
            server.shutdown()


def skewed_requests(url_count: int, request_count: int) -> list[int]:
    chance = random.Random(1)
    by_popularity = chance.sample(range(url_count), url_count)
    weights = itertools.accumulate(rank**-ZIPF_EXPONENT for rank in range(1, url_count + 1))
    return chance.choices(by_popularity, cum_weights=list(weights), k=request_count)


def browse(cache: Server, site: Site, numbers: list[int]) -> list[tuple[float, float]]:
    """The wait and the SSIM of each request."""
    connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=60)
    results = []
    for number in numbers:
        started = time.monotonic()
        fields = {"User-Agent": DESKTOP, "Accept": "image/*"}
        connection.request("GET", f"/{number}.jpg", headers=fields)
        response = connection.getresponse()
        body = response.read()
        wait = time.monotonic() - started
        ssim = response.getheader("Strata-Quality", "").partition("ssim=")[2].partition(",")[0]
        if response.status != 200 or not (
            body.endswith(b"\xff\xd9") if ssim else body == site.photo(number)
        ):
            raise SystemExit(f"{cache.name} gave a wrong answer for {number}")
        results.append((wait, float(ssim or 1)))
    connection.close()
    return results


def watch_disk(cache: Server, folder: Path, stop: threading.Event) -> list[int]:
    """Samples the megabytes on disk, and keeps nginx's cache manager awake."""
    samples = []
    while not stop.wait(0.25):
        cache.get("/tick")
        usage = subprocess.run(["du", "-sm", folder], capture_output=True, text=True).stdout
        samples.append(int(usage.split()[0]))
    return samples


def replay(
    title: str, starting: AbstractContextManager[Server], home: Path, site: Site, numbers: list[int]
) -> None:
    stop = threading.Event()
    with starting as cache, ThreadPoolExecutor(CLIENTS + 1) as pool:
        site.sent.clear()
        disk = pool.submit(watch_disk, cache, home, stop)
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
    url_count = len(site.photos) * URLS_PER_PHOTO
    size = round(sum(map(len, site.photos)) * URLS_PER_PHOTO * CACHE_SHARE / MEGABYTE) * MEGABYTE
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
    peers = {"nginx": servers.nginx, "Varnish": servers.varnish, "Squid": servers.squid}
    for title, start in peers.items():
        home = servers.open_folder(folder / title)
        replay(title, start(home, site.port, size, None), home, site, numbers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=4000)
    options = parser.parse_args()
    with servers.scratch() as folder:
        photos = [path.read_bytes() for path in servers.sample_photos(folder, 84)]
        with slow_origin(photos) as site:
            compare(folder, site, options.requests)


if __name__ == "__main__":
    main()
