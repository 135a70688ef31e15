"""Serves the catalogue over HTTP and HTTPS, now and then sloppily or not at all."""

import email.utils
import gzip
import random
import re
import select
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer

from servers import make_certificate

from .catalogue import ACCOUNTS, DAY, Catalogue, Resource
from .tally import Event, Tally

TIMEOUT_SECONDS = 1  # what the proxy is to allow; a stall lasts longer
STRAY_BODY = b"These bytes answer no request. " * 40
STRAY_RESPONSE = (
    b"HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\nContent-Length: %d\r\n\r\n%b"
    % (len(STRAY_BODY), STRAY_BODY)
)
IDLE_TIMEOUT = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
CONTENT_TYPES = {
    "html": "text/html",
    "bin": "application/octet-stream",
    "jpg": "image/jpeg",
    "mp4": "video/mp4",
    "ts": "video/mp2t",
    "m3u8": "application/vnd.apple.mpegurl",
}
# Ways to send an answer, and their weights. After a failing or sloppy one the proxy may report an
# error.
GOOD_MANNERS = {"length": 800, "chunked": 100, "until close": 10}
FAILING_MANNERS = {"503": 10, "hang up": 10, "cut": 10, "cut chunks": 10, "stall": 1}
SLOPPY_MANNERS = {
    "second response": 10,
    "stray bytes": 10,
    "space before colon": 3,
    "gzip, chunked": 3,
    "chunked with a length": 3,
    "two lengths": 3,
}

Answer = tuple[int, dict[str, str], bytes]


class Origin:
    def __init__(self, catalogue: Catalogue, tally: Tally, seed: int, sloppy: bool) -> None:
        self.catalogue = catalogue
        self.tally = tally
        self.chance = random.Random(seed)
        self.manners = {**GOOD_MANNERS, **FAILING_MANNERS, **(SLOPPY_MANNERS if sloppy else {})}
        self.sloppy = sloppy
        self.certificate = self.key = Path()
        self.bases: dict[str, str] = {}  # by scheme
        self.connections: set[_Connection] = set()
        self.asked_at = 0.0
        self.first_modified = time.time() - 30 * DAY

    def disturb_idle_connections(self) -> None:
        """Call it while no client is asking: no proxy can tell stray bytes from the answer to a
        request that they cross on the wire."""
        while time.monotonic() < self.asked_at + 0.1:  # the proxy's own background fetches
            time.sleep(0.02)
        for connection in list(self.connections):
            connection.disturb()


class _Server(ThreadingTCPServer):
    request_queue_size = 256
    daemon_threads = True

    def __init__(self, origin: Origin, tls: ssl.SSLContext | None) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.origin = origin
        self._tls = tls

    def get_request(self) -> tuple[socket.socket, object]:
        peer, address = self.socket.accept()
        if self._tls:
            peer = self._tls.wrap_socket(peer, server_side=True, do_handshake_on_connect=False)
        return peer, address


