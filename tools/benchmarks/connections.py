#!/usr/bin/python3
"""What connections cost: idle ones, slow clients, and new ones to an HTTPS origin."""

import argparse
import resource
import socket
import statistics
import time
from contextlib import ExitStack
from pathlib import Path

import load
import servers
from proxy import CACHE_BYTES, interleave, misses, write_file
from servers import MEGABYTE, Server

BODY_BYTES = 1024
IDLE_CONNECTIONS = 10_000
SLOW_CLIENTS = (150, 1500)
SETTLING_SECONDS = 2


def answers(connection: socket.socket) -> bool:
    connection.sendall(b"GET /%d.bin HTTP/1.1\r\nHost: localhost\r\n\r\n" % BODY_BYTES)
    received = b""
    while len(received.partition(b"\r\n\r\n")[2]) < BODY_BYTES:
        more = connection.recv(4096)
        if not more:
            return False
        received += more
    return received.startswith(b"HTTP/1.1 200")


def measure_idle(folder: Path, files: Path) -> None:
    with ExitStack() as stack:
        origin = stack.enter_context(servers.origin(folder, files))
        strata = stack.enter_context(servers.strata(folder / "idle", origin.port, CACHE_BYTES))
        connections = [
            stack.enter_context(socket.create_connection(("127.0.0.1", strata.port), 10))
            for _ in range(IDLE_CONNECTIONS)
        ]
        errors = sum(not answers(connection) for connection in connections)
        at_once = strata.memory_bytes() / MEGABYTE
        time.sleep(3 * SETTLING_SECONDS)
        later = strata.memory_bytes() / MEGABYTE
        errors += sum(not answers(connection) for connection in connections)
        print(
            f"| {IDLE_CONNECTIONS:,} idle keep-alive connections | "
            f"{at_once:.0f} MB after the last request, then {later:.0f} MB; {errors} errors |",
            flush=True,
        )


def slow_client(strata: Server, path: str) -> socket.socket:
    """With an Ethernet's packets, so that the kernel does not take the whole body."""
    client = socket.socket()
    client.settimeout(10)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
    client.connect(("127.0.0.1", strata.port))
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client


def measure_slow(folder: Path, files: Path, count: int) -> None:
    path = write_file(files, 2 * MEGABYTE).path
    site = "add_header Cache-Control no-store; default_type application/json;"
    with ExitStack() as stack:
        origin = stack.enter_context(servers.origin(folder, files, site))
        strata = stack.enter_context(servers.strata(folder / "slow", origin.port, CACHE_BYTES))
        clients = [stack.enter_context(slow_client(strata, path)) for _ in range(count)]
        served = sum(client.recv(1024).startswith(b"HTTP/1.1 200") for client in clients)
        time.sleep(SETTLING_SECONDS)
        print(
            f"| {count:,} clients that stop reading a 2 MB `no-store` JSON | "
            f"{strata.memory_bytes() / MEGABYTE:.0f} MB; {count - served} refused |",
            flush=True,
        )


def measure_handshakes(folder: Path, files: Path, resumes: bool, rounds: int) -> None:
    """The origin closes each connection after one response."""
    tls = servers.make_certificate(servers.open_folder(folder))
    site = f"expires 1d; keepalive_timeout 0; ssl_session_tickets {'on' if resumes else 'off'};"
    work = write_file(files, BODY_BYTES)
    with ExitStack() as stack:
        port = stack.enter_context(servers.origin(folder, files, site, tls)).port
        caches = [
            stack.enter_context(servers.strata(folder, port, CACHE_BYTES, origin_ca=tls[0])),
            stack.enter_context(servers.nginx(folder, port, CACHE_BYTES, origin_ca=tls[0])),
        ]
        results = interleave({cache.name: misses(cache, work, 1) for cache in caches}, rounds)
    ours, theirs = ([1000 / run.per_cpu_second for run in runs] for runs in results.values())
    kind = "from an origin that gives tickets" if resumes else "with a full handshake"
    print(
        f"| A miss on a new HTTPS connection, {kind} | "
        f"{statistics.median(ours):.2f} ms of CPU, {load.ratio(ours, theirs)} of nginx's |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("memory", "handshakes"))
    parser.add_argument("--rounds", type=int, default=5, help="default: %(default)s")
    options = parser.parse_args()
    hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))
    print("| Measure | Result |\n|---|---:|")
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        write_file(files, BODY_BYTES)
        if options.only != "handshakes":
            measure_idle(folder, files)
            for count in SLOW_CLIENTS:
                measure_slow(folder, files, count)
        if options.only != "memory":
            for resumes in False, True:
                measure_handshakes(folder / f"resumes-{resumes}", files, resumes, options.rounds)


if __name__ == "__main__":
    main()
