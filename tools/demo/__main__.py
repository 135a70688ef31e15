"""Replays skewed traffic for a folder of photos through a small cache, with recoding off and on."""

import argparse
import http.client
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import webbrowser
from collections.abc import Callable, Iterator
from itertools import accumulate, islice
from pathlib import Path

from running import DemoError, Proxy, start_proxy
from website import Site, find_photos

PROGRAMS = Path(__file__).resolve().parents[2] / os.environ.get("STRATA_BUILD", "build") / "bin"
ZIPF_EXPONENT = 0.8
REQUESTS_PER_OBJECT = 8
CACHE_SHARE = 0.25
MIN_CACHE_BYTES = 1 << 20
TRICKLE_SECONDS = 0.05
DESKTOP = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
PHONE = "Mozilla/5.0 (Android 14; Mobile; rv:128.0) Gecko/128.0 Firefox/128.0"


def mebibytes(size_bytes: float) -> str:
    return f"{size_bytes / 2**20:.1f} MiB"


ROWS: list[tuple[str, str, Callable[[float], str]]] = [
    ("Hit rate", "hit_rate", "{:.1%}".format),
    ("Byte hit rate (original)", "byte_hit_rate_original", "{:.1%}".format),
    ("Origin traffic", "origin_bytes", mebibytes),
    ("Sent to clients", "delivered_bytes", mebibytes),
    ("Mean SSIM", "mean_ssim", "{:.4f}".format),
    ("Objects held", "objects", "{:.0f}".format),
    ("Recodes", "recodes", "{:.0f}".format),
    ("Evictions", "evictions", "{:.0f}".format),
]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/run --demo", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER",
                        help="JPEG photos, which are only read (default: generated ones)")
    parser.add_argument("--policy", help="the replacement policy (default: the proxy's)")
    parser.add_argument("--urls", type=int, metavar="N",
                        help="how many URLs the site has (default: 60 to 400, by photo size)")
    parser.add_argument("--browse", action=argparse.BooleanOptionalAction,
                        default=sys.stdin.isatty() and sys.stdout.isatty(),
                        help="keep the dashboard open at the end, as happens on a terminal")
    arguments = parser.parse_args()
    if arguments.folder and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    if arguments.urls is not None and arguments.urls < 1:
        parser.error("--urls must be at least 1")
    return arguments


def zipf_paths(site: Site, seed: int) -> Iterator[str]:
    """Endless."""
    paths = list(site.files)
    weights = list(accumulate(rank ** -ZIPF_EXPONENT for rank in range(1, len(paths) + 1)))
    chance = random.Random(seed)
    while True:
        yield chance.choices(paths, cum_weights=weights)[0]


def replay(proxy: Proxy, site: Site, count: int, title: str) -> dict[str, float]:
    for done, path in enumerate(islice(zipf_paths(site, seed=2), count), 1):
        # Hours of traffic pass in seconds here, so the workers get the pauses that they would have.
        if not proxy.fetch(path, DESKTOP) or done == count:
            proxy.settle(done)
        if sys.stderr.isatty() and (done % 16 == 0 or done == count):
            print(f"\r{title}: {done * 100 // count}%", end="\n" * (done == count), file=sys.stderr)
    return proxy.stats()


def print_results(off: dict[str, float], on: dict[str, float]) -> None:
    print(f"\n{'':26}{'recode off':>14}{'recode victim':>16}")
    for title, name, show in ROWS:
        print(f"{title:26}{show(off[name]):>14}{show(on[name]):>16}")
    saving = 1 - on["origin_bytes"] / off["origin_bytes"]
    print(f"\nWith recoding, the origin sent {abs(saving):.0%} {'more' if saving < 0 else 'fewer'} "
          "bytes.", flush=True)


def browse(proxy: Proxy, site: Site) -> None:
    dashboard = f"http://{proxy.admin_address}/"
    print(f"\nDashboard: {dashboard}\nPhotos:    http://{proxy.address}/\n"
          "Light traffic from desktops and phones goes on. Press Ctrl-C to stop.", flush=True)
    if sys.stdout.isatty() and {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        webbrowser.open(dashboard)
    try:
        for number, path in enumerate(zipf_paths(site, seed=3)):
            proxy.fetch(path, DESKTOP if number % 10 else PHONE)
            time.sleep(TRICKLE_SECONDS)
    except KeyboardInterrupt:
        print()


def run_demo(arguments: argparse.Namespace, scratch: Path) -> None:
    folder = arguments.folder or scratch / "samples"
    if not arguments.folder:
        subprocess.run([PROGRAMS / "strata-samples", folder], check=True)
    photos = find_photos(folder)
    if not photos:
        raise DemoError(f"there are no JPEG photos in {folder}")
    site = Site(photos, arguments.urls)
    count = REQUESTS_PER_OBJECT * len(site.files)
    cache_bytes = max(MIN_CACHE_BYTES, round(site.size_bytes * CACHE_SHARE))
    print(f"{len(set(site.files.values()))} photos under {len(site.files)} URLs, "
          f"{mebibytes(site.size_bytes)} in all; a cache of {mebibytes(cache_bytes)}; "
          f"{count} requests, Zipf({ZIPF_EXPONENT}).", flush=True)
    flags = ["--origin", site.url, "--cache-size", str(cache_bytes)]
    if arguments.policy:
        flags += ["--policy", arguments.policy]
    strata = PROGRAMS / "strata"
    with start_proxy(strata, scratch / "off", [*flags, "--recode", "off"]) as proxy:
        off = replay(proxy, site, count, "Recoding off")
    with start_proxy(strata, scratch / "on", [*flags, "--recode", "victim"]) as proxy:
        print_results(off, replay(proxy, site, count, "Recoding on"))
        if not arguments.folder:
            print("These photos were generated. Name a folder to see what real ones gain.")
        if arguments.browse:
            browse(proxy, site)


def main() -> int:
    arguments = parse_arguments()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="strata-demo-") as scratch:
            run_demo(arguments, Path(scratch))
    except (DemoError, OSError, http.client.HTTPException, subprocess.CalledProcessError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\ndemo: interrupted", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
