"""The sample cluster: three nodes behind the real HAProxy."""

import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BUILD, ROOT, Client, Reply, free_port, wait_until

PATHS = [f"/photos/{number}.jpg" for number in range(150)]


class Cluster:
    def __init__(self, folder, cleanup, *flags):
        ports = {name: free_port() for name in
                 ("FRONT", "NODE1", "NODE2", "NODE3", "ADMIN1", "ADMIN2", "ADMIN3")}
        environment = {f"STRATA_{name}": f"127.0.0.1:{port}" for name, port in ports.items()}
        environment.update(STRATA_CLUSTER_DIR=folder, STRATA_BUILD=BUILD)
        self.ports = ports
        process = cleanup.enter_context(subprocess.Popen(
            [ROOT / "samples/cluster/start", "--threads=1", *flags], text=True,
            stdout=subprocess.PIPE, env={**os.environ, **environment}))
        cleanup.callback(process.terminate)
        self.pids = [int(re.search(r"process (\d+)", process.stdout.readline())[1])
                     for _ in range(3)]
        assert "listens on" in process.stdout.readline()

    def get_all(self, targets):
        with Client(self.ports["FRONT"]) as client:
            return [client.get(target) for target in targets]

    def objects(self):
        counts = []
        for number in (1, 2, 3):
            with Client(self.ports[f"ADMIN{number}"]) as admin:
                counts.append(admin.get("/stats.json").json()["objects"])
        return counts


@pytest.mark.parametrize("mode", ["forward", "reverse"])
def test_objects_are_stored_once_and_a_dead_node_moves_only_its_own(origin, tmp_path, cleanup,
                                                                    mode):
    origin.fallback = lambda request: Reply(b"body", {"Cache-Control": "max-age=3600"})
    cluster = Cluster(tmp_path, cleanup, *(["--origin", origin.base] if mode == "reverse" else []))
    targets = [path if mode == "reverse" else origin.url(path) for path in PATHS]
    cluster.get_all(targets)
    wait_until(lambda: sum(cluster.objects()) >= len(PATHS))
    shares = cluster.objects()
    assert sum(shares) == len(PATHS) and min(shares) > len(PATHS) / 6

    with ThreadPoolExecutor(3) as pool:
        load = [pool.submit(cluster.get_all, targets[start::3] * 3) for start in range(3)]
        assert all(response.hit for response in cluster.get_all(targets[:20]))
        os.kill(cluster.pids[1], signal.SIGKILL)
        responses = cluster.get_all(targets)
        responses += [response for part in load for response in part.result()]
    assert {(response.status, response.body) for response in responses} == {(200, b"body")}
    assert sum(len(origin.seen(path)) > 1 for path in PATHS) == shares[1]
