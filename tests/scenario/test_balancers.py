"""Behind a balancer: whose word counts on the client's address, scheme and host."""

import pytest
from harness import Reply, wait_until
from harness.manual_origin import cacheable
from harness.rig import Rig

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


@pytest.mark.parametrize("fields", [
    {"X-Forwarded-For": "198.51.100.1, 203.0.113.7", "X-Forwarded-Proto": "https",
     "X-Forwarded-Host": "www.test"},
    {"Forwarded": "for=203.0.113.7;proto=https;host=www.test"},
], ids=["X-Forwarded", "Forwarded"])
def test_the_origin_is_told_what_a_balancer_says_but_not_what_a_stranger_does(start_strata, origin,
                                                                              fields):
    strata = start_strata(origin=origin.base, trust_forwarded=BALANCER, allow=EVERYONE)
    for source in (BALANCER, STRANGER):
        with strata.client(source=source) as client:
            client.get("/", {"Host": "inner.test", "Strata-Site": "https://evil.test", **fields})
    believed, doubted = (
        [r.headers[f"X-Forwarded-{name}"].split(", ")[-1] for name in ("For", "Proto", "Host")]
        for r in origin.requests)
    assert believed == ["203.0.113.7", "https", "www.test"]
    assert doubted == [STRANGER, "http", "inner.test"]
    assert origin.requests[0].headers["X-Forwarded-For"] == "203.0.113.7"
    assert not any("Forwarded" in r.headers or "Strata-Site" in r.headers for r in origin.requests)


@pytest.mark.parametrize("preserve_host", [False, True])
def test_a_stored_redirect_to_https_makes_no_loop(start_strata, origin, preserve_host):
    def answer(request):
        fields = {"Cache-Control": "max-age=60"}
        if request.headers["X-Forwarded-Proto"] == "https":
            return Reply(b"secure", fields)
        return Reply(b"", {**fields, "Location": f"https://{request.headers['Host']}/a"}, 301)

    origin.route("/a", answer)
    strata = start_strata(origin=origin.base, trust_forwarded=BALANCER, preserve_host=preserve_host)
    for hit in (False, True):
        plain, secure = (strata.get("/a", {"Host": "www.test", "X-Forwarded-Proto": scheme})
                         for scheme in ("http", "https"))
        assert (plain.status, plain.headers["Location"]) == (301, "https://www.test/a")
        assert (secure.body, plain.hit, secure.hit) == (b"secure", hit, hit)


def test_a_forwarded_host_does_not_override_one_that_has_an_origin(start_strata, start_origin):
    shop, staff = start_origin(), start_origin()
    strata = start_strata(origin=[f"shop.test={shop.base}", f"staff.test={staff.base}"],
                          trust_forwarded=BALANCER)
    strata.get("/", {"Host": "shop.test", "X-Forwarded-Host": "staff.test"})
    strata.get("/", {"Host": "cache.internal", "X-Forwarded-Host": "shop.test"})
    assert [request.headers["X-Forwarded-Host"] for request in shop.requests] == ["shop.test"] * 2
    assert not staff.requests


def test_each_client_of_a_balancer_has_its_own_limit(cleanup, start_strata):
    rig = Rig(cleanup, start_strata, trust_forwarded=BALANCER, allow=EVERYONE,
              max_client_connections=1)
    first, second = ({"X-Forwarded-For": f"203.0.113.{number}"} for number in (1, 2))
    response, connection = rig.ask("/a", headers=first)
    assert rig.strata.get("/b", first).status == 429
    rig.ask("/c", headers=second)
    connection.send(cacheable(b"a"))
    assert response.result().status == 200
    assert rig.strata.get("/a", first).hit
