#!/usr/bin/python3
"""Many users behind few addresses, a sloppy origin and restarts, with every body checked."""

import argparse
import random
from contextlib import ExitStack
from pathlib import Path

import servers
from soaking.catalogue import Catalogue
from soaking.crowd import Crowd
from soaking.events import Events
from soaking.media import Media
from soaking.oracle import Oracle
from soaking.origin import Origin, serving
from soaking.proxy import Proxy
from soaking.tally import Tally
from soaking.users import World


def soak(program: Path, seconds: int, seed: int, sloppy: bool, tls: bool, folder: Path) -> Tally:
    tally = Tally()
    # A longer run has a larger site, so that URLs are asked for about as often.
    files = min(max(3 * seconds, 60), 1500)
    media = Media(folder, servers.sample_photos(folder, 8))
    catalogue = Catalogue(media, random.Random(seed), files)
    origin = Origin(catalogue, tally, seed, sloppy)
    with serving(origin, folder), ExitStack() as stack:
        proxies = []
        for number, mode in enumerate(("forward", "reverse")):
            recode = ("victim", "early")[(seed + number) % 2]
            size = catalogue.total_bytes() // (3 if recode == "victim" else 2)
            command = [str(program), f"--recode={recode}", f"--cache-size={size}"]
            proxies.append(Proxy(mode, command, origin, folder, tally, tls))
            stack.callback(proxies[-1].stop)
            proxies[-1].start()
        world = World(catalogue, proxies, Oracle(catalogue, tally), tally)
        crowd = Crowd(world, seed)
        with crowd.running():
            Events(world, origin, crowd, seed).run(seconds)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="default: %(default)s")
    parser.add_argument(
        "--seed", type=int, default=1, help="fixes the site and the users, but not their timing"
    )
    parser.add_argument(
        "--strata",
        type=Path,
        default=servers.BUILD / "bin" / "strata",
        metavar="PROGRAM",
        help="the proxy to run, such as another release's; default: this build's",
    )
    parser.add_argument(
        "--tidy-origin",
        action="store_true",
        help="no stray bytes or odd framing, whose faults can hide others; the origin still fails",
    )
    parser.add_argument(
        "--tls",
        action="store_true",
        help="the reverse proxy serves HTTPS and the forward one inspects it, mostly in HTTP/2",
    )
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    if not options.strata.is_file():
        parser.error(f"there is no program {options.strata}")
    with servers.scratch() as folder:
        program = options.strata.resolve()
        sloppy = not options.tidy_origin
        tally = soak(program, options.seconds, options.seed, sloppy, options.tls, folder)
    print(tally.report())
    if tally.faults:
        raise SystemExit(f"the soak found {tally.faults.total():,} faults")
    if tally.shortfalls():
        raise SystemExit("too little happened:\n" + "\n".join(tally.shortfalls()))


if __name__ == "__main__":
    main()
