"""Consistency rules, purging, and call-backs from a parent to its children."""

import email.utils
import threading
import time

import pytest
from harness import PHONE, Reply, free_port, wait_until


class Document:
    """A resource that changes, and tallies what it is asked."""

    def __init__(self, origin, path, age_seconds=0):
        self.version = self.gets = self.conditionals = self.not_modified = self.transfers = 0
        self.modified = email.utils.formatdate(time.time() - age_seconds, usegmt=True)
        self.url = origin.route(path, self.answer)

    def answer(self, request):
        fields = {"ETag": f'"{self.version}"', "Last-Modified": self.modified}
        condition = request.headers["If-None-Match"]
        self.gets += condition is None
        self.conditionals += condition is not None
        if condition == fields["ETag"]:
            self.not_modified += 1
            return Reply(b"", fields, 304)
        self.transfers += 1
        return Reply(b"%d" % self.version, fields)

    def is_current_at(self, cache):
        return cache.get(self.url).text == str(self.version)


def let_the_clock_move_on():
    """A copy that is requested in the same millisecond as a notice is revalidated, to be safe."""
    later = time.time() + 0.01
    wait_until(lambda: time.time() > later)


@pytest.fixture
def start_family(start_strata):
    """Returns a parent and its children, once they are in touch."""
    def start(rule="* invalidation", children=1, **settings):
        parent = start_strata(listen=f"127.0.0.1:{free_port()}", peer_allow="127.0.0.1",
                              consistency="* invalidation")
        family = [start_strata(peer=f"parent {parent.address}", consistency=rule, **settings)
                  for _ in range(children)]
        for child in family:
            child.wait_for_stats(parents_in_touch=1)
        let_the_clock_move_on()
        return parent, *family

    return start


def change(document, parent, *holders):
    """Changes it at the origin, purges it at the parent, and waits for the call-backs."""
    counts = [child.stats()["callbacks_received"] for child in holders]
    document.version += 1
    parent.request("PURGE", document.url)
    for child, count in zip(holders, counts):
        child.wait_for_stats(callbacks_received=count + 1)
    let_the_clock_move_on()


# The papers' table, for R requests in RI intervals that each end with a change.
INTERVALS = [4, 1, 6, 3]
R, RI = sum(INTERVALS), len(INTERVALS)


def test_polling_costs_the_papers_messages(origin, start_strata):
    document = Document(origin, "/a", age_seconds=10 ** 6)
    strata = start_strata(consistency="/a poll")
    for requests in INTERVALS:
        assert all(document.is_current_at(strata) for _ in range(requests))
        document.version += 1
    assert (document.gets, document.conditionals, document.not_modified) == (1, R - 1, R - RI)
    assert document.gets + document.conditionals + document.not_modified == 2 * R - RI
    assert document.transfers == RI


def test_invalidation_costs_the_papers_messages(origin, start_family):
    document = Document(origin, "/a")
    parent, child = start_family()
    for requests in INTERVALS:
        assert all(document.is_current_at(child) for _ in range(requests))
        change(document, parent, child)
    assert (document.gets, document.conditionals, document.transfers) == (RI, 0, RI)
    assert child.stats()["parent_fetches"] + child.stats()["callbacks_received"] == 2 * RI


def test_adaptive_ttl_costs_the_papers_messages(origin, start_strata):
    document = Document(origin, "/a", age_seconds=1000)
    strata = start_strata(consistency="/a adaptive factor=0.1")

    def read(older_than_ttl):
        """Instead of a wait of 100 s, the request has that much of the lifetime taken off."""
        return strata.get(document.url, {"Cache-Control": f"min-fresh={101 * older_than_ttl}"})

    # r: a request within the TTL; R: one after it has run out; m: a change.
    script = "Rrr" "Rr" "m" "rr" "m" "Rr" "R" "m" "R"
    stale_hits = 0
    for event in script:
        if event == "m":
            document.version += 1
        else:
            stale_hits += read(event == "R").text != str(document.version)
    missed, missed_and_new, intervals, stale_hit_intervals = 5, 3, 4, 1
    assert stale_hits == 2
    assert (document.gets, document.conditionals) == (1, missed - 1)
    assert document.not_modified == missed - missed_and_new
    assert document.transfers == intervals - stale_hit_intervals


