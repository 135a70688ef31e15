"""The manual as a reader meets it: its links, and its commands typed one after another."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile

from .namespace import Namespace
from .waiting import wait_until

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


def blocks(page, language):
    return [text for kind, text in _BLOCK.findall(page.read_text()) if kind == language]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [command for line in lines if (command := re.sub(r"(^|\s+)#.*", "", line).strip())]


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", _BLOCK.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def dead_links(folder):
    """`folder` holds README.md and docs."""
    dead = []
    for page in [folder / "README.md", *sorted(folder.glob("docs/*.md"))]:
        for link in re.findall(r"\]\(([^):]+)\)", _BLOCK.sub("", page.read_text())):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in _anchors(target)):
                dead.append(f"{page.name}: {link}")
    return dead


class Reader:
    """Types commands in `folder`, in a network of its own, so that their fixed ports are free.
    `home` stands for both ~ and /tmp."""

    def __init__(self, cleanup, folder, home, programs):
        self.cleanup, self.folder, self.home = cleanup, folder, home
        self.network = Namespace(cleanup)
        self.environment = {"PATH": f"{programs}:{os.environ['PATH']}", "HOME": str(home),
                            "LANG": "C.UTF-8"}
        self.exports = []
        self.foreground = None

    def _serves(self, process):
        listeners = re.findall(r"pid=(\d+)", self.network.run("ss --listening --tcp --processes"))
        with contextlib.suppress(ProcessLookupError):
            return any(os.getsid(int(pid)) == process.pid for pid in listeners)

    def _interrupt(self, process):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        return process.wait()

    def type(self, command, keys=""):
        """Returns what it has printed when it ends well, or when it has begun to serve. A server
        that has no & is interrupted when the same program is started again."""
        if command.startswith("export "):
            self.exports.append(command)
            return ""
        program = command.split()[0]
        if self.foreground and self.foreground[0] == program:
            assert self._interrupt(self.foreground[1]) == 0
            self.foreground = None
        script = "\n".join([*self.exports, re.sub(r"(?<= )/tmp/", "~/", command.rstrip("& "))])
        output = self.cleanup.enter_context(tempfile.NamedTemporaryFile("r", errors="replace"))
        with open(output.name, "a") as log:
            process = subprocess.Popen(
                [*self.network.prefix, "bash", "-eo", "pipefail", "-c", script], cwd=self.folder,
                env=self.environment, stdin=subprocess.PIPE, stdout=log, stderr=log, text=True,
                start_new_session=True)
        self.cleanup.callback(lambda: process.poll() is None and self._interrupt(process))
        with contextlib.suppress(BrokenPipeError), process.stdin:
            process.stdin.write(keys)
        wait_until(lambda: process.poll() is not None or self._serves(process), command,
                   timeout=280)
        if process.returncode is None and not command.endswith("&"):
            self.foreground = program, process
        printed = output.read()
        assert not process.returncode, f"{command}\n{printed}"
        return printed
