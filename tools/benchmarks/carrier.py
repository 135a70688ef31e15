#!/usr/bin/python3
"""What Strata saves by default on a carrier's mix of phones, desktops and apps, and at what cost.

Origin bytes are given as a share of those of the same proxy changing nothing."""

import argparse
import csv
import http.client
import statistics
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import carrier_traffic
import photo_site
import servers
import web_pictures
from carrier_traffic import CASES, Case, Client, Traffic
from photo_site import Site
from servers import MEGABYTE, Server

UNPAUSED_CLIENTS = 4
UNCHANGED = ["--recode", "off", "--variants=off"]
Starter = Callable[[Path, int, int], AbstractContextManager[Server]]


@dataclass
class Answer:
    wait: float
    asked_bytes: int
    got_bytes: int
    score: float | None  # None unless the picture was changed and scored


@dataclass
class Run:
    answers: list[Answer]
    origin_bytes: int
    cpu_seconds: float


def ask(connection: http.client.HTTPConnection, site: Site, url: int, client: Client) -> Answer:
    started = time.monotonic()
    fields = {"User-Agent": client.agent, "Accept": client.accept}
    connection.request("GET", f"/{url}", headers=fields)
    response = connection.getresponse()
    body = response.read()
    wait = time.monotonic() - started
    quality = response.getheader("Strata-Quality", "")
    original = site.body(url)
    may_differ = quality and not client.needs_original
    is_right = len(body) < len(original) if may_differ else body == original
    if response.status != 200 or not is_right:
        raise SystemExit(f"/{url} gave a wrong answer to {client.agent}")
    score = quality.partition("ssimulacra2=")[2].partition(",")[0]
    return Answer(wait, len(original), len(body), float(score) if score else None)


def browse(
    cache: Server, site: Site, requests: list[tuple[int, Client]], pauses: bool
) -> list[Answer]:
    def one_client(share: list[tuple[int, Client]]) -> list[Answer]:
        connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=60)
        answers = []
        for url, client in share:
            answers.append(ask(connection, site, url, client))
            if pauses and cache.admin_port:
                cache.settle()
            elif pauses:
                time.sleep(0.01)  # nginx evicts in the background, once a second
        connection.close()
        return answers

    count = 1 if pauses else UNPAUSED_CLIENTS
    with ThreadPoolExecutor(count) as pool:
        shares = pool.map(one_client, [requests[first::count] for first in range(count)])
        return [answer for share in shares for answer in share]


def replay(start: Starter, site: Site, traffic: Traffic, size: int, pauses: bool) -> Run:
    warm_up, counted = traffic.requests[:traffic.warm_up], traffic.requests[traffic.warm_up:]
    stop = threading.Event()
    with servers.scratch() as home, start(home, site.port, size) as cache:
        if not cache.admin_port:
            threading.Thread(target=servers.watch_disk, args=(cache, home, stop)).start()
        try:
            browse(cache, site, warm_up, pauses)
            site.sent.clear()
            answers = browse(cache, site, counted, pauses)
        finally:
            stop.set()
        return Run(answers, sum(site.sent), cache.cpu_seconds())


