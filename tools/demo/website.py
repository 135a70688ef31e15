"""The demo's web site: a folder of photos, each under several URLs, served on loopback."""

import html
import http.server
import math
import os
import random
import threading
from pathlib import Path

# Enough objects for a cache's choices to matter, and few enough bytes to recode while one waits.
TARGET_BYTES = 40 << 20
MIN_OBJECTS = 60
MAX_OBJECTS = 400
MAX_PHOTO_BYTES = 24 << 20
GALLERY_LENGTH = 60


def is_jpeg(path: Path) -> bool:
    try:
        if not path.is_file() or path.stat().st_size > MAX_PHOTO_BYTES:
            return False
        with path.open("rb") as file:
            return file.read(3) == b"\xff\xd8\xff"
    except OSError:
        return False


def find_photos(folder: Path) -> list[Path]:
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(filter(is_jpeg, paths))


def assign_urls(photos: list[Path], count: int | None) -> dict[str, Path]:
    """Paths on the site, most popular first. A big folder is sampled, and a small one repeated."""
    mean_bytes = sum(photo.stat().st_size for photo in photos) / len(photos)
    count = count or min(MAX_OBJECTS, max(MIN_OBJECTS, round(TARGET_BYTES / mean_bytes)))
    chosen = photos * math.ceil(count / len(photos))
    random.Random(1).shuffle(chosen)
    return {f"/photos/{rank}.jpg": photo for rank, photo in enumerate(chosen[:count], 1)}


class Site(http.server.ThreadingHTTPServer):
    def __init__(self, photos: list[Path], url_count: int | None) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.files = assign_urls(photos, url_count)
        self.size_bytes = sum(photo.stat().st_size for photo in self.files.values())
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def gallery(self) -> bytes:
        step = math.ceil(len(self.files) / GALLERY_LENGTH)
        pictures = "".join(
            f'<a href="{path}"><img src="{path}" height="200" alt="{html.escape(photo.name)}"></a> '
            for path, photo in list(self.files.items())[::step])
        return ("<!DOCTYPE html><meta charset=utf-8><title>Photos through Strata</title>"
                f"<p>From the most popular to the least.</p>{pictures}").encode(errors="replace")


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Site

    def do_GET(self) -> None:
        if self.path == "/":
            self.send(self.server.gallery(), "text/html", "no-store")
        elif self.path in self.server.files:
            self.send(self.server.files[self.path].read_bytes(), "image/jpeg", "max-age=86400")
        else:
            self.send_error(404)

    def send(self, body: bytes, content_type: str, cache_control: str) -> None:
        self.send_response(200)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", cache_control)
        self.end_headers()
        try:
            self.wfile.write(body)
        except ConnectionError:
            self.close_connection = True

    def log_message(self, format: str, *args: object) -> None:
        pass
