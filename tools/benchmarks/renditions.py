#!/usr/bin/python3
"""Origin bytes, CPU time and quality delivered when titles lose renditions, for HLS and DASH.

Each title is 12 s of fragmented MP4 at 2,000, 800 and 300 kbit/s, and each viewer watches the best
that is on offer. The titles take turns at a few clips, whose renditions are kept in the build
folder. Exits with 1 if a viewer got a rendition that is under the floor."""

import argparse
import hashlib
import http.client
import json
import random
import re
import shutil
import statistics
import subprocess
import time
import xml.etree.ElementTree as ElementTree
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import servers
from servers import BUILD, DESKTOP, MEGABYTE, ROOT, Server

CORPUS = ROOT.parent / "shared/corpus/video"
CLIPS = ["mdn-flower-h264-bframes.mp4", "androidx-rooftops-h264-baseline.mp4",
         "mdn-friday-h264-main.mp4", "androidx-bbb-h264-bpyramid.mp4"]
KBPS_AND_SCALES = [(2000, 1), (800, 2 / 3), (300, 4 / 9)]
SECONDS, SEGMENT_SECONDS = 12, 2
FLOOR = 0.90
CACHES: dict[str, list[str]] = {"Eviction alone": ["--recode=off"], "**Strata**": []}
THINNING = {"`--drop-renditions=off`": ["--drop-renditions=off"]}
Get = Callable[[str], bytes]


@dataclass
class Footage:
    folder: Path
    ssim: list[float]  # of each rendition against the top one, over the whole title
    floor_met: list[float]


def ffmpeg(*arguments: object) -> str:
    return subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *map(str, arguments)], check=True,
                          stdout=subprocess.PIPE, text=True).stdout


def encode(clip: Path, folder: Path) -> None:
    options: list[object] = []
    for rank, (kbps, scale) in enumerate(KBPS_AND_SCALES):
        options += ["-map", "0:v:0", f"-filter:{rank}", f"fps=30,scale=-2:2*trunc(ih*{scale}/2)"]
        for name in "b", "maxrate", "bufsize":
            options += [f"-{name}:{rank}", f"{kbps}k"]
    ffmpeg("-stream_loop", -1, "-i", clip, "-t", SECONDS, *options, "-c:v", "libx264", "-preset",
           "veryfast", "-threads", 1, "-g", 30 * SEGMENT_SECONDS, "-sc_threshold", 0, "-aspect",
           "16:9", "-seg_duration", SEGMENT_SECONDS, "-use_timeline", 0, "-adaptation_sets",
           "id=0,streams=v", "-hls_playlist", 1, folder / "title.mpd")


def score(folder: Path, rank: int) -> tuple[float, float]:
    """By FFmpeg's own filter: the SSIM of Y, and the highest floor that is met."""
    log = ffmpeg("-i", folder / f"media_{rank}.m3u8", "-i", folder / "media_0.m3u8", "-lavfi",
                 "[0:v][1:v]scale2ref=flags=bicubic,ssim=stats_file=-", "-f", "null", "-")
    planes = [[float(value) for value in re.findall(rf"{plane}:(\S+)", log)] for plane in "YUV"]
    worst_second = min(statistics.mean(plane[start:start + 30])
                       for plane in planes for start in range(len(plane) - 29))
    means = [statistics.mean(plane) for plane in planes]
    return means[0], min(*means, 1 - (1 - worst_second) / 3)


def prepare(clip: Path) -> Footage:
    name = hashlib.sha256(clip.read_bytes() + repr(KBPS_AND_SCALES).encode()).hexdigest()[:16]
    folder = BUILD / "benchmarks/renditions" / name
    scores = folder / "scores.json"
    if not scores.exists():
        folder.mkdir(parents=True, exist_ok=True)
        encode(clip, folder)
        scores.write_text(json.dumps([(1, 1), score(folder, 1), score(folder, 2)]))
    ssim, floor_met = zip(*json.loads(scores.read_text()))
    return Footage(folder, list(ssim), list(floor_met))


def watch_hls(get: Get) -> int:
    """Returns the rank of the rendition that it took, like the next."""
    offered = re.findall(r"BANDWIDTH=(\d+).*\n(media_(\d).m3u8)", get("master.m3u8").decode())
    _, playlist, rank = max(offered, key=lambda stream: int(stream[0]))
    for name in re.findall(r"[\w-]+\.m4s", get(playlist).decode()):
        get(name)
    return int(rank)


