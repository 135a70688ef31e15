"""A subscriber, a gateway and two servers, each in a network namespace made for the test. The
gateway redirects port 80 to Strata. Nothing here can reach beyond those namespaces."""

import os
import subprocess
import sys

import pytest

from harness import wait_until
from harness.namespace import Namespace

GATEWAY, HONEST, EVIL = "192.0.2.1", "198.51.100.2", "198.51.100.3"
RULES = """
table ip strata {
    chain prerouting {
        type nat hook prerouting priority dstnat;
        iifname "subscribers" tcp dport 80 redirect to :3128
    }
}
"""


class Machine(Namespace):
    def serve(self, address, port, folder, text):
        folder.mkdir()
        (folder / "page").write_text(text)
        os.utime(folder / "page", (0, 1e9))
        self.keep(
            [
                *self.prefix,
                sys.executable,
                "-m",
                "http.server",
                "-b",
                address,
                "-d",
                folder,
                str(port),
            ],
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: self.curl(f"http://{address}:{port}/page") == text, "a server")

    def curl(self, arguments):
        return self.run(f"curl -s -m 30 {arguments} || true")


@pytest.fixture
def network(cleanup, tmp_path):
    subscriber, gateway, internet = Machine(cleanup), Machine(cleanup), Machine(cleanup)
    gateway.run(
        f"""
        ip link add subscribers type veth peer name uplink netns {subscriber.keeper.pid}
        ip link add internet type veth peer name uplink netns {internet.keeper.pid}
        ip address add {GATEWAY}/24 dev subscribers; ip link set subscribers up
        ip address add 198.51.100.1/24 dev internet; ip link set internet up"""
    )
    gateway.run("nft -f -", input=RULES)
    subscriber.run(
        "ip address add 192.0.2.2/24 dev uplink; ip link set uplink up; "
        f"ip route add default via {GATEWAY}"
    )
    internet.run(
        f"ip address add {HONEST}/24 dev uplink; ip address add {EVIL}/24 dev uplink; "
        "ip link set uplink up"
    )
    internet.serve(HONEST, 80, tmp_path / "honest", "honest")
    internet.serve(EVIL, 80, tmp_path / "evil", "evil")
    return subscriber, gateway


def test_interception_caches_and_a_forged_host_poisons_nothing(network, start_strata):
    subscriber, gateway = network
    start_strata(
        wrapper=gateway.prefix,
        listen="0.0.0.0:3128",
        admin="off",
        intercept=True,
        allow="192.0.2.0/24",
    )
    answer = "-w ' %header{cache-status}' -H 'Host: bank.test'"
    assert subscriber.curl(f"{answer} http://{EVIL}/page") == "evil strata; fwd=uri-miss"
    assert subscriber.curl(f"{answer} http://{HONEST}/page") == "honest strata; fwd=uri-miss"
    assert subscriber.curl(f"{answer} http://{HONEST}/page") == "honest strata; hit"
    assert subscriber.curl(f"--request-target http://{HONEST}/page http://{EVIL}/") == "evil"
    assert subscriber.curl(f"-x {GATEWAY}:3128 http://{HONEST}/page") == "honest"


def test_a_remote_client_is_kept_from_the_gateway_itself(network, start_strata, tmp_path):
    subscriber, gateway = network
    gateway.serve("127.0.0.1", 8080, tmp_path / "internal", "internal")
    through = f"-o /dev/null -w '%{{http_code}}%{{http_connect}}' -x {GATEWAY}:3128"
    strata = start_strata(
        wrapper=gateway.prefix, listen="0.0.0.0:3128", admin="off", connect_ports=8080
    )
    assert subscriber.curl(f"{through} http://{HONEST}/page") == "403000"

    strata.restart(allow="192.0.2.0/24,127.0.0.1")
    # This leaves a stored copy and an open connection, neither of which the subscriber may use.
    assert gateway.curl("-x 127.0.0.1:3128 http://127.0.0.1:8080/page") == "internal"
    for host in ("127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]", "0.0.0.0", GATEWAY):
        assert (
            subscriber.curl(
                f"{through} --request-target 'http://{host}:8080/page' http://{HONEST}/"
            )
            == "403000"
        )
    assert subscriber.curl(f"{through} -p http://localhost:8080/page") == "000403"

    strata.restart(allow_destination="127.0.0.1")
    assert subscriber.curl(f"{through} http://127.0.0.1:8080/page") == "200000"
