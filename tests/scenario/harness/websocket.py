"""An origin's route that echoes WebSocket messages of under 126 bytes."""

import base64
import hashlib

from .origin import Reply


def _echo(incoming, outgoing):
    while len(head := incoming.read(2)) == 2:
        mask, masked = incoming.read(4), incoming.read(head[1] & 0x7f)
        message = bytes(byte ^ mask[index % 4] for index, byte in enumerate(masked))
        outgoing.write(bytes([head[0], len(message)]) + message)


def echo_websocket(request):
    key = request.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
    proof = base64.b64encode(hashlib.sha1(key.encode()).digest())
    return Reply(raw=b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n"
                     b"Connection: Upgrade\r\nSec-WebSocket-Accept: " + proof + b"\r\n\r\n",
                 then=_echo)
