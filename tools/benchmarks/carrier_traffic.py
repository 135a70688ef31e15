"""Who asks for what at a mobile carrier's gateway."""

import bisect
import csv
import gzip
import itertools
import random
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from photo_site import skewed_requests
from servers import DESKTOP, PHONE

URL_COUNT = 720
CHROME_ACCEPT = "image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8"
SAFARI_ACCEPT = "image/webp,image/avif,image/jxl,image/heic,image/png,image/*;q=0.8,*/*;q=0.5"
IPHONE = (
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) AppleWebKit/605.1.15 "
    "(KHTML, like Gecko) Version/17.4 Mobile/15E148 Safari/604.1"
)
TABLET = PHONE.replace("Pixel 8", "SM-X710").replace("Mobile ", "")


@dataclass(frozen=True)
class Client:
    agent: str
    accept: str
    share: float  # of the carrier's requests

    @property
    def needs_original(self) -> bool:
        return self.accept == "*/*"


PHONES = [Client(PHONE, CHROME_ACCEPT, 38), Client(IPHONE, SAFARI_ACCEPT, 22)]
DESKTOPS = [Client(DESKTOP, CHROME_ACCEPT, 27)]
BROWSERS = [*PHONES, Client(TABLET, CHROME_ACCEPT, 3), *DESKTOPS]


def apps(share: float) -> list[Client]:
    crawler = "Mozilla/5.0 (compatible; ExampleBot/2.1; +http://crawler.test/)"
    return [Client("okhttp/4.12.0", "*/*", 0.7 * share), Client(crawler, "*/*", 0.3 * share)]


CARRIER = BROWSERS + apps(10)


@dataclass(frozen=True)
class Case:
    clients: Sequence[Client] = tuple(CARRIER)
    cache_share: float = 0.1
    pauses: bool = True  # for the workers to finish, after each request
    popularities: int = 1  # how many the run goes through


CASES = {
    "carrier": Case(),
    "no-pause": Case(pauses=False),
    "phones": Case(PHONES),
    "desktops": Case(DESKTOPS),
    "half-apps": Case(BROWSERS + apps(90)),
    "cache-1%": Case(cache_share=0.01),
    "cache-30%": Case(cache_share=0.3),
    "shifting": Case(popularities=4),
}


@dataclass
class Traffic:
    bodies: list[bytes]  # of each URL
    requests: list[tuple[int, Client]]

    @property
    def warm_up(self) -> int:
        """How many requests are not counted."""
        return len(self.requests) // 3


def with_clients(bodies: list[bytes], urls: list[int], case: Case, seed: int) -> Traffic:
    weights = [client.share for client in case.clients]
    clients = random.Random(-seed).choices(case.clients, weights, k=len(urls))
    return Traffic(bodies, list(zip(urls, clients)))


def generated(photos: list[bytes], case: Case, request_count: int, seed: int) -> Traffic:
    urls = []
    for turn in range(case.popularities):
        urls += skewed_requests(URL_COUNT, request_count // case.popularities, seed + 1000 * turn)
    bodies = list(itertools.islice(itertools.cycle(photos), URL_COUNT))
    return with_clients(bodies, urls, case, seed)


def from_trace(path: Path, photos: list[bytes], case: Case, count: int, seed: int) -> Traffic:
    """A trace has the columns id, size and kind. Each JPEG becomes the photo nearest in size, if
    one is within a factor of two; all else is bytes that cannot be changed."""
    photos = sorted(photos, key=len)
    sizes = [len(photo) for photo in photos]

    def body_for(size: int, kind: str) -> bytes:
        photo = photos[min(bisect.bisect(sizes, size), len(photos) - 1)]
        return photo if kind == "jpeg" and size / 2 <= len(photo) <= size * 2 else bytes(size)

    numbers: dict[str, int] = {}
    bodies: list[bytes] = []
    urls = []
    with (gzip.open(path, "rt") if path.suffix == ".gz" else path.open()) as lines:
        for row in itertools.islice(csv.DictReader(lines), count):
            if row["id"] not in numbers:
                numbers[row["id"]] = len(bodies)
                bodies.append(body_for(int(row["size"]), row["kind"]))
            urls.append(numbers[row["id"]])
    return with_clients(bodies, urls, case, seed)
