"""The admin listener: its figures, its view of the objects, and who may use it."""

import base64
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import BROWSER, PHONE, Reply, run, wait_until

ACTION = {"Strata-Action": "yes"}


def objects(strata, query=""):
    return strata.admin(f"/api/objects?{query}").json()


def listed(strata, total):
    """The index is written a moment after the object is stored."""
    wait_until(lambda: objects(strata)["total"] == total, f"{total} objects")
    return objects(strata)["objects"]


def test_statistics_follow_their_definitions(strata, origin):
    small, large = origin.serve("/small", b"s" * 100), origin.serve("/large", b"l" * 700)
    private = origin.serve("/private", b"p" * 1000, headers={"Cache-Control": "no-store"})
    for url in (small, small, small, large, private):
        strata.get(url)

    stats = strata.wait_for_stats(requests=5)
    assert (stats["requests"], stats["hits"], stats["origin_bytes"]) == (5, 2, 1800)
    assert stats["hit_rate"] == 0.4
    assert stats["byte_hit_rate_original"] == stats["byte_hit_rate_delivered"] == 0.1
    assert stats["cost_reduction_ratio_packets"] == pytest.approx(
        (2 * 2 + 200 / 536) / (5 * 2 + 2000 / 536))
    assert 0 < stats["cost_reduction_ratio"] < 1
    assert (stats["turnover"], stats["mean_ssim"]) == (0, 1)
    assert all(isinstance(value, (int, float)) for value in stats.values())


@pytest.mark.threads
def test_no_request_is_lost_between_threads(start_strata, origin, tmp_path):
    strata = start_strata(access_log=tmp_path / "log")
    url = origin.serve("/a", b"a")

    def browse(_):
        with strata.client() as client:
            for _ in range(40):
                client.get(url)
        for path in ("/metrics", "/api/traffic", "/api/objects", "/api/contents", "/api/history"):
            assert strata.admin(path).status == 200

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(browse, range(4)))
    assert strata.wait_for_stats(requests=160)["requests"] == 160
    [host] = strata.admin("/api/traffic").json()["hosts"]
    assert host["requests"] == 160
    strata.stop()
    assert len((tmp_path / "log").read_text().splitlines()) == 160


def test_metrics_pass_promtool_and_count_recodes(start_strata, origin, sample_photos):
    strata = start_strata(recode="early")
    url = origin.serve("/a.jpg", sample_photos[0].read_bytes(), "image/jpeg")
    strata.get(url, BROWSER)
    strata.wait_for_stats(recodes=1)
    ssim = float(strata.get(url, BROWSER).quality["ssim"])
    stats = strata.wait_for_stats(requests=2)
    assert stats["mean_ssim"] == pytest.approx((1 + ssim) / 2, abs=0.001)
    assert stats["recoded_hits"] == 1
    assert stats["byte_hit_rate_delivered"] < stats["byte_hit_rate_original"] == 0.5

    text = strata.admin("/metrics").text
    check = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True,
                           text=True)
    assert check.returncode == 0, check.stdout + check.stderr
    for line in ("strata_requests_total 2", "strata_hit_latency_seconds_count 1",
                 'strata_miss_latency_seconds_bucket{le="+Inf"} 1'):
        assert line in text.splitlines()
    assert re.search(r"^strata_recode_duration_seconds_count [1-9]", text, re.M)


def test_traffic_is_grouped_by_device_class(strata, origin):
    url = origin.serve("/a", b"a", "application/octet-stream")
    for headers in (BROWSER, PHONE, PHONE):
        strata.get(url, headers)
    strata.wait_for_stats(requests=3)
    devices = strata.admin("/api/traffic").json()["devices"]
    assert [(group["requests"], group["hits"]) for group in devices] == [(2, 2), (1, 0)]


