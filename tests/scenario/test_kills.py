"""Kills under load leave no wrong body, lose no stored object and bring no purged one back.
STRATA_KILLS sets how many there are in all."""

import http.client
import io
import itertools
import os
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image

from harness import BROWSER, SANITIZED, Reply
from harness.disks import SmallDisk

KILLS = int(os.environ.get("STRATA_KILLS", 18 if SANITIZED else 48))
KILLS_PER_TEST = min(50, KILLS // 2)
CACHED_ONLY = {**BROWSER, "Cache-Control": "only-if-cached"}
SIZES = (0, 700, 90_000, 600_000)


class Load:
    """Clients that store /GROUP/NUMBER, now and then a photo, and purge a URL or a whole group.
    No URL is fetched twice, so one that was purged must never be found again."""

    def __init__(self, strata, origin, photos, seed):
        self.strata = strata
        self.photos = photos
        self.chance = random.Random(seed)
        self.numbers = itertools.count()
        self.asked, self.stored, self.purged = set(), set(), set()
        self.enough = threading.Event()
        self.left = 0
        origin.fallback = lambda request: Reply(self.body_of(request.path), {
            "Cache-Control": "max-age=3600",
            "Content-Type": "image/jpeg" if ".jpg" in request.path else "application/octet-stream"})

    def body_of(self, path):
        number = int(path.rpartition("/")[2].removesuffix(".jpg"))
        if path.endswith(".jpg"):
            return self.photos[number % len(self.photos)]
        return random.Random(number).randbytes(SIZES[number % len(SIZES)])

    def check(self, path, response):
        assert response.status == 200, path
        if not response.quality:
            assert response.body == self.body_of(path), path
            return
        picture = Image.open(io.BytesIO(response.body))
        picture.draft("L", (1, 1))
        picture.load()
        assert response.body.endswith(b"\xff\xd9")
        assert int(response.quality["original-length"]) == len(self.body_of(path))

    def step(self):
        self.left -= 1
        if self.left <= 0:
            self.enough.set()

    def store_group(self, client):
        group = f"/{next(self.numbers)}/"
        paths = [f"{group}{next(self.numbers)}{'.jpg' * (self.chance.random() < 0.3)}"
                 for _ in range(self.chance.randint(1, 3))]
        for path in paths:
            self.asked.add(path)
            self.check(path, client.get(path, BROWSER))
            if client.get(path, CACHED_ONLY).status == 200:
                self.stored.add(path)
            self.step()
        purges = [(group + "*", paths), (paths[0], paths[:1]), (None, [])]
        target, covered = self.chance.choice(purges)
        self.stored.difference_update(covered)
        if target:
            assert client.request("PURGE", target).status in (200, 404)
            self.purged.update(covered)
            self.step()

    def run_client(self):
        with self.strata.client() as client:
            try:
                while True:
                    self.store_group(client)
            except (OSError, http.client.HTTPException):
                return
            finally:
                self.enough.set()

    def run_until_killed(self, before_kill):
        self.asked.clear()
        self.enough.clear()
        self.left = self.chance.randint(1, 16)
        with ThreadPoolExecutor(3) as pool:
            clients = [pool.submit(self.run_client) for _ in range(3)]
            self.enough.wait()
            try:
                before_kill()
            finally:
                self.strata.kill()
        for client in clients:
            client.result()

    def check_cache(self, paths, may_evict):
        with self.strata.client() as client:
            for path in paths:
                response = client.get(path, CACHED_ONLY)
                if path in self.purged:
                    assert response.status == 504, f"{path} is back"
                elif response.status != 504 or (path in self.stored and not may_evict):
                    self.check(path, response)


@pytest.mark.threads
@pytest.mark.parametrize("seed", range(KILLS // KILLS_PER_TEST))
def test_kills_under_load(start_strata, origin, sample_photos, tmp_path, cleanup, seed):
    """With an odd seed the disk is small, and another program fills it up in every third round."""
    settings = {"recode": "early", "ladder": "ijg", "worker_low_priority": False}
    disk = SmallDisk(tmp_path / "disk", "size=12m") if seed % 2 else None
    if disk:
        cleanup.callback(disk.close)
        if not disk.is_mounted:
            pytest.skip("cannot mount a small file system here")
        settings.update(wrapper=disk.wrapper, cache_dir=disk.mount_point)
    strata = start_strata(origin=origin.base, cache_size="4G", **settings)
    photos = sorted((photo.read_bytes() for photo in sample_photos), key=len)[:3]
    load = Load(strata, origin, photos, seed)
    for number in range(KILLS_PER_TEST):
        if disk and number % 3 == 2:
            disk.fill_up()
        load.run_until_killed(
            lambda: number % 25 == 0 and not disk and strata.wait_for_stats(recodes=1))
        strata.start()
        load.check_cache(load.asked, may_evict=bool(disk))
        assert strata.stats()["damaged_objects"] == 0
        if disk:
            disk.remove_filler()
    load.check_cache(load.stored | load.purged, may_evict=bool(disk))
    assert load.stored and load.purged
