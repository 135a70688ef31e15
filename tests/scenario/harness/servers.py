"""Other servers as child processes, on loopback."""

import os
import shutil
import socket
import subprocess

from .waiting import wait_until


def system_program(name):
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")


def start_server(cleanup, port, name, *arguments, **options):
    """Returns its process once it listens on the port."""
    process = cleanup.enter_context(
        subprocess.Popen([system_program(name), *map(str, arguments)], **options))
    cleanup.callback(process.terminate)

    def listens():
        assert process.poll() is None, f"{name} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listens, name)
    return process