def watch_dash(get: Get) -> int:
    offered = ElementTree.fromstring(get("title.mpd")).iterfind(".//{*}Representation")
    rank = max(offered, key=lambda element: int(element.attrib["bandwidth"])).attrib["id"]
    get(f"init-stream{rank}.m4s")
    for number in range(SECONDS // SEGMENT_SECONDS):
        get(f"chunk-stream{rank}-{number + 1:05}.m4s")
    return int(rank)


def getter(connection: http.client.HTTPConnection, title: int) -> Get:
    def get(name: str) -> bytes:
        connection.request("GET", f"/{title}/{name}",
                           headers={"User-Agent": DESKTOP, "Accept": "*/*"})
        response = connection.getresponse()
        if response.status != 200:
            raise SystemExit(f"status {response.status} for {name}")
        return response.read()

    return get


def play(cache: Server, watch: Callable[[Get], int], viewers: list[int]) -> list[int]:
    connection = http.client.HTTPConnection("127.0.0.1", cache.port, timeout=60)
    ranks = []
    for title in viewers:
        ranks.append(watch(getter(connection, title)))
        # Viewers come far faster than real ones, so jobs are waited for. Asking costs CPU time.
        for pause in (0.002 * 2 ** min(tries, 8) for tries in range(1000)):
            if not cache.stats()["pending_jobs"]:
                break
            time.sleep(pause)
    connection.close()
    return ranks


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="default: four of the corpus's")
    for name, default in ("titles", 30), ("viewers", 400), ("seed", 1):
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    parser.add_argument("--zipf", type=float, default=0.8, help="default: %(default)s")
    parser.add_argument("--cache-share", type=float, default=0.1,
                        help="of the top renditions' bytes; default: %(default)s")
    parser.add_argument("--only", choices=["hls", "dash"])
    parser.add_argument("--thinning", action="store_true",
                        help="add a proxy that recodes segments instead, which is slow")
    options = parser.parse_args()
    options.clips = options.clips or [CORPUS / name for name in CLIPS]
    if min(options.titles, options.viewers, options.cache_share) <= 0:
        parser.error("--titles, --viewers and --cache-share must be over 0")
    for clip in options.clips:
        if not clip.is_file():
            parser.error(f"there is no clip {clip}; name some clips")
    return options


def main() -> None:
    options = parse_arguments()
    footage = [prepare(clip) for clip in options.clips]
    titles = [footage[number % len(footage)] for number in range(options.titles)]
    viewers = random.Random(options.seed).choices(
        range(len(titles)), [(rank + 1) ** -options.zipf for rank in range(len(titles))],
        k=options.viewers)
    size = int(options.cache_share * sum(
        path.stat().st_size for title in titles for path in title.folder.glob("*-stream0*")))
    print("| Stream | Cache | Origin MB | Ratio | Viewers at 2,000, 800, 300 kbit/s | Mean SSIM "
          "| Lowest floor met | CPU s | Of that, workers | Other CPU s a GB saved |")
    print("|---|---|---:|---:|---|---:|---:|---:|---:|---:|")
    caches = CACHES | (THINNING if options.thinning else {})
    holds = True
    for kind, watch in ("HLS", watch_hls), ("DASH", watch_dash):
        if options.only not in (None, kind.lower()):
            continue
        plain_bytes = 0.0
        for name, flags in caches.items():
            with servers.scratch() as folder:
                for clip in footage:
                    shutil.copytree(clip.folder, folder / clip.folder.name, dirs_exist_ok=True)
                for number, title in enumerate(titles):
                    (folder / str(number)).symlink_to(title.folder.name)
                with (
                    servers.nginx_with("origin", folder / "origin", "",
                                       f"root {folder}; expires 1d;", None) as origin,
                    servers.strata(folder, origin.port, size, None, flags) as cache,
                ):
                    ranks = play(cache, watch, viewers)
                    stats, cpu = cache.stats(), cache.cpu_seconds()
            fetched, workers = stats["origin_bytes"], stats["worker_cpu_seconds"]
            plain_bytes = plain_bytes or fetched
            lowest = min(titles[title].floor_met[rank] for title, rank in zip(viewers, ranks))
            holds &= lowest >= FLOOR
            ssim = statistics.mean(titles[title].ssim[rank] for title, rank in zip(viewers, ranks))
            cells = [
                kind, name, f"{fetched / MEGABYTE:.0f}", f"{fetched / plain_bytes:.3f}",
                ", ".join(str(Counter(ranks)[rank]) for rank in range(len(KBPS_AND_SCALES))),
                *(["", ""] if name in THINNING else [f"{ssim:.3f}", f"{lowest:.3f}"]),
                f"{cpu:.1f}", f"{workers:.1f}",
                "" if flags or fetched >= plain_bytes
                else f"{(cpu - workers) / (plain_bytes - fetched) * 1e9:.1f}"]
            print("| " + " | ".join(cells) + " |", flush=True)
    if not holds:
        raise SystemExit(f"a viewer got a rendition under the floor of {FLOOR}")


if __name__ == "__main__":
    main()
