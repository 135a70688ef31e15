"""A DNS server on loopback, and a mount namespace in which it is the only one."""

import contextlib
import errno
import ipaddress
import socket
import struct
import subprocess
import threading

import pytest

A, AAAA = 1, 28
NO_SUCH_NAME = 3


class NameServer:
    """`records` maps a name to its addresses, or to None for silence. `asked` lists the name of
    each A query. Give `wrapper` to Strata."""

    def __init__(self, folder, hosts=""):
        self.records = {}
        self.ttl = 3600
        self.asked = []
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._settings = folder / "resolv.conf"
        self._settings.write_text(f"nameserver {self._bind()}\nsearch .\n")
        (folder / "hosts").write_text(hosts)
        script = 'for f in resolv.conf hosts; do mount --bind "$0/$f" /etc/$f; done; exec "$@"'
        self.wrapper = ["unshare", "--mount", "sh", "-ec", script, folder]
        if subprocess.run([*self.wrapper, "true"], capture_output=True).returncode:
            self._socket.close()
            pytest.skip("cannot make mount namespaces here")
        threading.Thread(target=self._serve, daemon=True).start()

    def be_patient(self):
        """Has resolvers that start from now on wait for minutes."""
        with self._settings.open("a") as settings:
            settings.write("options timeout:30 attempts:5\n")

    def _bind(self):
        """resolv.conf cannot name a port, so it is the address that must be free."""
        for number in range(1, 255):
            try:
                self._socket.bind((f"127.53.0.{number}", 53))
                return self._socket.getsockname()[0]
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    break
        self._socket.close()
        pytest.skip("cannot bind port 53 here")

    def _serve(self):
        with self._socket:
            while query := self._socket.recvfrom(512):
                if not query[0]:
                    return
                if answer := self._answer(query[0]):
                    self._socket.sendto(answer, query[1])

    def _answer(self, query):
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1:at + 1 + query[at]].decode().lower())
            at += 1 + query[at]
        name, (kind,) = ".".join(labels), struct.unpack_from("!H", query, at + 1)
        if kind == A:
            self.asked.append(name)
        texts = self.records.get(name, ())
        if texts is None:
            return None
        addresses = [address.packed for address in map(ipaddress.ip_address, texts)
                     if kind == (A if address.version == 4 else AAAA)]
        flags = 0x8180 | (0 if texts else NO_SUCH_NAME)
        header = query[:2] + struct.pack("!5H", flags, 1, len(addresses), 0, 0)
        return header + query[12:at + 5] + b"".join(
            struct.pack("!3HIH", 0xc00c, kind, 1, self.ttl, len(address)) + address
            for address in addresses)

    def stop(self):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RD)
