"""Parents, siblings, ICP and summaries between Strata nodes."""

import socket
import struct

import pytest
from harness import BROWSER, PHONE, Reply, free_port, run, wait_until
from harness.origin import trickle

QUERY, HIT, MISS, ERROR = 1, 2, 3, 4
DIGEST = "/squid-internal-periodic/store_digest"


def icp(opcode, number, url):
    payload = bytes(4 if opcode == QUERY else 0) + url.encode() + b"\0"
    return struct.pack("!BBHI12x", opcode, 2, 20 + len(payload), number) + payload


@pytest.fixture
def open_udp(cleanup):
    def open_at(host):
        udp = cleanup.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        udp.bind((host, 0))
        udp.settimeout(60)
        return udp

    return open_at


@pytest.fixture
def start_pair(start_strata):
    """Two nodes that name each other as siblings."""
    def start(option, **settings):
        addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        return [start_strata(listen=own, peer=f"sibling {other} {option}", **settings)
                for own, other in (addresses, addresses[::-1])]

    return start


@pytest.mark.threads
def test_a_dead_parent_is_gone_around_until_it_returns(origin, start_strata):
    urls = [origin.serve(f"/{number}", b"body") for number in range(4)]
    parent = start_strata(listen=f"127.0.0.1:{free_port()}")
    child = start_strata(peer=f"parent {parent.address}")
    assert child.get(urls[0]).body == b"body"
    assert parent.get(urls[0]).hit

    parent.kill()
    assert [child.get(url).body for url in urls[1:3]] == [b"body"] * 2
    assert (child.stats()["peer_failures"], child.stats()["peers_alive"]) == (1, 0)

    parent.restart()
    child.wait_for_stats(peers_alive=1)
    child.get(urls[3])
    assert parent.get(urls[3]).hit


@pytest.mark.once
def test_a_hung_parent_is_gone_around_before_its_request_times_out(origin, cleanup, start_strata):
    hung = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    child = start_strata(peer=f"parent 127.0.0.1:{hung.getsockname()[1]}", origin_timeout="1h")
    with child.raw() as stuck:
        stuck.send(f"GET {origin.serve('/a', b'a')} HTTP/1.1\r\nHost: {origin.authority}\r\n\r\n")
        wait_until(lambda: child.stats()["peers_alive"] == 0)
        assert child.get(origin.serve("/b", b"b")).body == b"b"
        hung.close()
        assert stuck.response().body == b"a"


def test_never_direct_fails_instead(origin, start_strata):
    parent = start_strata()
    child = start_strata(peer=f"parent {parent.address}", never_direct=True)
    parent.kill()
    assert child.get(origin.serve("/a", b"a")).status in (502, 504)
    assert not origin.requests


def test_parents_of_each_other_do_not_loop(origin, start_strata):
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    nodes = [start_strata(listen=own, peer=f"parent {other}")
             for own, other in (addresses, addresses[::-1])]
    assert nodes[0].get(origin.serve("/a", b"a")).status in (200, 508)


def test_a_false_hit_never_reaches_the_client(origin, start_origin, start_strata):
    sibling = start_origin()
    sibling.fallback = lambda request: Reply(b"not here", status=504)
    strata = start_strata(peer=f"sibling {sibling.authority}")

    response = strata.get(origin.serve("/a", b"a"))
    assert (response.status, response.body) == (200, b"a")
    assert "only-if-cached" in ", ".join(sibling.requests[0].headers.get_all("Cache-Control"))
    strata.request("POST", origin.url("/a"), body=b"x")
    assert len(sibling.requests) == 1


def test_siblings_share_in_reverse_mode(origin, start_pair):
    origin.serve("/a", b"a")
    first, second = start_pair("", origin=origin.base)
    assert first.get("/a").body == second.get("/a").body == b"a"
    assert len(origin.requests) == 1


def test_icp_answers_configured_peers_alone(origin, start_strata, open_udp):
    port = free_port(socket.SOCK_DGRAM)
    strata = start_strata(icp_listen=f"127.0.0.1:{port}", peer_allow="127.0.0.3")
    held = origin.serve("/held", b"a")
    stale = origin.serve("/stale", b"a", headers={"Cache-Control": "max-age=0"})
    strata.get(held)
    strata.get(stale)
    stranger, peer = open_udp("127.0.0.4"), open_udp("127.0.0.3")

    stranger.sendto(icp(QUERY, 1, held), ("127.0.0.1", port))
    peer.sendto(icp(QUERY, 1, held)[:-3], ("127.0.0.1", port))
    for number, (url, opcode) in enumerate(
            [(held, HIT), (stale, MISS), (origin.url("/new"), MISS), ("no URL", ERROR)]):
        peer.sendto(icp(QUERY, number, url), ("127.0.0.1", port))
        assert peer.recv(1000) == icp(opcode, number, url)
    assert strata.stats()["icp_ignored"] == 2
    with strata.client(source="127.0.0.4") as client:
        assert client.get(DIGEST).status != 200
    with strata.client(source="127.0.0.3") as client:
        assert client.get(DIGEST).status == 200


