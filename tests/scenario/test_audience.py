"""Who gets which bytes: originals, recoded copies, variants and compressed text."""

import gzip
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import brotli
import pytest
from harness import PHONE, Reply, wait_until
from pictures import DESKTOP, PATIENT, PDA, colour_error, opened, photo

TEXT = b"".join(b"<p>Line %d of a page that repeats itself.</p>\n" % n for n in range(200))


@pytest.fixture
def proxy(start_strata):
    return start_strata(**PATIENT)


@pytest.fixture
def url(origin):
    return origin.serve("/a.jpg", photo(), "image/jpeg")


def recode(proxy, url):
    """With --recode early: returns a desktop's response once the stored copy is recoded."""
    return wait_until(lambda: (response := proxy.get(url, DESKTOP)).quality and response, url)


def is_running(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_a_miss_and_a_hit_agree_and_a_class_shares_one_variant(proxy, origin, url):
    iphone = {**PHONE, "User-Agent": "Mozilla/5.0 (iPhone)"}
    miss, hit = proxy.get(url, PHONE), proxy.get(url, iphone)
    assert (miss.hit, hit.hit) == (False, True)
    assert miss.body == hit.body != photo()
    assert miss.headers["ETag"] == hit.headers["ETag"]
    head = proxy.request("HEAD", url, PHONE)
    assert head.headers["Content-Length"] == str(len(hit.body))
    assert (proxy.stats()["worker_jobs"], len(origin.requests)) == (1, 1)


@pytest.mark.threads
def test_a_variant_is_made_once_however_many_ask(proxy, origin, url):
    with ThreadPoolExecutor(12) as pool:
        bodies = set(pool.map(lambda _: proxy.get(url, PDA).body, range(12)))
    assert [opened(body).width for body in bodies] == [320]
    assert (proxy.stats()["worker_jobs"], len(origin.requests)) == (1, 1)


def test_each_representation_has_its_own_etag_and_says_what_it_varies_on(proxy, url):
    responses = [proxy.get(url, client) for client in (DESKTOP, PHONE, PDA, {})]
    assert len({response.headers["ETag"] for response in responses}) == 3
    for response in responses:
        assert {"User-Agent", "Accept", "Save-Data"} <= set(response.headers["Vary"].split(", "))
    phones = {"If-None-Match": responses[1].headers["ETag"]}
    assert proxy.get(url, {**PHONE, **phones}).status == 304
    assert proxy.get(url, {**DESKTOP, **phones}).body == photo()


def test_a_variant_follows_its_original(proxy, origin):
    always_ask = {"Cache-Control": "max-age=0"}
    url = origin.serve("/a.jpg", photo(), "image/jpeg", {**always_ask, "ETag": '"one"'})
    first = proxy.get(url, PDA)
    assert first.quality and proxy.get(url, PDA).body == first.body
    assert origin.requests[-1].headers["If-None-Match"] == '"one"'
    assert proxy.stats()["worker_jobs"] == 1

    origin.serve("/a.jpg", photo(seed=2), "image/jpeg", always_ask)
    second = proxy.get(url, PDA)
    assert second.quality and colour_error(photo(seed=2), second.body) < 2


@pytest.mark.parametrize("how", ["reload", "purge", "post"])
def test_a_fresh_variant_is_dropped_when_another_client_finds_a_change(proxy, origin, url, how):
    proxy.get(url, PDA)
    origin.serve("/a.jpg", photo(seed=2), "image/jpeg")
    if how == "reload":
        assert proxy.get(url, {**DESKTOP, "Cache-Control": "no-cache"}).body == photo(seed=2)
    else:
        assert proxy.request(how.upper(), url, body=b"").status == 200
    assert colour_error(photo(seed=2), proxy.get(url, PDA).body) < 2


def test_a_variant_outlives_its_evicted_original_and_a_restart(start_strata, origin, url):
    proxy = start_strata(cache_size="1M", recode="off", policy="lru", **PATIENT)
    variant = proxy.get(url, PDA).body
    for number in range(30):
        proxy.get(origin.serve(f"/{number}", bytes(60000), "application/octet-stream"))
        assert proxy.get(url, PDA).body == variant
    proxy.restart()
    assert proxy.get(url, PDA).body == variant
    assert len(origin.seen("/a.jpg")) == 1
    assert not proxy.get(url, DESKTOP).hit


def test_no_variant_is_made_from_a_copy_too_degraded_for_it(start_strata, origin, url, tmp_path):
    rules = tmp_path / "devices.ini"
    rules.write_text("pda.source-ssim = 0.5\nclass = strict\nstrict.match = strict\n"
                     "strict.max-width = 400\nstrict.baseline = yes\nstrict.source-ssim = 1\n")
    proxy = start_strata(recode="early", devices=rules, quality_floor=0.9, **PATIENT)
    recoded = recode(proxy, url)
    small = proxy.get(url, PDA)
    assert small.quality["device"] == "pda" and len(small.body) < len(recoded.body)
    assert len(origin.requests) == 1
    assert proxy.get(url, {**PDA, "User-Agent": "strict"}).quality["device"] == "strict"
    assert len(origin.requests) == 2


def test_downloaders_get_the_exact_bytes_of_a_recoded_object(start_strata, origin):
    proxy = start_strata(recode="early", **PATIENT)
    for name, command in [("curl", ["curl", "-sf", "-x", proxy.base]),
                          ("wget", ["wget", "-qO-", "-e", f"http_proxy={proxy.base}"])]:
        url = origin.serve(f"/{name}.jpg", photo(), "image/jpeg")
        assert len(recode(proxy, url).body) < len(photo())
        assert subprocess.run([*command, url], capture_output=True, check=True).stdout == photo()


def test_those_who_need_the_original_get_it_and_are_told_why(start_strata, origin):
    proxy = start_strata(recode="early", **PATIENT)
    for number, (headers, reason) in enumerate([
            ({"User-Agent": "Debian APT-HTTP/1.3"}, "not-display"),
            ({"User-Agent": "Googlebot-Image/1.0", "Accept": "image/*"}, "bot"),
            ({**PHONE, "Sec-Fetch-Dest": "empty"}, "script-fetch"),
            ({**PHONE, "Cache-Control": "max-stale=5, No-Transform"}, "no-transform"),
            ({**PHONE, "Cache-Control": "no-cache"}, "reload"),
            ({**PHONE, "Pragma": "no-cache"}, "reload")]):
        url = origin.serve(f"/{number}.jpg", photo(400, 200), "image/jpeg")
        recode(proxy, url)
        response = proxy.get(url, headers)
        assert response.body == photo(400, 200) and not response.quality, headers
        assert f"detail={reason}" in response.cache_status


def test_a_forced_reload_restores_but_max_age_0_only_revalidates(start_strata, origin, url):
    proxy = start_strata(recode="early", **PATIENT)
    recoded = recode(proxy, url)
    proxy.restart(recode="victim")
    assert proxy.get(url, {**DESKTOP, "Cache-Control": "max-age=0"}).body == recoded.body
    assert origin.requests[-1].headers["If-None-Match"] not in (None, recoded.headers["ETag"])

    assert proxy.get(url, {**DESKTOP, "Cache-Control": "no-cache"}).body == photo()
    after = proxy.get(url, DESKTOP)
    assert after.hit and after.body == photo()
    proxy.wait_for_stats(restores=1)


def test_lossy_clients_all_lifts_the_rule(start_strata, url):
    proxy = start_strata(recode="early", lossy_clients="all", **PATIENT)
    recoded = recode(proxy, url)
    assert proxy.get(url, {"User-Agent": "curl/8"}).body == recoded.body
    assert proxy.get(url, {"Cache-Control": "no-transform"}).body == photo()


def test_responses_that_must_not_change(start_strata, origin):
    proxy = start_strata(recode="early", **PATIENT)
    for number, headers in enumerate([
            {"Cache-Control": "public, NO-TRANSFORM, max-age=60"},
            {"Content-Disposition": 'Attachment; filename="a.jpg"'},
            {"Content-Digest": "sha-256=:AAAA:"}, {"Repr-Digest": "sha-256=:AAAA:"},
            {"Digest": "sha-256=AAAA"}, {"Content-MD5": "AAAA"}, {"Signature": "a=:AAAA:"},
            {"Content-Encoding": "x-private"}]):
        for body, content_type in (photo(), "image/jpeg"), (TEXT, "text/html"):
            url = origin.serve(f"/{number}/{content_type}", body, content_type, headers)
            for _ in "miss", "hit":
                response = proxy.get(url, {**PDA, "Accept-Encoding": "gzip"})
                assert response.body == body, headers
                assert response.headers["Content-Encoding"] == headers.get("Content-Encoding")
    assert proxy.stats()["worker_jobs"] == 0


def test_ranges_of_a_variant_fit_together(proxy, url):
    first = proxy.get(url, {**PHONE, "Range": "bytes=0-999"})
    rest = proxy.get(url, {**PHONE, "Range": "bytes=1000-"})
    assert (first.status, rest.status) == (206, 206)
    assert first.headers["ETag"] == rest.headers["ETag"]
    opened(first.body + rest.body).load()


def test_text_is_compressed_for_clients_that_accept_it(proxy, origin):
    url = origin.serve("/", TEXT, "text/html; charset=utf-8")
    etags = set()
    for accepted, coding, decode in [("gzip, br", "br", brotli.decompress),
                                     ("gzip", "gzip", gzip.decompress),
                                     ("gzip;q=0", None, bytes)]:
        miss, hit = (proxy.get(url, {**DESKTOP, "Accept-Encoding": accepted}) for _ in range(2))
        assert miss.body == hit.body and decode(hit.body) == TEXT
        assert hit.headers["Content-Encoding"] == coding
        assert hit.headers["Content-Type"] == "text/html; charset=utf-8"
        assert hit.headers["Vary"] == "Accept-Encoding"
        etags.add(hit.headers["ETag"])
    assert (len(etags), len(origin.requests)) == (3, 1)
    assert proxy.get(url, {"Accept-Encoding": "br", "Cache-Control": "no-transform"}).body == TEXT


def test_bodies_of_unknown_length_get_variants_too(proxy, origin):
    def chunked(path, body, content_type):
        headers = {"Content-Type": content_type, "Cache-Control": "max-age=60"}
        return origin.route(path, lambda _: Reply(iter([body[:100], body[100:]]), headers))

    assert opened(proxy.get(chunked("/a.jpg", photo(), "image/jpeg"), PDA).body).width == 320
    page = chunked("/", TEXT, "text/html")
    wait_until(lambda: proxy.get(page, {"Accept-Encoding": "gzip"}).body != TEXT, "compression")


def test_a_picture_that_may_not_be_stored_is_still_fitted(proxy, origin):
    url = origin.serve("/a.jpg", photo(), "image/jpeg", {"Cache-Control": "no-store"})
    assert opened(proxy.get(url, PDA).body).width == 320
    assert proxy.stats()["objects"] == 0


def test_the_wait_for_a_stuck_worker_is_bounded(start_strata, url):
    proxy = start_strata(workers=1, worker_at_start=None, **{**PATIENT, "variant_wait": "100ms"})
    [worker] = wait_until(proxy.workers, "a worker")
    os.kill(worker, signal.SIGSTOP)
    late = proxy.get(url, PDA)
    assert late.body == photo() and not late.quality
    os.kill(worker, signal.SIGCONT)
    proxy.wait_for_workers()
    assert opened(proxy.get(url, PDA).body).width == 320


@pytest.mark.threads
def test_a_worker_killed_in_a_job_is_logged_counted_and_replaced(start_strata, url):
    proxy = start_strata(workers=1, worker_at_start=None, **PATIENT)
    [worker] = wait_until(proxy.workers, "a worker")
    os.kill(worker, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(proxy.get, url, PDA)
        proxy.wait_for_stats(pending_jobs=1)
        os.kill(worker, signal.SIGKILL)
        assert opened(waiting.result().body).width in (320, 1000)
    proxy.wait_for_log(rf"worker {worker}\b.* signal 9")
    proxy.wait_for_stats(worker_deaths=1)
    assert opened(proxy.get(url, PDA).body).width == 320


def test_workers_are_confined_and_die_with_the_proxy(start_strata):
    proxy = start_strata(workers=1, worker_at_start=None, worker_low_priority=None)
    [worker] = wait_until(proxy.workers, "a worker")
    wait_until(lambda: "Seccomp:\t2" in Path(f"/proc/{worker}/status").read_text(), "the sandbox")
    assert os.getpriority(os.PRIO_PROCESS, worker) == 19
    assert sorted(os.listdir(f"/proc/{worker}/fd")) == ["1", "2", "3"]
    os.kill(worker, signal.SIGSTOP)
    proxy.kill()
    wait_until(lambda: not is_running(worker), "the worker to end")
