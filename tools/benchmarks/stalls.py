#!/usr/bin/python3
"""The longest hit while something slow goes on, in medians of the hits before it, and the time
under the store's lock. One client asks for one object after another, from one serving thread."""

import argparse
import gc
import http.client
import os
import shutil
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import Event
from pathlib import Path

import load
import servers
from load import Work
from servers import MEGABYTE, Server

BODY_BYTES = 1024
CACHE_BYTES = 16384 * MEGABYTE
PURGED_OBJECTS = 40_000
QUIET_SECONDS = 1
POLL_SECONDS = 0.5  # asking more often would be a load of its own
SILENT_ADDRESS = "127.53.1.1"
SILENT_NAME = "silent.test"
stop = Event()


def ask_until_stopped(port: int) -> list[tuple[float, float]]:
    """When each hit began, and how long it took."""
    os.sched_setaffinity(0, {servers.CLIENT_CORE})
    gc.disable()  # its pauses would count as the proxy's
    waits = []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        while not stop.is_set():
            started = time.monotonic()
            connection.sendall(b"GET /hot.bin HTTP/1.1\r\nHost: localhost\r\n\r\n")
            received = b""
            while len(received.partition(b"\r\n\r\n")[2]) < BODY_BYTES:
                more = connection.recv(4096)
                if not more:
                    raise SystemExit("a hit broke off")
                received += more
            waits.append((started, time.monotonic() - started))
    return waits


def longest_hit(strata: Server, action: Callable[[], object]) -> str:
    stop.clear()
    with ProcessPoolExecutor(1) as pool:
        asking = pool.submit(ask_until_stopped, strata.port)
        time.sleep(QUIET_SECONDS)
        began = time.monotonic()
        action()
        while strata.stats()["pending_jobs"]:
            time.sleep(POLL_SECONDS)
        stop.set()
        waits = asking.result()
    median = statistics.median(wait for started, wait in waits if started < began)
    longest = max(wait for started, wait in waits if started + wait >= began)
    return f"{longest / median:,.0f} ({longest * 1000:.1f} ms)"


def send(port: int, method: str, path: str, host: str = "localhost", status: int = 200) -> bytes:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
    connection.request(method, path, headers={"Host": host})
    response = connection.getresponse()
    if response.status != status:
        raise SystemExit(f"{method} {path} gave {response.status}")
    return response.read()


def fill(strata: Server, path: str, count: int) -> None:
    command = ["curl", "--no-progress-meter", "--fail", "--parallel"]
    command.append(f"http://127.0.0.1:{strata.port}{path}?[1-{count}]")
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


@contextmanager
def silent_name_server(folder: Path) -> Iterator[list[str]]:
    """Gives a wrapper for a program that is to ask it. That is empty without root."""
    if os.geteuid() != 0:
        yield []
        return
    settings = folder / "resolv.conf"
    settings.write_text(f"nameserver {SILENT_ADDRESS}\n")
    script = 'mount --bind "$0" /etc/resolv.conf; exec "$@"'
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind((SILENT_ADDRESS, 53))
        yield ["unshare", "--mount", "sh", "-ec", script, str(settings)]


def make_other_files(folder: Path) -> Path:
    folder.mkdir()
    for number in range(PURGED_OBJECTS):
        (folder / str(number)).write_bytes(b"x" * BODY_BYTES)
    return folder


def measure(folder: Path, origin: Server, count: int, build: Path) -> dict[str, str]:
    folder.mkdir()
    config = folder / "strata.conf"
    config.write_text(f"cache-size = {CACHE_BYTES}\n")
    flags = ["--threads", "1", "--peer-allow", "127.0.0.1", "--config", str(config)]
    with (
        silent_name_server(folder) as wrapper,
        servers.strata(
            folder,
            origin.port,
            None,
            None,
            flags + (["--origin", f"{SILENT_NAME}=http://{SILENT_NAME}"] if wrapper else []),
            build,
            wrapper=wrapper,
        ) as strata,
    ):

        def shrink() -> None:
            config.write_text(f"cache-size = {count * 1024}\n")
            os.kill(strata.pid, signal.SIGHUP)
            servers.wait_until(lambda: strata.stats()["reloads"], "the reload")

        fill(strata, "/kept.bin", count)
        fill(strata, "/purged.bin", PURGED_OBJECTS)
        strata.settle()
        others = make_other_files(folder / "others")
        os.sync()
        actions: dict[str, Callable[[], object]] = {
            "Nothing, for 10 s": lambda: time.sleep(10),
            f"`rm` of {PURGED_OBJECTS:,} other files": lambda: subprocess.run(["rm", "-r", others]),
            f"A purge of {PURGED_OBJECTS:,} more": lambda: send(strata.port, "PURGE", "/purged*"),
            "A search": lambda: send(strata.admin_port, "GET", "/api/objects?q=kept"),
            "A digest": lambda: send(strata.port, "GET", "/squid-internal-periodic/store_digest"),
            "Shrinking to a quarter": shrink,
        }
        if wrapper:
            actions["A silent DNS server"] = lambda: send(strata.port, "GET", "/", SILENT_NAME, 504)
        results = {name: longest_hit(strata, action) for name, action in actions.items()}
    shutil.rmtree(folder)
    return results


def report_lock(strata: Server, name: str, work: Work) -> None:
    before = strata.stats()
    requests = load.run(strata, work, 2).requests
    after = strata.stats()
    holds = after["store_lock_holds"] - before["store_lock_holds"]
    seconds = after["store_lock_seconds"] - before["store_lock_seconds"]
    print(f"| {name} | {holds / requests:.3f} | {seconds / requests * 1e9:,.0f} |", flush=True)


def measure_lock(folder: Path, origin: Server) -> None:
    print("\n| For each | Holds of the store's lock | Nanoseconds under it |\n|---|---:|---:|")
    with servers.strata(folder / "memory", origin.port, CACHE_BYTES) as strata:
        report_lock(strata, "Stored miss", Work("/kept.bin", BODY_BYTES, count=10**9))
        spread = Work("/kept.bin", BODY_BYTES, count=5000, shuffled=True)
        load.run(strata, spread, 1)
        report_lock(strata, "Hit in memory, among 5,000 objects", spread)
    flags = ["--memory-size", "0"]
    with servers.strata(folder / "memory", origin.port, CACHE_BYTES, flags=flags) as strata:
        report_lock(strata, "Hit from a file", spread)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, nargs="+", default=[30_000, 300_000])
    parser.add_argument("--build", type=Path, help="another release's; leaves out the lock")
    options = parser.parse_args()
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        for name in ("hot", "kept", "purged"):
            (files / f"{name}.bin").write_bytes(b"x" * BODY_BYTES)
        with servers.origin(folder, files) as origin:
            build = options.build or servers.BUILD
            columns = [measure(folder / str(n), origin, n, build) for n in options.objects]
            print("| During |", " | ".join(f"{n:,} objects" for n in options.objects), "|")
            print("|---|" + "---:|" * len(columns))
            for name in columns[0]:
                print(f"| {name} |", " | ".join(column[name] for column in columns), "|")
            if not options.build:
                measure_lock(folder, origin)


if __name__ == "__main__":
    main()