def test_a_fixed_ttl_replaces_the_origins_but_not_no_cache(origin, start_strata):
    strata = start_strata(consistency=["/short fixed ttl=1s", "* fixed ttl=1h"])
    bare = origin.serve("/bare", b"a", headers={"Cache-Control": None})
    checked = origin.serve("/checked", b"a", headers={"Cache-Control": "no-cache"})
    for url in (bare, bare, checked, checked):
        strata.get(url)
    assert (len(origin.seen("/bare")), len(origin.seen("/checked"))) == (1, 2)
    short = origin.serve("/short", b"a")
    wait_until(lambda: strata.get(short) and len(origin.seen("/short")) > 1)


@pytest.mark.threads
def test_periodic_validation_finds_a_change_for_the_children(origin, start_strata):
    document = Document(origin, "/a")
    parent = start_strata(consistency="* periodic every=1s", peer_allow="127.0.0.1")
    child = start_strata(consistency="* invalidation", peer=f"parent {parent.address}")
    child.wait_for_stats(parents_in_touch=1)
    assert document.is_current_at(child)
    wait_until(lambda: document.not_modified)
    document.version += 1
    child.wait_for_stats(callbacks_received=1)
    assert document.is_current_at(child)


def test_purge_takes_variants_and_prefixes_from_allowed_addresses(origin, start_strata):
    strata = start_strata(purge_from="127.0.0.1")
    urls = [origin.serve(path, b"a", headers={"Vary": "X-Kind"})
            for path in ("/d/a", "/d/ab", "/e")]

    def cached():
        return [strata.get(url, {"X-Kind": kind}).hit for url in urls for kind in "12"]

    cached()
    with strata.client(source="127.0.0.3") as stranger:
        assert stranger.request("PURGE", urls[0]).status == 403
    assert all(cached())
    assert strata.request("PURGE", urls[0]).status == 200
    assert cached() == [False] * 2 + [True] * 4
    assert strata.request("PURGE", origin.url("/d/*")).status == 200
    assert cached() == [False] * 4 + [True] * 2


def test_purge_takes_a_phones_variant(origin, strata, sample_photos):
    old, new = (photo.read_bytes() for photo in sample_photos[:2])
    url = origin.serve("/photo.jpg", old, "image/jpeg")
    variant = wait_until(lambda: (got := strata.get(url, PHONE)).quality and got.body)
    origin.serve("/photo.jpg", new, "image/jpeg")
    strata.request("PURGE", url)
    assert strata.get(url, PHONE).body not in (old, variant)


@pytest.mark.threads
def test_a_quiet_directory_is_tracked_whole_and_a_conflict_splits_it(origin, start_family):
    a, b = Document(origin, "/d/a"), Document(origin, "/d/b")
    parent, first, second = start_family(children=2)
    assert a.is_current_at(first) and b.is_current_at(second)
    assert (parent.stats()["tracked_prefixes"], parent.stats()["tracked_objects"]) == (1, 0)

    change(a, parent, first, second)
    assert a.is_current_at(first) and b.is_current_at(second)
    assert parent.stats()["tracked_objects"] == 2

    change(a, parent, first)
    change(b, parent, second)
    assert a.is_current_at(first) and b.is_current_at(second)
    assert second.stats()["callbacks_received"] == first.stats()["callbacks_received"] == 2
    assert not any(request.headers["Strata-Subscription"] for request in origin.requests)


def test_a_purged_prefix_reaches_grandchildren(origin, start_family, start_strata):
    document = Document(origin, "/d/e/a")
    parent, child = start_family()
    grandchild = start_strata(peer=f"parent {child.address}", consistency="* invalidation")
    grandchild.wait_for_stats(parents_in_touch=1)
    assert document.is_current_at(grandchild)
    document.version += 1
    parent.request("PURGE", origin.url("/d/*"))
    grandchild.wait_for_stats(callbacks_received=1)
    assert document.is_current_at(grandchild)


