"""Samples the proxies' memory and descriptors, and fails a long run in which they keep growing."""

import os
from collections import defaultdict
from collections.abc import Sequence

from servers import MEGABYTE

from .proxy import Proxy
from .tally import Fault, Tally

SETTLED_SECONDS = 60  # a younger process is still filling its memory tier and its pools
MOST_GROWTH = 1.5
LEEWAY = {"MB": 16, "descriptors": 100}


class Growth:
    def __init__(self, proxies: Sequence[Proxy], tally: Tally) -> None:
        self._proxies = proxies
        self._tally = tally
        self._first_seen: dict[int, float] = {}  # by process id
        self._settled: defaultdict[int, dict[str, float]] = defaultdict(dict)
        print("| Seconds | Proxy | Memory, MB | Descriptors | Objects |\n|---:|---|---:|---:|---:|")

    def sample(self, seconds: float) -> None:
        for proxy in self._proxies:
            server = proxy.server
            if not server:
                continue
            try:
                megabytes = server.memory_bytes() / MEGABYTE
                descriptors = len(os.listdir(f"/proc/{server.pid}/fd"))
                objects = server.stats()["objects"]
            except OSError:
                continue  # it has died, which Proxy.watch() reports
            row = f"| {seconds:.0f} | {proxy.name} | {megabytes:.0f} | {descriptors} |"
            print(f"{row} {objects:.0f} |", flush=True)
            if seconds - self._first_seen.setdefault(server.pid, seconds) < SETTLED_SECONDS:
                continue
            for unit, figure in (("MB", megabytes), ("descriptors", descriptors)):
                settled = self._settled[server.pid].setdefault(unit, figure)
                if figure > settled * MOST_GROWTH + LEEWAY[unit]:
                    story = f"  from {settled:.0f} to {figure:.0f}"
                    self._tally.fault(Fault.GROWTH, f"{proxy.name}, {unit}", story)
