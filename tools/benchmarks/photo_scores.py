"""Scores and sizes of finished JPEG files, and mozjpeg as a peer, for the photo benchmarks."""
import functools
import hashlib
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path

from PIL import Image, JpegImagePlugin
from servers import BUILD

PEERS = BUILD / "peers"
SHARP = "sharp@0.35"
WEB_PIXELS = 1_500_000
# One job a line. Pixels as coded, with sharp's settings for mozjpeg: trellis, its tables and
# optimised scans.
ENCODER = """
const sharp = require("sharp");
require("readline").createInterface({input: process.stdin}).on("line", async line => {
    const [photo, out, quality, chromaSubsampling, space] = JSON.parse(line);
    await sharp(photo, {ignoreIcc: true}).toColourspace(space)
        .jpeg({mozjpeg: true, quality, chromaSubsampling}).toFile(out);
    console.log("done");
});
"""


@dataclass(frozen=True)
class Scores:
    floor_met: float
    ssimulacra2: float
    picture_bytes: int

    def meet(self, floor: float, perceptual_floor: float) -> bool:
        return self.floor_met >= floor and self.ssimulacra2 >= perceptual_floor


def build_scorer() -> None:
    subprocess.run(["cmake", "--build", BUILD, "--target", "score-photo"], check=True,
                   stdout=subprocess.DEVNULL)


def digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def remembered(name: str, compute: Callable[[], list[float]]) -> list[float]:
    """The peers are slow, so their results are kept in the build folder."""
    memo = PEERS / "results" / f"{name}.json"
    if not memo.exists():
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(json.dumps(compute()))
    return list(json.loads(memo.read_text()))


def picture_bytes(path: Path) -> int:
    """The size without metadata, which Strata keeps and sharp drops."""
    with JpegImagePlugin.JpegImageFile(path) as image:
        return path.stat().st_size - sum(4 + len(payload) for _, payload in image.applist)


def score(original: Path, changed: Path) -> Scores:
    printed = subprocess.run([BUILD / "benchmarks/score-photo", original, changed], check=True,
                             capture_output=True).stdout.split()
    return Scores(float(printed[0]), float(printed[1]), picture_bytes(changed))


@functools.cache
def encoder() -> "subprocess.Popen[str]":
    """It ends when this program's end closes its input."""
    if not (PEERS / "node_modules/sharp").exists():
        subprocess.run(["npm", "install", "--silent", "--prefix", PEERS, SHARP], check=True)
    return subprocess.Popen(["node", "-e", ENCODER], cwd=PEERS, text=True, stdin=subprocess.PIPE,
                            stdout=subprocess.PIPE)


def mozjpeg_encode(photo: Path, out: Path, quality: int, sampling: str) -> None:
    with Image.open(photo) as image:
        space = "b-w" if image.mode == "L" else "srgb"
    node = encoder()
    assert node.stdin and node.stdout
    print(json.dumps([str(photo.resolve()), str(out.resolve()), quality, sampling, space]),
          file=node.stdin, flush=True)
    if not node.stdout.readline():
        sys.exit(f"sharp failed on {photo}")


def mozjpeg_at(photo: Path, quality: int, sampling: str) -> Scores:
    def compute() -> list[float]:
        with tempfile.NamedTemporaryFile(suffix=".jpg") as out:
            mozjpeg_encode(photo, Path(out.name), quality, sampling)
            return list(astuple(score(photo, Path(out.name))))

    floor_met, ssimulacra2, size = remembered(f"{digest(photo)}-{quality}-{sampling}", compute)
    return Scores(floor_met, ssimulacra2, int(size))


def mozjpeg_bytes(photo: Path, floor: float, perceptual_floor: float) -> int:
    """At the lowest quality that meets both floors. Where the photo has more chroma than 4:2:0,
    full chroma is tried too, and the smaller file counts."""
    with Image.open(photo) as image:
        has_little_chroma = image.mode == "L" or JpegImagePlugin.get_sampling(image) == 2
    best = picture_bytes(photo)
    for sampling in ["4:2:0"] if has_little_chroma else ["4:2:0", "4:4:4"]:
        low, high = 0, 101
        while high - low > 1:
            quality = (low + high) // 2
            scores = mozjpeg_at(photo, quality, sampling)
            if scores.meet(floor, perceptual_floor):
                best, high = min(best, scores.picture_bytes), quality
            elif scores.picture_bytes >= best:
                break
            else:
                low = quality
    return best


def make_web_photo(photo: Path, number: int, out: Path) -> None:
    """As a site would publish it: resized, which removes the old blocks, and compressed again.
    `number` picks the quality, from 70 to 90, and the layout."""
    with Image.open(photo) as image:
        scale = min(0.9, math.sqrt(WEB_PIXELS / (image.width * image.height)))
        size = round(image.width * scale), round(image.height * scale)
        converted = image.convert("L" if number % 7 == 3 else "RGB")
        resized = converted.resize(size, Image.Resampling.LANCZOS)
    resized.save(out, quality=70 + 5 * (number % 5), optimize=True, progressive=number % 2 == 1,
                 subsampling="4:4:4" if number % 4 == 2 else "4:2:0", icc_profile=None)
