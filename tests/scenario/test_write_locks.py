"""Write locks: no read that starts after a write was answered gets the old bytes."""

import contextlib
import http.client
import os
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import Reply, free_port, wait_until
from harness.waiting import TIMEOUT

ADAPTIVE = "* invalidation locks=adaptive"


class Counter:
    """A resource whose body is the number of writes that it has taken."""

    def __init__(self, origin, path):
        self.version = 0
        self.lock = threading.Lock()
        self.gates = {}
        self.url = origin.route(path, self.answer)

    def hold_next(self, method):
        """The next such request stops at the origin: a read after it has seen the version, and a
        write before it has changed it. Returns events for its arrival and to let it go."""
        gate = self.gates[method] = threading.Event(), threading.Event()
        return gate

    def pass_gate(self, method):
        if gate := self.gates.pop(method, None):
            gate[0].set()
            gate[1].wait(TIMEOUT)

    def answer(self, request):
        if request.method not in ("GET", "HEAD"):
            self.pass_gate(request.method)
            with self.lock:
                self.version += 1
                return Reply(b"%d" % self.version)
        version = self.version
        self.pass_gate(request.method)
        fields = {"ETag": f'"{version}"', "Cache-Control": "max-age=3600, stale-if-error=3600"}
        unchanged = request.headers["If-None-Match"] == fields["ETag"]
        return Reply(b"", fields, 304) if unchanged else Reply(b"%d" % version, fields)

    def read(self, cache):
        response = cache.get(self.url)
        assert response.status == 200, response.text
        return int(response.text)

    def write(self, cache):
        response = cache.request("PUT", self.url, body=b"new")
        assert response.status == 200, response.text
        return int(response.text)

    def keep_at(self, *caches):
        for cache in caches:
            wait_until(lambda: cache.get(self.url).hit)


@contextlib.contextmanager
def frozen(cache, counter):
    """Stops the cache. When it goes on, a read waits for it on the connection that is given."""
    connection = cache.raw()
    connection.send("GET /strata/healthz HTTP/1.1\r\nHost: h\r\n\r\n").response()
    cache.signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, cache.process.pid, os.WSTOPPED)
        yield connection
        connection.send(f"GET {counter.url} HTTP/1.1\r\nHost: h\r\n\r\n")
    finally:
        cache.signal(signal.SIGCONT)


@pytest.fixture
def start_child(start_strata):
    def start(parent, rule=ADAPTIVE, **settings):
        child = start_strata(peer=f"parent {parent.address}", consistency=rule, **settings)
        child.wait_for_stats(parents_in_touch=1)
        return child

    return start


@pytest.fixture
def start_family(start_strata, start_child):
    """The parent's short lease also bounds its children's, which are left at the default."""
    def start(children, rule=ADAPTIVE):
        parent = start_strata(listen=f"127.0.0.1:{free_port()}", peer_allow="127.0.0.1",
                              consistency=rule, lease="1s")
        return parent, *(start_child(parent, rule) for _ in range(children))

    return start


@pytest.fixture
def pool():
    with ThreadPoolExecutor(12) as executor:
        yield executor


@pytest.mark.threads
def test_no_read_is_older_than_an_answered_write_though_a_child_is_killed(
        origin, start_family, pool):
    counters = [Counter(origin, f"/{directory}/{name}") for directory in "de" for name in "abc"]
    parent, *children = start_family(3)
    answered = dict.fromkeys(counters, 0)
    bookkeeping = threading.Lock()
    doomed = children[0]
    is_killed = threading.Event()

    def act(cache, seed, steps):
        choices = random.Random(seed)
        for _ in range(steps):
            counter = choices.choice(counters)
            if choices.random() < 0.2:
                version = counter.write(cache)
                with bookkeeping:
                    answered[counter] = max(answered[counter], version)
            else:
                least = answered[counter]
                assert counter.read(cache) >= least

    def act_until_killed(seed):
        with pytest.raises((OSError, http.client.HTTPException, ValueError)):
            act(doomed, seed, 10 ** 6)
        assert is_killed.is_set()

    def run_survivors(first_seed):
        caches = [parent, *children[1:] * 2]
        return [pool.submit(act, cache, first_seed + i, 80) for i, cache in enumerate(caches)]

    victims = [pool.submit(act_until_killed, seed) for seed in (1, 2)]
    try:
        for actor in run_survivors(10):
            actor.result()
        survivors = run_survivors(20)
    finally:
        is_killed.set()
        doomed.kill()
    for actor in survivors + victims:
        actor.result()
    assert all(child.stats()["hits"] for child in children[1:])


