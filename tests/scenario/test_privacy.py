"""Nobody gets what the origin meant for somebody else."""

import gzip

import pytest

from harness import BROWSER, PHONE, Reply
from pictures import PATIENT, photo

GZIP = {**BROWSER, "Accept-Encoding": "gzip"}
TEXT = b"some text that compresses well " * 100
OLD = {"Last-Modified": "Sun, 06 Nov 1994 08:49:37 GMT"}
OWNER = {"Cookie": "session=owner"}


def behind_login(origin, body, fields, path="/a"):
    return origin.route(path, lambda request: Reply(body, fields) if request.headers["Cookie"]
                        else Reply(status=403))


@pytest.mark.parametrize("fields", [OLD, {**OLD, "Cache-Control": "must-revalidate"},
                                    {**OLD, "Cache-Control": "stale-while-revalidate=60"}])
def test_a_guessed_lifetime_does_not_share_what_a_cookie_fetched(strata, origin, fields):
    url = behind_login(origin, b"a payslip", fields)
    assert strata.get(url, OWNER).body == b"a payslip"
    assert strata.get(url).status == 403
    assert strata.get(url, {"Cache-Control": "max-stale"}).status == 403


@pytest.mark.parametrize("fields", [{**OLD, "Cache-Control": "public"},
                                    {"Cache-Control": "max-age=60"},
                                    {"Expires": "Fri, 01 Jan 2100 00:00:00 GMT"}])
def test_the_origin_can_share_what_a_cookie_fetched(strata, origin, fields):
    url = origin.route("/a", Reply(b"a logo", fields))
    strata.get(url, OWNER)
    assert strata.get(url).hit and strata.get(url, {"Cookie": "session=other"}).hit


def test_an_operator_can_share_it_for_a_pattern(start_strata, origin):
    strata = start_strata(rule=f"{origin.url('/static/*')} cache-with-cookies")
    for path, is_shared in ("/static/a", True), ("/a", False):
        url = origin.route(path, Reply(b"a logo", OLD))
        strata.get(url, OWNER)
        assert strata.get(url, {"Cookie": "session=other"}).hit == is_shared


def test_a_user_with_a_cookie_gets_his_own_and_leaves_the_anonymous_copy(strata, origin):
    url = origin.route("/a", lambda r: Reply(b"yours" if r.headers["Cookie"] else b"log in", OLD))
    assert strata.get(url).body == b"log in"
    assert strata.get(url, OWNER).body == b"yours"
    anonymous = strata.get(url)
    assert (anonymous.hit, anonymous.body) == (True, b"log in")


def test_a_304_to_a_cookie_leaves_no_field_for_others(strata, origin):
    url = origin.route("/a", lambda r: Reply(b"", {"X-User": "owner"}, 304) if r.headers["Cookie"]
                       else Reply(b"a logo", OLD))
    strata.get(url)
    assert strata.get(url, OWNER).body == b"a logo"
    anonymous = strata.get(url)
    assert anonymous.hit and anonymous.headers["X-User"] is None


@pytest.mark.parametrize("control", ["private, max-age=60", "no-cache", "public, no-cache"])
def test_a_stranger_cannot_continue_the_owners_variant(start_strata, origin, control):
    strata = start_strata(**PATIENT)
    url = behind_login(origin, photo(), {"Content-Type": "image/jpeg", "ETag": '"a"',
                                         "Cache-Control": control}, "/a.jpg")
    variant = strata.get(url, {**PHONE, **OWNER, "Range": "bytes=0-"})
    assert variant.quality
    tag, midway = variant.headers["ETag"], {"Range": "bytes=1-"}
    for more in ({}, midway, {**midway, "If-Range": tag}, {**midway, "If-Match": tag}):
        assert strata.get(url, {**PHONE, **more}).status == 403


def test_a_variant_obeys_vary(start_strata, origin):
    strata = start_strata(**PATIENT)
    photos = [photo(seed=1), photo(seed=2)]
    fields = {"Content-Type": "image/jpeg", "Cache-Control": "max-age=60", "Vary": "Cookie"}
    url = origin.route("/a.jpg", lambda r: Reply(photos[int(r.headers["Cookie"])], fields))
    tag = strata.get(url, {**PHONE, "Cookie": "0"}).headers["ETag"]
    other = strata.get(url, {**PHONE, "Cookie": "1", "Range": "bytes=1-", "If-Range": tag})
    assert (other.status, int(other.quality["original-length"])) == (200, len(photos[1]))


@pytest.mark.parametrize("asked, fields", [
    ({}, {"Cache-Control": "private, no-store", "Set-Cookie": "session=1"}),
    ({}, {"Cache-Control": "private, max-age=60"}),
    ({}, {"Cache-Control": "public, max-age=60", "Set-Cookie": "session=1"}),
    (OWNER, {"Cache-Control": "max-age=60", "Vary": "Cookie"}),
    (OWNER, {}),
    ({"Authorization": "Basic YTpi"}, {"Cache-Control": "max-age=60"})])
def test_a_private_page_is_not_compressed(start_strata, origin, asked, fields):
    strata = start_strata(**PATIENT)
    url = origin.route("/a", Reply(TEXT, {"Content-Type": "text/html", **fields}))
    response = strata.get(url, {**GZIP, **asked})
    assert (response.headers["Content-Encoding"], response.body) == (None, TEXT)
    assert gzip.decompress(strata.get(origin.serve("/public", TEXT), GZIP).body) == TEXT
