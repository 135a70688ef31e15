"""Debian's Squid as a peer, on loopback. It is given numeric addresses alone, and pings nobody."""

import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from .client import Client
from .servers import system_program
from .waiting import free_port, wait_until

# Squid takes ICP from its own address for its own echo, so it gets one that Strata does not use.
HOST = "127.0.0.2"

_CONFIG = """
http_port {host}:{port}
icp_port {icp_port}
udp_incoming_address {host}
tcp_outgoing_address {host}
visible_hostname {host}
dns_nameservers {host}
pinger_enable off
icp_access allow all
cache_mem 8 MB
digest_rebuild_period 1 second
digest_rewrite_period 1 second
icp_query_timeout 10000
minimum_direct_hops 0
minimum_direct_rtt 0
pid_filename none
netdb_filename none
{logs}
cache_log {folder}/cache.log
{lines}
cache_dir ufs {folder} 16 1 1
http_access allow all
"""


class Squid:
    """A context manager. `lines` are added to its configuration. For each format in `logs` it
    writes FORMAT.log in its folder."""

    def __init__(self, *lines, logs=()):
        self.port = free_port()
        self.icp_port = free_port(socket.SOCK_DGRAM)
        self.address = f"{HOST}:{self.port}"
        self.lines = lines
        self.logs = logs

    def __enter__(self):
        # Started by root it becomes another user, who cannot enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="strata-squid-"))
        # It makes no digest without a cache on disk.
        for folder in (self.folder, self.folder / "00", self.folder / "00/00"):
            folder.mkdir(exist_ok=True)
            folder.chmod(0o777)
        config = self.folder / "squid.conf"
        logs = "\n".join(f"access_log stdio:{self.folder}/{name}.log {name}" for name in self.logs)
        config.write_text(_CONFIG.format(host=HOST, port=self.port, icp_port=self.icp_port,
                                         folder=self.folder, lines="\n".join(self.lines),
                                         logs=logs or "access_log none"))
        squid = system_program("squid")
        self.process = subprocess.Popen([squid, "-N", "-n", f"test{self.port}", "-f", config])
        try:
            wait_until(self._is_ready, "Squid")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self._log())
        shutil.rmtree(self.folder)
        for segment in Path("/dev/shm").glob(f"test{self.port}-*"):
            segment.unlink()

    def _log(self):
        log = self.folder / "cache.log"
        return log.read_text() if log.exists() else ""

    def _is_ready(self):
        assert self.process.poll() is None, self._log()
        # It says that it accepts HTTP before it does, and would log a trial connection.
        listening = f":{self.port:04X} 00000000:0000 0A "
        return "Accepting ICP" in self._log() and listening in Path("/proc/net/tcp").read_text()

    def get(self, url, headers=None):
        with Client(self.port, HOST) as client:
            return client.get(url, headers)


def cache_peer(strata, kind, options, icp_port=0):
    """The line that makes a Strata a peer of Squid's."""
    return f"cache_peer {strata.host} {kind} {strata.port} {icp_port} no-netdb-exchange {options}"
