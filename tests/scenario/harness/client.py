"""HTTP clients: a well-behaved one, and a socket for requests that must be sent as written."""

import http.client
import json
import socket
from dataclasses import dataclass

from .waiting import TIMEOUT

# As they ask for a picture in a page.
_ACCEPT = {"Accept": "image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5"}
BROWSER = {"User-Agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) "
                         "Chrome/120.0.0.0 Safari/537.36", **_ACCEPT}
PHONE = {"User-Agent": "Mozilla/5.0 (Linux; Android 13; Pixel 7) AppleWebKit/537.36 "
                       "(KHTML, like Gecko) Chrome/120.0.0.0 Mobile Safari/537.36", **_ACCEPT}


def field_pairs(headers):
    """Fields may be given as a dict, or as a list of pairs so that a name can repeat."""
    return list(headers.items() if isinstance(headers, dict) else headers or ())


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage  # any letter case; None for an absent field
    body: bytes
    reason: str = ""

    @classmethod
    def read(cls, response):
        """Raises http.client.IncompleteRead if the transfer breaks."""
        return cls(response.status, response.headers, response.read(), response.reason)

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.body)

    @property
    def cache_status(self):
        """What the cache nearest to the client said."""
        last = ", ".join(self.headers.get_all("Cache-Status", ())).rpartition(", strata")
        return last[1].lstrip(", ") + last[2]

    @property
    def hit(self):
        return "hit" in (part.strip() for part in self.cache_status.split(";"))

    @property
    def quality(self):
        """Strata-Quality as a dict of texts; empty for an original."""
        members = self.headers.get("Strata-Quality", "").split(",")
        return dict(member.strip().partition("=")[::2] for member in members if member)


class _FinalResponse(http.client.HTTPResponse):
    """Skips every interim response, where http.client skips only a 100."""

    def _read_status(self):
        version, status, reason = super()._read_status()
        return version, 100 if 101 < status < 200 else status, reason


class Client:
    """One keep-alive connection. It adds only Host and the body's framing to a request."""

    def __init__(self, port, host="127.0.0.1", tls=None, source=None):
        """`tls` is an ssl.SSLContext; `source` another loopback address to connect from."""
        options = {"timeout": TIMEOUT, "source_address": source and (source, 0)}
        if tls:
            self.connection = http.client.HTTPSConnection(host, port, context=tls, **options)
        else:
            self.connection = http.client.HTTPConnection(host, port, **options)
        self.connection.response_class = _FinalResponse

    def open(self, method, target, headers=None, body=None):
        """Returns the http.client response with its body unread. An iterator is sent chunked."""
        fields = field_pairs(headers)
        names = {name.lower() for name, _ in fields}
        chunked = body is not None and not isinstance(body, bytes) and "content-length" not in names
        if chunked:
            fields.append(("Transfer-Encoding", "chunked"))
        elif body is not None and "content-length" not in names:
            fields.append(("Content-Length", len(body)))
        self.connection.putrequest(method, target, skip_host="host" in names,
                                   skip_accept_encoding=True)
        for name, value in fields:
            self.connection.putheader(name, value)
        self.connection.endheaders(body, encode_chunked=chunked)
        return self.connection.getresponse()

    def request(self, method, target, headers=None, body=None):
        return Response.read(self.open(method, target, headers, body))

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def close(self):
        self.connection.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class RawConnection:
    def __init__(self, port, host="127.0.0.1"):
        self.socket = socket.create_connection((host, port), TIMEOUT)
        self.stream = self.socket.makefile("rb")

    @classmethod
    def over(cls, connection):
        """Takes over a socket, such as one with TLS."""
        raw = cls.__new__(cls)
        raw.socket, raw.stream = connection, connection.makefile("rb")
        return raw

    def send(self, data):
        self.socket.sendall(data.encode("latin-1") if isinstance(data, str) else data)
        return self

    def response(self, method="GET"):
        """Reads one response and no further, so pipelined ones and tunnelled bytes are kept."""
        response = http.client.HTTPResponse(_Borrowed(self.stream), method=method)
        response.begin()
        if method == "CONNECT" and response.status == 200:
            return Response(response.status, response.headers, b"")
        return Response.read(response)

    def head(self):
        """The lines of one head, which may be an interim response's, up to the empty one."""
        return list(iter(lambda: self.stream.readline().decode("latin-1").rstrip("\r\n"), ""))

    def read_to_end(self):
        """Whatever arrives until the other side closes or resets the connection."""
        received = b""
        try:
            while piece := self.stream.read1():
                received += piece
        except ConnectionResetError:
            pass
        return received

    def close(self):
        self.stream.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class _Borrowed:
    """Lends a stream to an HTTPResponse, which would close it."""

    def __init__(self, stream):
        self.read, self.readline, self.readinto = stream.read, stream.readline, stream.readinto

    def makefile(self, _mode):
        return self

    def close(self):
        pass

    flush = close
