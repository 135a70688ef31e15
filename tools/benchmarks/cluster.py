#!/usr/bin/python3
"""Three nodes on a real trace: behind HAProxy, and as siblings that use ICP or summaries.

Usage: cluster.py [REQUESTS [TRACE]]    TRACE is a gzipped CSV with client, url and size columns
"""

import csv
import gzip
import http.client
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from servers import BUILD, ROOT, Server, accepts, free_port, origin, running, scratch, wait_until

NODES = 3
DEFAULT_REQUESTS = 12_000
DEFAULT_TRACE = ROOT.parent / "shared" / "traces" / "bu-1995-feb-latency.csv.gz"
CACHE_SHARE = 0.3  # of the distinct bytes, for all nodes together


@dataclass
class Setup:
    requests: list[tuple[int, str]]  # the client's number, and the path
    origin_port: int
    cache_bytes: int


def load_trace(trace: Path, count: int, files: Path) -> tuple[list[tuple[int, str]], int]:
    """Makes a sparse file for each object. Returns the requests and the distinct bytes."""
    clients: dict[str, int] = {}
    objects: dict[tuple[str, int], int] = {}
    requests = []
    with gzip.open(trace, "rt", errors="replace") as text:
        for row in itertools.islice(csv.DictReader(text), count):
            number = objects.setdefault((row["url"], int(row["size"])), len(objects))
            requests.append((clients.setdefault(row["client"], len(clients)), f"/{number}"))
    files.mkdir()
    for (_, size), number in objects.items():
        with open(files / str(number), "wb") as file:
            file.truncate(size)
    return requests, sum(size for _, size in objects)


@contextmanager
def nodes(setup: Setup, count: int, flags: Callable[[int, list[int]], list[str]]
          ) -> Iterator[list[Server]]:
    """flags() is given a node's number and the ports of all. ICP uses the same port numbers."""
    ports = [free_port() for _ in range(count)]
    with scratch() as folder, ExitStack() as stack:
        servers = []
        for number, port in enumerate(ports):
            admin_port = free_port()
            command = [BUILD / "bin" / "strata", "--listen", f"127.0.0.1:{port}", "--threads", 1,
                       "--admin", f"127.0.0.1:{admin_port}", "--access-log", "off",
                       "--origin", f"http://127.0.0.1:{setup.origin_port}", "--policy", "lru",
                       "--cache-dir", folder / str(number),
                       "--cache-size", setup.cache_bytes // count, *flags(number, ports)]
            servers.append(stack.enter_context(running("Strata", command, port, None)))
            servers[-1].admin_port = admin_port
            wait_until(lambda: accepts(admin_port), "the admin listener")
        yield servers


def replay(setup: Setup, ports: Sequence[int]) -> None:
    """Each client keeps to one of the ports."""
    connections = [http.client.HTTPConnection("127.0.0.1", port, timeout=30) for port in ports]
    for client, path in setup.requests:
        connection = connections[client % len(ports)]
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
        if response.status != 200:
            raise SystemExit(f"{path} got status {response.status}")
    for connection in connections:
        connection.close()


def totals(servers: Sequence[Server]) -> dict[str, float]:
    stats = [server.stats() for server in servers]
    return {name: sum(each[name] for each in stats) for name, value in stats[0].items()
            if isinstance(value, (int, float))}


def compare_with_one_cache(setup: Setup) -> None:
    with nodes(setup, 1, lambda number, ports: []) as servers:
        replay(setup, [servers[0].port])
        one = totals(servers)
    with nodes(setup, NODES, lambda number, ports: []) as servers:
        front = free_port()
        os.environ["STRATA_FRONT"] = f"127.0.0.1:{front}"
        for number, server in enumerate(servers, 1):
            os.environ[f"STRATA_NODE{number}"] = f"127.0.0.1:{server.port}"
        command = ["haproxy", "-db", "-f", ROOT / "samples" / "cluster" / "haproxy.cfg"]
        with running("HAProxy", command, front, None) as haproxy:
            replay(setup, [front])
            costs = [sum(server.cpu_seconds() for server in group) / len(setup.requests) * 1e6
                     for group in (servers, [haproxy])]
        three = totals(servers)
    print("| Set-up | Hit rate | Objects held |\n|---|---:|---:|")
    for name, figures in (("One cache", one), ("Three nodes behind HAProxy", three)):
        print(f"| {name} | {figures['hits'] / len(setup.requests):.4f} "
              f"| {figures['objects']:.0f} |")
    print(f"\nCPU time a request: {costs[0]:.0f} µs in the nodes, {costs[1]:.0f} µs in HAProxy.")


def run_siblings(setup: Setup, option: str, *extra: str) -> dict[str, float]:
    def flags(number: int, ports: list[int]) -> list[str]:
        peers = [f"--peer=sibling 127.0.0.1:{port} {option.format(port=port)}"
                 for port in ports if port != ports[number]]
        return [*peers, f"--icp-listen=127.0.0.1:{ports[number]}", *extra]

    with nodes(setup, NODES, flags) as servers:
        wait_until(lambda: totals(servers)["peers_alive"] == NODES * (NODES - 1), "the peers")
        replay(setup, [server.port for server in servers])
        return totals(servers)


def messages(figures: dict[str, float]) -> float:
    """All but the fetches that hit; a request and its response count as two."""
    exchanges = ("summaries_sent_whole", "summaries_sent_as_delta", "sibling_misses")
    return (figures["icp_queries_sent"] + figures["icp_replies_received"]
            + 2 * sum(figures[name] for name in exchanges))


def compare_protocols(setup: Setup) -> None:
    icp = run_siblings(setup, "icp={port}")
    summary = run_siblings(setup, "summary")
    print("\n| Siblings use | Hits at a sibling | Messages | Over ICP's |\n|---|---:|---:|---:|")
    for name, figures in (("ICP", icp), ("Summaries", summary)):
        print(f"| {name} | {figures['sibling_hits']:.0f} | {messages(figures):.0f} "
              f"| {messages(figures) / messages(icp):.3f} |")

    audited = run_siblings(setup, "summary", "--peer-audit=1")
    counts = [audited[f"peer_{truth}_{guess}"]
              for truth in ("true", "false") for guess in ("hits", "misses")]
    print("\n| True hits | True misses | False hits | False misses | True |")
    print("|---:|---:|---:|---:|---:|")
    print("".join(f"| {count:.0f} " for count in counts)
          + f"| {sum(counts[:2]) / sum(counts):.2%} |")


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_REQUESTS
    trace = Path(sys.argv[2]) if len(sys.argv) > 2 else DEFAULT_TRACE
    if not trace.exists():
        raise SystemExit(f"{trace} is absent\n{__doc__}")
    with scratch() as folder:
        requests, distinct_bytes = load_trace(trace, count, folder / "files")
        print(f"{len(requests)} requests for {distinct_bytes >> 20} MiB of objects.\n")
        with origin(folder, folder / "files") as server:
            setup = Setup(requests, server.port, int(distinct_bytes * CACHE_SHARE))
            compare_with_one_cache(setup)
            compare_protocols(setup)


if __name__ == "__main__":
    main()
