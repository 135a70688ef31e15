"""Requests that are ambiguous or too much get a quick, clear refusal."""

import pytest

from harness import BUILD, wait_until

TAKES_BARE_LF = "libmicrohttpd_VERSION:INTERNAL=0." in (BUILD / "CMakeCache.txt").read_text()
SMUGGLED = "GET {url} HTTP/1.1\r\nHost: x\r\n\r\n"


@pytest.mark.parametrize(
    "fields",
    [
        "Host: x\r\nContent-Length: 5\r\nTransfer-Encoding: chunked",
        "Host: x\r\nContent-Length: 0\r\nContent-Length: 5",
        "Host: x\r\nContent-Length: -1",
        "Host: x\r\nContent-Length: 0x5",
        "Host: x\r\nContent-Length : 5",
        "Host: x\r\nContent-Length: 0\0 5",
        "Host: x\r\nTransfer-Encoding: chunked, identity",
        "Host: x\r\nTransfer-Encoding: xchunked",
        "Host: x\r\nTransfer-: chunked\r\n Encoding",
        "Host: x\r\nX: a\rContent-Length: 5",
        "Host: x\r\n\0Content-Length: 5",
        "Host: x\r\n: nameless\r\nContent-Length: 5",
        "Host: x\r\nno colon",
        " Host: x",
        "Host: x\r\nHost: y",
        "Host: x/y",
        "Accept: */*",
    ],
)
def test_ambiguous_framing_gets_400_and_a_closed_connection(strata, origin, fields):
    url = origin.serve("/a", b"x")
    with strata.raw() as raw:
        raw.send(f"POST {url} HTTP/1.1\r\n{fields}\r\n\r\n0\r\n\r\n" + SMUGGLED.format(url=url))
        answer = raw.read_to_end()
    assert answer.startswith(b"HTTP/1.1 400") and b"HTTP/1.1 200" not in answer
    assert not origin.requests


@pytest.mark.parametrize(
    "target",
    [
        "http://user@127.0.0.1/",
        "ftp://127.0.0.1/",
        "file:///etc/passwd",
        "127.0.0.1:80",
        "http://127.0.0.1/a\tb",
        "/a",
    ],
)
def test_an_unusable_target_gets_400(strata, target):
    with strata.raw() as raw:
        assert raw.send(f"GET {target} HTTP/1.1\r\nHost: x\r\n\r\n").response().status == 400


def test_what_real_clients_send_is_accepted(strata, origin):
    url = origin.serve("/a", b"x")
    many = "".join(f"X-{number}: {number}\r\n" for number in range(40))
    with strata.raw() as raw:
        raw.send(f"GET {url}?{'q=1&' * 30}{'q' * 6000} HTTP/1.1\r\nHost: x\r\n")
        raw.send(f"Cookie: {'c' * 14000}\r\n{many}\r\n")
        lines = f"GET {url} HTTP/1.1\nhost:x\nAccept:\t*/* \nX-Empty:\n\n"
        raw.send("\r\n" + (lines if TAKES_BARE_LF else lines.replace("\n", "\r\n")))
        raw.send(f"GET {url} HTTP/1.0\r\n\r\n")
        assert [raw.response().status for _ in range(3)] == [200] * 3
    assert origin.requests[1].headers["Accept"] == "*/*"


@pytest.mark.parametrize("size", [25_000, 200_000])
def test_a_huge_header_gets_431(strata, origin, size):
    with strata.raw() as raw:
        raw.send(f"GET {origin.url('/a')} HTTP/1.1\r\nHost: x\r\nX: {'x' * size}\r\n\r\n")
        assert raw.read_to_end().startswith(b"HTTP/1.1 431")


def test_connections_are_limited_for_each_client_and_in_all(start_strata, origin, cleanup):
    strata = start_strata(max_client_connections=2, max_connections=3)
    url = origin.serve("/a", b"x")
    sources = ["127.0.0.2"] * 3 + ["127.0.0.3"] * 2
    clients = [cleanup.enter_context(strata.client(source=source)) for source in sources]
    assert [client.get(url).status for client in clients] == [200, 200, 429, 200, 503]
    clients[0].close()
    wait_until(lambda: strata.stats()["connections"] == 2)
    assert clients[2].get(url).status == 200


def test_idle_connections_and_tunnels_are_closed(start_strata, origin):
    strata = start_strata(idle_timeout="1s", tunnel_timeout="1s", connect_ports=origin.port)
    with strata.raw() as idle, strata.raw() as tunnel:
        idle.send("GET http://127.0.0.1/ HTT")
        assert (
            tunnel.send(f"CONNECT {origin.authority} HTTP/1.1\r\n\r\n").response("CONNECT").status
            == 200
        )
        assert (idle.read_to_end(), tunnel.read_to_end()) == (b"", b"")


@pytest.mark.parametrize("count", [500, 3000])
def test_a_url_with_many_parameters_is_served(strata, origin, count):
    target = "/a?" + "&".join(f"p{number}=1" for number in range(count))
    origin.serve("/a", b"x")
    assert strata.get(origin.url(target)).status == 200
    assert origin.requests[0].path == target


@pytest.mark.parametrize("size", [25_000, 200_000, 5_000_000])
def test_a_huge_target_gets_414(strata, origin, size):
    assert strata.get(origin.url("/?" + "a&" * (size // 2))).status == 414


def test_every_size_of_header_gets_an_answer_to_a_hit_with_a_long_one(start_strata, origin):
    strata = start_strata(origin=origin.base, max_header_size="8K")
    origin.serve("/a", b"x", headers={"Link": "l" * 7500})
    assert strata.get("/a").status == 200
    statuses = set()
    for fields in ([("Cookie", "c" * size)] for size in range(6000, 18000, 170)):
        statuses.add(strata.get("/a", fields).status)
    for fields in ([("X", "1")] * count for count in range(90, 330, 3)):
        statuses.add(strata.get("/a", fields).status)
    assert statuses == {200, 431}
