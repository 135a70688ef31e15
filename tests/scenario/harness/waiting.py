"""Waiting on conditions, and finding ports."""

import contextlib
import os
import random
import socket
import time

# The heavy tests are many times slower under a sanitizer, where only this variable runs them.
SLOWNESS = 10 if os.environ.get("STRATA_ALL_TESTS") else 1
# Only a failing test waits this long, so it can allow for a loaded machine and a sanitizer.
TIMEOUT = 60 * SLOWNESS


def wait_until(condition, what=None, timeout=TIMEOUT):
    """Returns the first true result of `condition()`."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return result


def free_port(kind=socket.SOCK_STREAM):
    """A loopback port that was free just now. Where a server takes port 0, that is safer. It is
    below those that the kernel hands out, and pytest's other processes have other ones."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 16
    while True:
        port = random.SystemRandom().randrange(16000 + worker, 32000, 16)
        with socket.socket(socket.AF_INET, kind) as probe, contextlib.suppress(OSError):
            probe.bind(("", port))
            return port