class _Connection(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Server

    def log_message(self, format: str, *arguments: object) -> None:
        pass

    def handle(self) -> None:
        self.origin = self.server.origin
        self.busy = threading.Lock()
        self.unsent_body = b""  # of the last answer, if that was to a HEAD
        readable = select.poll()
        readable.register(self.connection, select.POLLIN)
        with suppress(OSError):  # the proxy hangs up on what it no longer wants
            self.handle_one_request()
            self.origin.connections.add(self)
            while not self.close_connection:
                readable.poll()
                with self.busy:
                    self.handle_one_request()
        with self.busy:
            self.close_connection = True
            self.origin.connections.discard(self)

    def disturb(self) -> None:
        if not self.busy.acquire(blocking=False):
            return
        stray = self.unsent_body[:4096] or self.origin.chance.choice(
            (STRAY_RESPONSE, STRAY_BODY, IDLE_TIMEOUT, b"")
        )
        if not self.origin.sloppy:
            stray = b""
        with suppress(OSError):
            if not self.close_connection:
                self.connection.sendall(stray)
                if stray in (IDLE_TIMEOUT, b""):
                    self.connection.shutdown(socket.SHUT_RDWR)
                self.origin.tally.count(Event.IDLE_DISTURBED)
        self.busy.release()

    def do_POST(self) -> None:
        self.origin.asked_at = time.monotonic()
        self.unsent_body = b""
        self.send((200, {}, self.rfile.read(int(self.headers["Content-Length"]))), "length")

    def do_GET(self) -> None:
        self.origin.asked_at = time.monotonic()
        resource = self.origin.catalogue.by_path.get(self.path)
        if not resource:
            self.send((404, {}, b""), "length")
            return
        manners = self.origin.manners
        manner = self.origin.chance.choices(list(manners), list(manners.values()))[0]
        if manner not in GOOD_MANNERS:
            resource.failed_at = time.monotonic()
            self.origin.tally.count(Event.ORIGIN_MISBEHAVED)
        self.send((503, {}, b"") if manner == "503" else self.answer(resource), manner)

    do_HEAD = do_GET

    def answer(self, resource: Resource) -> Answer:
        policy, asked = resource.policy, self.headers
        account = next((a for a in ACCOUNTS if asked[a.login_field] == a.secret), None)
        if not resource.admits(account):
            return 403, {}, b"members only"
        edition = resource.current(account)
        server = self.origin.chance.randrange(2) if policy.two_servers else 0
        modified = self.origin.first_modified + 60 * edition.version + 7 * server
        date = email.utils.formatdate(modified, usegmt=True)
        tag = f'"{edition.version}-{server}-{edition.owner.name if edition.owner else "all"}"'
        fields = {**policy.fields, "Last-Modified": date, "Accept-Ranges": "bytes"}
        fields["Content-Type"] = CONTENT_TYPES[resource.kind.extension]
        if policy.has_etag:
            fields["ETag"] = tag
        if policy.sets_cookie:
            fields["Set-Cookie"] = f"visit={asked['X-Request-Id']}"
        if asked["If-Match"] not in (None, tag):
            return 412, {}, b""
        if tag in asked.get("If-None-Match", "") or (
            "If-None-Match" not in asked and asked["If-Modified-Since"] == date
        ):
            return 304, fields, b""
        wanted = re.fullmatch(r"bytes=(\d*)-(\d*)", asked.get("Range", ""))
        if not wanted or asked["If-Range"] not in (None, tag, date):
            return 200, fields, bytes(edition.body)
        length = len(edition.body)
        first = int(wanted[1]) if wanted[1] else max(0, length - int(wanted[2]))
        last = min(int(wanted[2]), length - 1) if wanted[1] and wanted[2] else length - 1
        if first >= length:
            return 416, {"Content-Range": f"bytes */{length}"}, b""
        fields["Content-Range"] = f"bytes {first}-{last}/{length}"
        return 206, fields, bytes(edition.body[first:last + 1])

    def send(self, answer: Answer, manner: str) -> None:
        status, fields, body = answer
        lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}"]
        lines += [f"Date: {self.date_time_string()}", *map(": ".join, fields.items())]
        self.unsent_body = body if self.command == "HEAD" else b""
        framing, wire = _framed(body, manner)
        if self.command == "HEAD" or status == 304:
            framing, wire = [f"Content-Length: {len(body)}"] if body else [], b""
        ends = manner in ("until close", "hang up", "cut", "cut chunks", "stall", "two lengths")
        if ends:
            self.close_connection = True
            framing.append("Connection: close")
        if manner == "second response":
            wire += STRAY_RESPONSE
        elif manner == "stray bytes":
            wire += self.unsent_body[:4096] or STRAY_BODY
        if manner != "hang up":
            self.connection.sendall("\r\n".join([*lines, *framing, "", ""]).encode() + wire)
        if manner == "stall":
            time.sleep(TIMEOUT_SECONDS * 1.3)
        elif manner == "until close" and isinstance(self.connection, ssl.SSLSocket):
            self.connection.unwrap()  # without close_notify, the body might have been cut


def _chunks(body: bytes) -> bytes:
    parts = [body[start:start + 30_000] for start in range(0, len(body), 30_000)]
    return b"".join(b"%x;note=1\r\n%b\r\n" % (len(part), part) for part in parts) + b"0\r\n\r\n"


def _framed(body: bytes, manner: str) -> tuple[list[str], bytes]:
    """The fields that say where the body ends, and the bytes that follow the head."""
    length, chunked = f"Content-Length: {len(body)}", "Transfer-Encoding: chunked"
    match manner:
        case "chunked":
            return [chunked], _chunks(body)
        case "until close":
            return [], body
        case "cut" | "stall":
            return [length], body[:len(body) // 2]
        case "cut chunks":
            return [chunked], _chunks(body[:len(body) // 2]).removesuffix(b"0\r\n\r\n")
        case "space before colon":
            return ["Transfer-Encoding : chunked", "Connection: close"], _chunks(body)
        case "gzip, chunked":
            return ["Transfer-Encoding: gzip, chunked"], _chunks(gzip.compress(body, 1))
        case "chunked with a length":
            return [f"Content-Length: {len(body) // 2}", chunked], _chunks(body)
        case "two lengths":
            return [f"Content-Length: {len(body) // 2}", length], body
    return [length], body


@contextmanager
def serving(origin: Origin, folder: Path) -> Iterator[None]:
    origin.certificate, origin.key = make_certificate(folder)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(origin.certificate, origin.key)
    with _Server(origin, None) as plain, _Server(origin, tls) as secure:
        for scheme, server in (("http", plain), ("https", secure)):
            origin.bases[scheme] = f"{scheme}://127.0.0.1:{server.server_address[1]}"
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            plain.shutdown()
            secure.shutdown()
