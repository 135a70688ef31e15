"""Runs make-variants over the photo corpus, for variants.py and variant-quality.py."""
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from servers import BUILD, ROOT

SHARED = ROOT.parent / "shared"

ANDROID = "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0"
CLIENTS = {
    "phone": (f"{ANDROID} Mobile Safari/537.36", "image/avif,image/webp,*/*"),
    "phone without WebP": (f"{ANDROID} Mobile Safari/537.36", "*/*"),
    "tablet": (f"{ANDROID} Safari/537.36", "image/avif,image/webp,*/*"),
    "pda": ("Mozilla/4.0 (compatible; MSIE 6.0; Windows CE; PPC; 240x320)", "*/*"),
}


@dataclass
class Variant:
    original: Path
    path: Path  # the original's, if it was left unchanged
    format: str
    width: int = 0
    quality: int = 0
    score: float = 100


def prepare() -> list[Path]:
    """Builds make-variants and returns the photos: a folder given as an argument, or the corpus."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED / "corpus" / "photos"
    photos = sorted(folder.resolve().glob("*.jpg"))
    if not photos:
        sys.exit(f"no .jpg files in {folder}; name a folder of photos")
    subprocess.run(["cmake", "--build", BUILD, "--target", "make-variants"], check=True,
                   stdout=subprocess.DEVNULL)
    return photos


def make_variants(client: str, photos: list[Path], folder: Path) -> list[Variant]:
    output = subprocess.run([BUILD / "benchmarks" / "make-variants", *CLIENTS[client], folder,
                             *photos], check=True, capture_output=True, text=True).stdout
    variants = []
    for photo, line in zip(photos, output.splitlines()):
        fields = line.split("\t")
        if fields[1] == "unchanged":
            variants.append(Variant(photo, photo, "unchanged"))
        else:
            variants.append(Variant(photo, folder / photo.name, fields[1].removeprefix("image/"),
                                    width=int(fields[2]), quality=int(fields[4]),
                                    score=float(fields[5])))
    return variants
