"""What happens under the users: files change, purges, stray bytes, restarts and kills."""

import itertools
import random
import signal
import time
from collections.abc import Callable

from .catalogue import Kind, Resource
from .crowd import Crowd
from .exchange import Connections, Exchange
from .growth import Growth
from .origin import Origin
from .tally import Event
from .users import ADDRESSES, World

CHANGING = (*[Kind.PAGE, Kind.FILE, Kind.PICTURE] * 3, Kind.CLIP, Kind.SEGMENT)
SAMPLES = 10
RESTARTING_SHARE = 0.5  # of the run; one process lives through the rest, so that growth shows
MOST_EXTRA_SECONDS = 150


class Events:
    def __init__(self, world: World, origin: Origin, crowd: Crowd, seed: int) -> None:
        self._world = world
        self._origin = origin
        self._crowd = crowd
        self._chance = random.Random(seed)
        first, second = world.proxies
        term, kill = signal.SIGTERM, signal.SIGKILL
        self._stops = itertools.cycle(
            ((first, term), (second, kill), (first, kill), (second, term))
        )

    def run(self, seconds: float) -> None:
        """A slow machine gets more time, until enough has happened."""
        tally, start = self._world.tally, time.monotonic()
        growth = Growth(self._world.proxies, tally)

        def elapsed() -> float:
            return time.monotonic() - start

        def restart_if_early() -> None:
            if elapsed() < seconds * RESTARTING_SHARE or not tally.events[Event.KILL]:
                self._restart()

        periods: dict[Callable[[], None], float] = {
            self._watch: 0.5,
            self._change_a_file: 0.2,
            self._change_a_large_file: 0.7,
            self._disturb_idle_connections: 2.5,
            restart_if_early: min(10, seconds * RESTARTING_SHARE / 3),
            lambda: growth.sample(elapsed()): seconds / SAMPLES,
        }
        due = dict(periods)
        while elapsed() < seconds or (
            tally.shortfalls() and not tally.faults and elapsed() < seconds + MOST_EXTRA_SECONDS
        ):
            action = min(due, key=due.__getitem__)
            time.sleep(max(0, due[action] - elapsed()))
            action()
            due[action] = elapsed() + periods[action]
        self._watch()

    def _watch(self) -> None:
        for proxy in self._world.proxies:
            proxy.watch()

    def _change_a_file(self) -> None:
        resource = self._world.catalogue.pick(self._chance.choice(CHANGING), self._chance)
        self._world.catalogue.change(resource)
        self._world.tally.count(Event.FILE_CHANGED)
        if self._chance.random() < 0.6:
            self._purge(resource)

    def _change_a_large_file(self) -> None:
        """With no purge, so that a proxy learns of it only when it fetches a slice."""
        self._world.catalogue.change(self._chance.choice(self._world.catalogue.large_files()))
        self._world.tally.count(Event.LARGE_FILE_CHANGED)

    def _purge(self, resource: Resource) -> None:
        path = self._chance.choice((resource.path, resource.path.rpartition("/")[0] + "/*"))
        connections = Connections(ADDRESSES[0])
        for proxy in self._world.proxies:
            purge = Exchange(proxy, resource, proxy.url(resource.scheme, path), {}, "PURGE")
            connections.perform(purge)
            if purge.status not in (200, 404):
                continue
            self._world.tally.count(Event.PURGE)
            for edition in resource.editions:
                if edition.version != resource.version:
                    edition.purged_at.setdefault(proxy.name, time.monotonic())
        connections.close()

    def _disturb_idle_connections(self) -> None:
        self._crowd.while_still(self._origin.disturb_idle_connections)

    def _restart(self) -> None:
        proxy, how = next(self._stops)
        proxy.watch()
        proxy.stop(how)
        proxy.start()
        self._world.tally.count(Event.KILL if how is signal.SIGKILL else Event.RESTART)
