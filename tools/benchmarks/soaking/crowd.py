"""Runs the users on a few threads, and can hold them all still."""

import random
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from .catalogue import ACCOUNTS
from .clients import CLIENTS
from .users import User, World

THREADS = 8
USERS = 96


class Crowd:
    def __init__(self, world: World, seed: int) -> None:
        chance = random.Random(seed)
        accounts = [*ACCOUNTS, None, None, None]
        self._users = [
            User(world, CLIENTS[n % len(CLIENTS)], chance.choice(accounts), f"{seed}/{n}")
            for n in range(USERS)
        ]
        chance.shuffle(self._users)
        self._acting = [threading.Lock() for _ in range(THREADS)]
        self._may_act = threading.Event()
        self._ended = False

    @contextmanager
    def running(self) -> Iterator[None]:
        self._may_act.set()
        with ThreadPoolExecutor(THREADS) as pool:
            threads = [pool.submit(self._run, number) for number in range(THREADS)]
            try:
                yield
            finally:
                self._ended = True
        for user in self._users:
            user.connections.close()
        for thread in threads:
            thread.result()

    def while_still(self, action: Callable[[], None]) -> None:
        """Calls `action` with no request under way, or not at all if one is slow to end."""
        self._may_act.clear()
        with ExitStack() as held:
            held.callback(self._may_act.set)
            for lock in self._acting:
                if not lock.acquire(timeout=1):
                    return
                held.callback(lock.release)
            action()

    def _run(self, number: int) -> None:
        while not self._ended:
            for user in self._users[number::THREADS]:
                self._may_act.wait()
                with self._acting[number]:
                    if not self._ended:
                        user.act()
