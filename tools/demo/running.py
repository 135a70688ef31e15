"""One run of the proxy in front of the demo's site."""

import http.client
import json
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

START_SECONDS = 30
POLL_SECONDS = 0.005


class DemoError(Exception):
    pass


class Proxy:
    def __init__(self, address: str, admin_address: str) -> None:
        self.address = address
        self.admin_address = admin_address
        self.front = http.client.HTTPConnection(address, timeout=120)
        self.admin = http.client.HTTPConnection(admin_address, timeout=120)

    def fetch(self, path: str, user_agent: str) -> bool:
        """Returns whether it was a hit."""
        self.front.request("GET", path, headers={"User-Agent": user_agent, "Accept": "image/*"})
        response = self.front.getresponse()
        response.read()
        if response.status != 200:
            raise DemoError(f"the proxy answered {response.status} for {path}")
        return "; hit" in response.headers.get("Cache-Status", "")

    def stats(self) -> dict[str, float]:
        self.admin.request("GET", "/stats.json")
        stats: dict[str, float] = json.load(self.admin.getresponse())
        return stats

    def settle(self, requests: int) -> None:
        """Waits until that many requests are counted and the workers have caught up."""
        while (stats := self.stats())["pending_jobs"] or stats["requests"] < requests:
            time.sleep(POLL_SECONDS)

    def close(self) -> None:
        self.front.close()
        self.admin.close()


def wait_for_addresses(process: "subprocess.Popen[bytes]", log: Path) -> tuple[str, str]:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        found = dict(re.findall(r"(listening|admin) on (\S+:\d+)\s", log.read_text()))
        if len(found) == 2:
            return found["listening"], found["admin"]
        time.sleep(POLL_SECONDS)
    raise DemoError(f"the proxy did not start:\n{log.read_text().strip()}")


@contextmanager
def start_proxy(program: Path, folder: Path, flags: list[str]) -> Iterator[Proxy]:
    """Makes `folder`, for the cache and the proxy's messages."""
    folder.mkdir()
    log = folder / "messages"
    with log.open("wb") as messages:
        process = subprocess.Popen(
            [str(program), "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0",
             "--cache-dir", str(folder / "cache"), *flags], stderr=messages)
    try:
        with closing(Proxy(*wait_for_addresses(process, log))) as proxy:
            yield proxy
    finally:
        process.terminate()
        process.wait()
