"""Generated pictures that are not ordinary photos: data, sheets of frames, and printed pages."""

import io
import subprocess

import numpy as np
from pictures import scene
from PIL import Image, ImageDraw, ImageFilter

TICKET = "ticket " + " ".join(f"leg-{number * 7919}" for number in range(24))


def heights(width, height, relief):
    """Rolling land, in metres."""
    random = np.random.default_rng(3)
    return 400 + relief * sum(
        np.asarray(Image.fromarray(random.random((cells, cells), np.float32))
                   .resize((width, height), Image.BICUBIC), float) / cells
        for cells in (3, 9, 27, 81))


def from_channels(*channels):
    return Image.fromarray(np.dstack(np.broadcast_arrays(*channels)).astype(np.uint8))


def digits(numbers):
    numbers = numbers.astype(int)
    return from_channels(numbers >> 16, numbers >> 8 & 255, numbers & 255)


def terrain_rgb(width, height, relief=3000):
    return digits((heights(width, height, relief) + 10000) * 10)


def terrarium(width, height, relief=3000):
    return digits((heights(width, height, relief) + 32768) * 256)


def grey_heights(width, height, bits=8):
    land = heights(width, height, 1)
    levels = (land - land.min()) / np.ptp(land) * (2**bits - 1)
    return Image.fromarray(levels.astype(np.uint8 if bits == 8 else np.int32))


def normal_map(width, height):
    down, across = np.gradient(heights(width, height, 400))
    length = np.sqrt(across**2 + down**2 + 1)
    return from_channels(*(127.5 + 127.5 * part / length for part in (-across, down, 1)))


def colour_table(levels, width, grade=lambda red, green, blue: (red, green, blue)):
    """Every colour in turn, as in a Hald image."""
    steps = np.mgrid[:levels, :levels, :levels].reshape(3, -1, width)
    blue, green, red = steps * 255 / (levels - 1)
    return from_channels(*grade(red, green, blue))


def faded(red, green, blue):
    light = 0.3 * red + 0.6 * green + 0.1 * blue
    return (0.8 * light + 0.2 * channel for channel in (red, green, blue))


def packed_maps(width, height):
    """Three unrelated maps, one in each channel, as for occlusion, roughness and metal."""
    return Image.merge("RGB", [scene(width, height, seed).getchannel("G") for seed in (1, 2, 3)])


def storyboard(columns, rows, size=(160, 90)):
    """Frames of a slow pan, side by side."""
    sheet = Image.new("RGB", (columns * size[0], rows * size[1]))
    for number in range(columns * rows):
        frame = scene(size[0] * 3, size[1] * 3).crop((number, 0, number + size[0], size[1]))
        sheet.paste(frame, (number % columns * size[0], number // columns * size[1]))
    return sheet


def sprites(columns, rows, side=200):
    """Round figures on plain ground."""
    sheet = Image.new("RGB", (columns * side, rows * side), "white")
    outline = Image.new("L", (side, side))
    ImageDraw.Draw(outline).ellipse((15, 15, side - 15, side - 15), fill=255)
    for number in range(columns * rows):
        sheet.paste(scene(side, side, number), (number % columns * side, number // columns * side),
                    outline)
    return sheet


def with_qr_code(ground, module):
    code = subprocess.run(["qrencode", "-s", str(module), "-o", "-", TICKET], check=True,
                          capture_output=True).stdout
    page = ground.copy()
    page.paste(Image.open(io.BytesIO(code)).convert("RGBA"), (page.width // 2 + 5, 77))
    return page


def with_bars(ground, module):
    bars = np.random.default_rng(1).integers(0, 2, 95).repeat(module) * 255
    page = ground.copy()
    page.paste(Image.fromarray(np.tile(bars.astype(np.uint8), (40 * module, 1))), (301, 203))
    return page


def text_page(width, height):
    page = Image.new("RGB", (width, height), "white")
    for y in range(100, height // 2, 15):
        ImageDraw.Draw(page).text((90, y), f"Line {y} of the terms of carriage. " * 4, fill="black")
    return page


def scanned(page):
    """Askew, a little soft, on tinted and grainy paper."""
    page = page.convert("RGB").rotate(1.3, Image.BICUBIC, fillcolor="white")
    pixels = np.asarray(page.filter(ImageFilter.GaussianBlur(0.6)), np.float32)
    grain = np.random.default_rng(1).normal(0, 3, (page.height, page.width, 1))
    return Image.fromarray((30 + pixels * (0.8, 0.78, 0.7) + grain).clip(0, 255).astype(np.uint8))


def scan_code(body):
    """What a QR reader finds in the file."""
    grey = io.BytesIO()
    Image.open(io.BytesIO(body)).convert("L").save(grey, "PPM")
    return subprocess.run(["zbarimg", "--quiet", "--raw", "--nodbus", "-"], input=grey.getvalue(),
                          capture_output=True).stdout.decode().strip()
