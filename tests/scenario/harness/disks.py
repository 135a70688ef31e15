"""The cache directory as the operator's tools see it, and small disks to put it on."""

import os
import subprocess
from pathlib import Path


def du(folder):
    total = 0
    for path in (folder, *folder.rglob("*")):
        try:
            total += path.stat().st_blocks * 512
        except FileNotFoundError:
            continue
    return total


def object_files(folder):
    return sorted(folder.glob("objects-*/*"), key=lambda path: path.name)


def drop_from_memory(folder):
    """Has the kernel forget the object files' contents. False where that cannot be seen."""
    is_on_disk = True
    for path in object_files(folder):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fdatasync(descriptor)
            os.preadv(descriptor, [bytearray(1)], 0, os.RWF_NOWAIT)
        except BlockingIOError:
            pass
        except OSError:
            is_on_disk = False
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)
    return is_on_disk


class SmallDisk:
    """A tmpfs in a mount namespace of its own, which outlasts the proxies that run there. They are
    started under `wrapper` with `mount_point` as their cache; `path` is how others reach it."""

    def __init__(self, mount_point, options):
        mount_point.mkdir(parents=True)
        script = 'mount -t tmpfs -o "$1" tmpfs "$0" && echo mounted && exec cat'
        self.holder = subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", "sh", "-c", script, mount_point, options],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.is_mounted = self.holder.stdout.readline() == b"mounted\n"
        self.mount_point = mount_point
        self.wrapper = ["nsenter", f"--target={self.holder.pid}", "--user", "--mount",
                        "--preserve-credentials"]
        self.path = Path(f"/proc/{self.holder.pid}/root{mount_point}")

    def fill_up(self):
        """As another program would, with a file that remove_filler() takes away again."""
        with open(self.path / "filler", "ab", buffering=0) as file:
            try:
                while file.write(bytes(4096)):
                    continue
            except OSError:
                return

    def remove_filler(self):
        (self.path / "filler").unlink(missing_ok=True)

    def close(self):
        self.holder.communicate()