def simulate(traffic: Traffic, size: int, count: int) -> float:
    """The origin bytes of the first `count` requests, with the proxy's settings."""
    with servers.scratch() as folder:
        with (folder / "trace.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "url", "size", "content_type", "user_agent"])
            for second, (url, client) in enumerate(traffic.requests[:count]):
                body = traffic.bodies[url]
                kind = photo_site.type_of(body)
                writer.writerow([second, f"/{url}", len(body), kind, client.agent])
        command = [str(servers.BUILD / "bin" / "strata-sim"), str(folder / "trace.csv")]
        command += ["--size", str(size), "--policy", "soft", "--recode", "victim", "--csv", "-"]
        command += ["--clients", "log", "--removal", "watermarks"]
        command += ["--block-size", "4K", "--object-overhead", "432"]
        table = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return float(next(csv.DictReader(table.splitlines()))["origin_bytes"])


def room_for_objects(site: Site, size: int) -> int:
    """What the proxy's index and folders leave of `size`."""
    with servers.scratch() as home, strata([])(home, site.port, size) as cache:
        stats = cache.stats()
        return size - int(stats.get("charged_bytes", stats["disk_bytes"]))


def strata(flags: list[str], build: Path = servers.BUILD) -> Starter:
    return lambda home, port, size: servers.strata(home, port, size, None, flags, build)


def caches(options: argparse.Namespace) -> Iterator[tuple[str, Starter]]:
    yield "Nothing changed", strata(UNCHANGED)
    yield "Strata", strata(options.flag)
    if options.against:
        yield "The other build", strata([], options.against)
    if options.peers:
        yield "`lru`, nothing changed", strata([*UNCHANGED, "--policy", "lru"])
        yield "nginx", lambda home, port, size: servers.nginx(home, port, size, None)


def print_row(title: str, run: Run, plain: Run) -> None:
    answers = run.answers
    delivered = sum(each.got_bytes for each in answers) / sum(each.asked_bytes for each in answers)
    scores = [each.score for each in answers if each.score is not None]
    waits = [each.wait * 1000 for each in answers]
    cells = [f"{run.origin_bytes / plain.origin_bytes:.3f}", f"{delivered:.3f}"]
    cells += [f"{min(scores):.1f}", f"{statistics.median(scores):.1f}"] if scores else ["", ""]
    cells += [f"{statistics.mean(waits):.1f}", f"{statistics.quantiles(waits, n=100)[-1]:.0f}"]
    print(f"| {title} | {' | '.join(cells)} | {run.cpu_seconds:.0f} |", flush=True)


def replay_jpegs_alone(traffic: Traffic, size: int, case: Case, flags: list[str]) -> Run:
    bodies = [body if photo_site.type_of(body) == "image/jpeg" else bytes(len(body))
              for body in traffic.bodies]
    with photo_site.serve(bodies) as site:
        return replay(strata(flags), site, traffic, size, case.pauses)


def compare(title: str, traffic: Traffic, case: Case, options: argparse.Namespace) -> None:
    size = round(sum(map(len, traffic.bodies)) * case.cache_share)
    print(f"\n{title}: {len(traffic.requests):,} requests, {size / MEGABYTE:.1f} MB of cache\n")
    print("| Cache | Origin bytes | Bytes delivered | Lowest score | Median score |", end=" ")
    print("Mean wait, ms | 99th percentile | CPU seconds |\n|---|" + "---:|" * 7)
    runs = []
    with photo_site.serve(traffic.bodies) as site:
        for name, start in caches(options):
            runs.append(replay(start, site, traffic, size, case.pauses))
            print_row(name, runs[-1], runs[0])
        room = room_for_objects(site, size)
    if options.web_formats:
        jpegs_alone = replay_jpegs_alone(traffic, size, case, options.flag)
        print_row("Strata, changing only JPEGs", jpegs_alone, runs[0])
    if case.pauses and not options.flag:
        predicted = simulate(traffic, room, len(traffic.requests))
        predicted -= simulate(traffic, room, traffic.warm_up)
        print(f"\nSimulated origin bytes ÷ Strata's: {predicted / runs[1].origin_bytes:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["carrier"],
                        help=", ".join(CASES).replace("%", "%%"))
    parser.add_argument("--photos", nargs="+", choices=["all", "smaller"],
                        default=["all", "smaller"])
    parser.add_argument("--trace", type=Path, help="a real trace, in place of skewed requests")
    parser.add_argument("--web-formats", action="store_true",
                        help="PNG, GIF and WebP too, in the web's shares")
    parser.add_argument("--requests", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--against", type=Path, help="another release's build folder")
    parser.add_argument("--peers", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--flag", action="append", default=[],
                        help="for Strata, as --flag=--policy=lru")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()!r}")
    with servers.scratch() as folder:
        every = [path.read_bytes() for path in servers.sample_photos(folder, 84)]
    sets = {"all": every, "smaller": sorted(every, key=len)[: len(every) // 2]}
    for name in options.cases:
        case = CASES[name]
        if options.trace:
            traffic = carrier_traffic.from_trace(
                options.trace, every, case, options.requests, options.seed
            )
            compare(f"{name}, {options.trace.name}", traffic, case, options)
            continue
        for photos in options.photos:
            files = sets[photos]
            if options.web_formats:
                files = web_pictures.in_web_shares(files, carrier_traffic.URL_COUNT)
            traffic = carrier_traffic.generated(files, case, options.requests, options.seed)
            compare(f"{name}, {photos} photos", traffic, case, options)


if __name__ == "__main__":
    main()
