"""What the site holds: each URL, who may read it, and every body that it has ever had."""

import math
import random
import time
from dataclasses import dataclass, field
from enum import Enum

from .media import Media

TS_PACKET = 188
SLICES = 4
LARGE_BYTES = 128 << 10  # the proxies store a longer file in slices
DAY = 86400


class Kind(Enum):
    PAGE = "page.html"
    FILE = "file.bin"
    PICTURE = "picture.jpg"
    CLIP = "clip.mp4"
    SEGMENT = "segment.ts"
    STREAM = "stream.ts"  # one file that a playlist addresses by byte range
    PLAYLIST = "playlist.m3u8"

    @property
    def extension(self) -> str:
        return self.value.partition(".")[2]


@dataclass(frozen=True)
class Account:
    name: str
    login_field: str
    secret: str


ACCOUNTS = (
    *(Account(f"member{n}", "Cookie", f"session=member{n}") for n in range(3)),
    *(Account(f"staff{n}", "Authorization", f"Bearer staff{n}") for n in range(2)),
)


@dataclass(frozen=True)
class Policy:
    """What the origin says about caching a URL, and whom it lets in."""

    fields: dict[str, str]
    stale_seconds: float  # how long those fields let a cache go on serving a replaced body
    login_field: str = ""  # strangers get 403
    personal: bool = False  # each account has a body of its own
    has_etag: bool = True
    sets_cookie: bool = False
    two_servers: bool = False  # whose validators differ for the same bytes

    def says(self, directive: str) -> bool:
        return directive in self.fields.get("Cache-Control", "")


def _control(directives: str) -> dict[str, str]:
    return {"Cache-Control": directives}


HOUR = Policy(_control("max-age=3600"), 3600)
NO_STORE = Policy(_control("no-store"), 0)
# A cache that cannot reach the origin may serve a stale copy without limit unless told otherwise,
# so each short lifetime comes with a directive that sets one.
POLICIES = (
    HOUR,
    Policy(_control("no-cache"), 0, "Cookie"),
    Policy(_control("public, max-age=3600"), 3600),
    Policy(_control("max-age=2, must-revalidate"), 2),
    Policy(_control("private, max-age=60"), 0, "Cookie", personal=True),
    HOUR,
    Policy(_control("no-cache"), 0, two_servers=True),
    Policy({}, 0, "Cookie", personal=True, has_etag=False),
    Policy({**HOUR.fields, "Vary": "Cookie"}, 3600, "Cookie", personal=True),
    Policy(_control("max-age=1, stale-while-revalidate=2, stale-if-error=2"), 3),
    Policy(HOUR.fields, 0, "Authorization", personal=True),
    Policy({}, DAY, has_etag=False),
    Policy(_control("max-age=3600, no-transform"), 3600),
    Policy({**HOUR.fields, "Content-Disposition": "attachment"}, 3600),
    HOUR,
    Policy(_control("no-cache"), 0),
    Policy(HOUR.fields, 3600, sets_cookie=True),
    Policy(_control("private, no-store"), 0, "Cookie", personal=True, sets_cookie=True),
    NO_STORE,
)


@dataclass(eq=False)
class Edition:
    """One body of a URL. Times are those of time.monotonic()."""

    version: int
    owner: Account | None
    body: memoryview
    replaced_at: float = math.inf
    purged_at: dict[str, float] = field(default_factory=dict)  # by proxy, once replaced


@dataclass(eq=False)
class Resource:
    path: str
    kind: Kind
    policy: Policy
    scheme: str
    editions: list[Edition] = field(default_factory=list)
    version: int = 0
    playlist: "Resource | None" = None
    failed_at: float = -math.inf  # when the origin last spoilt an answer for it on purpose
    shared_link: str = ""  # where a player was last redirected, for another user to try

    def admits(self, account: Account | None) -> bool:
        return self.policy.login_field in ("", account.login_field if account else "")

    def is_for(self, edition: Edition, account: Account | None) -> bool:
        return self.admits(account) and edition.owner in (None, account)

    def current(self, account: Account | None) -> Edition:
        version = self.version
        return next(
            edition
            for edition in reversed(self.editions)
            if edition.version == version and self.is_for(edition, account)
        )


