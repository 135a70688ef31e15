#!/usr/bin/python3
"""How fast strata-sim replays, and how each online policy's time grows with the trace."""

import csv
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = Path(os.environ.get("STRATA_BUILD", Path(__file__).resolve().parents[2] / "build"))
SIMULATOR = BUILD / "bin" / "strata-sim"
SHORT = 1_000_000
LONG = 10_000_000
TARGET_RATE = 3_000_000
WORKERS = 2


def online_policies() -> list[str]:
    listing = subprocess.run(
        [SIMULATOR, "--list-policies"], check=True, capture_output=True, text=True
    ).stdout
    lines = listing.split("\n\n")[0].splitlines()[1:]
    return [line.split()[0] for line in lines if line[2] != " " and "(offline)" not in line]


def cpu_seconds(policies: list[str], requests: int) -> dict[str, float]:
    """Replays Zipf(0.8) over 10,000 objects, with the cache at 10% and no recoding."""
    command = [str(SIMULATOR), "--zipf", "0.8", "--requests", str(requests), "--size", "10%"]
    command += ["--policy", ",".join(policies), "--recode", "off", "--timing", "--csv", "-"]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return {row["policy"]: float(row["cpu_seconds"]) for row in csv.DictReader(output.splitlines())}


def measure(policies: list[str], requests: int) -> dict[str, float]:
    shares = [policies[i::WORKERS] for i in range(WORKERS)]
    with ThreadPoolExecutor(WORKERS) as pool:
        parts = pool.map(cpu_seconds, shares, [requests] * WORKERS)
    return {policy: seconds for part in parts for policy, seconds in part.items()}


def main() -> None:
    policies = online_policies()
    short = measure(policies, SHORT)
    long = measure(policies, LONG)
    rate = LONG / long["lru"]
    print(f"`lru` replays {rate / 1e6:.1f} million requests a CPU second", end=" ")
    print(f"({rate / TARGET_RATE:.1f} times the target of 3 million).\n")
    print("| Policy | Time over `lru`'s | Time for 10 million requests over 1 million |")
    print("|---|---:|---:|")
    for policy in policies:
        cost = long[policy] / long["lru"]
        print(f"| `{policy}` | {cost:.1f} | {long[policy] / short[policy]:.1f} |")


if __name__ == "__main__":
    main()
