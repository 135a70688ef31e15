"""One Strata process that is stopped, killed and started again on the same cache."""

import re
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from servers import Server, wait_until

from .catalogue import LARGE_BYTES
from .origin import TIMEOUT_SECONDS, Origin
from .tally import Event, Fault, Tally

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")
FLAGS = (
    "--listen 127.0.0.1:0 --admin 127.0.0.1:0 --threads 2 --workers 1 --memory-size 16M "
    f"--origin-timeout {TIMEOUT_SECONDS}s --drain-timeout 1s --variant-wait 200ms "
    "--video-cpu 1 --no-worker-low-priority "
    f"--slice-size {LARGE_BYTES // 4} --slice-above {LARGE_BYTES}"
)


def _tls_flags(mode: str, origin: Origin) -> list[str]:
    if mode == "reverse":
        return [f"--tls-cert={origin.certificate}", f"--tls-key={origin.key}"]
    return [
        f"--inspect-ca-cert={origin.certificate}",
        f"--inspect-ca-key={origin.key}",
        "--inspect-client=127.0.0.0/8",
        "--inspect-host=127.0.0.1",
        f"--connect-ports={origin.bases['https'].rpartition(':')[2]}",
    ]


class Proxy:
    """`name` is the mode: forward or reverse. Other threads may read `server`, which is None
    while it is down and a new object after each start. If it `ends_tls`, a reverse proxy serves
    HTTPS alone and a forward one inspects it, with the origin's certificate as its own."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        origin: Origin,
        folder: Path,
        tally: Tally,
        ends_tls: bool,
    ) -> None:
        self.name = name
        self.ends_tls = ends_tls
        self.server: Server | None = None
        self._origin = origin
        self._tally = tally
        self._log = folder / f"{name}.log"
        self._command = [*command, *FLAGS.split(), f"--cache-dir={folder / name}"]
        self._command.append(f"--origin-ca={origin.certificate}")
        if name == "reverse":
            self._command += [f"--origin={s}.test={base}" for s, base in origin.bases.items()]
        if ends_tls:
            self._command += _tls_flags(name, origin)
        self._process: subprocess.Popen[bytes] | None = None
        self._recodes_counted = 0

    def url(self, scheme: str, path: str) -> str:
        """What a client asks for, to reach the origin with that scheme."""
        base = f"http://{scheme}.test" if self.name == "reverse" else self._origin.bases[scheme]
        return base + path

    def start(self) -> None:
        with self._log.open("wb") as log:
            process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self._process, self._recodes_counted = process, 0
        wait_until(lambda: process.poll() is not None or len(self._ports()) == 2, "Strata to start")
        if process.returncode is not None:
            raise SystemExit(f"Strata did not start:\n{self._printed()}")
        ports = self._ports()
        self.server = Server(self.name, ports["listening"], process.pid, ports["admin"])

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        process, self._process, self.server = self._process, None, None
        if not process:
            return
        process.send_signal(how)
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        expected = -how if how is signal.SIGKILL else 0
        if process.returncode != expected or SANITIZER_REPORT.search(self._printed()):
            story = f"exit status {process.returncode}\n{self._printed()[-8000:]}"
            self._tally.fault(Fault.CRASH, f"{self.name} {process.pid}", story)

    def watch(self) -> None:
        """Counts its recodes, and starts it again if it has died."""
        if self._process and self._process.poll() is not None:
            self.stop()
            self.start()
        try:
            recodes = int(self.server.stats()["recodes"]) if self.server else 0
        except OSError:
            return  # it is dying, which the next call reports
        self._tally.count(Event.RECODE, recodes - self._recodes_counted)
        self._recodes_counted = recodes

    def _printed(self) -> str:
        return self._log.read_text(errors="replace")

    def _ports(self) -> dict[str, int]:
        found = re.findall(r"(listening|admin) on 127\.0\.0\.1:(\d+)\s", self._printed())
        return {listener: int(port) for listener, port in found}
