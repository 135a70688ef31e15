"""Adaptive streams of three renditions, their viewers, and other traffic that pushes them out."""

import itertools
import re
from urllib.parse import urljoin

from clips import make_clip
from harness import BROWSER, Reply

VIEWER = {**BROWSER, "Accept": "*/*"}
TYPES = {".m3u8": "application/vnd.apple.mpegurl", ".mpd": "application/dash+xml",
         ".ts": "video/mp2t", ".m4s": "video/iso.segment"}
CACHE = {"cache_size": "2M", "video_cpu": 1, "variant_wait": "60s"}
SECONDS = 6
# The second meets a floor of 0.90 and the third does not.
_RENDITIONS = [("160x96", 400), ("144x84", 300), ("32x18", 20)]
_FILLER = bytes(200_000)
_fillers = itertools.count()


def make_title(folder):
    """title.mpd and master.m3u8 over the same fMP4, and ts.m3u8. Rendition 3 is the sound."""
    video = ["-c:v", "libx264", "-preset", "ultrafast", "-g", 15, "-pix_fmt", "yuv420p",
             "-aspect", "16:9"]
    for rank, (size, kbps) in enumerate(_RENDITIONS):
        video += ["-map", "0:v", f"-s:v:{rank}", size, f"-b:v:{rank}", f"{kbps}k"]
    make_clip(folder / "title.mpd", *video, "-map", "1:a", "-seg_duration", 1, "-hls_playlist", 1,
              "-adaptation_sets", "id=0,streams=v id=1,streams=a", seconds=SECONDS, rate=15)
    make_clip(folder / "ts_%v.m3u8", *video, "-hls_time", 1, "-hls_playlist_type", "vod",
              "-var_stream_map", "v:0 v:1 v:2", "-master_pl_name", "ts.m3u8", seconds=SECONDS,
              rate=15, sound=False)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def serve(origin, files, fields=None):
    for name, body in files.items():
        origin.serve(f"/{name}", body, TYPES[name[name.rindex("."):]], fields)


def offered(playlist):
    """The ranks of the video renditions in a master playlist or a manifest."""
    return [int(rank) for rank in re.findall(
        r'(?:^\w+_|<Representation id=")([012])\b', playlist.decode(), re.M)]


def files_of(strata, name, rank, headers=VIEWER):
    if name.endswith(".mpd"):
        return [f"/init-stream{rank}.m4s",
                *(f"/chunk-stream{rank}-{number + 1:05}.m4s" for number in range(SECONDS))]
    url = f"/{'ts' if name == 'ts.m3u8' else 'media'}_{rank}.m3u8"
    return [urljoin(url, uri)
            for uri in re.findall(r"[^\s\"]+\.(?:m4s|ts)", strata.get(url, headers).text)]


def watch(strata, name, headers=VIEWER):
    """Takes the best on offer, and returns the ranks that were."""
    ranks = offered(strata.get(f"/{name}", headers).body)
    with strata.client() as client:
        for url in files_of(strata, name, ranks[0], headers):
            assert client.request("GET", url, headers).status == 200
    return ranks


def press(strata, origin, fillers=20, base="", waits=True):
    """Fills the cache with files that are more popular than a title with two viewers."""
    origin.route("/filler", Reply(_FILLER, {"Cache-Control": "max-age=3600",
                                            "Content-Type": "application/zip"}))
    with strata.client() as client:
        for number in itertools.islice(_fillers, fillers):
            for method in "GET", "HEAD", "HEAD", "HEAD":
                client.request(method, f"{base}/filler?{number}")
            if waits:
                strata.wait_for_workers()


def cool(strata, origin, name):
    """Two viewers make it worth measuring, and then it is pushed out."""
    for _ in range(2):
        watch(strata, name)
    press(strata, origin)


def heat(strata, name):
    assert any(watch(strata, name)[0] == 0 for _ in range(10)), "it was not restored"
