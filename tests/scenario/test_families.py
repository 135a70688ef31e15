"""A URL's original, recoded copy and variants answer one stream of requests."""

import http.client
import random
import threading

import pytest
from harness import Reply, wait_until
from harness.waiting import TIMEOUT
from pictures import CHROME_PHONE, DESKTOP, PATIENT, PDA, PHONE, TABLET, opened, photo

APP = {"User-Agent": "okhttp/4.12.0", "Accept": "*/*"}
RELOAD = {**DESKTOP, "Cache-Control": "no-cache"}


def cached_only(fields):
    return {**fields, "Cache-Control": "only-if-cached"}


@pytest.fixture
def small():
    """No phone would get it scaled."""
    return photo(640, 480)


def fetch_all(proxy, urls, fields):
    responses = []
    for url in urls:
        responses.append(proxy.get(url, fields))
        proxy.wait_for_workers()
    return responses


@pytest.fixture
def full(start_strata, origin, small):
    """A full cache, and the URL of a photo of which it holds only the recoded copy."""
    proxy = start_strata(cache_size=20 * len(small) + 200_000, **PATIENT)
    urls = [origin.serve(f"/{number}.jpg", small, "image/jpeg") for number in range(26)]
    fetch_all(proxy, urls * 3, DESKTOP)
    proxy.recoded_url = next(url for url in urls if proxy.get(url, cached_only(DESKTOP)).quality)
    origin.requests.clear()
    return proxy


def test_a_recoded_copy_serves_phones_and_tablets_with_no_fetch(full, origin):
    url = full.recoded_url
    copy = full.get(url, DESKTOP)
    jobs = full.stats()["worker_jobs"]
    for fields in [PHONE, CHROME_PHONE, TABLET, {**PHONE, "Save-Data": "on"}] * 10:
        response = full.get(url, fields)
        assert response.hit and response.body == copy.body
    assert float(copy.quality["ssimulacra2"]) >= 60
    assert not origin.requests and full.stats()["worker_jobs"] == jobs


@pytest.mark.threads
def test_an_app_gets_the_original_and_only_a_reload_restores_it(full, origin, small):
    url = full.recoded_url
    copy, before = full.get(url, DESKTOP), full.stats()
    assert full.get(url, APP).body == small
    after = full.get(url, DESKTOP)
    assert after.hit and after.body == copy.body
    assert full.stats()["restores"] == before["restores"]
    assert full.get(url, RELOAD).body == small
    assert full.stats()["restores"] == before["restores"] + 1
    after = full.get(url, DESKTOP)
    assert after.hit and after.body == small


def test_a_pda_gets_its_variant_and_leaves_the_recoded_copy(full):
    """A desktop's requests might make the copy hot, and so bring the original back."""
    copy = full.get(full.recoded_url, PHONE)
    assert copy.quality and "device" not in copy.quality
    assert opened(full.get(full.recoded_url, PDA).body).width == 320
    assert full.get(full.recoded_url, PHONE).body == copy.body


def test_an_original_beside_its_recoded_copy_survives_a_restart(full, origin, small):
    url = full.recoded_url
    full.restart(cache_size="10M")
    copy = full.get(url, PHONE)
    full.get(url, APP)
    before = full.stats()
    full.restart(cache_size="10M")
    assert full.get(url, APP).body == small and full.get(url, PHONE).body == copy.body
    assert len(origin.requests) == 1
    for name in "objects", "stored_bytes", "original_bytes", "recoded_objects":
        assert full.stats()[name] == before[name]


def test_a_changed_original_takes_the_whole_family_with_it(full, origin):
    newer = photo(640, 480, seed=2)
    origin.serve("/" + full.recoded_url.rpartition("/")[2], newer, "image/jpeg")
    assert full.get(full.recoded_url, APP).body == newer
    assert full.get(full.recoded_url, DESKTOP).body == newer


