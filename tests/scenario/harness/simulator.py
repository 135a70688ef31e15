"""Running strata-sim on files that a test writes."""

import csv

from .paths import run

COLUMNS = ("trace,policy,recode,cache_bytes,requests,hit_rate,byte_hit_rate_original,"
           "byte_hit_rate_delivered,cost_reduction_ratio,turnover,mean_ssim")
PLAIN_LRU = ("--policy=lru", "--recode=off")


def write(folder, contents, name="log"):
    path = folder / name
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


def rows_of(result):
    assert result.stdout.startswith(COLUMNS)
    return [{name: _value(text) for name, text in row.items()}
            for row in csv.DictReader(result.stdout.splitlines())]


def simulate(*arguments, **options):
    return rows_of(run("strata-sim", *arguments, "--csv", "-", **options))


def plain_lru(path, size="100%", *flags, **options):
    """The one row, which also has what the program said on standard error."""
    result = run("strata-sim", path, *PLAIN_LRU, f"--size={size}", *flags, "--csv=-", **options)
    row, = rows_of(result)
    return {**row, "messages": result.stderr}