def test_objects_are_searched_sorted_and_paged(strata, origin):
    for size in range(1, 13):
        strata.get(origin.serve(f"/{'Even' if size % 2 == 0 else 'odd'}/{size}", b"x" * size))
    listed(strata, 12)

    def sizes(query):
        return [found["stored_bytes"] for found in objects(strata, query)["objects"]]

    assert sizes("order=size&limit=2") == [12, 11]
    assert sizes("order=size&limit=2&offset=1&q=even") == [10, 8]
    assert sizes("recoded=1") == sizes("offset=99") == sizes("limit=0") == []
    [text] = strata.admin("/api/contents").json()
    assert (text["type"], text["objects"], text["stored_bytes"]) == ("Text", 12, 78)


def test_a_stored_page_is_never_served_as_a_page(strata, origin):
    strata.get(origin.serve("/page", b"<script>1</script>", "text/html"))
    [page] = listed(strata, 1)
    body = strata.admin(f"/api/body?id={page['id']}")
    assert body.body == b"<script>1</script>"
    assert body.headers["Content-Type"] == "application/octet-stream"
    assert body.headers["X-Content-Type-Options"] == "nosniff"
    assert strata.admin(f"/api/object?id={page['id']}").json()["why_not_recoded"]
    assert strata.admin("/api/object?id=none").status == 404


def test_only_a_post_from_our_own_page_purges(strata, origin):
    url = origin.serve("/a", b"a")
    strata.get(url)
    purge = f"/api/purge?id={listed(strata, 1)[0]['id']}"

    assert strata.admin(purge, "GET", ACTION).status == 405
    assert strata.admin(purge, "POST").status == 403
    assert strata.admin(purge, "POST", {**ACTION, "Sec-Fetch-Site": "cross-site"}).status == 403
    preflight = strata.admin(purge, "OPTIONS", {"Origin": "http://other.example"})
    assert "Access-Control-Allow-Origin" not in preflight.headers
    assert strata.get(url).hit

    assert strata.admin(purge, "POST", ACTION).status == 200
    assert not strata.get(url).hit


def test_the_host_is_checked(start_strata):
    strata = start_strata(admin_host="cache.example")
    for host, status in [("localhost:1", 200), ("[::1]:1", 200), ("CACHE.example:1", 200),
                         ("other.example", 403), ("127.0.0.1.other.example", 403), ("", 403)]:
        assert strata.admin("/stats.json", headers={"Host": host}).status == status, host


def test_a_token_guards_everything_but_health(start_strata, tmp_path):
    (tmp_path / "token").write_text("s3cret\r\n", encoding="utf-16")
    strata = start_strata(admin_token_file=tmp_path / "token")

    def status(authorization):
        return strata.admin("/metrics", headers={"Authorization": authorization}).status

    assert strata.admin("/healthz").status == 200
    assert strata.admin("/").headers["WWW-Authenticate"].startswith("Basic")
    assert status("Bearer s3cret") == 200
    assert status("Basic " + base64.b64encode(b"anyone:s3cret").decode()) == 200
    for wrong in ("Bearer s3cre", "Bearer s3crets", "Bearer ", "Basic !", "Basic ", "s3cret"):
        assert status(wrong) == 401, wrong


def test_off_loopback_a_token_is_required(tmp_path):
    flags = ["--check-config", "--cache-dir", tmp_path / "cache", "--admin", "0.0.0.0:0"]
    refusal = run("strata", *flags, status=None)
    assert refusal.returncode != 0 and "--admin-token" in refusal.stderr
    run("strata", *flags, "--admin-token", "s3cret")


def test_odd_bytes_in_a_header_leave_the_json_sound(strata, origin):
    fields = {"Content-Type": 'text/"\\\xff', "Cache-Control": "max-age=60"}
    strata.get(origin.route("/a", Reply(b"a", fields)))
    assert listed(strata, 1)[0]["content_type"] == 'text/"\\\xff'


def test_each_serving_thread_reports_its_longest_turn(start_strata, origin):
    strata = start_strata(threads=3)
    for _ in range(3):
        strata.get(origin.serve("/a", b"x"))
    stats = strata.stats()
    turns = [stats[f"thread_{number}_longest_turn_seconds"] for number in (1, 2, 3)]
    assert min(turns) > 0 and stats["longest_turn_seconds"] == max(turns)