def test_a_refetched_original_freshens_its_recoded_copy(start_strata, origin, small):
    proxy = start_strata(recode="early", **PATIENT)
    url = origin.serve("/a.jpg", small, "image/jpeg", headers={"X-Edition": "1"})
    copy = wait_until(lambda: (response := proxy.get(url, DESKTOP)).quality and response)
    origin.serve("/a.jpg", small, "image/jpeg", headers={"X-Edition": "2"})
    assert proxy.get(url, APP).body == small
    after = proxy.get(url, DESKTOP)
    assert (after.body, after.headers["X-Edition"]) == (copy.body, "2")
    assert proxy.stats()["recodes"] == 1


def test_in_a_full_cache_a_phones_miss_makes_one_copy_for_all(full, origin, small):
    url = origin.serve("/new.jpg", photo(640, 480, seed=3), "image/jpeg")
    first = full.get(url, CHROME_PHONE)
    assert first.quality and "device" not in first.quality
    for fields in PHONE, TABLET:
        assert full.get(url, fields).body == first.body
    assert len(origin.requests) == 1


def test_a_tablets_variant_serves_a_phone_once_the_original_has_gone(start_strata, origin):
    proxy = start_strata(cache_size="1M", recode="off", policy="lru", **PATIENT)
    url = origin.serve("/a.jpg", photo(1700, 600), "image/jpeg")
    variant = proxy.get(url, TABLET).body
    for number in range(30):
        proxy.get(origin.serve(f"/{number}", bytes(60000), "application/octet-stream"))
        proxy.get(url, TABLET)
    assert not proxy.get(url, cached_only(DESKTOP)).hit
    response = proxy.get(url, CHROME_PHONE)
    assert response.hit and response.body == variant
    assert proxy.get(url, PDA).quality["device"] == "pda"


def test_nobody_waits_for_a_variant_that_cannot_be_ready(start_strata, origin, cleanup):
    """The clip's end never comes, so a request that waited would outlast the test's patience."""
    proxy = start_strata(variant_wait="100s", max_object_size="500M")
    ended = threading.Event()
    cleanup.callback(ended.set)

    def beginning():
        yield bytes(1000)
        ended.wait()

    fields = {"Content-Type": "video/mp4", "Cache-Control": "max-age=60",
              "Content-Length": str(400 << 20)}
    url = origin.route("/a.mp4", lambda _: Reply(beginning(), fields))
    connection = http.client.HTTPConnection("127.0.0.1", proxy.port, timeout=TIMEOUT)
    cleanup.callback(connection.close)
    connection.request("GET", url, headers={**PHONE, "Accept": "video/*"})
    assert connection.getresponse().read(1000) == bytes(1000)


@pytest.mark.once
@pytest.mark.parametrize("policy", ["soft", "lru"])
def test_a_carriers_mix_fetches_less_than_changing_nothing(start_strata, origin, policy):
    photos = [photo(400, 300, seed=seed) for seed in range(4)]
    urls = [origin.serve(f"/{n}.jpg", photos[n % 4], "image/jpeg") for n in range(150)]
    chance = random.Random(1)
    asked = chance.choices(urls, [rank**-0.8 for rank in range(1, 151)], k=700)
    clients = chance.choices([CHROME_PHONE, TABLET, DESKTOP, APP], [60, 3, 27, 10], k=700)

    def replay(**settings):
        proxy = start_strata(cache_size=20 * len(photos[0]) + 200_000, policy=policy, **PATIENT,
                             **settings)
        for url, fields in zip(asked, clients):
            [response] = fetch_all(proxy, [url], fields)
            assert fields is not APP or response.body in photos
        return proxy.stats()

    plain, ours = replay(recode="off", variants=False), replay()
    assert ours["origin_bytes"] < 0.95 * plain["origin_bytes"]
    assert ours["recent_gain"] > 0.03 and not ours["backing_off"]
    assert abs(plain["recent_gain"]) < 0.1
