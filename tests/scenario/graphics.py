"""Generated PNG, WebP, GIF and AVIF files, and what other programs read from them."""

import json
import runpy
import struct
import subprocess
import tempfile
import zlib
from pathlib import Path

import numpy as np
from harness import shared
from pictures import opened, save, scene
from PIL import Image, ImageDraw, ImageSequence

XMP = ('<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF '
       'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="" '
       'xmlns:dcterms="http://purl.org/dc/terms/" dcterms:provenance="https://a.example/a.c2pa"/>'
       '</rdf:RDF></x:xmpmeta>').encode()


def with_chunk(png, kind, data):
    """After the header."""
    chunk = struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
    return png[:33] + chunk + png[33:]


def with_riff_chunk(webp, kind, data):
    body = webp[8:] + kind + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def with_extension(gif, name):
    return gif[:-1] + b"\x21\xff\x0b" + name + b"\x04data\0;"


def avif(image, *flags):
    with tempfile.TemporaryDirectory() as folder:
        image.save(f"{folder}/a.png")
        subprocess.run(["avifenc", "-s", "10", "--min", "8", "--max", "12", *flags, "a.png",
                        "a.avif"], cwd=folder, check=True, capture_output=True)
        return Path(folder, "a.avif").read_bytes()


def film(count=4, size=(200, 140)):
    """A ball that rolls over a photo."""
    frames = [scene(*size).convert("RGBA") for _ in range(count)]
    for number, frame in enumerate(frames):
        ImageDraw.Draw(frame).ellipse((21 + 17 * number, 31, 61 + 17 * number, 71), fill="#804030")
    return frames


def sticker(count=4):
    """Stripes that move over nothing."""
    frames = [Image.new("RGBA", (240, 120)) for _ in range(count)]
    for number, frame in enumerate(frames):
        for x in range(number * 21, number * 21 + 150, 6):
            ImageDraw.Draw(frame).line((x, 9, x + 20, 111), fill=(x, 0, 255 - x, 255), width=2)
    return frames


def animation(frames, kind, **options):
    return save(frames[0], kind, save_all=True, append_images=frames[1:], **options)


def frames_of(body):
    """Each frame as RGBA, with the milliseconds that it asks for."""
    return [(frame.convert("RGBA"), frame.info.get("duration"))
            for frame in ImageSequence.Iterator(opened(body))]


def on(backdrop, image):
    return Image.alpha_composite(Image.new("RGBA", image.size, backdrop), image.convert("RGBA"))


def floor_met(before, after):
    """By the reference script, on black and on white."""
    reference = runpy.run_path(str(shared("tools/ssim")))
    return reference["floor_met"]([
        reference["compare"](np.asarray(a, np.float32), np.asarray(b, np.float32))
        for backdrop in ("black", "white")
        for a, b in zip(*(on(backdrop, image).convert("YCbCr").split()
                          for image in (before, after)))])


def exiftool(body, *flags):
    return subprocess.run(["exiftool", *flags, "-"], input=body, check=True,
                          capture_output=True).stdout


def tags(body, *flags):
    [found] = json.loads(exiftool(body, "-json", "-a", *flags))
    return found
