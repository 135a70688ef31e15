"""People who browse, play, download, reload and come back later for the rest."""

import itertools
import math
import random
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import urljoin, urlsplit

from .catalogue import Account, Catalogue, Resource, slices
from .clients import IDENTITY, Client, Purpose, Reading, Redirects
from .download import Download
from .exchange import Connections, Exchange
from .oracle import REDIRECTS, Oracle
from .proxy import Proxy
from .tally import Event, Fault, Tally

ADDRESSES = ("127.0.0.1", "127.0.0.2", "127.0.0.3")
FORCED_RELOAD = {"Cache-Control": "no-cache", "Pragma": "no-cache"}
MOST_PAUSED = 6
MOST_REQUESTS = 12  # for one download
MOST_REDIRECTS = 4
_request_ids = itertools.count()


@dataclass
class World:
    catalogue: Catalogue
    proxies: Sequence[Proxy]
    oracle: Oracle
    tally: Tally


@dataclass
class Visit:
    """One user's use of one URL."""

    proxy: Proxy
    resource: Resource
    purpose: Purpose
    url: str
    download: Download = field(default_factory=Download)
    requests: int = 0
    paused_until: float = 0


class User:
    """For one thread. The proxy sees an address and a User-Agent that other users have too."""

    def __init__(self, world: World, client: Client, account: Account | None, seed: str) -> None:
        self._world = world
        self._client = client
        self._account = account
        self._chance = random.Random(seed)
        self.connections = Connections(self._chance.choice(ADDRESSES))
        self._paused: list[Visit] = []
        self._finished: deque[Visit] = deque(maxlen=8)

    def act(self) -> None:
        due = [visit for visit in self._paused if visit.paused_until < time.monotonic()]
        if due and self._sometimes(0.7):
            self._paused.remove(due[0])
            self._go_on(due[0])
        elif self._finished and self._sometimes(0.06):
            self._revalidate(self._chance.choice(self._finished))
        else:
            self._begin(self._new_visit())

    def _sometimes(self, share: float) -> bool:
        return self._chance.random() < share

    def _pick_purpose(self, among: Sequence[Purpose]) -> Purpose:
        return self._chance.choices(among, [purpose.weight for purpose in among])[0]

    def _new_visit(self) -> Visit:
        purpose = self._pick_purpose(self._client.purposes)
        kind = self._chance.choice(purpose.kinds)
        resource = self._world.catalogue.pick(kind, self._chance)
        if not resource.admits(self._account) and self._sometimes(0.5):
            resource = self._world.catalogue.pick(kind, self._chance)
        proxy = self._chance.choice(self._world.proxies)
        return Visit(proxy, resource, purpose, proxy.url(resource.scheme, resource.path))

    def _begin(self, visit: Visit) -> None:
        reading, resource = visit.purpose.reading, visit.resource
        if self._sometimes(0.02):
            self._ask(visit, {}, method="HEAD")
        elif self._sometimes(0.015):
            upload = bytes(self._world.catalogue.noise[:int(2 ** self._chance.uniform(0, 20))])
            url = visit.proxy.url(resource.scheme, "/echo")
            self._ask(replace(visit, url=url), {"Content-Length": str(len(upload))}, upload=upload)
        elif reading is Reading.SLICES:
            self._play_slices(visit)
        elif reading is Reading.ONE_RANGE:
            first = self._chance.randrange(1, len(resource.editions[-1].body))
            wanted = self._chance.choice((f"{first}-", f"-{first}", f"0-{first}", f"1-{first}"))
            self._ask(visit, {"Range": f"bytes={wanted}"})
        elif reading is Reading.OPEN_RANGES and self._sometimes(0.1):
            # A player that was restored with its place in the clip, or given another's link.
            if resource.shared_link and visit.purpose.displays and self._sometimes(0.5):
                visit.url = visit.proxy.url(resource.scheme, resource.shared_link)
            self._ask(visit, {"Range": "bytes=1-"})
        else:
            self._start_download(visit)

    def _start_download(self, visit: Visit) -> None:
        reading = visit.purpose.reading
        fields = {}
        if reading is not Reading.WHOLE:
            fields["Range"] = "bytes=0-1" if reading is Reading.CLOSED_RANGES else "bytes=0-"
        if self._sometimes(0.03):
            fields |= FORCED_RELOAD
        elif self._sometimes(0.01):
            fields["Cache-Control"] = "no-transform"
        interrupted = self._sometimes(0.25 if reading is Reading.WHOLE else 0.8)
        self._step(visit, fields, interrupted)

    def _go_on(self, visit: Visit) -> None:
        pieces, purpose = visit.download.pieces, visit.purpose
        if not pieces:
            self._start_download(visit)
            return
        first, last = self._chance.choice(visit.download.gaps())
        if purpose.reading is not Reading.WHOLE and last is not None and self._sometimes(0.5):
            first = self._chance.choice((0, self._chance.randint(first, last)))  # a loop or a seek
        end = last if purpose.reading is Reading.CLOSED_RANGES and last is not None else ""
        fields = {"Range": f"bytes={first}-{end}"}
        if "Accept-Encoding" in purpose.fields:
            fields |= IDENTITY
        validator, known = self._chance.choice(purpose.validators), pieces[0].answer
        tag = known["ETag"] if not known.get("ETag", "").startswith("W/") else None
        if validator == "If-Range" and not tag and not pieces[0].compressed:
            tag = known["Last-Modified"]
        if validator and tag:
            fields[validator] = tag
        elif pieces[0].compressed:
            return  # no client resumes compressed bytes blindly
        if pieces[-1].redirected and visit.url == pieces[-1].url and self._sometimes(0.05):
            fields |= FORCED_RELOAD  # Firefox keeps its pieces through one
        if self._sometimes(0.1):
            self.connections.close()
            self.connections = Connections(self._chance.choice(ADDRESSES))
        self._world.tally.count(Event.MOVED, pieces[-1].address != self.connections.address)
        self._step(visit, fields, self._sometimes(0.3))

    def _step(self, visit: Visit, fields: dict[str, str], interrupted: bool) -> None:
        visit.requests += 1
        if not self._ask(visit, fields, self._chance.random() if interrupted else math.inf):
            return
        if not visit.download.gaps():
            self._finished.append(visit)
        elif visit.requests < MOST_REQUESTS and len(self._paused) < MOST_PAUSED:
            # Some pauses are long enough for a recode, a change or a restart.
            visit.paused_until = time.monotonic() + 4 * self._chance.random() ** 4
            self._paused.append(visit)

    def _revalidate(self, earlier: Visit) -> None:
        """A browser offers the tag of its copy also when it wants the URL for another purpose."""
        resource, tag = earlier.resource, earlier.download.pieces[0].answer["ETag"]
        purposes = [
            purpose
            for purpose in self._client.purposes
            if resource.kind in purpose.kinds and purpose.reading is Reading.WHOLE
        ]
        if not tag or not purposes or earlier.download.pieces[0].redirected:
            return
        url = earlier.proxy.url(resource.scheme, resource.path)
        fields = {"If-None-Match": tag}
        if self._sometimes(0.5):
            fields["Cache-Control"] = "max-age=0"
        visit = Visit(earlier.proxy, resource, self._pick_purpose(purposes), url)
        self._ask(visit, fields, cached=earlier.download)

    def _play_slices(self, visit: Visit) -> None:
        playlist = visit.resource.playlist
        if playlist:
            url = visit.proxy.url(playlist.scheme, playlist.path)
            self._ask(Visit(visit.proxy, playlist, visit.purpose, url), {})
        parts = slices(len(visit.resource.editions[0].body))
        for first, last in parts[self._chance.choice((0, 0, 2)):]:
            if self._ask(replace(visit, download=Download()), {"Range": f"bytes={first}-{last}"}):
                self._world.tally.count(Event.SLICE)

    def _fields(self, visit: Visit) -> dict[str, str]:
        fields = {"User-Agent": self._client.agent, **visit.purpose.fields}
        if self._client.agent.startswith("Mozilla/5.0"):
            fields["Referer"] = visit.proxy.url(visit.resource.scheme, "/")
            if visit.resource.scheme == "https":
                fields["Sec-Fetch-Dest"] = visit.purpose.destination
        # A cookie goes with every request, and a password only where it is asked for.
        account = self._account
        if account and account.login_field in ("Cookie", visit.resource.policy.login_field):
            fields[account.login_field] = account.secret
        return fields

    def _ask(
        self,
        visit: Visit,
        more_fields: dict[str, str],
        share: float = math.inf,
        method: str = "GET",
        upload: bytes | None = None,
        cached: Download | None = None,
    ) -> bool:
        """Follows redirects, has each answer judged, and returns whether the visit can go on."""
        reloads = more_fields.get("Cache-Control") == "no-cache" and not visit.download.pieces
        url = visit.url
        for _ in range(MOST_REDIRECTS):
            fields = {**self._fields(visit), **more_fields, "X-Request-Id": str(next(_request_ids))}
            got = Exchange(
                visit.proxy,
                visit.resource,
                url,
                fields,
                "POST" if upload else method,
                upload,
                self._account,
                needs_original=reloads or not visit.purpose.displays,
            )
            self.connections.perform(got, share)
            good = self._world.oracle.judge(got, visit.download, cached)
            if not good or got.status not in REDIRECTS:
                return good
            url = urljoin(url, got.answer["Location"])
            if urlsplit(url)[:2] != urlsplit(visit.url)[:2]:
                break
            visit.resource.shared_link = urlsplit(url).path
            if _stays(visit.purpose.redirects, got):
                visit.url = url
        self._world.tally.fault(Fault.WRONG_STATUS, url, f"  a redirect that leads astray\n{got}")
        return False


def _stays(habit: Redirects, redirect: Exchange) -> bool:
    if habit is Redirects.STAYS_IF_MAX_AGE_LEADS:
        control = redirect.answer.get("Cache-Control", "")
        return control.startswith("max-age=") or "Expires" in redirect.answer
    return habit is Redirects.STAYS
