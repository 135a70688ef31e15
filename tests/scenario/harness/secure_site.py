"""The settings of a proxy that serves HTTPS, and the ways to connect to it."""

import functools

from .client import RawConnection
from .http2 import Http2Client
from .tls import Authority, connect


class SecureSite:
    def __init__(self, folder, cleanup):
        self._cleanup = cleanup
        self._folder = folder

    @functools.cached_property
    def authority(self):
        return Authority(self._folder)

    @functools.cached_property
    def settings(self):
        certificate, key = self.authority.issue("site", "localhost", "site.test", "127.0.0.1")
        return {"tls_cert": certificate, "tls_key": key}

    def http1(self, strata):
        return self._cleanup.enter_context(
            RawConnection.over(connect(strata.port, self.authority.context())))

    def http2(self, strata):
        return self._cleanup.enter_context(
            Http2Client(connect(strata.port, self.authority.context("h2"))))