def test_a_lone_writer_needs_a_tenth_of_the_lock_messages(origin, start_family):
    messages = {}
    for locks in ("object", "adaptive"):
        counters = [Counter(origin, f"/{locks}/{number}") for number in range(10)]
        parent, child = start_family(1, f"* invalidation locks={locks}")
        for counter in counters * 10:
            assert counter.write(child) == counter.read(child)
        figures = parent.stats()
        messages[locks] = child.stats()["lock_requests"] + sum(figures[name] for name in (
            "object_locks_granted", "directory_locks_granted", "callbacks_sent"))
    assert messages["object"] == 200
    assert messages["adaptive"] * 10 <= messages["object"]


def test_a_conflict_turns_a_directory_lock_into_object_locks(origin, start_family):
    a, b = Counter(origin, "/d/a"), Counter(origin, "/d/b")
    parent, writer, reader = start_family(2)
    a.write(writer)
    assert parent.stats()["directory_locks_granted"] == 1

    b.keep_at(reader)
    writer.wait_for_stats(callbacks_received=1)
    assert parent.stats()["directory_locks_recalled"] == 1
    assert [counter.write(writer) for counter in (a, b)] == [a.read(reader), b.read(reader)]
    assert parent.stats()["object_locks_granted"] == 2
    assert not any("strata-lock" in name.lower() or "subscription" in name.lower()
                   for request in origin.requests for name in request.headers)


def test_copies_are_called_back_before_the_write_and_again_before_its_answer(
        origin, start_family, pool):
    counter = Counter(origin, "/a")
    family = _, writer, reader = start_family(2)
    counter.keep_at(*family)
    has_come, go_on = counter.hold_next("PUT")
    write = pool.submit(counter.write, writer)
    assert has_come.wait(TIMEOUT)
    assert not reader.get(counter.url).hit

    counter.keep_at(*family)
    go_on.set()
    assert write.result() == 1
    assert [counter.read(cache) for cache in family] == [1, 1, 1]


def test_a_fetch_from_before_a_write_is_neither_shared_nor_kept(origin, start_family, pool):
    counter, neighbour = Counter(origin, "/d/a"), Counter(origin, "/d/b")
    _, writer, reader = start_family(2)
    has_come, go_on = counter.hold_next("GET")
    early = pool.submit(counter.read, reader)
    assert has_come.wait(TIMEOUT)
    # After this the parent no longer counts the reader among those to call back for the directory.
    neighbour.write(writer)
    counter.write(writer)
    with reader.raw() as late:
        late.send(f"GET {counter.url} HTTP/1.1\r\nHost: {origin.authority}\r\n\r\n".encode())
        reader.get(neighbour.url)
        go_on.set()
        assert (early.result(), late.response().text) == (0, "1")
    assert counter.read(reader) == 1


def test_a_copy_that_a_head_request_validated_is_called_back(origin, start_family):
    counter, neighbour = Counter(origin, "/d/a"), Counter(origin, "/d/b")
    _, writer, reader = start_family(2)
    counter.keep_at(reader)
    neighbour.write(writer)
    wait_until(lambda: reader.request("HEAD", counter.url).hit)
    assert counter.write(writer) == counter.read(reader)


def test_a_stuck_write_loses_its_lock_and_is_still_seen_by_all(origin, start_family, pool):
    counter = Counter(origin, "/a")
    family = parent, slow, other = start_family(2)
    has_come, go_on = counter.hold_next("PUT")
    stuck = pool.submit(counter.write, slow)
    assert has_come.wait(TIMEOUT)
    assert counter.write(other) == 1
    assert parent.stats()["locks_expired"] >= 1

    counter.keep_at(*family)
    go_on.set()
    assert stuck.result() == 2
    assert [counter.read(cache) for cache in family] == [2, 2, 2]


