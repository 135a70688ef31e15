"""The real `strata` as a child process."""

import functools
import re
import signal
import subprocess
from pathlib import Path

from .client import Client, RawConnection
from .paths import SANITIZED, assert_no_sanitizer_report, program
from .waiting import TIMEOUT, wait_until


def _flags(settings):
    for name, value in settings.items():
        flag = "--" + name.replace("_", "-")
        for item in value if isinstance(value, (list, tuple)) else [value]:
            if isinstance(item, bool):
                yield f"{flag}={'on' if item else 'off'}"
            elif item is not None:
                yield f"{flag}={item}"


@functools.cache
def _cheap_start():
    """Loading a worker is a third of the cost of most tests. An older release lacks the flag."""
    has_flag = b"worker-at-start" in program("strata").read_bytes()
    return {"worker_at_start": False} if has_flag else {}


class Strata:
    """Settings are keywords, such as cache_size="1M": a list repeats its flag, and None leaves out
    one of the defaults below. `wrapper` is a command to run under, such as ["prlimit", ...]."""

    def __init__(self, folder, *arguments, wrapper=(), env=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"listen": "127.0.0.1:0", "admin": "127.0.0.1:0",
                         "cache_dir": folder / "cache", "threads": 2, **_cheap_start(),
                         # Beside other tests, a slowed worker would never get enough idle time.
                         **({"worker_low_priority": False} if SANITIZED else {}), **settings}
        self.cache_dir = self.settings["cache_dir"]
        self.log_path = folder / "stderr.log"
        self.arguments = [*map(str, arguments)]
        self.wrapper = wrapper
        self.env = env
        self.admin_headers = {}  # sent with every admin request
        self.process = None
        self._log_start = 0

    def start(self):
        with open(self.log_path, "ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                [*self.wrapper, program("strata"), *_flags(self.settings), *self.arguments],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env)
        self.host, self.port = self._wait_for_address("listening")
        self.address = f"[{self.host}]:{self.port}" if ":" in self.host else \
            f"{self.host}:{self.port}"
        self.base = f"http://{self.address}"
        if self.settings["admin"] != "off":
            self.admin_host, self.admin_port = self._wait_for_address("admin")
            wait_until(lambda: self.admin("/healthz").status == 200, "/healthz")
        return self

    def _wait_for_address(self, listener):
        found = self.wait_for_log(rf"{listener} on \[?([0-9a-f.:]+)\]?:(\d+)\s")
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(found[1], found[1]), int(found[2])

    @property
    def log(self):
        """What the latest process has printed."""
        return self.log_path.read_bytes()[self._log_start:].decode(errors="replace")

    def wait_for_log(self, pattern):
        def search():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not ended, f"exit status {self.process.returncode}\n{self.log}"
            return found

        return wait_until(search, f"'{pattern}' in {self.log_path}")

    def client(self, **options):
        return Client(self.port, self.host, **options)

    def raw(self):
        return RawConnection(self.port, self.host)

    def request(self, method, target, headers=None, body=None):
        """On a connection of its own. `target` is a URL, or a path in reverse mode."""
        with self.client() as client:
            return client.request(method, target, headers, body)

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def admin(self, path, method="GET", headers=None):
        with Client(self.admin_port, self.admin_host) as client:
            return client.request(method, path, {**self.admin_headers, **(headers or {})})

    def stats(self):
        return self.admin("/stats.json").json()

    def wait_for_stats(self, **least):
        """Waits until each figure is at least its value, and returns them all. A request is
        counted just after its last byte is sent, so a client can be ahead of stats()."""
        def reached():
            stats = self.stats()
            return all(stats[name] >= value for name, value in least.items()) and stats

        return wait_until(reached, least)

    def wait_for_workers(self):
        wait_until(lambda: self.stats()["pending_jobs"] == 0, "the workers")

    def workers(self):
        """Their process ids."""
        return [int(child) for task in Path(f"/proc/{self.process.pid}/task").iterdir()
                for child in (task / "children").read_text().split()]

    def memory_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) * 1024

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None
        assert_no_sanitizer_report(self.log)

    def stop(self):
        """Fails on anything but a clean exit."""
        if not self.process:
            return
        process, self.process = self.process, None
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        assert_no_sanitizer_report(self.log)
        assert process.returncode == 0, f"exit status {process.returncode}\n{self.log}"

    def restart(self, **changes):
        """Stops it unless it has been stopped or killed. A port of 0 is chosen anew."""
        self.stop()
        self.settings.update(changes)
        return self.start()
