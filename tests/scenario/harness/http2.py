"""An HTTP/2 client that reads only when asked to, and can hold its windows shut."""

import collections
import http.client
from dataclasses import dataclass, field
from typing import Any

import h2.config
import h2.connection
import h2.events

from .client import Response, field_pairs


def _message(pairs):
    message = http.client.HTTPMessage()
    for name, value in pairs:
        message[name] = value
    return message


@dataclass
class Stream:
    interim: list = field(default_factory=list)
    headers: Any = None
    body: bytes = b""
    trailers: Any = None
    ended: bool = False
    reset: Any = None  # the error code


class Http2Client:
    def __init__(self, connection, authority="localhost"):
        """Takes over a TLS socket."""
        assert connection.selected_alpn_protocol() == "h2"
        self.socket = connection
        self.authority = authority
        self.streams = collections.defaultdict(Stream)
        self.withheld = set()  # streams whose windows are not opened again
        self.goaway = None  # the error code
        self.pongs = 0
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            header_encoding="latin-1", validate_outbound_headers=False))
        self.h2.initiate_connection()
        self.h2.increment_flow_control_window(1 << 30)
        self.flush()

    def flush(self):
        self.socket.sendall(self.h2.data_to_send())

    def start(self, method, path, headers=None, end=True, flush=True):
        """Sends a request's head, and returns the number of its stream."""
        number = self.h2.get_next_available_stream_id()
        pairs = [(name.lower(), str(value)) for name, value in field_pairs(headers)]
        self.h2.send_headers(number, [(":method", method), (":scheme", "https"),
                                      (":authority", self.authority), (":path", path), *pairs], end)
        if flush:
            self.flush()
        return number

    def upload(self, number, body, end=True):
        """Stops early if the stream is reset."""
        stream = self.streams[number]
        while body:
            self.read_until(lambda: stream.reset is not None
                            or self.h2.local_flow_control_window(number))
            if stream.reset is not None:
                return
            size = min(self.h2.local_flow_control_window(number), self.h2.max_outbound_frame_size)
            self.h2.send_data(number, body[:size])
            self.flush()
            body = body[size:]
        if end:
            self.h2.end_stream(number)
            self.flush()

    def read_until(self, condition):
        while not condition():
            received = self.socket.recv(1 << 16)
            assert received, "the connection has ended"
            for event in self.h2.receive_data(received):
                self._note(event)
            if self.goaway is None:
                self.flush()

    def _note(self, event):
        stream = self.streams[getattr(event, "stream_id", 0)]
        match event:
            case h2.events.InformationalResponseReceived():
                stream.interim.append(_message(event.headers))
            case h2.events.ResponseReceived():
                stream.headers = _message(event.headers)
            case h2.events.TrailersReceived():
                stream.trailers = _message(event.headers)
            case h2.events.DataReceived():
                stream.body += event.data
                if event.stream_id not in self.withheld:
                    self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            case h2.events.StreamEnded():
                stream.ended = True
            case h2.events.StreamReset():
                stream.reset = event.error_code
            case h2.events.PingAckReceived():
                self.pongs += 1
            case h2.events.ConnectionTerminated():
                self.goaway = event.error_code

    def ping(self):
        """Returns once the proxy has dealt with all that was sent before."""
        wanted = self.pongs + 1
        self.h2.ping(b"12345678")
        self.flush()
        self.read_until(lambda: self.pongs >= wanted)

    def finish(self, number):
        """Returns the Stream once it has ended or been reset."""
        stream = self.streams[number]
        self.read_until(lambda: stream.ended or stream.reset is not None)
        return stream

    def response(self, number):
        stream = self.finish(number)
        assert stream.ended, f"the stream was reset with {stream.reset!r}"
        return Response(int(stream.headers[":status"]), stream.headers, stream.body)

    def request(self, method, path, headers=None, body=None):
        number = self.start(method, path, headers, end=body is None)
        if body is not None:
            self.upload(number, body)
        return self.response(number)

    def get(self, path, headers=None):
        return self.request("GET", path, headers)

    def close(self):
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
