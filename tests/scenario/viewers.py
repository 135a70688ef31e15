"""A media element, as it asks on plain HTTP, and an origin's file that it can seek in."""

import random
import re
from urllib.parse import urljoin

import pytest

from harness import BROWSER, Reply, wait_until


class Viewer:
    """Every one has the same User-Agent and address unless it is given others."""

    def __init__(self, strata, url, agent=BROWSER, **fields):
        self.strata, self.url, self.source = strata, url, None
        self.fields = {"User-Agent": agent["User-Agent"], "Accept": "*/*", **fields}

    def read(self, first, last="", more=None):
        """Follows a redirect, and stays with it."""
        fields = {**self.fields, "Range": f"bytes={first}-{last}", **(more or {})}
        with self.strata.client(source=self.source) as client:
            response = client.get(self.url, fields)
            if response.status == 307:
                self.url = urljoin(self.url, response.headers["Location"])
                response = client.get(self.url, fields)
        return response


def ranged(request, body, fields):
    """The reply of a server that honours a range, and its own ETag."""
    if "ETag" in fields and request.headers["If-None-Match"] == fields["ETag"]:
        return Reply(b"", fields, 304)
    asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
    if not asked:
        return Reply(body, fields)
    first = int(asked[1])
    piece = body[first:int(asked[2]) + 1 if asked[2] else None]
    place = f"bytes {first}-{first + len(piece) - 1}/{len(body)}"
    return Reply(piece, {**fields, "Content-Range": place}, 206)


def fill_until(strata, origin, condition):
    """Fetches objects that cannot be recoded, one at a time, until `condition()` holds."""
    filler = origin.serve("/filler", random.Random(1).randbytes(100_000), "application/zip")
    for number in range(200):
        if condition():
            return
        strata.get(f"{filler}?{strata.stats()['requests']}-{number}")
        strata.wait_for_workers()
    pytest.fail("the cache never made room")


def have_recoded(strata, url, fields=None):
    """With --recode early: has a downloader bring the clip in, and waits for its recode."""
    before = strata.stats()["recodes"]
    assert strata.get(url, fields).status == 200
    wait_until(lambda: strata.stats()["recodes"] > before, "the recode")
