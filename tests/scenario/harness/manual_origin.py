"""An origin that does nothing by itself. The test takes each request and writes each byte of the
answer, so it decides what happens on which connection, and in what order."""

import contextlib
import http.client
import io
import select
import socket
import ssl
import struct

from .waiting import TIMEOUT


def cacheable(body, *lines):
    """The bytes of a response that is fresh for an hour."""
    head = ["HTTP/1.1 200 OK", "Cache-Control: max-age=3600", f"Content-Length: {len(body)}"]
    return "\r\n".join([*head, *lines, "", ""]).encode() + body


@contextlib.contextmanager
def unanswered_port(host="127.0.0.1", port=0):
    """A port at which a connection attempt hangs, because the listener's queue is full."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family, backlog=0) as server:
        with socket.create_connection(server.getsockname()[:2]):
            yield server.getsockname()[1]


class OriginConnection:
    """`method`, `target` and `headers` are those of its latest request."""

    def __init__(self, connection, context):
        self.socket = connection
        self.socket.settimeout(TIMEOUT)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.method = self.target = self.headers = self.tls = None
        self._received = b""
        if context:
            self.start_tls(context)

    def start_tls(self, context):
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._complete(self.tls.do_handshake)

    def _complete(self, operation):
        while True:
            try:
                return operation()
            except ssl.SSLWantReadError:
                pass
            finally:
                if self._outgoing.pending:
                    self.socket.sendall(self._outgoing.read())
            if not (records := self.socket.recv(1 << 16)):
                raise ConnectionResetError
            self._incoming.write(records)

    def fileno(self):
        return self.socket.fileno()

    def receive(self):
        """The next bytes, or none once the proxy has closed the connection."""
        if self._received:
            received, self._received = self._received, b""
            return received
        try:
            if self.tls:
                return self._complete(lambda: self.tls.read(1 << 16))
            return self.socket.recv(1 << 16)
        except (ConnectionError, ssl.SSLZeroReturnError):
            return b""

    def read(self, size):
        """Fewer bytes only if the connection ends."""
        received = bytearray()
        while len(received) < size and (piece := self.receive()):
            received += piece
        self._received = bytes(received[size:])
        return bytes(received[:size])

    def read_head(self):
        """False if the connection ends first."""
        received = b""
        while b"\r\n\r\n" not in received:
            if not (piece := self.receive()):
                return False
            received += piece
        head, _, self._received = received.partition(b"\r\n\r\n")
        line, _, fields = head.partition(b"\r\n")
        self.method, self.target, _ = line.decode().split()
        self.headers = http.client.parse_headers(io.BytesIO(fields))
        return True

    def encode(self, data):
        """What send() would put on the wire."""
        if not self.tls:
            return data
        self.tls.write(data)
        return self._outgoing.read()

    def send(self, data):
        self.socket.sendall(self.encode(data))
        return self

    def wait_until_closed(self):
        while self.receive():
            pass

    def close(self, notify=True):
        """With TLS, `notify` sends close_notify first."""
        if self.tls and notify:
            with contextlib.suppress(ssl.SSLError):
                self.tls.unwrap()
            self.socket.sendall(self._outgoing.read())
        self.socket.close()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()


class ManualOrigin:
    def __init__(self, certificate=None):
        """`certificate` is what make_certificate() returns. `context` may be changed afterwards."""
        self.context = None
        if certificate:
            self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self.context.load_cert_chain(*certificate)
        self.connections = []
        self.listener = socket.create_server(("127.0.0.1", 0), backlog=512)
        self.listener.settimeout(TIMEOUT)
        self.port = self.listener.getsockname()[1]
        self.authority = f"127.0.0.1:{self.port}"
        self.base = f"{'https' if certificate else 'http'}://{self.authority}"

    def accept(self):
        self.connections.append(OriginConnection(self.listener.accept()[0], self.context))
        return self.connections[-1]

    def next_request(self):
        """Returns the connection, new or old, on which the next request's head has been read."""
        while True:
            watched = [each for each in self.connections if each.fileno() >= 0]
            ready = select.select([*watched, self.listener], [], [], TIMEOUT)[0]
            assert ready, "gave up waiting for a request"
            connection = self.accept() if ready[0] is self.listener else ready[0]
            if connection.read_head():
                return connection
            connection.socket.close()

    def has_waiting_connection(self):
        return bool(select.select([self.listener], [], [], 0)[0])

    def stop(self):
        self.listener.close()
        for connection in self.connections:
            connection.socket.close()
