"""Each way of prefetching, and the limits on all of them."""

import gzip
import threading

import brotli
import pytest
from harness import Reply, run, wait_until

PAGE = b"""<link rel=stylesheet href=style.css><a href=next.html>next</a><img src=/photo.png>
<a href=film.iso>big</a> <a href='cart?add=1'>action</a>"""


@pytest.fixture
def site(origin):
    """Every path exists, with 100 bytes."""
    origin.fallback = lambda request: Reply(bytes(100), {"Cache-Control": "max-age=3600"})
    return origin


def prefetched(origin):
    return [request.path for request in origin.requests if request.headers["Sec-Purpose"]]


def settle(strata, prefetches):
    """Waits for so many prefetches to end, and for no more to be pending."""
    strata.wait_for_stats(prefetches=prefetches)
    wait_until(lambda: strata.stats()["prefetches_pending"] == 0)


def test_it_is_off_by_default(site, strata):
    strata.get(site.serve("/", PAGE, "text/html", {"Link": "</hinted>; rel=preload"}))
    assert not strata.get(site.url("/photo.png")).hit
    assert not prefetched(site)


@pytest.mark.parametrize("coding, encode", [
    (None, bytes), ("gzip", gzip.compress), ("br", brotli.compress)])
def test_images_come_before_links_and_use_is_counted(site, start_strata, coding, encode):
    strata = start_strata(prefetch="images,links", prefetch_parallel=1)
    strata.get(site.serve("/", encode(PAGE), "text/html", {"Content-Encoding": coding}),
               {"Accept-Encoding": "gzip, br"})
    settle(strata, 3)
    assert prefetched(site) == ["/style.css", "/photo.png", "/next.html"]

    assert strata.get(site.url("/photo.png")).hit and strata.get(site.url("/photo.png")).hit
    stats = strata.wait_for_stats(hits=2)
    assert (stats["prefetched_bytes_used"], stats["prefetched_bytes_wasted"]) == (100, 200)
    assert stats["requests"] == 3
    assert stats["origin_bytes"] == len(encode(PAGE)) + 300


def test_a_prefetched_page_is_followed_only_once_a_client_asks_for_it(site, start_strata):
    strata = start_strata(prefetch="all")
    site.serve("/next.html", b"<img src=deep.png>", "text/html")
    strata.get(site.serve("/", b"<a href=next.html>", "text/html"))
    settle(strata, 1)
    assert prefetched(site) == ["/next.html"]
    wait_until(lambda: strata.get(site.url("/next.html")) and site.seen("/deep.png"))


def test_hints_are_fetched_without_credentials(site, start_strata):
    strata = start_strata(prefetch="hints")
    hints = "</a.js>; rel=preload; as=script, </b>; rel=prefetch, </c>; rel=canonical"
    url = site.serve("/", PAGE, "text/html", {"Link": hints, "Cache-Control": "public, max-age=60"})
    strata.get(url, {"Cookie": "id=1", "Authorization": "Basic eDp5"})
    settle(strata, 2)
    assert sorted(prefetched(site)) == ["/a.js", "/b"]
    assert not any(request.headers["Cookie"] or request.headers["Authorization"]
                   for request in site.requests[1:])


def test_the_images_of_a_private_page_are_fetched_too(site, start_strata):
    strata = start_strata(prefetch="images")
    strata.get(site.route("/", lambda request: Reply(
        iter([b"<img ", b"src=a.png>"]),
        {"Content-Type": "text/html", "Cache-Control": "private"})))
    settle(strata, 1)
    assert prefetched(site) == ["/a.png"]


def test_what_varies_on_the_encoding_is_fetched_as_a_browser_would(site, start_strata):
    strata = start_strata(prefetch="images")
    style = site.serve("/style.css", b"p {}", "text/css", {"Vary": "Accept-Encoding"})
    strata.get(site.serve("/", PAGE, "text/html"))
    settle(strata, 2)
    assert strata.get(style, {"Accept-Encoding": "gzip, deflate"}).hit


