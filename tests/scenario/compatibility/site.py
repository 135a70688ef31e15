"""A site whose URLs hold no port, so that a cache of them serves in any later run.

The proxy reaches it only through a parent on loopback, so its name is never looked up.
"""

import contextlib
import re

from harness import BROWSER, Origin, Strata

HOST = "site.example"
SITE = f"http://{HOST}"
# Over sixty years, so that what is stored stays fresh.
LIFETIME_SECONDS = 2_000_000_000
LASTING = {"Cache-Control": f"max-age={LIFETIME_SECONDS}"}

PICTURE = {**BROWSER, "Accept": "image/jpeg,image/*", "Sec-Fetch-Dest": "image"}
VIDEO = {**BROWSER, "Accept": "video/*", "Sec-Fetch-Dest": "video"}
PDA = {"User-Agent": "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; IEMobile 7.11)",
       "Accept": "image/jpeg,image/*"}


class Site(Origin):
    def __init__(self):
        super().__init__()
        self.through_parent = {"peer": f"parent {self.authority}", "never_direct": True}
        self.serve("/strata/healthz", b"ok\n")

    def answer(self, request):
        request.path = request.path.removeprefix(SITE)
        return super().answer(request)

    def fetches(self):
        """The requests so far, but for those that check on the parent."""
        return [request for request in self.requests if not re.match("/strata/", request.path)]


@contextlib.contextmanager
def running_site():
    site = Site()
    try:
        yield site
    finally:
        site.stop()


@contextlib.contextmanager
def running_proxy(folder, site, **settings):
    proxy = Strata(folder, **site.through_parent, worker_low_priority=False, variant_wait="60s",
                   **settings)
    try:
        yield proxy.start()
    finally:
        proxy.stop()
