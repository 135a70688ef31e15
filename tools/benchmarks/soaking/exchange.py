"""One request to a proxy, and as much of its answer as was read."""

import http.client
import math
import re
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from servers import Server

from .catalogue import Account, Resource
from .links import PATIENCE_SECONDS, Answer, Link, Route, open_link
from .proxy import Proxy


@dataclass
class Exchange:
    proxy: Proxy
    resource: Resource
    url: str
    fields: dict[str, str]
    method: str = "GET"
    upload: bytes | None = None
    account: Account | None = None
    needs_original: bool = True
    # What came of it. The status stays 0 if no answer came.
    address: str = ""
    started_at: float = 0
    status: int = 0
    answer: http.client.HTTPMessage = field(default_factory=http.client.HTTPMessage)
    body: bytes = b""
    complete: bool = False
    broke: bool = False
    hung: bool = False
    proxy_stopped: bool = False

    @property
    def redirected(self) -> bool:
        return urlsplit(self.url).path != self.resource.path

    @property
    def compressed(self) -> bool:
        return "Content-Encoding" in self.answer

    @property
    def changed(self) -> bool:
        """Whether the answer says that its bytes are not the origin's."""
        return self.compressed or "Strata-Quality" in self.answer

    @property
    def original_length(self) -> int | None:
        found = re.search(r"original-length=(\d+)", self.answer.get("Strata-Quality", ""))
        return int(found[1]) if found else None

    @property
    def place(self) -> tuple[int, int | None]:
        """Where the body starts in its representation, and the length of that if it is known."""
        found = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", self.answer.get("Content-Range", ""))
        if self.status == 206 and found:
            return int(found[1]), int(found[2])
        stated = self.answer["Content-Length"]
        return 0, len(self.body) if self.complete else int(stated) if stated else None

    def __str__(self) -> str:
        dull = ("Date", "Via", "Accept-Ranges", "Connection", "Content-Type")
        asked = "; ".join(f"{name}: {value[:48]}" for name, value in self.fields.items())
        got = "; ".join(f"{n}: {value}" for n, value in self.answer.items() if n not in dull)
        return (
            f"  {self.started_at:.3f} {self.address} > {self.method} {self.url}; {asked}\n"
            f"    < {self.status}; {got}; {len(self.body)} bytes: {self.body[:16]!r}"
        )


class Connections:
    """One user's connections, which are kept open between requests. For one thread."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._open: dict[tuple[str, str], tuple[Server, Link]] = {}

    def close(self) -> None:
        for _, link in self._open.values():
            link.close()
        self._open.clear()

    def perform(self, exchange: Exchange, share: float = math.inf) -> None:
        """Hangs up after that share of the body. Waits for a proxy that is down."""
        proxy = exchange.proxy
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (server := proxy.server):
            if time.monotonic() > deadline:
                exchange.broke = exchange.proxy_stopped = True
                return
            time.sleep(0.01)
        parts = urlsplit(exchange.url)
        is_forward = proxy.name == "forward"
        tunnel = parts.netloc if is_forward and proxy.ends_tls and parts.scheme == "https" else ""
        link = self._link(server, bool(tunnel) if is_forward else proxy.ends_tls, tunnel)
        target = exchange.url if is_forward and not tunnel else parts.path
        exchange.address, exchange.started_at = self.address, time.monotonic()
        try:
            fields = {"Host": parts.netloc, **exchange.fields}
            _read(link.ask(exchange.method, target, fields, exchange.upload), exchange, share)
        except (OSError, http.client.HTTPException) as error:
            exchange.broke, exchange.hung = True, isinstance(error, TimeoutError)
            link.close()
        exchange.proxy_stopped = proxy.server is not server
        link.end_exchange(exchange.complete)

    def _link(self, server: Server, secure: bool, tunnel: str) -> Link:
        known = self._open.get((server.name, tunnel))
        if known and known[0] is server:
            return known[1]
        if known:
            known[1].close()
        link = open_link(Route(server.port, self.address, secure, tunnel))
        self._open[server.name, tunnel] = server, link
        return link


def _read(response: Answer, exchange: Exchange, share: float) -> None:
    exchange.status, exchange.answer = response.status, response.headers
    length = response.length
    wanted = math.inf
    if share < 1 and response.status in (200, 206):
        wanted = int(share * (length or 30_000)) + 1
    body = bytearray()
    try:
        while len(body) < wanted:
            part = response.read(int(min(wanted - len(body), 1 << 18)))
            if not part:
                exchange.complete = length in (None, len(body))
                exchange.broke = not exchange.complete
                return
            body += part
        exchange.complete = len(body) == length
    finally:
        exchange.body = bytes(body)