@pytest.mark.parametrize("through_middle", [False, True])
def test_a_child_that_missed_its_call_back_does_not_trust_its_copy(
        origin, start_family, start_child, through_middle):
    counter = Counter(origin, "/a")
    parent, writer = start_family(1)
    reader = start_child(start_child(parent) if through_middle else parent)
    counter.write(writer)
    counter.keep_at(reader)
    with frozen(reader, counter) as connection:
        assert counter.write(writer) == 2
    with connection:
        assert connection.response().text == "2"


def test_an_answer_waits_for_a_copy_made_during_the_write(origin, start_family, pool):
    counter = Counter(origin, "/a")
    _, writer, reader = start_family(2)
    has_come, go_on = counter.hold_next("PUT")
    write = pool.submit(counter.write, writer)
    assert has_come.wait(TIMEOUT)
    counter.keep_at(reader)
    with frozen(reader, counter) as connection:
        go_on.set()
        assert write.result() == 1
    with connection:
        assert connection.response().text == "1"


def test_a_grandchilds_write_reaches_every_tier(origin, start_family, start_child):
    counter = Counter(origin, "/a")
    parent, middle, uncle = start_family(2)
    family = parent, middle, uncle, start_child(middle), start_child(middle)
    for writer in reversed(family):
        counter.keep_at(*family)
        version = counter.write(writer)
        assert [counter.read(cache) for cache in family] == [version] * len(family)


def test_a_restarted_parent_waits_for_the_leases_that_it_has_forgotten(origin, start_family):
    counter = Counter(origin, "/a")
    parent, reader = start_family(1)
    counter.keep_at(parent, reader)
    parent.kill()
    parent.restart()
    assert not parent.get(counter.url).hit
    assert counter.write(parent) == counter.read(reader)


def test_without_the_parent_writes_are_refused_and_no_copy_is_trusted(origin, start_family):
    counter = Counter(origin, "/d/a")
    parent, child = start_family(1)
    counter.write(child)
    counter.keep_at(child)
    parent.kill()
    assert child.request("PUT", counter.url, body=b"new").status in (502, 503)
    wait_until(lambda: not child.stats()["parents_in_touch"])
    refusal = child.request("PUT", counter.url, body=b"new" * 10 ** 5)
    assert refusal.status == 503 and "parent cannot be reached" in refusal.text
    assert counter.read(child) == counter.version == 1

    origin.route("/d/a", Reply(b"down", status=500))
    assert child.get(counter.url).status == 500


def test_a_parent_without_locks_is_named_as_the_cause(origin, start_family, start_child):
    counter = Counter(origin, "/a")
    parent, = start_family(0, "* invalidation")
    refusal = start_child(parent).request("DELETE", counter.url)
    assert refusal.status == 503 and "rule for this URL has no locks" in refusal.text
    assert counter.version == 0


def test_long_bodies_pass_both_ways_while_a_write_waits(origin, start_family):
    url = origin.route("/echo", lambda request: Reply(request.body))
    _, child = start_family(1)
    body = random.Random(1).randbytes(3 << 20)
    for sent in (body, iter([body[:100], body[100:]])):
        assert child.request("POST", url, body=sent).body == body


def test_caches_stop_cleanly_while_a_write_waits_for_its_lock(origin, start_strata, start_child):
    counter = Counter(origin, "/a")
    # A parent grants nothing for one lease after it starts.
    parent = start_strata(peer_allow="127.0.0.1", consistency=ADAPTIVE, lease="5m",
                          drain_timeout="10ms")
    child = start_child(parent, drain_timeout="10ms")
    with child.raw() as first, parent.raw() as second:
        for connection in (first, second):
            connection.send(f"DELETE {counter.url} HTTP/1.1\r\nHost: h\r\n\r\n".encode())
        parent.wait_for_stats(writes_waiting=2)
        child.stop()
        parent.stop()
    assert counter.version == 0
