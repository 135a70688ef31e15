"""Pictures and clips that each look different, and whether a changed copy still looks like one."""

import functools
import io
import itertools
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile

from PIL import Image, ImageDraw

COLUMNS, ROWS = 16, 8  # of a thumbnail; its top row holds a serial number in black and white
MOST_CELL_DIFFERENCE = 32  # of 255
PICTURE_SIZES = ((480, 360), (640, 424), (400, 560), (1120, 632))  # the last is wide for a phone
CLIP_SIZE = (320, 256)  # too tall for a PDA
CLIP_FRAMES = 15
CLIPS_IN_BATCH = 24
FFMPEG = ("ffmpeg", "-nostdin", "-y", "-v", "error", "-threads", "1")


class Media:
    """Makes pictures and clips from some photos. For one thread."""

    def __init__(self, folder: Path, photos: Sequence[Path]) -> None:
        self._folder = folder
        self._serials = itertools.count(1)
        self._backgrounds = [
            Image.open(path).convert("RGB").resize(size)
            for path, size in zip(photos, itertools.cycle(PICTURE_SIZES))
        ]
        self._clips = {extension: self._endless_clips(extension) for extension in ("mp4", "ts")}

    def picture(self) -> bytes:
        serial = next(self._serials)
        file = io.BytesIO()
        _numbered(self._background(serial).copy(), serial).save(file, "JPEG", quality=92)
        return file.getvalue()

    def clip(self, extension: str) -> bytes:
        return next(self._clips[extension])

    def _background(self, serial: int) -> Image.Image:
        return self._backgrounds[serial % len(self._backgrounds)]

    def _frames(self) -> Iterator[bytes]:
        serial = next(self._serials)
        width, height = CLIP_SIZE
        for step in range(CLIP_FRAMES):
            view = self._background(serial).crop((step, step, step + width, step + height))
            yield _numbered(view, serial).tobytes()

    def _endless_clips(self, extension: str) -> Iterator[bytes]:
        """Starting FFmpeg costs more than a clip does, so each run makes many."""
        source = f"-f rawvideo -pix_fmt rgb24 -s {CLIP_SIZE[0]}x{CLIP_SIZE[1]} -r 30 -i -"
        coding = f"-c:v libx264 -preset ultrafast -qp 6 -pix_fmt yuv420p -g {CLIP_FRAMES}"
        cutting = "-f segment -segment_time 0.1 -reset_timestamps 1"  # at every key frame
        command = [*FFMPEG, *f"{source} {coding} {cutting}".split()]
        while True:
            frames = b"".join(frame for _ in range(CLIPS_IN_BATCH) for frame in self._frames())
            subprocess.run(
                [*command, f"%d.{extension}"], input=frames, cwd=self._folder, check=True
            )
            del frames
            for number in range(CLIPS_IN_BATCH):
                yield (self._folder / f"{number}.{extension}").read_bytes()


def _numbered(picture: Image.Image, serial: int) -> Image.Image:
    width, height = picture.width / COLUMNS, picture.height / ROWS
    for bit in range(COLUMNS):
        colour = "white" if serial >> bit & 1 else "black"
        ImageDraw.Draw(picture).rectangle((bit * width, 0, (bit + 1) * width, height), colour)
    return picture


@functools.lru_cache(maxsize=512)
def _picture_thumbnail(body: bytes) -> tuple[bytes, tuple[int, int]] | None:
    """With the picture's size; None if it does not decode."""
    try:
        picture = Image.open(io.BytesIO(body))
        size = picture.size
        picture.draft("L", (size[0] // 4, size[1] // 4))
        return picture.convert("L").resize((COLUMNS, ROWS), Image.Resampling.BOX).tobytes(), size
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=256)
def _clip_thumbnails(body: bytes) -> list[bytes]:
    """Ten for each second; none if FFmpeg finds any fault."""
    shrinking = f"fps=10,scale={COLUMNS}:{ROWS}:flags=area,format=gray"
    with NamedTemporaryFile(buffering=0) as file:  # an index at the end cannot be read from a pipe
        file.write(body)
        command = [*FFMPEG, "-i", file.name, "-vf", shrinking, "-f", "rawvideo", "-"]
        result = subprocess.run(command, capture_output=True)
    if result.returncode or result.stderr:
        return []
    cells = COLUMNS * ROWS
    return [result.stdout[start:start + cells] for start in range(0, len(result.stdout), cells)]


def _alike(one: bytes, other: bytes) -> bool:
    return all(abs(a - b) <= MOST_CELL_DIFFERENCE for a, b in zip(one, other))


def is_picture_of(copy: bytes, original: bytes, may_be_scaled: bool) -> bool:
    got, wanted = _picture_thumbnail(copy), _picture_thumbnail(original)
    if not got or not wanted:
        return False
    return _alike(got[0], wanted[0]) and (may_be_scaled or got[1] == wanted[1])


def is_clip_of(copy: bytes, original: bytes) -> bool:
    got, wanted = _clip_thumbnails(copy), _clip_thumbnails(original)
    return bool(got) and abs(len(got) - len(wanted)) <= 1 and all(map(_alike, got, wanted))
