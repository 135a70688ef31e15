"""A network of its own, with nothing in it but loopback."""

import os
import subprocess

import pytest


class Namespace:
    """Lives as long as one process, and so leaves nothing behind."""

    def __init__(self, cleanup):
        self.cleanup = cleanup
        self.keeper = self.keep(["unshare", "--net", "sh", "-c", "echo && exec cat"],
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not self.keeper.stdout.readline():
            pytest.skip("cannot make network namespaces here")
        self.prefix = ["nsenter", f"--net=/proc/{self.keeper.pid}/ns/net"]
        self.run("ip link set lo up")

    def keep(self, command, **options):
        process = self.cleanup.enter_context(subprocess.Popen(command, **options))
        self.cleanup.callback(process.kill)
        return process

    def run(self, script, **options):
        environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin"}
        return subprocess.run([*self.prefix, "sh", "-ec", script], check=True, capture_output=True,
                              text=True, env=environment, **options).stdout