def slices(length: int) -> list[tuple[int, int]]:
    """The first and last byte of each part of a stream."""
    step = length // SLICES // TS_PACKET * TS_PACKET
    starts = [number * step for number in range(SLICES)]
    return [(start, end - 1) for start, end in zip(starts, [*starts[1:], length])]


class Catalogue:
    """Any thread may read it, and one may change it."""

    def __init__(self, media: Media, chance: random.Random, files: int) -> None:
        self._media = media
        self._chance = chance
        # Pages and files are windows on these two, so that old versions cost no memory.
        self.noise = memoryview(chance.randbytes(6 << 20))
        words = [chance.randbytes(3).hex() for _ in range(500)]
        self._text = memoryview(" ".join(chance.choices(words, k=200_000)).encode())
        self.by_path: dict[str, Resource] = {}
        self.by_kind: dict[Kind, list[Resource]] = {kind: [] for kind in Kind}
        counts = {
            Kind.FILE: files,
            Kind.PAGE: files // 2,
            Kind.PICTURE: max(len(POLICIES), files // 5),
            Kind.CLIP: 14,
            Kind.SEGMENT: 7,
        }
        for kind, count in counts.items():
            for number in range(count):
                self.change(self._add(kind, POLICIES[number % len(POLICIES)]))
        for playlist_policy in (HOUR, None, NO_STORE, None):
            self._add_stream(playlist_policy)

    def pick(self, kind: Kind, chance: random.Random) -> Resource:
        """The earlier ones are the more popular."""
        resources = self.by_kind[kind]
        return resources[int(len(resources) * chance.random() ** 2)]

    def large_files(self) -> list[Resource]:
        files = self.by_kind[Kind.FILE]
        return [file for file in files if len(file.editions[0].body) > LARGE_BYTES]

    def total_bytes(self) -> int:
        return sum(len(resource.editions[-1].body) for resource in self.by_path.values())

    def change(self, resource: Resource) -> None:
        replaced = [each for each in resource.editions if each.version == resource.version]
        owners: list[Account | None] = [None]
        if resource.policy.personal:
            owners = [account for account in ACCOUNTS if resource.admits(account)]
        for owner in owners:
            resource.editions.append(Edition(resource.version + 1, owner, self._body(resource)))
        resource.version += 1
        for edition in replaced:
            edition.replaced_at = time.monotonic()

    def _add(self, kind: Kind, policy: Policy) -> Resource:
        path = f"/{len(self.by_path)}/{kind.value}"
        resource = Resource(path, kind, policy, self._chance.choice(("http", "https")))
        self.by_path[path] = resource
        self.by_kind[kind].append(resource)
        return resource

    def _add_stream(self, playlist_policy: Policy | None) -> None:
        """Without a policy, the playlist reaches its players by some other way."""
        stream = self._add(Kind.STREAM, HOUR)
        self.change(stream)
        if not playlist_policy:
            return
        lines = ["#EXTM3U", "#EXT-X-VERSION:4", "#EXT-X-TARGETDURATION:1"]
        for first, last in slices(len(stream.editions[0].body)):
            lines += ["#EXTINF:0.125,", f"#EXT-X-BYTERANGE:{last + 1 - first}@{first}", stream.path]
        text = "\n".join([*lines, "#EXT-X-ENDLIST", ""])
        stream.playlist = self._add(Kind.PLAYLIST, playlist_policy)
        stream.playlist.scheme = stream.scheme
        stream.playlist.editions.append(Edition(0, None, memoryview(text.encode())))

    def _body(self, resource: Resource) -> memoryview:
        if resource.kind is Kind.PICTURE:
            return memoryview(self._media.picture())
        if resource.kind not in (Kind.PAGE, Kind.FILE):
            return memoryview(self._media.clip(resource.kind.extension))
        source, most_bits = (self._text, 16) if resource.kind is Kind.PAGE else (self.noise, 21)
        # A new version keeps its length, so that no cache can tell them apart by that.
        if resource.editions:
            length = len(resource.editions[0].body)
        elif resource.kind is Kind.FILE and len(self.by_kind[Kind.FILE]) % 5 == 1:
            length = self._chance.randrange(2 * LARGE_BYTES, 6 * LARGE_BYTES)
        else:
            length = int(2 ** self._chance.uniform(4, most_bits))
        start = self._chance.randrange(len(source) - length)
        return source[start:start + length]
