"""Waiting on conditions, and finding ports."""

import socket
import time

# Only a failing test waits this long, so it can allow for a loaded machine and a sanitizer.
TIMEOUT = 60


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
    """A loopback port that was free just now. Where a server takes port 0, that is safer."""
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