def test_a_child_that_has_lost_touch_revalidates(origin, start_family):
    lost, missed = Document(origin, "/lost"), Document(origin, "/missed")
    parent, child = start_family(lease="1s")
    assert lost.is_current_at(child) and missed.is_current_at(child)

    parent.kill()
    lost.version += 1
    wait_until(lambda: not child.stats()["parents_in_touch"])
    assert lost.is_current_at(child)

    # The new parent knows nothing of the child's copy, and so cannot call back.
    parent.restart()
    change(missed, parent)
    child.wait_for_stats(parents_in_touch=1)
    assert missed.is_current_at(child)


def test_a_forged_call_back_purges_nothing(origin, start_family):
    document = Document(origin, "/a")
    _, child = start_family()
    child.get(document.url)
    response = child.request("POST", "/strata/peer/notices", body=f"O {document.url}\n".encode(),
                             headers={"Strata-Subscription": f"secret=1, port={child.port}"})
    assert response.status == 403
    assert child.get(document.url).hit


def test_a_window_keeps_a_copy_only_while_reads_outnumber_changes(origin, start_family):
    document = Document(origin, "/a")
    parent, child = start_family("* invalidation copy=window k=5", lease="2s")
    assert [child.get(document.url).hit for _ in range(2)] == [False, True]
    change(document, parent, child)
    for _ in range(4):
        change(document, parent)
    child.wait_for_stats(lease_renewals=child.stats()["lease_renewals"] + 2)

    assert [child.get(document.url).hit for _ in range(4)] == [False, False, False, True]
    assert child.stats()["callbacks_received"] == 1


def test_copy_never_stores_nothing(origin, start_strata):
    strata = start_strata(consistency="/never http copy=never")
    urls = [origin.serve(path, b"a") for path in ("/never", "/always")]
    assert [strata.get(url).hit for url in urls * 2] == [False, False, False, True]


@pytest.mark.parametrize("event", ["restart", "failure"])
def test_a_periodic_parent_goes_on_validating(start_strata, origin, event):
    document = Document(origin, "/a")
    parent = start_strata(listen=f"127.0.0.1:{free_port()}", peer_allow="127.0.0.1",
                          consistency="* periodic every=2s")
    parent.get(document.url)
    if event == "restart":
        parent.restart()
    child = start_strata(peer=f"parent {parent.address}", consistency="* invalidation")
    child.wait_for_stats(parents_in_touch=1)
    let_the_clock_move_on()
    assert document.is_current_at(child)
    if event == "failure":
        origin.route("/a", Reply(b"", {}, 503))
        asked = len(origin.seen("/a"))
        wait_until(lambda: len(origin.seen("/a")) > asked and not parent.stats()["pending_jobs"])
        origin.route("/a", document.answer)
    document.version += 1
    wait_until(lambda: document.is_current_at(child), "the change at the child")


@pytest.mark.once
def test_only_a_child_has_a_copy_visited(start_strata, origin):
    strata = start_strata(consistency="* periodic every=1h")
    fields = {"Strata-Subscription": "secret=1, port=1", "Cache-Control": "only-if-cached"}
    before = strata.memory_bytes()
    with strata.client() as client:
        for number in range(1000):
            assert client.get(f"{origin.base}/{number}{'a' * 15000}", fields).status == 504
    assert strata.memory_bytes() - before < 10_000_000


def test_a_parent_with_no_room_to_validate_calls_its_children(start_strata, origin, cleanup):
    document = Document(origin, "/a")
    parent = start_strata(peer_allow="127.0.0.1", consistency="/a periodic every=1s", threads=1,
                          drain_timeout="0s", wrapper=["prlimit", "--nofile=120"])
    child = start_strata(peer=f"parent {parent.address}", consistency="* invalidation")
    child.wait_for_stats(parents_in_touch=1)
    let_the_clock_move_on()
    assert document.is_current_at(child)
    over = threading.Event()
    cleanup.callback(over.set)

    def answer_ranges_alone(request):
        if not request.headers["Range"]:
            over.wait()
        return Reply(b"a", {"Cache-Control": "max-age=99", "Content-Range": "bytes 1-1/10"}, 206)

    for number in range(12):
        parent.get(origin.route(f"/slow{number}", answer_ranges_alone), {"Range": "bytes=1-1"})
    document.version += 1
    wait_until(lambda: document.is_current_at(child), "the change at the child")
