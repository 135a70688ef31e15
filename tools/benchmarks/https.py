#!/usr/bin/python3
"""Hits of 10 KB over TLS beside nginx, in HTTP/2 and HTTP/1.1, under h2load."""

import argparse
import re
import statistics
from functools import partial

import load
import servers
from load import Result, Work
from proxy import CACHE_BYTES, interleave, write_file
from servers import Server

HIT_BYTES = 10 * 1024
CIPHER = "TLS_AES_128_GCM_SHA256"
SHAPES = {
    "HTTP/2, 32 connections of 10 streams": ["-c32", "-m10"],
    "HTTP/2, 32 connections of 1 stream": ["-c32", "-m1"],
    "HTTP/1.1, 32 connections": ["-c32", "--h1"],
}


def run(server: Server, work: Work, shape: list[str], requests: int, _round: int = 0) -> Result:
    """Every status is checked, and the bodies' bytes are added up."""
    command = ["h2load", f"-n{requests}", *shape, f"--tls13-ciphers={CIPHER}"]
    command.append(f"https://127.0.0.1:{server.port}{work.path}")
    output, cpu, client_cpu = load.run_client(server, command)
    protocol = "http/1.1" if "--h1" in shape else "h2"
    signs = [CIPHER, f"protocol: {protocol}", f" {requests} 2xx"]
    signs.append(f"({requests * work.length}) data")
    rate = re.search(r"([\d.]+) req/s", output)
    if not rate or not all(sign in output for sign in signs):
        raise SystemExit(f"{server.name} answered {work.path} wrongly:\n{output}")
    return Result.of(requests, requests / float(rate[1]), cpu, client_cpu)


def compare(caches: list[Server], work: Work, rounds: int, requests: int) -> None:
    print("| Clients | Strata, a second | ÷ nginx | For each CPU second, ÷ nginx |")
    print("|---|---:|---:|---:|")
    for title, shape in SHAPES.items():
        results = interleave(
            {cache.name: partial(run, cache, work, shape, requests) for cache in caches}, rounds
        )
        rates = [[each.per_second for each in runs] for runs in results.values()]
        thrift = [[each.per_cpu_second for each in runs] for runs in results.values()]
        cells = [title, f"{statistics.median(rates[0]):,.0f}"]
        print("|", " | ".join([*cells, load.ratio(*rates), load.ratio(*thrift)]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="default: %(default)s")
    parser.add_argument(
        "--requests", type=int, default=64_000, help="in each round; default: %(default)s"
    )
    options = parser.parse_args()
    if options.rounds < 1 or options.requests < 32:
        parser.error("it needs at least 1 round of 32 requests")
    with servers.scratch() as folder:
        files = servers.open_folder(folder / "files")
        work = write_file(files, HIT_BYTES)
        tls = servers.make_certificate(folder)
        flags = [f"--tls-cert={tls[0]}", f"--tls-key={tls[1]}"]
        with (
            servers.origin(folder, files) as origin,
            servers.strata(folder, origin.port, CACHE_BYTES, flags=flags) as strata,
            servers.nginx(folder, origin.port, CACHE_BYTES, tls=tls) as nginx,
        ):
            for cache in strata, nginx:
                run(cache, work, ["-c1"], 2)
            compare([strata, nginx], work, options.rounds, options.requests)


if __name__ == "__main__":
    main()
