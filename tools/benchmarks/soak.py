#!/usr/bin/python3
"""Mixed traffic through a small cache, from an origin that fails, with every body checked."""

import argparse
import gzip
import http.client
import os
import random
import re
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import servers
from servers import DESKTOP, MEGABYTE, PHONE, Server

OBJECTS = 3000
CLIENTS = 8
FAULT_SHARE = 0.04
SAMPLES = 10
NOISE = random.Random(0).randbytes(4 * MEGABYTE)
LIFETIMES = (
    "max-age=3600",
    "max-age=3600",
    "max-age=2",
    "max-age=1, stale-while-revalidate=9",
    "no-cache",
    "no-store",
)
photos: list[bytes] = []


def content(number: int) -> tuple[str, bytes]:
    if number % 4 == 0:
        return "image/jpeg", photos[number // 4 % len(photos)]
    if number % 4 == 1:
        return "text/plain", f"object {number} ".encode() * (1 + number % 2000)
    return "application/octet-stream", NOISE[number:number + int(2 ** (number % 211 / 10))]


class FaultyOrigin(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, format: str, *arguments: object) -> None:
        pass

    def answer(self, status: int, fields: dict[str, str], length: int) -> None:
        self.send_response(status)
        for name, value in {**fields, "Content-Length": str(length)}.items():
            self.send_header(name, value)
        self.end_headers()

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(200, {}, len(body))
        self.wfile.write(body)

    def do_GET(self) -> None:
        number = int(self.path[1:])
        kind, body = content(number)
        fields = {
            "Content-Type": kind,
            "ETag": f'"{number}"',
            "Cache-Control": LIFETIMES[number // 7 % len(LIFETIMES)],
        }
        fault = (
            random.choice(("error", "silence", "cut", "stall"))
            if random.random() < FAULT_SHARE
            else ""
        )
        self.close_connection = bool(fault)
        if fault == "error":
            self.answer(503, {"Connection": "close"}, 0)
        elif fault != "silence" and self.headers["If-None-Match"] == fields["ETag"]:
            self.answer(304, fields, len(body))
        elif fault != "silence":
            self.answer(200, fields, len(body))
            self.wfile.write(body[:len(body) // 2] if fault else body)
            time.sleep(0.6 if fault == "stall" else 0)


class QuietServer(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request: object, client_address: object) -> None:
        pass  # the proxy hangs up on what it no longer wants


def is_right(response: http.client.HTTPResponse, body: bytes, original: bytes, agent: str) -> bool:
    quality = response.getheader("Strata-Quality")
    if response.status == 206:
        bounds = re.fullmatch(r"bytes (\d+)-(\d+)/\d+", response.getheader("Content-Range", ""))
        return bool(bounds and body == original[int(bounds[1]):int(bounds[2]) + 1])
    if not quality:
        return body == original
    if response.getheader("Content-Encoding") == "gzip":
        return gzip.decompress(body) == original
    whole = body.startswith(b"\xff\xd8") and body.endswith(b"\xff\xd9")
    return bool(agent) and whole and f"original-length={len(original)}" in quality


def ask(connection: http.client.HTTPConnection, chance: random.Random) -> str:
    number = int(OBJECTS * chance.random() ** 3)
    original = content(number)[1]
    agent = chance.choice((DESKTOP, DESKTOP, DESKTOP, DESKTOP, PHONE, ""))
    fields = {"User-Agent": agent or "curl/8", "Accept-Encoding": "gzip" if agent else "identity"}
    action = chance.random()
    if action < 0.02:
        original = NOISE[:chance.randrange(MEGABYTE)]
    elif action < 0.03:
        fields["Cache-Control"] = "no-cache"
    elif action < 0.5 and not agent:
        fields["Range"] = f"bytes={chance.randrange(len(original))}-"
    method, upload = ("POST", original) if action < 0.02 else ("GET", None)
    connection.request(method, f"/{number}", upload, fields)
    response = connection.getresponse()
    if action > 0.98:
        connection.close()
        return "abandoned by the client"
    body = response.read()
    if response.status in (502, 503, 504):
        return "an error from upstream"
    return (
        "right" if response.status < 300 and is_right(response, body, original, agent) else "WRONG"
    )


def browse(strata: Server, seed: int, deadline: float) -> Counter[str]:
    chance = random.Random(seed)
    outcomes: Counter[str] = Counter()
    connection = http.client.HTTPConnection("127.0.0.1", strata.port, timeout=60)
    while time.monotonic() < deadline:
        try:
            outcomes[ask(connection, chance)] += 1
        except http.client.IncompleteRead:
            outcomes["a transfer that visibly broke"] += 1
            connection.close()
    return outcomes


def soak(strata: Server, seconds: int) -> Counter[str]:
    deadline = time.monotonic() + seconds
    print("| Seconds | Memory, MB | Descriptors | Objects |\n|---:|---:|---:|---:|")
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(browse, strata, seed, deadline) for seed in range(CLIENTS)]
        for sample in range(1, SAMPLES + 1):
            time.sleep(seconds / SAMPLES)
            descriptors = len(os.listdir(f"/proc/{strata.pid}/fd"))
            print(
                f"| {sample * seconds // SAMPLES} | {strata.memory_bytes() / MEGABYTE:.0f} |",
                end=" ",
            )
            print(f"{descriptors} | {strata.stats()['objects']:.0f} |", flush=True)
    return sum((client.result() for client in clients), Counter())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    options = parser.parse_args()
    flags = ["--memory-size", "16M", "--origin-timeout", "300ms", "--threads", "2"]
    with servers.scratch() as folder, QuietServer(("127.0.0.1", 0), FaultyOrigin) as origin:
        photos.extend(path.read_bytes() for path in servers.sample_photos(folder, 84))
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        with servers.strata(folder, origin.server_address[1], 64 * MEGABYTE, None, flags) as strata:
            outcomes = soak(strata, options.seconds)
            recodes = strata.stats()["recodes"]
        origin.shutdown()
    print("\n" + "; ".join(f"{name}: {count:,}" for name, count in outcomes.most_common()), end="")
    print(f"; recodes: {recodes:,.0f}.")
    if outcomes["WRONG"]:
        raise SystemExit("some bodies were wrong")


if __name__ == "__main__":
    main()
