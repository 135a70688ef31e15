"""Load from wrk or from light_client.c, on the client's core, with every response checked."""

import functools
import json
import resource
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from servers import BUILD, CLIENT_CORE, Server

SCRIPT = Path(__file__).with_name("load.lua")
LONGEST_SCRIPTED_BODY = 16 * 1024
DRAIN_SECONDS = 0.5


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
    client_load: float  # the share of its core that the client took

    @classmethod
    def of(
        cls, requests: int, seconds: float, cpu: float, client_cpu: float, p99_us: float = 0
    ) -> "Result":
        return cls(
            requests, requests / seconds, requests / cpu, p99_us / 1000, client_cpu / seconds
        )


def head_bytes(server: Server, work: Work) -> int:
    response, _ = server.get(work.path, work.agent)
    return len("HTTP/1.1 200 OK\r\n\r\n") + sum(
        len(f"{name}: {value}\r\n") for name, value in response.getheaders()
    )


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_client(server: Server, command: Sequence[object]) -> tuple[str, float, float]:
    """The client's output, the server's CPU seconds, and the client's."""
    server_before, client_before = server.cpu_seconds(), children_cpu_seconds()
    done = subprocess.run(
        ["taskset", "-c", str(CLIENT_CORE), *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} failed on {server.name}: {done.stderr}")
    return done.stdout, server.cpu_seconds() - server_before, children_cpu_seconds() - client_before


def run_wrk(server: Server, work: Work, seconds: int, connections: int = 32) -> Result:
    """A short body is checked in wrk's script. Handing the script long ones would make wrk the
    bottleneck, so their bytes are added up instead, which shows even one that is missing."""
    checks_each = work.length <= LONGEST_SCRIPTED_BODY
    expected = work.length + (0 if checks_each else head_bytes(server, work))
    sending = seconds - DRAIN_SECONDS
    command: list[object] = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s"]
    command += ["--timeout", "10s", "-s", SCRIPT]
    command += ["-H", f"User-Agent: {work.agent}", "-H", "Accept: image/*"] if work.agent else []
    command += [f"http://127.0.0.1:{server.port}{work.path}", "--", sending, work.length]
    command += [work.first, work.count, int(work.shuffled), "each" if checks_each else "total"]
    output, cpu, client_cpu = run_client(server, command)
    totals = json.loads(output.splitlines()[-1])
    requests = totals["requests"]
    # Age and the like may gain a digit on the way.
    slack = max(3 * requests, work.length // 2)
    miscounted = not checks_each and abs(totals["bytes"] - requests * expected) > slack
    if totals["wrong"] or totals["errors"] or miscounted or not requests:
        raise SystemExit(f"{server.name} answered {work.path} wrongly: {totals}")
    return Result.of(requests, sending, cpu, client_cpu, totals["p99_us"])


@functools.cache
def light_client() -> Path:
    command = ["cmake", "--build", str(BUILD), "--target", "light-client"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return BUILD / "benchmarks" / "light-client"


def run(server: Server, work: Work, seconds: int, connections: int = 32) -> Result:
    """With the light client."""
    fields = f"User-Agent: {work.agent}\r\nAccept: image/*\r\n" if work.agent else ""
    command = [light_client(), server.port, connections, seconds, work.path, fields, work.length]
    command += [work.first, work.count, int(work.shuffled)]
    output, cpu, client_cpu = run_client(server, command)
    totals = json.loads(output)
    return Result.of(totals["requests"], totals["seconds"], cpu, client_cpu, totals["p99_us"])


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """The median of the rounds' ratios, then the lowest and the highest."""
    ratios = [a / b for a, b in zip(ours, theirs)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"
