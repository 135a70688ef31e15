"""Remembering what a client began on must not give it what is somebody else's, or refuse it what
never changed."""

import gzip

from harness import BROWSER, PHONE, Reply

GZIP = {**BROWSER, "Accept-Encoding": "gzip"}
TEXT = b"some text that compresses well " * 100


def test_a_private_variant_is_never_held_for_another_user(start_strata, origin, sample_photos):
    strata = start_strata(variant_wait="60s")
    photo = max((path.read_bytes() for path in sample_photos), key=len)
    fields = {"Content-Type": "image/jpeg", "Cache-Control": "private, max-age=60"}
    url = origin.route(
        "/a.jpg", lambda r: Reply(photo, fields) if r.headers["Cookie"] else Reply(status=403)
    )
    etag = strata.get(url, {**PHONE, "Cookie": "owner"}).headers["ETag"]
    assert strata.get(url, {**PHONE, "Cookie": "owner", "Range": "bytes=0-9"}).body == photo[:10]
    for more in ({}, {"Range": "bytes=1-"}, {"If-Match": etag}):
        assert strata.get(url, {**PHONE, **more}).status == 403


def test_a_held_variant_obeys_vary(start_strata, origin, sample_photos):
    strata = start_strata(variant_wait="60s")
    photos = sorted((path.read_bytes() for path in sample_photos), key=len)[-2:]
    fields = {"Content-Type": "image/jpeg", "Cache-Control": "max-age=60", "Vary": "Cookie"}
    url = origin.route("/a.jpg", lambda r: Reply(photos[int(r.headers["Cookie"])], fields))
    assert strata.get(url, {**PHONE, "Cookie": "0", "Range": "bytes=0-9"}).quality
    other = strata.get(url, {**PHONE, "Cookie": "1"})
    assert int(other.quality["original-length"]) == len(photos[1])


def test_a_date_cannot_resume_what_may_have_been_a_variant(start_strata, origin, sample_photos):
    strata = start_strata(variant_wait="60s")
    date = "Sun, 06 Nov 1994 08:49:37 GMT"
    photo = max((path.read_bytes() for path in sample_photos), key=len)
    url = origin.serve("/a.jpg", photo, "image/jpeg", {"Last-Modified": date})
    variant = strata.get(url, PHONE)
    with strata.client(source="127.0.0.2") as moved:
        response = moved.get(url, {**PHONE, "Range": "bytes=1000-", "If-Range": date})
    assert (response.status, response.body) == (200, variant.body)


def test_ranges_of_text_are_plain_and_never_spliced_onto_compressed_bytes(start_strata, origin):
    strata = start_strata(variant_wait="60s")
    url = origin.serve("/a", TEXT)
    assert gzip.decompress(strata.get(url, GZIP).body) == TEXT
    resumed = strata.get(url, {**GZIP, "Range": "bytes=10-"})
    assert (resumed.status, gzip.decompress(resumed.body)) == (200, TEXT)
    assert strata.get(url, {**BROWSER, "Range": "bytes=10-19"}).body == TEXT[10:20]
    assert strata.get(url, {**GZIP, "Range": "bytes=0-9"}).body == TEXT[:10]
    assert strata.get(url, BROWSER).body == TEXT


def test_the_etag_of_compressed_text_still_guards_an_edit(start_strata, origin):
    strata = start_strata(variant_wait="60s")
    url = origin.serve("/a", TEXT, "application/json", {"ETag": '"v1"', "Cache-Control": "private"})
    etag = strata.get(url, GZIP).headers["ETag"]
    strata.request("PUT", url, {**GZIP, "If-Match": f'{etag}, "other"'}, b"{}")
    assert etag != '"v1"' and origin.requests[-1].headers["If-Match"] == '"v1", "other"'


def test_a_recording_that_grows_can_be_read_by_ranges(strata, origin):
    fields = {"Content-Type": "video/mp4", "Cache-Control": "no-store"}
    for length in (100, 200, 300):
        url = origin.route("/live.mp4", Reply(bytes(length), fields))
        assert strata.get(url, {**BROWSER, "Range": f"bytes={length - 100}-"}).status == 206
