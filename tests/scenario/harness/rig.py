"""A reverse proxy in front of a ManualOrigin, with the client's side beside it."""

from concurrent.futures import ThreadPoolExecutor

from .manual_origin import ManualOrigin, cacheable
from .origin import make_certificate


class Rig:
    """The proxy has one thread, so that every request sees the same idle connections."""

    def __init__(self, cleanup, start_strata, certificate_folder=None, **settings):
        """With `certificate_folder` the origin speaks TLS, and the proxy trusts it."""
        self.certificate = certificate_folder and make_certificate(certificate_folder)
        self._clients = cleanup.enter_context(ThreadPoolExecutor(128))
        self.origin = ManualOrigin(self.certificate)
        self.strata = start_strata(**{
            "origin": self.origin.base, "origin_ca": self.certificate and self.certificate[0],
            "threads": 1, "origin_timeout": "1h", "drain_timeout": "0s", **settings})
        cleanup.callback(self.origin.stop)

    def run(self, client, *arguments):
        """Calls the function on another thread, and returns its future."""
        return self._clients.submit(client, *arguments)

    def start(self, path, method="GET", headers=None, body=None):
        """Returns the future of the client's response."""
        return self.run(self.strata.request, method, path, headers, body)

    def ask(self, path, method="GET", headers=None, body=None):
        """Returns that future, and the origin's connection on which the request came."""
        response = self.start(path, method, headers, body)
        connection = self.origin.next_request()
        assert (connection.method, connection.target) == (method, path)
        return response, connection

    def fetch(self, path, *lines):
        """A miss that must get its own body. Returns the connection that it used."""
        response, connection = self.ask(path)
        connection.send(cacheable(path.encode(), *lines))
        assert response.result().text == path
        return connection

    def stored(self, path):
        """The body in the cache, or None."""
        response = self.strata.get(path, {"Cache-Control": "only-if-cached"})
        return None if response.status == 504 else response.body
