"""A user's connection to a proxy, in HTTP/1.1 or HTTP/2. It is made anew whenever it has closed."""

import http.client
import itertools
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import h2.config
import h2.connection
import h2.events
import h2.exceptions

PATIENCE_SECONDS = 15
# Of the connections with TLS, every third speaks HTTP/1.1.
_USES_HTTP2 = itertools.cycle((True, True, False))


def _context(protocol: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_alpn_protocols([protocol])
    return context


_CONTEXTS = {protocol: _context(protocol) for protocol in ("http/1.1", "h2")}


@dataclass
class Route:
    port: int
    source: str
    secure: bool
    tunnel: str  # the HOST:PORT to CONNECT to first, or empty

    def connect(self, protocol: str) -> socket.socket:
        plain = http.client.HTTPConnection(
            "127.0.0.1", self.port, PATIENCE_SECONDS, (self.source, 0)
        )
        if self.tunnel:
            plain.set_tunnel(self.tunnel)
        plain.connect()
        connection: socket.socket = plain.sock
        return _CONTEXTS[protocol].wrap_socket(connection) if self.secure else connection


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    length: int | None  # of the body that follows
    read: Callable[[int], bytes]  # up to that many bytes; none at the end


class Link(Protocol):
    def ask(self, method: str, target: str, fields: dict[str, str], body: bytes | None) -> Answer:
        """Like `read`, it raises OSError or HTTPException if the transfer breaks."""

    def end_exchange(self, complete: bool) -> None:
        """Hangs up on an answer that is not complete."""

    def close(self) -> None: ...


class _Http1:
    def __init__(self, route: Route) -> None:
        self._route = route
        self._connection = http.client.HTTPConnection("127.0.0.1", route.port)
        self._response: http.client.HTTPResponse | None = None

    def ask(self, method: str, target: str, fields: dict[str, str], body: bytes | None) -> Answer:
        if not self._connection.sock:
            self._connection.sock = self._route.connect("http/1.1")
        self._connection.putrequest(method, target, True, True)
        for name, value in fields.items():
            self._connection.putheader(name, value)
        self._connection.endheaders(body)
        response = self._response = self._connection.getresponse()
        return Answer(response.status, response.headers, response.length, response.read1)

    def end_exchange(self, complete: bool) -> None:
        if self._response:
            self._response.close()
        if not complete:
            self.close()

    def close(self) -> None:
        self._connection.close()


class _Http2:
    def __init__(self, route: Route) -> None:
        self._route = route
        self._socket: socket.socket | None = None
        self._h2: Any = None
        self._stream = 0
        self._headers: http.client.HTTPMessage | None = None
        self._body = bytearray()
        self._ended = self._reset = False

    def ask(self, method: str, target: str, fields: dict[str, str], body: bytes | None) -> Answer:
        if not self._socket:
            self._socket = self._route.connect("h2")
            self._h2 = h2.connection.H2Connection(
                h2.config.H2Configuration(header_encoding="latin-1")
            )
            self._h2.initiate_connection()
            self._h2.increment_flow_control_window(1 << 24)
        self._stream = self._h2.get_next_available_stream_id()
        self._headers, self._body, self._ended, self._reset = None, bytearray(), False, False
        head = {":method": method, ":scheme": "https", ":authority": fields["Host"]}
        pairs = [*head.items(), (":path", target), *fields.items()]
        self._h2.send_headers(self._stream, pairs, end_stream=not body)
        self._upload(body or b"")
        headers = self._await_head()
        status, stated = int(headers[":status"]), headers["Content-Length"]
        bodiless = method == "HEAD" or status in (204, 304)
        length = 0 if bodiless else int(stated) if stated else None
        return Answer(status, headers, length, self._read)

    def _upload(self, body: bytes) -> None:
        while body and not self._ended and not self._reset:
            window = self._h2.local_flow_control_window(self._stream)
            size = min(window, self._h2.max_outbound_frame_size)
            if size:
                self._h2.send_data(self._stream, body[:size], end_stream=size >= len(body))
                body = body[size:]
            else:
                self._receive()

    def _await_head(self) -> http.client.HTTPMessage:
        while self._headers is None:
            self._receive()
        return self._headers

    def _read(self, size: int) -> bytes:
        while not self._body and not self._ended:
            self._receive()
        part = bytes(self._body[:size])
        del self._body[:size]
        return part

    def _receive(self) -> None:
        if self._reset or not self._socket:
            raise ConnectionResetError("the stream was reset")
        self._socket.sendall(self._h2.data_to_send())
        received = self._socket.recv(1 << 16)
        if not received:
            raise ConnectionResetError("the connection has ended")
        try:
            for event in self._h2.receive_data(received):
                self._note(event)
        except h2.exceptions.ProtocolError as error:
            raise http.client.HTTPException(error) from error

    def _note(self, event: Any) -> None:
        if isinstance(event, h2.events.ConnectionTerminated):
            raise ConnectionResetError("the h2 library cannot go on after GOAWAY")
        if isinstance(event, h2.events.DataReceived):
            self._h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
        if getattr(event, "stream_id", 0) != self._stream:
            return
        if isinstance(event, h2.events.ResponseReceived):
            self._headers = http.client.HTTPMessage()
            for name, value in event.headers or []:
                self._headers[name] = value
        elif isinstance(event, h2.events.DataReceived):
            self._body += event.data or b""
        self._ended |= isinstance(event, h2.events.StreamEnded)
        self._reset |= isinstance(event, h2.events.StreamReset)

    def end_exchange(self, complete: bool) -> None:
        if not self._socket or self._ended or self._reset:
            return
        self._h2.reset_stream(self._stream)
        try:
            self._socket.sendall(self._h2.data_to_send())
        except OSError:
            self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def open_link(route: Route) -> Link:
    if route.secure and next(_USES_HTTP2):
        return _Http2(route)
    return _Http1(route)
