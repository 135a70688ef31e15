"""Several servers for one site: turns, failover and health checks."""

import pytest
from harness import Reply, free_port, run, wait_until
from harness.manual_origin import unanswered_port
from harness.origin import trickle


@pytest.fixture
def servers(start_origin):
    """Each answers with its number, which is not for storing."""
    started = [start_origin() for _ in range(3)]
    for number, server in enumerate(started):
        server.route("/who", Reply(b"%d" % number, {"Cache-Control": "no-store"}))
        server.route("/health", Reply())
    return started


def answers(strata, count=4):
    return "".join(sorted(strata.get("/who").text for _ in range(count)))


def test_servers_take_turns_and_share_one_cache(start_strata, servers):
    for server in servers:
        server.serve("/a", b"a")
        server.route("/moved", Reply(b"", {"Location": servers[2].url("/a")}, 302))
    strata = start_strata(origin=[server.base for server in servers])
    assert answers(strata, 6) == "001122"
    assert [strata.get("/a").hit for _ in range(3)] == [False, True, True]
    assert strata.get("/moved").headers["Location"] == "/a"


def test_a_backup_serves_only_once_the_others_are_down(start_strata, servers):
    strata = start_strata(origin=[f"{servers[0].base} backup", servers[1].base, servers[2].base],
                          origin_check_interval="1h")
    assert answers(strata) == "1122"
    servers[1].stop()
    assert answers(strata) == "2222"
    servers[2].stop()
    assert answers(strata) == "0000"
    assert strata.stats()["origin_servers_down"] == 2
    servers[0].stop()
    assert strata.get("/who").status == 502


def test_an_upload_passes_over_servers_that_refuse_or_hang(start_strata, cleanup, origin):
    origin.route("/up", lambda request: Reply(request.body))
    ports = [free_port(), cleanup.enter_context(unanswered_port()), origin.port]
    strata = start_strata(origin=[f"http://127.0.0.1:{port}" for port in ports],
                          connect_timeout="500ms")
    assert strata.request("POST", "/up", body=b"x" * 500_000).body == b"x" * 500_000


@pytest.mark.parametrize("method, body, status, count",
                         [("GET", None, 200, 2), ("POST", b"", 502, 1), ("POST", b"1", 502, 1)])
def test_only_an_idempotent_request_goes_to_a_second_server(start_strata, servers, method, body,
                                                            status, count):
    servers[0].route("/who", Reply(raw=b""))
    strata = start_strata(origin=[server.base for server in servers])
    assert strata.request(method, "/who", body=body).status == status
    assert sum(len(server.requests) for server in servers) == count


def test_a_server_that_failed_is_tried_again(start_strata, start_origin, servers):
    port = free_port()
    strata = start_strata(origin=[f"http://127.0.0.1:{port}", servers[1].base],
                          origin_check_interval="50ms")
    assert answers(strata) == "1111"
    start_origin(port=port).route("/who", Reply(b"0"))
    wait_until(lambda: strata.get("/who").text == "0")
    assert "is up again" in strata.log


def test_health_checks_take_a_server_out_and_put_it_back(start_strata, servers):
    strata = start_strata(origin=[server.base for server in servers[:2]], origin_check="/health",
                          origin_check_interval="50ms")
    servers[0].route("/health", Reply(status=503))
    strata.wait_for_log("is down. It answered the health check with 503")
    assert answers(strata) == "1111"
    servers[0].route("/health", Reply())
    strata.wait_for_log("is up again")
    assert "0" in answers(strata)


def test_a_client_can_be_kept_on_one_server(start_strata, servers):
    strata = start_strata(origin=[server.base for server in servers], origin_balance="client",
                          trust_forwarded="127.0.0.1")
    with strata.client() as balancer:
        first, second = ([balancer.get("/who", {"X-Forwarded-For": f"127.1.0.{number}"}).text
                          for number in range(50)] for _ in range(2))
    assert first == second and set(first) == {"0", "1", "2"}


def test_wrong_servers_and_checks_are_refused():
    for flag, value, advice in [("--origin", "http://127.0.0.1:1 weight=2", "the word backup"),
                                ("--origin-check", "health", "a path such as")]:
        assert advice in run("strata", flag, value, "--check-config", status=2).stderr


def test_a_health_check_that_never_ends_is_followed_by_another(start_strata, origin):
    origin.route("/health", lambda request: Reply(trickle(), status=503))
    strata = start_strata(origin=origin.base, origin_check="/health", origin_check_interval="50ms")
    strata.wait_for_stats(origin_servers_down=1)
    origin.route("/health", Reply())
    wait_until(lambda: strata.stats()["origin_servers_down"] == 0, "the next check")
