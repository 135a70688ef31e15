"""The real HAProxy in front of one server."""

import socket
import subprocess

from .waiting import free_port, wait_until


def _accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def start_haproxy(cleanup, folder, mode, server, bind_options=""):
    """`server` is an address and its options. Returns HAProxy's port."""
    port = free_port()
    config = folder / f"haproxy-{port}.cfg"
    config.write_text(f"global\n maxconn 400\n nbthread 1\nlisten site\n mode {mode}\n"
                      f" bind 127.0.0.1:{port} {bind_options}\n server strata {server}\n")
    process = cleanup.enter_context(subprocess.Popen(["/usr/sbin/haproxy", "-q", "-f", config]))
    cleanup.callback(process.terminate)
    wait_until(lambda: _accepts(port), "HAProxy")
    return port