@pytest.mark.threads
def test_a_silent_icp_peer_is_soon_not_waited_for(origin, start_origin, start_strata, open_udp):
    silent = open_udp("127.0.0.1")
    strata = start_strata(icp_timeout="20ms",
                          peer=f"sibling {start_origin().authority} icp={silent.getsockname()[1]}")
    for number in range(6):
        assert strata.get(origin.serve(f"/{number}", b"a")).body == b"a"
    assert (strata.stats()["icp_queries_sent"], strata.stats()["icp_timeouts"]) == (6, 3)


@pytest.mark.threads
def test_summaries_count_true_and_false_hits_and_misses(origin, start_pair):
    urls = [origin.serve(f"/{number}", b"a") for number in range(34)]
    holder, asker = start_pair("summary", peer_audit=1, summary_period="1h")
    wait_until(lambda: all(node.stats()["summaries_received"] for node in (holder, asker)))
    for url in urls[:32]:
        holder.get(url)
    holder.wait_for_stats(summaries_sent_as_delta=1)
    holder.request("PURGE", urls[1])
    holder.get(urls[32])

    for url in (urls[0], urls[1], urls[32], urls[33]):
        assert asker.get(url).body == b"a"
    stats = asker.stats()
    assert [stats[f"peer_{name}"] for name in
            ("true_hits", "false_hits", "false_misses", "true_misses")] == [1, 1, 1, 1]


def test_a_restarted_node_gets_the_whole_summary(origin, start_pair):
    url = origin.serve("/a", b"a")
    first, second = start_pair("summary", summary_period="1h", peer_audit=0)
    second.stop()
    first.get(url)
    wait_until(lambda: int.from_bytes(first.get(DIGEST).body[8:12], "big") == 1, "its digest")
    second.restart()
    second.wait_for_stats(summaries_received=1)
    second.get(url)
    assert second.stats()["peer_true_hits"] == 1


@pytest.mark.parametrize("kind", ["parent", "sibling"])
@pytest.mark.sampled
def test_a_peer_gives_originals_even_of_what_it_has_recoded(origin, start_strata, sample_photos,
                                                            kind):
    original = sample_photos[0].read_bytes()
    url = origin.serve("/photo.jpg", original, "image/jpeg")
    peer = start_strata(recode="early", lossy_clients="all")
    wait_until(lambda: peer.get(url, BROWSER).quality, "the peer to recode it")
    strata = start_strata(peer=f"{kind} {peer.address}", variants=False)

    assert strata.get(url, PHONE).body == original
    assert strata.get(url, {"User-Agent": "curl/8.0"}).body == original


def test_a_recoded_copy_from_a_peer_is_never_taken_for_an_original(origin, start_origin,
                                                                   start_strata, sample_photos):
    """The peer ignores no-transform."""
    original, recoded = (photo.read_bytes() for photo in sample_photos[:2])
    url = origin.serve("/photo.jpg", original, "image/jpeg")
    peer = start_origin()
    peer.fallback = lambda request: Reply(recoded, {
        "Content-Type": "image/jpeg", "Cache-Control": "max-age=3600",
        "Strata-Quality": f"layers=6, of=10, ssim=0.91, original-length={len(original)}"})
    for kind in ("parent", "sibling"):
        strata = start_strata(peer=f"{kind} {peer.authority}", recode="early")
        assert strata.get(url, {"User-Agent": "curl/8.0"}).body == original


@pytest.mark.parametrize("flags, reason", [
    (["--peer", "sibling 127.0.0.1:1 digets"], 'did you mean "digest"'),
    (["--never-direct"], "needs a --peer"),
    (["--consistency", "* fixed"], "needs a ttl"),
    (["--prefetch", "imgaes"], 'did you mean "images"'),
])
def test_a_wrong_setting_names_the_cause(flags, reason):
    assert reason in run("strata", "--check-config", *flags, status=2).stderr


def test_a_hung_parent_behind_a_sibling_is_found_dead(start_strata, origin, start_origin, cleanup):
    sibling = start_origin()
    sibling.fallback = lambda request: Reply(b"not here", status=504)
    hung = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    child = start_strata(peer=[f"sibling {sibling.authority}",
                               f"parent 127.0.0.1:{hung.getsockname()[1]}"], origin_timeout="8s")
    assert child.get(origin.serve("/a", b"a")).status == 200
    assert child.stats()["peers_alive"] == 1


def test_a_refusal_that_never_ends_does_not_hold_the_request(start_strata, origin, start_origin):
    sibling = start_origin()
    sibling.route("/strata/healthz", Reply())
    sibling.fallback = lambda request: Reply(trickle(), status=504)
    strata = start_strata(peer=f"sibling {sibling.authority}")
    assert strata.get(origin.serve("/a", b"a")).body == b"a"
