"""A site that counts the bytes that it sends, and skewed requests for its URLs."""

import itertools
import random
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ZIPF_EXPONENT = 0.8
SIGNATURES = {b"\xff\xd8\xff": "image/jpeg", b"\x89PNG": "image/png", b"GIF8": "image/gif",
              b"RIFF": "image/webp"}


def type_of(body: bytes) -> str:
    known = (name for start, name in SIGNATURES.items() if body.startswith(start))
    return next(known, "application/octet-stream")


@dataclass
class Site:
    """The path /N has the Nth of `bodies`, which repeat."""

    bodies: Sequence[bytes]
    port: int = 0
    sent: list[int] = field(default_factory=list)

    def body(self, number: int) -> bytes:
        return self.bodies[number % len(self.bodies)]


@contextmanager
def serve(bodies: Sequence[bytes], delay_seconds: float = 0) -> Iterator[Site]:
    site = Site(bodies)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            name = self.path.strip("/")
            body = site.body(int(name)) if name.isdigit() else b""
            time.sleep(delay_seconds)
            site.sent.append(len(body))
            self.send_response(200)
            self.send_header("Content-Type", type_of(body))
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


def skewed_requests(url_count: int, request_count: int, seed: int = 1) -> list[int]:
    chance = random.Random(seed)
    by_popularity = chance.sample(range(url_count), url_count)
    weights = itertools.accumulate(rank**-ZIPF_EXPONENT for rank in range(1, url_count + 1))
    return chance.choices(by_popularity, cum_weights=list(weights), k=request_count)
