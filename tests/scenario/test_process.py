"""Starting, reloading and stopping."""

import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Reply, run, wait_until


def refusal(*arguments):
    result = run("strata", "--admin", "off", *arguments, status=1)
    assert result.stderr.count("\n") == 1
    return result.stderr


def test_a_port_in_use_gets_one_line(strata, tmp_path):
    assert strata.address in refusal("--listen", strata.address, "--cache-dir", tmp_path / "other")


def test_an_unusable_cache_directory_gets_one_line_and_is_left_alone(strata, tmp_path):
    def refusal_of(folder):
        return refusal("--listen", "127.0.0.1:0", "--cache-dir", folder)

    assert "in use by another process" in refusal_of(strata.cache_dir)
    theirs = tmp_path / "documents"
    theirs.mkdir()
    (theirs / "thesis.txt").write_text("mine")
    assert "holds other files" in refusal_of(theirs)
    assert "cannot be created" in refusal_of(theirs / "thesis.txt" / "cache")
    (theirs / "format").write_text("Strata cache format 2\n")
    assert "newer Strata" in refusal_of(theirs)
    assert sorted(path.name for path in theirs.iterdir()) == ["format", "thesis.txt"]


def is_closed(strata):
    with socket.socket() as probe:
        return probe.connect_ex((strata.host, strata.port)) != 0


@pytest.mark.threads
@pytest.mark.parametrize("finishes", [True, False])
def test_sigterm_lets_requests_finish_for_a_time(start_strata, origin, cleanup, finishes):
    strata = start_strata(drain_timeout=None if finishes else "100ms")
    release = threading.Event()
    cleanup.callback(release.set)
    url = origin.route("/slow", lambda request: release.wait(60) and Reply(b"whole"))
    with ThreadPoolExecutor(1) as pool, strata.raw():
        slow = pool.submit(strata.get, url)
        wait_until(lambda: origin.requests)
        strata.signal(signal.SIGTERM)
        wait_until(lambda: is_closed(strata))
        if finishes:
            release.set()
            assert slow.result().body == b"whole"
        else:
            assert isinstance(slow.exception(), ConnectionError)
        assert strata.process.wait(60) == 0


@pytest.mark.threads
def test_sighup_reloads_and_reopens_with_no_request_lost(start_strata, origin, tmp_path):
    config, log = tmp_path / "strata.conf", tmp_path / "access.log"
    config.write_text(f"access-log = {log}\n")
    strata = start_strata(config=config)
    url, banned = origin.serve("/a", b"x"), origin.serve("/banned", b"x")
    stop = threading.Event()

    def keep_asking():
        with strata.client() as client:
            return [client.get(url).status for _ in iter(stop.is_set, True)]

    with ThreadPoolExecutor(1) as pool:
        statuses = pool.submit(keep_asking)
        try:
            strata.wait_for_stats(requests=1)
            log.rename(tmp_path / "access.log.1")
            config.write_text(
                f"access-log = {log}\nrule = /banned block\ncache-size = 5M\npolicy = fifo\n"
            )
            strata.signal(signal.SIGHUP)
            strata.wait_for_log("reloaded")
            assert strata.get(banned).status == 403
            assert strata.stats()["capacity_bytes"] == 5 << 20
            assert "only at a restart: policy" in strata.log

            config.write_text("cache-sise = 1M\n")
            strata.signal(signal.SIGHUP)
            strata.wait_for_log("cache-sise(.|\n)*old ones stay")
            assert strata.get(banned).status == 403
        finally:
            stop.set()
    assert set(statuses.result()) == {200}
    strata.stop()
    lines = log.read_text() + (tmp_path / "access.log.1").read_text()
    assert lines.count(url + " ") == len(statuses.result()) and banned in log.read_text()
