"""What is stored, for whom, and for how long."""

import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Reply, wait_until

# Older than its lifetime on arrival, so that no test waits for a clock.
STALE = {"Cache-Control": "max-age=10", "Age": "20"}


def test_a_miss_then_a_hit_on_kept_alive_connections(strata, origin):
    first, second = origin.serve("/a", b"one"), origin.serve("/b", b"two")
    with strata.client() as client:
        miss, other, hit = client.get(first), client.get(second), client.get(first)
        assert strata.stats()["connections"] == 1
    assert (miss.body, other.body, hit.body) == (b"one", b"two", b"one")
    assert (miss.cache_status, hit.cache_status) == ("strata; fwd=uri-miss", "strata; hit")
    assert "Age" in hit.headers and "strata" in hit.headers["Via"]
    assert len(origin.requests) == 2
    assert origin.requests[0].client_port == origin.requests[1].client_port
    stats = strata.wait_for_stats(requests=3)
    assert (stats["hits"], stats["objects"], stats["stored_bytes"], stats["origin_bytes"]) == (
        1,
        2,
        6,
        6,
    )


def test_the_target_reaches_the_origin_as_it_was_written(strata, origin):
    for path in ("/a%2Fb/../c?x=%20&y=+", "//a?", "/%7euser;p=1?[]={}|"):
        assert strata.get(origin.serve(path, path.encode())).text == path
        assert origin.requests[-1].path == path


def test_a_stale_copy_is_revalidated_and_takes_the_new_fields(strata, origin):
    url = origin.serve("/a", b"body", headers={**STALE, "X-Version": "1"})
    strata.get(url)
    origin.serve("/a", b"body", headers={"X-Version": "2"})
    validated, hit = strata.get(url), strata.get(url)
    assert origin.requests[1].headers["If-None-Match"] == validated.headers["ETag"]
    assert validated.cache_status == "strata; fwd=stale; fwd-status=304"
    assert hit.hit and (hit.body, hit.headers["X-Version"]) == (b"body", "2")


def test_a_304_for_another_version_is_not_taken_for_ours(strata, origin):
    modified = {"Last-Modified": "Sun, 06 Nov 1994 08:49:37 GMT"}
    url = origin.serve("/a", b"old", headers={**STALE, **modified})
    strata.get(url)
    new = {"ETag": '"new"', **modified}
    origin.route(
        "/a",
        lambda r: Reply(b"", new, 304) if r.headers["If-Modified-Since"] else Reply(b"new", new),
    )
    assert strata.get(url).body == b"new"


