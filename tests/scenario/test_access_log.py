"""Access logs: three forms that the simulator reads back, rotation, and hidden clients."""

import csv
import io
import json
import re
import signal

import pytest

from harness import BROWSER, run, wait_until


@pytest.fixture
def log(tmp_path):
    return tmp_path / "access.log"


def lines_of(log, count):
    wait_until(lambda: log.exists() and log.read_text().count("\n") >= count, f"{count} lines")
    return log.read_text().splitlines()


def sizes_in(line, form):
    """(delivered, original)"""
    if form == "json":
        return json.loads(line)["bytes"], json.loads(line)["original_bytes"]
    delivered = line.split()[4 if form == "squid" else 9]
    return int(delivered), int(re.search(r"original=(\d+)", line)[1])


@pytest.mark.parametrize("form", ["squid", "combined", "json"])
def test_each_form_has_both_sizes_and_feeds_the_simulator(form, start_strata, origin, log,
                                                          sample_photos):
    strata = start_strata(access_log=log, access_log_format=form, recode="early")
    photo = sample_photos[1].read_bytes()
    url = origin.serve("/a.jpg", photo, "image/jpeg")
    strata.get(url, BROWSER)
    strata.wait_for_stats(recodes=1)
    recoded = strata.get(url, BROWSER).body

    assert len(recoded) < len(photo)
    assert [sizes_in(line, form) for line in lines_of(log, 2)] == [
        (len(photo), len(photo)), (len(recoded), len(photo))]
    table = run("strata-sim", log, "--policy", "lru", "--size", "1M", "--recode", "off",
                "--csv", "-").stdout
    [result] = csv.DictReader(io.StringIO(table))
    assert int(result["requests"]) == 2
    assert float(result["hit_rate"]) == float(result["byte_hit_rate_original"]) == 0.5


def test_squid_lines_have_squids_fields(start_strata, origin, log):
    strata = start_strata(access_log=log)
    url = origin.serve("/a?b", b"abc", "text/plain; charset=utf-8")
    with strata.client() as client:
        client.get(url)
        client.get(url)
    miss, hit = (line.split() for line in lines_of(log, 2))
    assert miss[2:8] == ["127.0.0.1", "TCP_MISS/200", "3", "GET", url, "-"]
    assert miss[8].startswith("HIER_DIRECT/127.0.0.1")
    assert (hit[3], hit[8], hit[9]) == ("TCP_HIT/200", "HIER_NONE/-", "text/plain")


@pytest.mark.parametrize("form", ["combined", "json"])
def test_a_quote_in_a_header_stays_in_its_field(form, start_strata, origin, log):
    strata = start_strata(access_log=log, access_log_format=form)
    agent = 'a" "b\\\t\xe9'
    strata.get(origin.serve("/a", b"a"), {"User-Agent": agent})
    [line] = lines_of(log, 1)
    if form == "json":
        assert json.loads(line)["user_agent"] == agent
    else:
        assert line.split('"')[5] == r"a\x22 \x22b\x5C\x09\xE9"


def test_client_addresses_can_be_hidden(start_strata, origin, log):
    strata = start_strata(access_log=log, hide_client_addresses=True)
    with strata.client(source="127.0.0.77") as client:
        client.get(origin.serve("/a", b"a"))
    [line] = lines_of(log, 1)
    assert line.split()[2] == "0.0.0.0" and "127.0.0.77" not in line


@pytest.mark.threads
def test_rotation_loses_no_line(start_strata, origin, log):
    strata = start_strata(access_log=log)
    url = origin.serve("/a", b"a")
    with strata.client() as client:
        for number in range(100):
            client.get(url)
            if number == 50:
                rotated = log.rename(log.with_suffix(".1"))
                strata.signal(signal.SIGHUP)
        strata.wait_for_stats(reloads=1)
        client.get(url)
    strata.stop()
    before, after = (len(path.read_text().splitlines()) for path in (rotated, log))
    assert before + after == 101 and after >= 1


def test_a_full_disk_costs_lines_and_not_requests(start_strata, origin):
    strata = start_strata(access_log="/dev/full")
    url = origin.serve("/a", b"a")
    strata.get(url)
    strata.wait_for_stats(access_log_lost_lines=1)
    assert strata.get(url).body == b"a"
    assert "cannot write the access log: No space left" in strata.log
