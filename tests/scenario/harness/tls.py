"""A throw-away certificate authority, and clients that trust it."""

import socket
import ssl
import subprocess

from .waiting import TIMEOUT

_made = {}  # the two files' contents, so that each pair is made once for all tests


def _request(folder, name, issuer=None, *extensions):
    files = certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    recipe = name, issuer and issuer.certificate.read_bytes(), extensions
    if recipe not in _made:
        options = ["-CA", issuer.certificate, "-CAkey", issuer.key] if issuer else []
        options += [word for extension in extensions for word in ("-addext", extension)]
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj",
                        f"/CN={name}", "-keyout", key, "-out", certificate, *options],
                       check=True, capture_output=True)
        _made[recipe] = [file.read_bytes() for file in files]
    for file, contents in zip(files, _made[recipe]):
        file.write_bytes(contents)
    key.chmod(0o600)
    return files


class Authority:
    def __init__(self, folder, name="authority"):
        self.folder = folder
        self.certificate, self.key = _request(folder, name, None, "keyUsage=keyCertSign")

    def issue(self, name, *hosts):
        """Returns (certificate, key), with `name` as the common name and the files' stem."""
        names = ",".join(f"IP:{host}" if host[0].isdigit() else f"DNS:{host}" for host in hosts)
        return _request(self.folder, name, self, f"subjectAltName={names}",
                        "basicConstraints=CA:FALSE")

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