def test_conditions_are_answered_from_the_cache(strata, origin):
    url = origin.serve("/a", b"body", headers={"ETag": '"v"'})
    strata.get(url)
    with strata.raw() as raw:
        for fields, status in (('If-None-Match: "v"', 304), ('If-None-Match: "w"', 200)):
            raw.send(f"GET {url} HTTP/1.1\r\nHost: x\r\n{fields}\r\n\r\n")
            assert raw.response().status == status
        raw.send(f"HEAD {url} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        assert raw.response("HEAD").headers["Content-Length"] == "4"
        assert raw.read_to_end() == b""
    assert len(origin.requests) == 1


def test_a_bodiless_answer_of_unknown_length_sends_no_stray_bytes(strata, origin):
    url = origin.serve("/a", b"body", headers={"ETag": '"v"'})
    with strata.raw() as raw:
        response = raw.send(
            f'GET {url} HTTP/1.1\r\nHost: x\r\nIf-None-Match: "v"\r\n\r\n'
        ).response()
        assert (response.status, response.headers["Content-Length"]) == (304, None)
        raw.send(f"GET {url} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        rest = raw.read_to_end()
        assert rest.startswith(b"HTTP/1.1 200 ") and rest.endswith(b"\r\n\r\nbody")


@pytest.mark.parametrize(
    "request_fields, response_fields",
    [
        ({}, {"Cache-Control": "private, max-age=60"}),
        ({}, {"Cache-Control": "no-store"}),
        ({}, {"Vary": "*"}),
        ({}, {"Vary": "X-Forwarded-For"}),
        ({"Authorization": "Basic YTpi"}, {}),
        ({"Cache-Control": "no-store"}, {}),
    ],
)
def test_nothing_private_is_shared(strata, origin, request_fields, response_fields):
    url = origin.serve("/a", b"first user", headers=response_fields)
    strata.get(url, request_fields)
    origin.serve("/a", b"second user")
    assert strata.get(url).body == b"second user"


def test_a_user_with_credentials_is_not_given_the_anonymous_page(strata, origin):
    url = origin.route(
        "/a",
        lambda r: Reply(str(r.headers["Authorization"]).encode(), {"Cache-Control": "max-age=60"}),
    )
    strata.get(url)
    assert strata.get(url, {"Authorization": "secret"}).body == b"secret"
    assert strata.get(url).body == b"None"


def test_a_cookie_goes_only_to_the_client_that_it_was_set_for(strata, origin):
    url = origin.route(
        "/a",
        Reply(
            b"x", [("Cache-Control", "max-age=60"), ("Set-Cookie", "a=1"), ("Set-Cookie", "b=2")]
        ),
    )
    assert strata.get(url).headers.get_all("Set-Cookie") == ["a=1", "b=2"]
    hit = strata.get(url)
    assert hit.hit and "Set-Cookie" not in hit.headers


def test_vary_keeps_responses_apart(strata, origin):
    fields = {"Cache-Control": "max-age=60", "Vary": "Accept-Language"}
    url = origin.route("/a", lambda r: Reply(str(r.headers["Accept-Language"]).encode(), fields))
    # The origin never sees this one's language, so its answer must not be kept for French.
    strata.get(url, {"Accept-Language": "fr", "Connection": "Accept-Language"})
    for _ in range(2):
        for language in ("en", "fr"):
            assert strata.get(url, {"Accept-Language": language}).text == language
    assert len(origin.requests) == 3


def test_coded_bodies_and_odd_fields_pass_unchanged(strata, origin):
    body = gzip.compress(b"text " * 999)
    url = origin.serve(
        "/a",
        body,
        headers={
            "Content-Encoding": "gzip",
            "X-Empty": "",
            "X-Tab": "a\tb",
            "Connection": "X-Hop",
            "X-Hop": "1",
        },
    )
    for _ in range(2):
        response = strata.get(
            url, {"Accept-Encoding": "br, gzip", "X-Empty": "", "TE": "trailers"}
        )
        assert (response.body, response.headers.get_all("Content-Encoding")) == (body, ["gzip"])
        assert [response.headers[name] for name in ("X-Empty", "X-Tab", "X-Hop")] == [
            "",
            "a\tb",
            None,
        ]
    sent = origin.requests[0].headers
    assert (sent["X-Empty"], sent["TE"], sent["Accept"]) == ("", None, None)


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH", "MKCOL"])
def test_an_unsafe_method_invalidates_its_url_and_its_location(strata, origin, method):
    urls = [origin.serve(path, b"old") for path in ("/a", "/b", "/c")]
    for url in urls:
        strata.get(url)
    origin.route("/a", lambda r: Reply(r.method.encode() + r.body, {"Location": "b"}))
    assert strata.request(method, urls[0], body=b" body").text == f"{method} body"
    assert [strata.get(url).hit for url in urls] == [False, False, True]


def test_only_if_cached_never_goes_upstream(strata, origin):
    url = origin.serve("/a", b"x")
    assert strata.get(url, {"Cache-Control": "only-if-cached"}).status == 504
    assert not origin.requests
    strata.get(url)
    assert strata.get(url, {"Cache-Control": "only-if-cached"}).hit


def test_stale_while_revalidate_answers_at_once(strata, origin):
    url = origin.serve(
        "/a", b"old", headers={**STALE, "Cache-Control": "max-age=10, stale-while-revalidate=60"}
    )
    strata.get(url)
    release = threading.Event()
    origin.route(
        "/a", lambda r: release.wait(60) and Reply(b"new", {"Cache-Control": "max-age=60"})
    )
    assert [strata.get(url).body for _ in range(3)] == [b"old"] * 3
    release.set()
    wait_until(lambda: strata.get(url).body == b"new")
    assert len(origin.requests) == 2


@pytest.mark.parametrize(
    "directives, on_error, when_down",
    [
        ("", 500, 200),
        (", stale-if-error=60", 200, 200),
        (", must-revalidate", 500, 504),
    ],
)
def test_a_stale_copy_stands_in_unless_forbidden(strata, origin, directives, on_error, when_down):
    url = origin.serve("/a", b"old", headers={**STALE, "Cache-Control": "max-age=10" + directives})
    strata.get(url)
    origin.route("/a", Reply(b"oops", {"Cache-Control": "max-age=60"}, 500))
    assert strata.get(url).status == on_error
    origin.stop()
    assert strata.get(url).status == when_down


def test_cdn_cache_control_counts_in_reverse_mode_alone(start_strata, origin):
    url = origin.serve(
        "/a", b"x", headers={"Cache-Control": "no-store", "CDN-Cache-Control": "max-age=60"}
    )
    forward, reverse = start_strata(), start_strata(origin=origin.base)
    assert [forward.get(url).hit for _ in range(2)] == [False, False]
    assert [reverse.get("/a").hit for _ in range(2)] == [False, True]


def ask_at_once(strata, origin, fields_of, answer, count=12):
    """The origin answers nobody until every client's request has been looked up."""
    release = threading.Event()
    url = origin.route("/slow", lambda request: release.wait(60) and answer(request))
    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(strata.get, url, fields_of(number)) for number in range(count)]
        wait_until(lambda: strata.log.count(": await origin") >= count)
        release.set()
        return [future.result() for future in futures]


@pytest.mark.threads
@pytest.mark.parametrize("size", [100, 3_000_000])
def test_concurrent_misses_share_one_fetch(start_strata, origin, size):
    strata = start_strata(log_level="debug", share_wait="1h")
    body = bytes(range(250)) * (size // 250 + 1)
    reply = Reply(body, {"Cache-Control": "max-age=60", "Set-Cookie": "a=b"})
    responses = ask_at_once(strata, origin, lambda number: {}, lambda request: reply)
    assert all(response.body == body for response in responses)
    assert sum("Set-Cookie" in response.headers for response in responses) == 1
    assert len(origin.requests) == 1


@pytest.mark.threads
@pytest.mark.parametrize(
    "fields",
    [
        {"Cache-Control": "private"},
        {"Cache-Control": "max-age=60", "Vary": "X-User"},
        {"ETag": '"e"'},
    ],
)
def test_concurrent_misses_never_get_each_others_answers(start_strata, origin, fields):
    def answer(request):
        user = request.headers["X-User"]
        return Reply(
            user.encode(),
            {name: value.replace('"e"', f'"{user}"') for name, value in fields.items()},
        )

    responses = ask_at_once(
        start_strata(log_level="debug"), origin, lambda number: {"X-User": number}, answer
    )
    assert [response.text for response in responses] == [str(number) for number in range(12)]


def test_a_purge_also_covers_what_is_being_fetched(strata, origin):
    release = threading.Event()
    url = origin.route(
        "/a", lambda r: release.wait(60) and Reply(b"old", {"Cache-Control": "max-age=60"})
    )
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(strata.get, url)
        wait_until(lambda: origin.requests)
        strata.request("PURGE", url)
        release.set()
        assert slow.result().body == b"old"
    origin.serve("/a", b"new")
    assert strata.get(url).body == b"new"
