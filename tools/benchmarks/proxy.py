#!/usr/bin/python3
"""Hits and misses beside nginx, Varnish and Squid; and hits on media beside plain ones."""

import argparse
import random
import shutil
import statistics
import subprocess
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from operator import attrgetter
from pathlib import Path

import chart
import load
import servers
from load import Result, Work
from servers import DESKTOP, MEGABYTE, PHONE, Server

CACHE_BYTES = 8192 * MEGABYTE
SIZES = {
    "Memory hits, 10 KB": 10 * 1024,
    "Hits, 200 KB": 200 * 1024,
    "Disk hits, 2 MB": 2 * MEGABYTE,
}
SLICED_BYTES = 20 * MEGABYTE
MISS_BYTES = 10 * 1024
PEERS = ("nginx", "Varnish", "Squid")
Trial = Callable[[int], Result]
Client = Callable[[Server, Work, int], Result]
CLIENTS: dict[str, Client] = {"light": load.run, "wrk": load.run_wrk}
Starter = Callable[[Path, int, int], AbstractContextManager[Server]]


def interleave(trials: dict[str, Trial], rounds: int) -> dict[str, list[Result]]:
    """Each round starts with another trial, so that none always follows the same one."""
    results: dict[str, list[Result]] = {name: [] for name in trials}
    names = list(trials)
    for number in range(rounds):
        turn = number % len(names)
        for name in names[turn:] + names[:turn]:
            results[name].append(trials[name](number))
    return results


def write_file(files: Path, size: int) -> Work:
    (files / f"{size}.bin").write_bytes(random.Random(size).randbytes(size))
    return Work(f"/{size}.bin", size)


def hits(server: Server, work: Work, seconds: int, client: Client = load.run) -> Trial:
    for _ in range(2):  # the first hit may check the stored body
        server.get(work.path, work.agent)
    return lambda _: client(server, work, seconds)


def misses(server: Server, work: Work, seconds: int, client: Client = load.run) -> Trial:
    many = 10_000_000
    return lambda number: client(
        server, Work(work.path, work.length, "", number * many, many), seconds
    )


def print_peer_row(title: str, results: dict[str, list[Result]]) -> chart.Group:
    rates = {name: [result.per_second for result in runs] for name, runs in results.items()}
    thrift = {name: [result.per_cpu_second for result in runs] for name, runs in results.items()}
    best_thrift = [max(pair) for pair in zip(thrift["nginx"], thrift["Varnish"])]
    cells = [title, f"{statistics.median(rates['Strata']):,.0f}"]
    cells += [load.ratio(rates["Strata"], rates[peer]) for peer in PEERS]
    cells.append(load.ratio(thrift["Strata"], best_thrift))
    cells.append(f"{statistics.median(run.client_load for run in results['Strata']):.0%}")
    print("|", " | ".join(cells), "|", flush=True)
    medians: dict[str, float] = {name: statistics.median(runs) for name, runs in rates.items()}
    return title, {name: rate / max(medians.values()) for name, rate in medians.items()}


def compare_with_peers(
    folder: Path, files: Path, origin: Server, rounds: int, seconds: int, client: Client
) -> list[chart.Group]:
    groups = []
    print(
        "| Work | Strata, a second | ÷ nginx | ÷ Varnish | ÷ Squid | "
        "For each CPU second, ÷ the better of nginx and Varnish | The client's core, with Strata |"
    )
    print("|---|---:|---:|---:|---:|---:|---:|")
    # wrk would be cut off in the middle of such long responses.
    sizes = {**SIZES, "Hits in slices, 20 MB": SLICED_BYTES} if client is load.run else SIZES
    with ExitStack() as stack:
        starters: list[Starter] = [servers.strata, servers.nginx, servers.varnish, servers.squid]
        caches = [
            stack.enter_context(start(folder, origin.port, CACHE_BYTES)) for start in starters
        ]
        for title, size in sizes.items():
            work = write_file(files, size)
            trials = {cache.name: hits(cache, work, seconds, client) for cache in caches}
            groups.append(print_peer_row(title, interleave(trials, rounds)))
        work = write_file(files, MISS_BYTES)
        trials = {cache.name: misses(cache, work, seconds, client) for cache in caches}
        results = interleave(trials, rounds)
        if caches[0].stats()["objects"] < sum(result.requests for result in results["Strata"]):
            raise SystemExit("Strata did not store every miss")
        groups.append(print_peer_row("Misses that are stored, 10 KB", results))
    return groups


