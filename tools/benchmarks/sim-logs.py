#!/usr/bin/python3
"""strata-sim's peak memory and CPU time on long access logs, which it is sent through a pipe."""

import csv
import os
import random
import subprocess
import sys
from pathlib import Path

BUILD = Path(os.environ.get("STRATA_BUILD", Path(__file__).resolve().parents[2] / "build"))
LINE = ('192.0.2.{client} - - [14/Nov/2023:22:13:20 +0000] "GET /photos/{number}.jpg HTTP/1.1" '
        '200 {size} "https://a.example/" "Mozilla/5.0 (X11; Linux x86_64)"\n')
RUNS = [(1_000_000, 100_000), (10_000_000, 100_000), (10_000_000, 1_000_000)]


def measure(lines: int, objects: int) -> str:
    """The log asks for each object once, in a random order, and then again in that order."""
    command = [str(BUILD / "bin" / "strata-sim"), "-", "--policy", "lru", "--recode", "off",
               "--size", "10%", "--csv", "-"]
    # A child's peak counts its parent's at the fork, so it is started before the log is made.
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    numbers = list(range(objects))
    random.Random(1).shuffle(numbers)
    one_round = "".join(LINE.format(client=number % 250, number=number, size=5000 + number % 90000)
                        for number in numbers).encode()
    with process.stdin:
        for _ in range(lines // objects):
            process.stdin.write(one_round)
    row, = csv.DictReader(process.stdout.read().decode().splitlines())
    usage = os.wait4(process.pid, 0)[2]
    return (f"| {int(row['requests']):,} | {int(row['objects']):,} | {usage.ru_maxrss / 1024:.0f} "
            f"| {usage.ru_utime + usage.ru_stime:.1f} |")


def main() -> None:
    if len(sys.argv) == 3:
        print(measure(int(sys.argv[1]), int(sys.argv[2])))
        return
    print("| Lines | Objects | Peak memory, MiB | CPU seconds |\n|---:|---:|---:|---:|", flush=True)
    for lines, objects in RUNS:
        subprocess.run([sys.executable, __file__, str(lines), str(objects)], check=True)


if __name__ == "__main__":
    main()
