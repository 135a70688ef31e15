"""Each protocol between caches, against the real Squid, in both directions."""

import hashlib
import socket
import struct

import pytest
from harness import Reply, free_port, wait_until
from harness.squid import HOST, Squid, cache_peer

ONLY_CACHED = {"Cache-Control": "only-if-cached"}


@pytest.fixture
def start_squid(cleanup):
    return lambda *lines: cleanup.enter_context(Squid(*lines))


@pytest.fixture
def site(origin):
    """Every path exists, and its body is the path."""
    origin.fallback = lambda request: Reply(
        request.path.encode(), {"Cache-Control": "max-age=36000"})
    return origin


def wait_for_digest_of(cache, urls):
    hashes = [word for url in urls
              for word in struct.unpack("!4I", hashlib.md5(b"\1" + url.encode()).digest())]

    def has_all():
        response = cache.get("/squid-internal-periodic/store_digest")
        mask = response.body[128:]
        return response.status == 200 and all(
            mask[word // 8 % len(mask)] >> word % 8 & 1 for word in hashes)

    wait_until(has_all, "the digest")


def test_strata_asks_squid_over_icp(site, start_squid, start_strata):
    squid = start_squid()
    strata = start_strata(peer=f"sibling {squid.address} icp={squid.icp_port}", icp_timeout="30s")
    squid.get(site.url("/held"))

    assert strata.get(site.url("/held")).body == b"/held"
    assert strata.get(site.url("/new")).body == b"/new"
    assert [request.path for request in site.requests] == ["/held", "/new"]
    stats = strata.stats()
    assert (stats["icp_replies_received"], stats["sibling_hits"], stats["sibling_misses"]) == \
        (2, 1, 0)


def test_squid_asks_strata_over_icp(site, start_squid, start_strata):
    icp_port = free_port(socket.SOCK_DGRAM)
    strata = start_strata(icp_listen=f"127.0.0.1:{icp_port}", peer_allow=HOST)
    squid = start_squid(cache_peer(strata, "sibling", "no-digest", icp_port))
    strata.get(site.url("/held"))
    # Squid waits for no reply from a peer until it has had one.
    squid.get(site.url("/first"))
    strata.wait_for_stats(icp_queries_answered=1)

    assert squid.get(site.url("/held")).body == b"/held"
    assert squid.get(site.url("/new")).body == b"/new"
    assert len(site.seen("/held")) == 1
    assert strata.wait_for_stats(icp_queries_answered=3, hits=1)["requests"] == 2


def test_strata_reads_squids_digest(site, start_squid, start_strata):
    squid = start_squid()
    held = [f"/held/{number}" for number in range(10)]
    for path in held:
        squid.get(site.url(path))
    wait_for_digest_of(squid, map(site.url, held))
    strata = start_strata(peer=f"sibling {squid.address} digest")
    strata.wait_for_stats(digests_fetched=1)

    for path in held + [f"/new/{number}" for number in range(10)]:
        assert strata.get(site.url(path)).text == path
    stats = strata.stats()
    assert len(site.requests) == 20
    assert stats["peer_true_hits"] == 10
    assert stats["peer_predicted_misses"] + stats["peer_false_hits"] == 10


def test_squid_reads_stratas_digest(site, start_squid, start_strata):
    strata = start_strata(peer_allow=[HOST, "127.0.0.1"])
    held = [f"/held/{number}" for number in range(30)]
    for path in held:
        strata.get(site.url(path))
    wait_for_digest_of(strata, map(site.url, held))
    squid = start_squid(cache_peer(strata, "sibling", "no-query"))
    served = strata.stats()["digests_served"]

    def served_by_strata(path):
        return squid.get(site.url(path)).text == path and len(site.seen(path)) == 1

    # Squid fetches a digest when a miss first needs it.
    squid.get(site.url("/first"))
    strata.wait_for_stats(digests_served=served + 1)
    early = iter(held[10:])
    wait_until(lambda: served_by_strata(next(early)), "Squid to use the digest")
    assert sum(map(served_by_strata, held[:10])) >= 9
    squid.get(site.url("/never-held"))
    assert strata.stats()["requests"] - strata.stats()["hits"] == len(held)


@pytest.mark.parametrize("weights", [(1, 1, 1), (3, 1, 2)])
def test_carp_picks_the_parent_that_squid_picks(start_origin, start_squid, start_strata, weights):
    parents = [start_origin(host=f"127.0.0.{11 + number}") for number in range(len(weights))]
    for parent in parents:
        parent.fallback = lambda request, port=parent.port: Reply(
            b"%d" % port, {"Cache-Control": "no-store"})
    members = [(*parent.authority.split(":"), f"carp weight={weight}")
               for parent, weight in zip(parents, weights)]
    members[0] = (*members[0][:2], members[0][2] + " name=left")
    squid = start_squid("never_direct allow all", *(
        f"cache_peer {host} parent {port} 0 no-query no-digest no-netdb-exchange {options}"
        for host, port, options in members))
    strata = start_strata(never_direct=True, peer=[
        f"parent {host}:{port} {options}" for host, port, options in members])

    urls = [parents[0].url(f"/photos/{number}.jpg?size={number % 7}") for number in range(100)]
    choices = [strata.get(url).text for url in urls]
    assert choices == [squid.get(url).text for url in urls]
    assert len(set(choices)) == len(parents)


def test_squid_is_a_parent_and_a_child(site, start_squid, start_strata):
    top = start_strata()
    squid = start_squid(cache_peer(top, "parent", "no-query no-digest default"),
                        "never_direct allow all")
    bottom = start_strata(peer=f"parent {squid.address}")

    assert bottom.get(site.url("/a")).body == b"/a"
    assert all(cache.get(site.url("/a"), ONLY_CACHED).status == 200 for cache in (top, squid))
    assert len(site.requests) == 1