def compare_with_revision(
    revision: str, folder: Path, files: Path, origin: Server, rounds: int, seconds: int
) -> None:
    built = subprocess.run(
        [servers.ROOT / "tools/build-revision", revision], stdout=subprocess.PIPE, text=True
    )
    if built.returncode:
        raise SystemExit(built.returncode)
    build = Path(built.stdout.strip())
    print(f"| Work | A second | ÷ {revision} | For each CPU second | ÷ {revision} |")
    print("|---|---:|---:|---:|---:|")
    with (
        servers.strata(folder / "now", origin.port, CACHE_BYTES) as now,
        servers.strata(folder / "then", origin.port, CACHE_BYTES, build=build) as then,
    ):
        for title, size in SIZES.items():
            work = write_file(files, size)
            trials = {"now": hits(now, work, seconds), "then": hits(then, work, seconds)}
            results = interleave(trials, rounds)
            cells = [title]
            for measure in (attrgetter("per_second"), attrgetter("per_cpu_second")):
                ours, theirs = ([measure(run) for run in results[name]] for name in trials)
                cells += [f"{statistics.median(ours):,.0f}", load.ratio(ours, theirs)]
            print("|", " | ".join(cells), "|", flush=True)


def changed_photo(strata: Server, path: str, agent: str) -> Work:
    strata.get(path, agent)
    strata.settle()
    response, body = strata.get(path, agent)
    if not response.getheader("Strata-Quality"):
        raise SystemExit(f"{path} came back unchanged")
    return Work(path, len(body), agent)


def keep_workers_busy(strata: Server, path: str, stop: threading.Event) -> None:
    while not stop.wait(0.05):
        if strata.stats()["pending_jobs"] < 8:
            strata.get(f"{path}?{random.random()}", DESKTOP)


def hits_while_recoding(strata: Server, work: Work, photo: str, seconds: int) -> Result:
    stop = threading.Event()
    for _ in range(8):
        strata.get(f"{photo}?{random.random()}", DESKTOP)
    feeder = threading.Thread(target=keep_workers_busy, args=(strata, photo, stop))
    feeder.start()
    try:
        result = load.run(strata, work, seconds)
        if not strata.stats()["pending_jobs"]:
            raise SystemExit("the workers ran out of work")
    finally:
        stop.set()
        feeder.join()
    strata.settle()
    return result


def compare_media(folder: Path, files: Path, origin: Server, rounds: int, seconds: int) -> None:
    photos = sorted(servers.sample_photos(folder, 84), key=lambda photo: photo.stat().st_size)
    shutil.copyfile(photos[len(photos) // 2], files / "photo.jpg")
    shutil.copyfile(photos[-1], files / "large.jpg")
    flags = ["--recode", "early"]
    print("\n| Work | ÷ Strata's own |\n|---|---:|")
    with servers.strata(folder / "media", origin.port, CACHE_BYTES, flags=flags) as strata:
        cases = {
            "a recoded JPEG": ("/photo.jpg", DESKTOP),
            "a phone's variant": ("/large.jpg", PHONE),
        }
        for title, (path, agent) in cases.items():
            work = changed_photo(strata, path, agent)
            plain = write_file(files, work.length)
            trials = {"media": hits(strata, work, seconds), "plain": hits(strata, plain, seconds)}
            rates = {
                name: [r.per_second for r in runs]
                for name, runs in interleave(trials, rounds).items()
            }
            print(
                f"| Hits on {title} ({work.length // 1024} KB), ÷ plain hits of that size |",
                end=" ",
            )
            print(load.ratio(rates["media"], rates["plain"]), "|", flush=True)

        work = write_file(files, 10 * 1024)
        trials = {
            "idle": hits(strata, work, seconds),
            "busy": lambda _: hits_while_recoding(strata, work, "/large.jpg", seconds),
        }
        waits = {
            name: [r.p99_ms for r in runs] for name, runs in interleave(trials, rounds).items()
        }
        print("| 99th percentile of hits while the workers recode flat out, ÷ when idle |", end=" ")
        print(load.ratio(waits["busy"], waits["idle"]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=1, help="of each trial")
    parser.add_argument("--client", choices=CLIENTS, default="light", help="beside the peers")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--only", choices=("peers", "media"))
    part.add_argument("--against", metavar="REVISION", help="only compare hits with that commit's")
    parser.add_argument("--plot", type=Path, metavar="SVG_FILE")
    options = parser.parse_args()
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        with servers.origin(folder, files) as origin:
            if options.against:
                compare_with_revision(
                    options.against, folder, files, origin, options.rounds, options.seconds
                )
                return
            if options.only != "media":
                groups = compare_with_peers(
                    folder, files, origin, options.rounds, options.seconds, CLIENTS[options.client]
                )
                if options.plot:
                    caption = "Requests a second, as a share of the fastest"
                    options.plot.write_text(chart.bars(caption, groups))
            if options.only != "peers":
                compare_media(folder, files, origin, options.rounds, options.seconds)


if __name__ == "__main__":
    main()
