"""Query parameters that are left out of the cache key."""

import pytest
from harness import Reply, run

FRESH = {"Cache-Control": "max-age=3600"}


@pytest.fixture
def site(start_strata, origin):
    return start_strata(origin=origin.base, ignore_query="fbclid,utm_*")


def test_clicks_share_one_copy_and_the_origin_gets_the_whole_query(site, origin):
    origin.serve("/a", b"a")
    hits = {"/a?utm_source=x&id=1&fbclid=y": False, "/a?id=1": True, "/a?id=1&utm_medium": True,
            "/a?id=2&fbclid=y": False, "/a?fbclid=z": False, "/a": True, "/a?xfbclid=1": False,
            "/a?fbclid=1;id=3": False, "/a?id=fbclid": False}
    assert {target: site.get(target).hit for target in hits} == hits
    assert [request.path for request in origin.requests] == [t for t in hits if not hits[t]]
    assert site.request("PURGE", "/a?id=1&fbclid=q").status == 200
    site.request("POST", "/a?utm_term=1", body=b"1")
    assert origin.requests[-1].path == "/a?utm_term=1" and not site.get("/a").hit


def test_viewers_who_send_cmcd_share_one_copy_by_default(strata, origin):
    url = origin.serve("/1.ts", b"segment")
    viewers = [f"{url}?CMCD=sid%3D%22{number}%22%2Cbl%3D300" for number in range(3)]
    assert [strata.get(viewer).hit for viewer in viewers] == [False, True, True]


@pytest.mark.parametrize("status", [301, 404])
def test_what_an_ignored_parameter_provokes_is_not_stored_for_others(site, origin, status):
    origin.route("/a", lambda request: Reply(b"", {**FRESH, "Location": "/a"}, status)
                 if "?" in request.path else Reply(b"page", FRESH))
    assert site.get("/a?fbclid=1").status == status
    assert site.get("/a").body == b"page"


def test_a_redirect_that_adds_an_ignored_parameter_makes_no_loop(site, origin):
    origin.route("/a", lambda request: Reply(b"page") if "?" in request.path
                 else Reply(b"", {**FRESH, "Location": "/a?utm_source=none"}, 302))
    assert site.get(site.get("/a").headers["Location"]).body == b"page"


def test_a_name_that_could_never_match_is_refused():
    assert "fbclid,utm_*" in run("strata", "--ignore-query", "fbclid=", "--check-config",
                                 status=2).stderr
