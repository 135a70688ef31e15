#!/usr/bin/python3
"""How much each way of prefetching cuts a visitor's wait, with 100 ms of delay at the origin."""

import http.server
import random
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from servers import fetch, scratch, strata

DELAY_SECONDS = 0.1
THINK_SECONDS = 0.4
PAGES = 40
IMAGES = 8  # on each page, besides one style sheet for all
CLICKS = (8, 4, 2, 1, 1)  # how often each of a page's links is taken
CONNECTIONS = 6  # a browser's
BODY = bytes(20_000)
CACHE_BYTES = PAGES * (IMAGES + 1) * len(BODY) // 3
WARM_UP_VIEWS = 120
MEASURED_VIEWS = 40
SEGMENTS = 30

Client = Callable[[int], float]  # takes a port, and returns the seconds that it waited
delayed = threading.Event()


def links(page: int) -> list[int]:
    return random.Random(page).sample([other for other in range(PAGES) if other != page],
                                      len(CLICKS))


def parts(page: int) -> list[str]:
    return ["/style.css"] + [f"/{page}/{number}.bin" for number in range(IMAGES)]


def urls(page: int) -> list[str]:
    return [f"/{page}.html", *parts(page)]


def walk(views: int, seed: int) -> list[int]:
    chance = random.Random(seed)
    pages = [0]
    while len(pages) < views:
        pages += chance.choices(links(pages[-1]), CLICKS)
    return pages


class Site(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if delayed.is_set():
            time.sleep(DELAY_SECONDS)
        body = BODY
        self.send_response(200)
        if self.path.endswith(".html"):
            page = int(Path(self.path).stem)
            body = ("".join(f"<img src={part}>" for part in parts(page))
                    + "".join(f"<a href=/{link}.html></a>" for link in links(page))).encode()
            # The server knows which two links are taken most.
            hints = [f"<{url}>; rel=prefetch" for link in links(page)[:2] for url in urls(link)]
            self.send_header("Link", ", ".join(hints))
            self.send_header("Content-Type", "text/html")
        elif self.path.endswith(".m3u8"):
            segments = "".join(f"#EXTINF:2,\n{number}.bin\n" for number in range(SEGMENTS))
            body = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{segments}#EXT-X-ENDLIST\n".encode()
        self.send_header("Cache-Control", "max-age=86400")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        pass


class SiteServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 256

    def handle_error(self, request: object, client_address: object) -> None:
        """A proxy that stops breaks off its prefetches."""
        if not isinstance(sys.exc_info()[1], ConnectionError):
            raise


def browse(port: int, pages: Sequence[int], think_seconds: float) -> float:
    """The seconds from each click until the page's last part is in, added up."""
    waited = 0.0
    with ThreadPoolExecutor(CONNECTIONS) as browser:
        for page in pages:
            time.sleep(think_seconds)
            start = time.monotonic()
            fetch(port, f"/{page}.html", {})
            list(browser.map(lambda part: fetch(port, part, {}), parts(page)))
            waited += time.monotonic() - start
    return waited


def visit(port: int) -> float:
    return browse(port, walk(MEASURED_VIEWS, seed=2), THINK_SECONDS)


def play(port: int) -> float:
    waited = 0.0
    for path in ["/film/list.m3u8"] + [f"/film/{number}.bin" for number in range(SEGMENTS)]:
        start = time.monotonic()
        fetch(port, path, {})
        waited += time.monotonic() - start
        time.sleep(THINK_SECONDS)
    return waited


class Trials:
    """Runs side by side, each with a proxy of its own. The delay starts once all are warm."""

    def __init__(self, origin_port: int, count: int) -> None:
        self.origin_port = origin_port
        self.all_warm = threading.Barrier(count, delayed.set, timeout=300)

    def direct(self, client: Client) -> float:
        self.all_warm.wait()
        return client(self.origin_port)

    def proxied(self, flags: list[str], warm: bool, client: Client) -> tuple[float, float]:
        """Returns the wait, and the share of the prefetched bytes that was used."""
        flags = ["--threads=1", "--policy=lru", *flags]
        with scratch() as home, strata(home, self.origin_port, CACHE_BYTES, None, flags) as proxy:
            if warm:
                browse(proxy.port, walk(WARM_UP_VIEWS, seed=1), 0)
            before = proxy.stats() if warm else {}
            self.all_warm.wait()
            waited = client(proxy.port)
            fetched, used = (proxy.stats()[name] - before.get(name, 0)
                             for name in ("prefetched_bytes", "prefetched_bytes_used"))
        return waited, min(used / fetched, 1) if fetched else 0


def write_lists(folder: Path) -> None:
    (folder / "list").write_text("".join(
        f"{url}\n" for page in [0, *links(0)] for url in urls(page)))
    (folder / "log").write_text("".join(
        f'c - - [01/Jan/2026:00:00:00 +0000] "GET {url} HTTP/1.1" 200 1\n'
        for page in walk(WARM_UP_VIEWS, seed=1) for url in urls(page)))


def main() -> None:
    with scratch() as folder, SiteServer(("127.0.0.1", 0), Site) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        write_lists(folder)
        cases: list[tuple[str, list[str], bool, Client]] = [("Caching alone", [], True, visit)]
        cases += [(f"`{methods}`", [f"--prefetch={methods}"], True, visit)
                  for methods in ("images", "images,links", "ngram", "hints", "all")]
        cases += [
            ("Cold start, caching alone", [], False, visit),
            ("Cold start, `--prefetch-list`", [f"--prefetch-list={folder}/list"], False, visit),
            ("Cold start, `--prefetch-log`",
             [f"--prefetch-log={folder}/log", "--prefetch-top=90"], False, visit),
            ("Video, `hls`", ["--prefetch=hls"], False, play),
        ]
        trials = Trials(site.server_address[1], len(cases) + 2)
        with ThreadPoolExecutor(len(cases) + 2) as pool:
            direct = {client: pool.submit(trials.direct, client)
                      for client in {case[-1] for case in cases}}
            results = [pool.submit(trials.proxied, *case[1:]) for case in cases]
        site.shutdown()
    print("| Method | Wait cut, against no proxy | Prefetched bytes used |\n|---|---:|---:|")
    for (name, flags, _, client), result in zip(cases, results):
        waited, used = result.result()
        print(f"| {name} | {1 - waited / direct[client].result():.0%} "
              f"| {f'{used:.0%}' if flags else ''} |")


if __name__ == "__main__":
    main()
