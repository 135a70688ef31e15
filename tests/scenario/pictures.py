"""Generated pictures, the clients that ask for them, and other decoders' view of what arrives."""

import functools
import io
import struct

import numpy as np
from harness import BROWSER, PHONE, shared
from PIL import Image, ImageCms, ImageDraw, ImageOps

WEBP = {"Accept": "image/avif,image/webp,*/*;q=0.8"}
CHROME_PHONE = {**PHONE, **WEBP}
TABLET = {**BROWSER,
          "User-Agent": PHONE["User-Agent"].replace(" Mobile", "")}
PDA = {"User-Agent": "Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)"}
DESKTOP = BROWSER

# Tests must not depend on how busy the machine is.
PATIENT = {"worker_low_priority": False, "variant_wait": "50s"}

ORIENTATION = 0x112


@functools.cache
def scene(width, height, seed=1):
    """Soft colours with grain, different in every corner. Do not change the result."""
    random = np.random.default_rng(seed)
    blobs = Image.fromarray(random.integers(30, 226, (6, 8, 3), np.uint8))
    pixels = np.asarray(blobs.resize((width, height), Image.BICUBIC), np.int16)
    grain = random.integers(-3, 4, (height, width, 1), np.int16)
    return Image.fromarray((pixels + grain).clip(0, 255).astype(np.uint8))


def case(name):
    """A file on which release 1.0.0 went wrong."""
    return shared(f"cases/images/{name}").read_bytes()


def save(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


@functools.cache
def photo(width=1000, height=300, seed=1, orientation=1):
    exif = Image.Exif()
    exif[ORIENTATION] = orientation
    return save(scene(width, height, seed), "JPEG", quality=95, exif=exif.tobytes())


def with_segment(jpeg, marker, payload):
    return jpeg[:2] + struct.pack(">BBH", 0xff, marker, len(payload) + 2) + payload + jpeg[2:]


def with_padding(image, colour, **options):
    """A JPEG of the picture in which the blocks are filled out with `colour`. Without
    subsampling, each side must reach into the second half of its last 16 pixels."""
    whole = Image.new(image.mode, [-(-side // 16) * 16 for side in image.size], colour)
    whole.paste(image)
    body = save(whole, "JPEG", quality=95, **options)
    size_at = body.index(b"\xff\xc0") + 5
    return body[:size_at] + struct.pack(">HH", image.height, image.width) + body[size_at + 4:]


def edge_shift(original, changed):
    """How far the mean of any of the last rows or columns has moved, in any channel."""
    after = as_shown(changed)
    before = as_shown(original).resize(after.size, Image.LANCZOS)
    difference = np.asarray(after, float) - np.asarray(before, float)
    return max(np.abs(difference[-4:].mean(1)).max(), np.abs(difference[:, -4:].mean(0)).max())


def png(image, **options):
    return save(image, "PNG", compress_level=1, **options)


def cut_out(width=1000, height=300):
    """A photo in an ellipse, with a half-transparent rim."""
    alpha = Image.new("L", (width, height))
    ImageDraw.Draw(alpha).ellipse((0, 0, width, height), fill=255, outline=128, width=20)
    image = scene(width, height).copy()
    image.putalpha(alpha)
    return image


def diagram(width=1000, height=400):
    image = Image.new("RGB", (width, height), "white")
    draw = ImageDraw.Draw(image)
    for y in range(0, height, 16):
        draw.line((0, y, width, height - y), fill=(y % 255, 0, 160))
        draw.text((y * 2, y), f"request {y} goes to the origin", fill="black")
    return image


def opened(body):
    return Image.open(io.BytesIO(body))


def as_shown(body):
    """Upright and in sRGB, as a browser would paint it."""
    image = ImageOps.exif_transpose(opened(body))
    if image.info.get("icc_profile"):
        return ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]),
                                         ImageCms.createProfile("sRGB"), outputMode="RGB")
    return image.convert("RGB")


def colour_error(original, variant):
    """The mean difference, out of 255, between coarse views of the two files."""
    a, b = (np.asarray(as_shown(body).resize((16, 16), Image.BOX), float)
            for body in (original, variant))
    return np.abs(a - b).mean()
