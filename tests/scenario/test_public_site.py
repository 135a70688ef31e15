"""A reverse proxy's public site: what the origin is told of it, and the fields that are mapped."""

import pytest
from harness import Reply, wait_until

SITE = {"Host": "www.test"}
FRESH = {"Cache-Control": "max-age=3600"}


def echo_host(request):
    return Reply(str(request.headers["X-Forwarded-Host"]).encode(), FRESH)


def test_the_origin_learns_the_public_host_and_no_host_gets_anothers_page(start_strata, origin):
    origin.route("/a", echo_host)
    strata = start_strata(origin=origin.base)
    hosts = ["evil.test", "www.test", "www.test:81", strata.address]
    for hit in (False, True):
        for host in hosts:
            response = strata.get("/a", {"Host": host, "Connection": "Strata-Site"})
            assert (response.text, response.hit) == (host, hit)
            assert "strata-site" not in str(response.headers).lower()
    assert strata.restart().get("/a").hit
    assert strata.request("PURGE", "/a").text == "Purged 4 objects.\n"


def test_response_fields_that_name_the_origin_are_mapped(start_strata, start_origin):
    origin = start_origin()
    inner = f"http://localhost:{origin.port}"
    cases = [
        ("Location", "/blog/dir/", "/dir/"),
        ("Location", f"{inner}/blog/dir/?a=/blog/#b", "/dir/?a=/blog/#b"),
        ("Location", f"//localhost:{origin.port}/blog", "/"),
        ("Location", "http://www.test/blog/dir/", "http://www.test/dir/"),
        ("Location", f"https://localhost:{origin.port}/blog/a", "https://www.test/a"),
        ("Location", "/blog//evil.test/", "/.//evil.test/"),
        ("Location", f"{inner}/blog//evil.test/", "http://www.test//evil.test/"),
        ("Location", "/blogs/a", "/blogs/a"),
        ("Location", "dir/", "dir/"),
        ("Location", "http://other.test/blog/a", "http://other.test/blog/a"),
        ("Content-Location", f"{inner}/blog/a.en", "/a.en"),
        ("Refresh", f"5; URL='{inner}/blog/next'", "5; URL='/next'"),
        ("Link", f'</blog/a.css>; title="</blog/b>", <{inner}/blog/2>; rel=next',
         '</a.css>; title="</blog/b>", </2>; rel=next'),
        ("Set-Cookie", "a=/blog; path=/blog/; Domain=.localhost; HttpOnly",
         "a=/blog; path=/; Domain=www.test; HttpOnly"),
        ("Set-Cookie", "a=b; Path=/; Domain=other.test", "a=b; Path=/; Domain=other.test"),
        ("Access-Control-Allow-Origin", inner, "http://www.test"),
        ("Content-Security-Policy", f"img-src 'self' {inner}/blog/i/; report-uri /blog/r",
         "img-src 'self' http://www.test/i/; report-uri /r"),
    ]
    strata = start_strata(origin=f"{inner}/blog")
    mapped = []
    for name, value, _ in cases:
        origin.route("/blog/a", Reply(b"", {name: value}, 302))
        mapped.append(strata.get("/a", SITE).headers[name])
    assert mapped == [expected for _, _, expected in cases]


def test_request_fields_that_name_the_site_are_mapped(start_strata, origin):
    base = origin.url("/blog")
    cases = [
        ("Destination", "http://www.test/b", f"{base}/b"),
        ("Destination", "/b", "/blog/b"),
        ("If", "<http://www.test/b> (<urn:uuid:1>)", f"<{base}/b> (<urn:uuid:1>)"),
        ("Referer", "http://www.test/form?a", f"{base}/form?a"),
        ("Origin", "http://www.test", origin.base),
        ("Origin", "http://evil.test", "http://evil.test"),
        ("Origin", "https://www.test", "https://www.test"),
    ]
    strata = start_strata(origin=base)
    for name, value, expected in cases:
        strata.request("MOVE", "/a", {**SITE, name: value})
        assert origin.requests[-1].headers[name] == expected

    for setting in ({"map_referrers": False}, {"preserve_host": True}):
        start_strata(origin=base, **setting).get("/a", {**SITE, "Origin": "http://www.test"})
        assert origin.requests[-1].headers["Origin"] == "http://www.test"


def test_a_post_invalidates_its_mapped_location(start_strata, origin):
    origin.serve("/blog/list", b"list")
    origin.route("/blog/add", Reply(b"", {"Location": "/blog/list"}, 303))
    strata = start_strata(origin=origin.url("/blog"))
    strata.get("/list")
    assert strata.request("POST", "/add", body=b"1").headers["Location"] == "/list"
    assert not strata.get("/list").hit


def test_a_copy_fetched_for_no_site_serves_all_and_learns_of_none(start_strata, origin, tmp_path):
    origin.route("/a", lambda request: Reply(
        b"a", {**FRESH, "ETag": '"1"', "X-Host": request.headers["X-Forwarded-Host"] or "none"},
        304 if "If-None-Match" in request.headers else 200))
    origin.route("/secure", Reply(b"", {**FRESH, "Location": "https://www.test/secure"}, 301))
    listed = tmp_path / "list"
    listed.write_text("/secure\n/a\n")
    strata = start_strata(origin=origin.base, prefetch_list=listed)
    wait_until(lambda: len(origin.requests) == 2, "the prefetches")
    strata.wait_for_workers()
    validated = strata.get("/a", {"Host": "evil.test", "Cache-Control": "max-age=0"})
    assert "fwd-status=304" in validated.cache_status
    response = strata.get("/a", SITE)
    assert response.hit and response.headers["X-Host"] == "none"
    assert not strata.get("/secure", SITE).hit


@pytest.mark.parametrize("mode", ["forward", "reverse"])
def test_a_parent_passes_the_site_on_and_keeps_sites_apart(start_strata, origin, mode):
    origin.route("/a", echo_host)
    parent = start_strata(peer_allow="127.0.0.1", origin=origin.base if mode == "reverse" else None)
    for _ in range(2):
        child = start_strata(origin=origin.base, peer=f"parent {parent.address}", never_direct=True)
        for host in ("evil.test", "www.test"):
            assert child.get("/a", {"Host": host}).text == host
    assert len(origin.requests) == 2
