"""Load from wrk, on the client's core, with every response checked."""

import json
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from servers import CLIENT_CORE, Server

SCRIPT = Path(__file__).with_name("load.lua")
LONGEST_SCRIPTED_BODY = 16 * 1024
DRAIN_SECONDS = 0.25


@dataclass
class Work:
    path: str
    length: int
    agent: str = ""
    # With `count`, the query runs through that many numbers from `first`, in order or at random.
    first: int = 0
    count: int = 0
    shuffled: bool = False


@dataclass
class Result:
    requests: int
    per_second: float
    per_cpu_second: float
    p99_ms: float


def head_bytes(server: Server, work: Work) -> int:
    response, _ = server.get(work.path, work.agent)
    return len("HTTP/1.1 200 OK\r\n\r\n") + sum(
        len(f"{name}: {value}\r\n") for name, value in response.getheaders()
    )


def run(server: Server, work: Work, seconds: int, connections: int = 32) -> Result:
    """A short body is checked in wrk's script. Handing the script long ones would make wrk the
    bottleneck, so their bytes are added up instead, which shows even one that is missing."""
    checks_each = work.length <= LONGEST_SCRIPTED_BODY
    expected = work.length + (0 if checks_each else head_bytes(server, work))
    command = ["taskset", "-c", str(CLIENT_CORE), "wrk", "-t1", f"-c{connections}", f"-d{seconds}s"]
    command += ["--timeout", "10s", "-s", str(SCRIPT)]
    command += ["-H", f"User-Agent: {work.agent}", "-H", "Accept: image/*"] if work.agent else []
    command += [f"http://127.0.0.1:{server.port}{work.path}", "--", str(seconds - DRAIN_SECONDS)]
    command += map(str, (work.length, work.first, work.count, int(work.shuffled)))
    command += ["each" if checks_each else "total"]
    cpu_before = server.cpu_seconds()
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    cpu = server.cpu_seconds() - cpu_before
    totals = json.loads(output.splitlines()[-1])
    requests = totals["requests"]
    # Age and the like may gain a digit on the way.
    miscounted = not checks_each and abs(totals["bytes"] - requests * expected) > 3 * requests
    if totals["wrong"] or totals["errors"] or miscounted or not requests:
        raise SystemExit(f"{server.name} answered {work.path} wrongly: {totals}")
    per_second = requests / (seconds - DRAIN_SECONDS)
    return Result(requests, per_second, requests / cpu, totals["p99_us"] / 1000)


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """The median of the rounds' ratios, then the lowest and the highest."""
    ratios = [a / b for a, b in zip(ours, theirs)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"
