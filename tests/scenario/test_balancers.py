"""Behind a balancer: whose word counts on the client's address, scheme and host."""

import pytest
from harness import wait_until

BALANCER = "127.0.0.1"
STRANGER = "127.0.0.9"
EVERYONE = "0.0.0.0/0,::/0"


def logged_clients(log, count):
    wait_until(lambda: len(log.read_text().splitlines()) == count, "the access log")
    return [line.split()[2] for line in log.read_text().splitlines()]


def test_the_client_is_the_last_address_that_no_trusted_balancer_has(start_strata, origin,
                                                                     tmp_path):
    cases = [
        ([("X-Forwarded-For", "203.0.113.7")], "203.0.113.7"),
        ([("X-Forwarded-For", "127.0.0.1, 203.0.113.7, 10.1.1.1")], "203.0.113.7"),
        ([("X-Forwarded-For", "198.51.100.1"), ("X-Forwarded-For", "203.0.113.7")], "203.0.113.7"),
        ([("X-Forwarded-For", '"198.51.100.1, 203.0.113.7:4711')], "203.0.113.7"),
        ([("X-Forwarded-For", "2001:db8::7")], "2001:db8::7"),
        ([("X-Forwarded-For", "127.0.0.1, unknown")], "0.0.0.0"),
        ([("Forwarded", 'for=198.51.100.1, proto=https;For="[2001:db8::7]:1"')], "2001:db8::7"),
        ([("Forwarded", "for=127.0.0.1"), ("X-Forwarded-For", "203.0.113.7")], "203.0.113.7"),
        ([], BALANCER),
    ]
    log = tmp_path / "access.log"
    strata = start_strata(origin=origin.base, trust_forwarded=f"{BALANCER},10.0.0.0/8",
                          allow=EVERYONE, access_log=log, threads=1)
    with strata.client() as balancer, strata.client(source=STRANGER) as stranger:
        for fields, _ in cases:
            balancer.get("/", fields)
        stranger.get("/", {"X-Forwarded-For": "203.0.113.7"})
    assert logged_clients(log, len(cases) + 1) == [client for _, client in cases] + [STRANGER]


@pytest.mark.parametrize("method, client, status", [
    ("GET", "203.0.113.7", 200), ("GET", "198.51.100.1", 403),
    ("PURGE", "203.0.113.7", 403), ("PURGE", "127.0.0.1", 404),
])
def test_access_rules_judge_the_client_and_not_its_balancer(start_strata, origin, method, client,
                                                            status):
    origin.serve("/a", b"a")
    strata = start_strata(origin=origin.base, trust_forwarded=BALANCER,
                          allow="127.0.0.0/8,203.0.113.0/24")
    assert strata.request(method, "/a", {"X-Forwarded-For": client}).status == status
