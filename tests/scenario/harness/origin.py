"""A scriptable origin server on loopback that records what it is asked."""

import http.client
import http.server
import socket
import ssl
import subprocess
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from typing import Any

from .client import field_pairs


@dataclass
class Request:
    method: str
    path: str  # the target as sent, with its query
    headers: http.client.HTTPMessage
    body: bytes
    client_port: int  # tells connections apart


@dataclass
class Reply:
    """`body` is bytes, or an iterator of pieces that are sent as they come, chunked unless
    `headers` has a Content-Length. An iterator may block, or raise ConnectionError to break the
    transfer. `raw` replaces the whole response, and closes the connection after it, or after
    `then`, a function that is given the connection's two streams."""

    body: Any = b""
    headers: Any = None
    status: int = 200
    close: bool = False
    raw: Any = None
    then: Any = None


def make_certificate(folder, name="server"):
    """Returns (certificate, key): self-signed, for localhost, 127.0.0.1 and ::1."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1",
                    "-keyout", key, "-out", certificate], check=True, capture_output=True)
    return certificate, key


def _context_of(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate)
    return context


class Origin:
    def __init__(self, certificate=None, host="127.0.0.1", port=0):
        """`certificate` is what make_certificate() returns."""
        self.requests = []
        self.routes = {}
        self.fallback = lambda request: Reply(b"not found", status=404)
        self._server = _Server(self, host, port, certificate)
        self.port = self._server.server_address[1]
        self.authority = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self.base = f"{'https' if certificate else 'http'}://{self.authority}"
        threading.Thread(target=self._server.accept_all, daemon=True).start()

    def url(self, path):
        return self.base + path

    def show(self, certificate):
        """Changes the certificate for new connections, and forgets the sessions."""
        self._server.tls = _context_of(certificate)

    def route(self, path, answer):
        """`answer` is a Reply, or a function from a Request to one. A path with no query also
        matches any query. Returns the URL."""
        self.routes[path] = answer if callable(answer) else lambda request: answer
        return self.url(path)

    def serve(self, path, body, content_type="text/plain", headers=None):
        """A file that is fresh for an hour and answers 304 to its own ETag. `headers` adds to or
        replaces those fields, and None removes one. Returns the URL."""
        fields = {"Content-Type": content_type, "Cache-Control": "max-age=3600",
                  "ETag": f'"{hash(body) & 0xffffffff:x}"', **(headers or {})}
        fields = {name: value for name, value in fields.items() if value is not None}

        def answer(request):
            unchanged = "ETag" in fields and request.headers["If-None-Match"] == fields["ETag"]
            return Reply(b"", fields, 304) if unchanged else Reply(body, fields)

        return self.route(path, answer)

    def seen(self, path):
        """The requests so far for `path`, with any query if it has none."""
        return [request for request in self.requests
                if path in (request.path, request.path.partition("?")[0])]

    def answer(self, request):
        self.requests.append(request)
        route = self.routes.get(request.path) or self.routes.get(request.path.partition("?")[0])
        return (route or self.fallback)(request)

    def stop(self):
        """Also breaks open connections, so the origin is unreachable at once."""
        self._server.stop()
        assert not self._server.errors, self._server.errors[0]


class _Server(http.server.ThreadingHTTPServer):
    request_queue_size = 512

    def __init__(self, origin, host, port, certificate):
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.origin = origin
        self.errors = []
        self.connections = set()
        self.tls = certificate and _context_of(certificate)
        super().__init__((host, port), _Handler)

    def server_bind(self):
        # HTTPServer would look the address up in the DNS.
        http.server.socketserver.TCPServer.server_bind(self)

    def accept_all(self):
        while True:
            try:
                connection, address = self.socket.accept()
            except OSError:
                return
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True,
                                                  do_handshake_on_connect=False)
            self.connections.add(connection)
            self.process_request(connection, address)

    def shutdown_request(self, request):
        self.connections.discard(request)
        super().shutdown_request(request)

    def handle_error(self, request, client_address):
        if not isinstance(sys.exc_info()[1], OSError):
            self.errors.append(traceback.format_exc())

    def stop(self):
        for connection in (self.socket, *self.connections):
            try:
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
            except OSError:
                pass
        self.socket.close()


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __getattr__(self, name):
        if name.startswith("do_"):
            return self._exchange
        raise AttributeError(name)

    def log_message(self, *_):
        pass

    def _read_body(self):
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        pieces = []
        while line := self.rfile.readline():
            size = int(line.partition(b";")[0], 16)
            pieces.append(self.rfile.read(size))
            self.rfile.readline()
            if size == 0:
                return b"".join(pieces)
        raise ConnectionError("the request's body broke off")

    def _exchange(self):
        target = self.requestline.split()[1]
        request = Request(self.command, target, self.headers, self._read_body(),
                          self.client_address[1])
        reply = self.server.origin.answer(request)
        if reply.raw is None:
            self._send(reply)
        else:
            self.wfile.write(reply.raw)
            if reply.then:
                reply.then(self.rfile, self.wfile)
        self.close_connection |= reply.close or reply.raw is not None

    def _send(self, reply):
        fields = field_pairs(reply.headers)
        names = {name.lower() for name, _ in fields}
        whole = isinstance(reply.body, bytes)
        bodiless = reply.status in (204, 304)
        unframed = not bodiless and "content-length" not in names
        if unframed:
            fields.append(("Content-Length", len(reply.body)) if whole
                          else ("Transfer-Encoding", "chunked"))
        if "date" not in names:
            fields.append(("Date", self.date_time_string()))
        self.send_response_only(reply.status)
        for name, value in fields:
            self.send_header(name, value)
        self.end_headers()
        if bodiless or self.command == "HEAD":
            return
        chunked = unframed and not whole
        for piece in filter(None, [reply.body] if whole else reply.body):
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
        if chunked:
            self.wfile.write(b"0\r\n\r\n")


def trickle():
    """A body that never ends and never stalls."""
    while True:
        time.sleep(0.1)
        yield b"."
