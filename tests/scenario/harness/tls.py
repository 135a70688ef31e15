"""A throw-away certificate authority, and clients that trust it."""

import socket
import ssl
import subprocess

from .waiting import TIMEOUT


def _request(folder, name, *options):
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-keyout", key, "-out", certificate, *options], check=True, capture_output=True)
    return certificate, key


class Authority:
    def __init__(self, folder, name="authority"):
        self.folder = folder
        self.certificate, self.key = _request(folder, name)

    def issue(self, name, *hosts):
        """Returns (certificate, key), with `name` as the common name and the files' stem."""
        names = ",".join(f"IP:{host}" if host[0].isdigit() else f"DNS:{host}" for host in hosts)
        return _request(self.folder, name, "-CA", self.certificate, "-CAkey", self.key, "-addext",
                        f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE")

    def context(self, protocol="http/1.1"):
        context = ssl.create_default_context(cafile=self.certificate)
        context.set_alpn_protocols([protocol])
        return context


def connect(port, context, name="localhost", **options):
    plain = socket.create_connection(("127.0.0.1", port), TIMEOUT)
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return context.wrap_socket(plain, server_hostname=name, **options)


def common_name(connection, of="subject"):
    return dict(part[0] for part in connection.getpeercert()[of])["commonName"]