def test_the_access_rules_and_the_origin_bound_it(site, start_origin, start_strata):
    other = start_origin()
    strata = start_strata(prefetch="images", rule="/secret/* block")
    page = f"<img src={other.url('/a.png')}><img src=/secret/a.png><img src=/open.png>"
    strata.get(site.serve("/", page.encode(), "text/html"))
    settle(strata, 1)
    assert (prefetched(site), other.requests) == (["/open.png"], [])


def test_it_yields_to_real_requests(site, start_strata):
    release = threading.Event()
    slow = site.route("/slow", lambda request: release.wait(60) and Reply(b"at last"))
    strata = start_strata(prefetch="images", prefetch_busy=1)
    with strata.raw() as waiting:
        waiting.send(f"GET {slow} HTTP/1.1\r\nHost: {site.authority}\r\n\r\n")
        wait_until(lambda: site.seen("/slow"))
        strata.get(site.serve("/", PAGE, "text/html"))
        strata.wait_for_stats(prefetches_pending=2)
        assert not prefetched(site)
        release.set()
        settle(strata, 2)


def test_it_stops_at_the_budget(site, start_strata):
    strata = start_strata(prefetch="images", prefetch_bandwidth=1)
    strata.get(site.serve("/", PAGE, "text/html"))
    assert strata.wait_for_stats(prefetches=1)["prefetches_pending"] == 1


def test_a_huge_object_is_not_prefetched(site, start_strata):
    size = 64 << 20
    site.route("/huge.png", lambda request: Reply(
        (bytes(1 << 20) for _ in range(size >> 20)),
        {"Content-Length": size, "Cache-Control": "max-age=60"}))
    strata = start_strata(prefetch="images")
    strata.get(site.serve("/", b"<img src=huge.png>", "text/html"))
    assert strata.wait_for_stats(prefetches=1)["prefetched_bytes"] < size / 2


def test_the_model_fetches_what_came_next_before(site, start_strata):
    strata = start_strata(prefetch="ngram")
    for source in ("127.0.0.3", "127.0.0.4"):
        with strata.client(source=source) as client:
            client.get(site.url("/first"))
            client.get(site.url("/second"))
    strata.request("PURGE", site.url("/second"))
    strata.get(site.url("/first"))
    settle(strata, 1)
    assert strata.get(site.url("/second")).hit


@pytest.mark.threads
def test_it_stays_ahead_of_an_hls_player(site, start_strata):
    segments = "".join(f"#EXTINF:2,\n{number}.ts\n" for number in range(8))
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{segments}#EXT-X-ENDLIST\n"
    strata = start_strata(prefetch="hls", prefetch_segments=2)
    strata.get(site.serve("/v/list.m3u8", playlist.encode(), "application/vnd.apple.mpegurl"))
    settle(strata, 2)
    assert strata.get(site.url("/v/0.ts")).hit
    settle(strata, 3)
    strata.get(site.url("/v/6.ts"))
    settle(strata, 4)
    assert sorted(prefetched(site)) == [f"/v/{number}.ts" for number in (0, 1, 2, 7)]


def test_a_list_and_the_top_of_a_log_are_fetched_at_start_up(site, start_strata, tmp_path):
    (tmp_path / "list").write_text("# front page\n/listed\n")
    (tmp_path / "log.gz").write_bytes(gzip.compress("".join(
        f'c - - [01/Jan/2026:00:00:00 +0000] "GET /{name} HTTP/1.1" 200 1\n' for name in "abbccc"
    ).encode()))
    strata = start_strata(origin=site.base, prefetch_list=tmp_path / "list",
                          prefetch_log=tmp_path / "log.gz", prefetch_top=2, prefetch_parallel=1)
    settle(strata, 3)
    assert prefetched(site) == ["/listed", "/c", "/b"]
    assert strata.get("/listed").hit


def test_a_wrong_list_names_its_line(tmp_path):
    (tmp_path / "list").write_text("\nnot a URL\n")
    result = run("strata", "--listen", "127.0.0.1:0", "--admin", "off", "--cache-dir",
                 tmp_path / "cache", "--prefetch-list", tmp_path / "list", status=1)
    assert "line 2" in result.stderr
