"""Pictures in the web's other formats, from the shared corpus or else made from photos."""

import io
import itertools
import random
from pathlib import Path

from PIL import Image

GRAPHICS = Path(__file__).resolve().parents[3] / "shared" / "corpus" / "graphics"
WEBP_QUALITY = 85
LARGEST_GIF_PIXELS = 1_000_000
# Of the pictures on mobile pages, by count (HTTP Archive, Web Almanac 2024).
SHARES = {"jpg": 32, "png": 28, "gif": 17, "webp": 12, "other": 11}


def converted(body: bytes, kind: str) -> bytes:
    file = io.BytesIO()
    with Image.open(io.BytesIO(body)) as picture:
        picture.convert("RGBA").save(file, kind, quality=WEBP_QUALITY)
    return file.getvalue()


def pixel_count(body: bytes) -> int:
    with Image.open(io.BytesIO(body)) as picture:
        return int(picture.width * picture.height)


def by_extension(photos: list[bytes]) -> dict[str, list[bytes]]:
    """The WebPs are every third photo. The GIFs are the corpus's animation and its smaller PNGs."""
    pngs = [path.read_bytes() for path in sorted(GRAPHICS.glob("*.png"))]
    pngs = pngs or [converted(photo, "PNG") for photo in photos[::9]]
    gifs = [path.read_bytes() for path in sorted(GRAPHICS.glob("*.gif"))]
    gifs += [converted(png, "GIF") for png in pngs if pixel_count(png) <= LARGEST_GIF_PIXELS]
    return {"png": pngs, "gif": gifs, "webp": [converted(photo, "WEBP") for photo in photos[::3]]}


def in_web_shares(photos: list[bytes], count: int) -> list[bytes]:
    """What is in no format that can be recoded has the sizes of the WebPs."""
    files = {"jpg": photos, **by_extension(photos)}
    files["other"] = [bytes(len(body)) for body in files["webp"]]
    supplies = {name: itertools.cycle(bodies) for name, bodies in files.items()}
    names = random.Random(1).choices(list(SHARES), list(SHARES.values()), k=count)
    return [next(supplies[name]) for name in names]
