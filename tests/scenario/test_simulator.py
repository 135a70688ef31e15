"""strata-sim as a user runs it: logs in, tables, CSV and charts out."""

import csv
import gzip
import json
import re

import pytest
from harness import ROOT, run, shared
from harness.simulator import plain_lru, simulate, write

TRACES = ["nasa-1995", "blog-2016", "bu-1995-feb", "gallery-2016"]

# Of the five that count, the third and the fifth are hits: the fourth is a new version.
REQUESTS = [("GET", "/a.jpg", 200, 1000), ("GET", "/b", 200, 500), ("POST", "/b", 200, 500),
            ("GET", "/a.jpg", 200, 1000), ("GET", "/b", 304, 0), ("GET", "/b", 200, 700),
            ("GET", "/b", 200, 700)]
COMMON = 'c1 - - [20/Feb/2016:00:00:45 -0500] "{0} {1} HTTP/1.1" {2} {3}'
FORMATS = {
    "squid": ("", "1286536308.779    180 192.0.2.1 TCP_MISS/{2} {3} {0} http://a.example{1} - "
                  "HIER_DIRECT/192.0.2.2 -"),
    "common": ("", COMMON),
    "combined": ("", COMMON + r' "-" "An \"agent\" [en]"'),
    "recoded": ("", COMMON.replace("{3}", "17") + ' "-" "-" original={3} fetch_ms=2.5'),
    "json": ("", '{{"time": 1.5, "method": "{0}", "url": "{1}", "status": {2}, "bytes": 17, '
                 '"original_bytes": {3}, "referer": null}}'),
    "csv": ("Size,Status,Time,URL,Method\n", '{3},{2},2024-01-31T10:00:00Z,"{1},""x""",{0}'),
    "tsv": ("method\turl\tresponse\tbytes\n", "{0}\t{1}\t{2}\t{3}"),
    "spreadsheet": ("Export\n;;;\nurl; bytes ;latency;status;method\n", "{1};{3};0,5;{2};{0}"),
}
SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom-crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr-unended": lambda text: text.strip().replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
}


def log_text(name):
    header, line = FORMATS[name]
    return header + "".join(line.format(*request) + "\n" for request in REQUESTS)


def assert_is_the_example(row):
    assert (row["requests"], row["hits"], row["cache_bytes"]) == (5, 2, 2200)
    assert row["byte_hit_rate_original"] == pytest.approx(1700 / 3900, abs=1e-6)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_found_by_content(tmp_path, name):
    assert_is_the_example(plain_lru(write(tmp_path, log_text(name))))


@pytest.mark.parametrize("saving", SAVINGS)
def test_logs_are_read_however_they_were_saved(tmp_path, saving):
    assert_is_the_example(plain_lru(write(tmp_path, SAVINGS[saving](log_text("csv")))))


def test_standard_input():
    assert_is_the_example(plain_lru("-", input=log_text("squid")))


def test_bad_lines_are_counted_and_the_first_few_shown_as_text(tmp_path):
    path = write(tmp_path, "\x1b[2Jnoise\n" * 8 + "x" * 3_000_000 + "\n" + log_text("common"))
    result = run("strata-sim", path)
    assert "9 bad lines" in result.stderr and result.stderr.count("noise") == 5
    assert "line 1:" in result.stderr and "\x1b" not in result.stderr
    assert "5 requests" in result.stdout


@pytest.mark.parametrize("contents, reason", [
    (b"", "it is empty"),
    (b"url,size\n", "only a header"),
    (b"url,weight\n/a,1\n", "no column named size"),
    (b"url,size\n/a,large\n", "the size is not a whole number"),
    (COMMON.format("GET", "/", 404, 5).encode(), "none of its lines is a GET answered 200"),
    (bytes(range(256)), "not a Squid, Common, combined or JSON log"),
    (b"BZh91AY&SY", "bzip2"),
])
def test_a_file_with_no_usable_line_says_why(tmp_path, contents, reason):
    assert reason in run("strata-sim", write(tmp_path, contents), status=1).stderr


def test_a_cut_off_archive_is_replayed_as_far_as_it_goes(tmp_path):
    whole = gzip.compress(("id,size\n" + "".join(f"{i},100\n" for i in range(9000))).encode())
    result = run("strata-sim", write(tmp_path, whole[:len(whole) // 2]), status=1)
    assert "ends early" in result.stderr and "hit rate" in result.stdout


@pytest.mark.parametrize("arguments, message", [
    (["--policy=lur"], "did you mean lru"),
    (["--size=0"], "above 0"),
    (["--recode=maybe"], "off, victim and early"),
    (["--policy=lru,gd-star", "--policy-option=beta=9"], "from 0.1 to 4"),
    (["--policy-option=beta=1"], "unknown policy option"),
    (["--low-water=0.99"], "water marks"),
    (["--csv=log"], "is an input"),
])
def test_wrong_usage_names_itself(tmp_path, arguments, message):
    path = write(tmp_path, log_text("csv"))
    assert message in run("strata-sim", path, *arguments, status=2, cwd=tmp_path).stderr
    assert path.read_text() == log_text("csv")


def test_recoding_follows_the_ladders_given(tmp_path):
    ladders = write(tmp_path, "file,ladder,layers,bytes,original_bytes,ssim,psnr\n"
                              "a.jpg,ijg,6,5000,10000,0.96,30\n"
                              "a.jpg,ijg,2,2000,10000,0.80,20\n", "ladders.csv")
    trace = write(tmp_path, "url,size\n" + "a.jpg,10000\nb.jpg,10000\n" * 2)
    off, victim = simulate(trace, "--policy=lru", "--size=15000", f"--ladders={ladders}")
    assert (off["hits"], off["turnover"], off["mean_ssim"]) == (0, 0.75, 1)
    assert (victim["hits"], victim["recoded_hits"], victim["origin_bytes"]) == (2, 1, 20000)
    assert victim["byte_hit_rate_delivered"] == pytest.approx(15000 / 35000, abs=1e-6)
    assert victim["mean_ssim"] == pytest.approx(0.99)
    assert str(ladders) in victim["ladders"]
    assert "built-in" in run("strata-sim", trace).stdout


SCORED_LADDERS = """file,ladder,layers,bytes,original_bytes,ssim,psnr,ssimulacra2
a.jpg,ijg,6,4600,10000,0.96,30,70
a.jpg,tuned,6,4400,10000,0.96,30,70
a.jpg,requantised,5,4000,10000,0.97,30,80
a.jpg,requantised,5,3000,10000,0.93,30,62
a.jpg,requantised,5,2000,10000,0.91,30,50
a.jpg,requantised,5,1000,10000,0.85,30,45
"""


@pytest.mark.parametrize("flags, columns, rows, recoded_bytes", [
    ([], 8, 7, 3000),
    (["--quality-floor=0.9"], 8, 7, 2000),
    (["--perceptual-floor=40"], 8, 7, 1000),
    (["--perceptual-floor=40", "--quality-floor=0.95"], 8, 7, 4000),
    (["--ladder=ijg"], 8, 7, 4600),
    ([], 7, 3, 4400),  # as the first release wrote it: no scores, and no requantised rows
])
def test_the_floors_given_choose_the_rung(tmp_path, flags, columns, rows, recoded_bytes):
    lines = [",".join(line.split(",")[:columns]) for line in SCORED_LADDERS.split()[:rows]]
    ladders = write(tmp_path, "\n".join(lines), "ladders.csv")
    trace = write(tmp_path, "url,size\n" + "a.jpg,10000\nb.jpg,10000\n" * 2)
    [victim] = simulate(trace, "--policy=lru", "--size=15000", "--recode=victim",
                        f"--ladders={ladders}", *flags)
    assert victim["byte_hit_rate_delivered"] == pytest.approx(
        (10000 + recoded_bytes) / (30000 + recoded_bytes), abs=1e-6)


def test_cost_is_latency_where_the_log_has_it(tmp_path):
    trace = write(tmp_path, "url,size,latency\na,536,1\nb,5360,8\na,536,1\n")
    assert plain_lru(trace)["cost_reduction_ratio"] == pytest.approx(0.1)
    row, = simulate(trace, "--policy=lru", "--recode=off", "--size=1M", "--cost=packets")
    assert row["cost_reduction_ratio"] == pytest.approx(3 / 18, abs=1e-6)


def test_referrers_stand_in_for_links(tmp_path):
    requests = [("/p/", None), ("/logo.gif", "http://a.example/p/"), ("/x", None), ("/y", None),
                ("/z", None), ("/logo.gif", None)]
    trace = write(tmp_path, "".join(json.dumps({"url": url, "bytes": 10, "referer": page}) + "\n"
                                    for url, page in requests))
    rows = simulate(trace, "--policy=lfu-da,html-refs", "--recode=off", "--size=30")
    assert [row["hits"] for row in rows] == [0, 1]


def test_prefetched_bytes_count_as_origin_bytes(tmp_path):
    trace = write(tmp_path, "client,url,size\n" + "".join(f"c,{i % 9},10\n" for i in range(900)))
    row, = simulate(trace, "--policy=lru", "--recode=off", "--size=30", "--prefetch-ngram=2")
    assert row["hit_rate"] > 0.9
    assert row["origin_bytes"] == (900 - row["hits"]) * 10 + row["prefetched_bytes"]
    assert row["prefetch_used_bytes"] == row["hits"] * 10


def test_a_seed_fixes_the_workload():
    first, again, other = (simulate("--zipf=0.8", "--requests=3000", f"--seed={seed}")
                           for seed in (1, 1, 2))
    assert first == again != other


def test_charts_keep_a_file_name_as_text(tmp_path):
    trace = write(tmp_path, log_text("csv"), "<script>.csv")
    run("strata-sim", trace, "--policy=all", "--html", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("<figure>") == 7 and "Byte hit rate against mean SSIM" in page
    assert "<script>" not in page and "nan" not in page


@pytest.mark.once
def test_shared_policies_match_libcachesim():
    exact = {"LRU": "lru", "FIFO": "fifo", "SIEVE": "sieve", "Clock": "clock", "LFU": "lfu",
             "Size": "size", "GDSF": "gdsf", "Belady": "belady"}
    policies = {**exact, "ARC": "arc"}
    reference = list(csv.DictReader(shared("traces/reference.csv").read_text().splitlines()))
    paths = {shared(f"traces/{row['trace']}.csv.gz") for row in reference}
    ours = {(row["policy"], row["cache_bytes"]): row
            for row in simulate(*paths, "--policy", ",".join(policies.values()), "--recode=off")}
    for row in (row for row in reference if row["policy"] in policies):
        mine = ours[policies[row["policy"]], int(row["cache_bytes"])]
        expected = pytest.approx((float(row["hit_ratio"]), float(row["byte_hit_ratio"])),
                                 abs=0.002 if row["policy"] in exact else 0.02)
        assert (mine["hit_rate"], mine["byte_hit_rate_original"]) == expected, row


@pytest.mark.once
@pytest.mark.parametrize("log, table", [("nasa-1995-log.tsv", "nasa-1995.csv"),
                                        ("blog-2016.log", "blog-2016.csv")])
def test_a_raw_log_equals_its_prepared_table(log, table):
    raw, prepared = (plain_lru(shared(f"traces/{name}.gz"), "1%") for name in (log, table))
    assert (raw["requests"], raw["hits"]) == (prepared["requests"], prepared["hits"])


@pytest.mark.once
def test_soft_is_worth_nearly_three_lru_caches_on_photos():
    soft, = simulate("--zipf=0.8", "--policy=soft", "--recode=victim", "--size=10%")
    assert soft["mean_ssim"] >= 0.975
    assert soft["origin_bytes"] <= plain_lru("--zipf=0.8", "27%")["origin_bytes"]


@pytest.mark.once
@pytest.mark.parametrize("name", TRACES)
def test_soft_never_costs_origin_bytes_on_real_traffic(name):
    rows = simulate(shared(f"traces/{name}.csv.gz"), "--policy=lru,soft")
    fetched = {(row["policy"], row["recode"], row["cache_bytes"]): row["origin_bytes"]
               for row in rows}
    for size in {row["cache_bytes"] for row in rows}:
        assert fetched["soft", "victim", size] <= fetched["lru", "off", size]
        assert fetched["soft", "victim", size] <= fetched["soft", "off", size]


@pytest.mark.once
def test_soft_beats_every_online_policy_on_the_gallery():
    trace = shared("traces/gallery-2016.csv.gz")
    others = [row for row in simulate(trace, "--policy=all", "--recode=off")
              if row["policy"] not in ("belady", "lifespan", "lsize")]
    for soft in simulate(trace, "--policy=soft", "--recode=victim"):
        assert soft["origin_bytes"] < min(row["origin_bytes"] for row in others
                                          if row["cache_bytes"] == soft["cache_bytes"])


def test_the_docs_name_every_policy_and_parameter():
    listing = run("strata-sim", "--list-policies").stdout
    manual = (ROOT / "docs" / "policies.md").read_text()
    names = re.findall(r"^ +([\w-]+)", listing, re.M)
    assert len(names) > 42
    assert [name for name in names if f"`{name}`" not in manual] == []


def zipf(*arguments):
    row, = simulate("--zipf=0.8", "--objects=1500", "--requests=20000", *arguments)
    return row


@pytest.mark.parametrize("clients,size,most", [
    ("carrier", "10%", 0.85), ("carrier", "1%", 1), ("carrier", "30%", 0.85), ("phone", "10%", 0.8),
    ("phone=30,desktop=20,app=50", "10%", 1.02), ("app=90,phone=10", "10%", 1.02)])
def test_changing_bytes_gains_on_a_mix_of_clients_or_at_least_loses_nothing(clients, size, most):
    common = ["--policy=soft", f"--clients={clients}", f"--size={size}"]
    ours, plain = zipf(*common, "--recode=victim"), zipf(*common, "--recode=off", "--no-variants")
    assert ours["origin_bytes"] <= most * plain["origin_bytes"]
    assert ours["delivered_bytes"] < plain["delivered_bytes"] and not plain["worker_cpu_seconds"]


@pytest.mark.once
def test_no_policy_loses_much_on_a_carriers_mix():
    def fetched(*arguments):
        rows = simulate("--zipf=0.8", "--objects=1000", "--requests=10000", "--policy=all",
                        "--size=10%", "--clients=carrier", *arguments)
        return {row["policy"]: row["origin_bytes"] for row in rows}

    ours, plain = fetched("--recode=victim"), fetched("--recode=off", "--no-variants")
    assert [name for name in ours if ours[name] > 1.05 * plain[name]] == []


def test_a_logs_user_agents_tell_phones_from_apps(tmp_path):
    line = 'c1 - - [20/Feb/2016:00:00:45 -0500] "GET /a.jpg HTTP/1.1" 200 500000 "-" "{}"\n'
    phone = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) AppleWebKit/605 Mobile/15E148"

    def delivered(agent, *arguments):
        row, = simulate(write(tmp_path, line.format(agent) * 3), "--policy=soft", "--size=10M",
                        "--recode=victim", *arguments)
        return row["delivered_bytes"], row["variants_made"]

    assert delivered("okhttp/4.12", "--clients=log") == (1500000, 0)
    assert delivered(phone, "--clients=desktop") == (1500000, 0)
    size, made = delivered(phone, "--clients=log")
    assert size < 750000 and made == 1


def test_too_few_workers_recode_less(tmp_path):
    """All the requests come within one second."""
    lines = [f"1,/{n * n % 397}.jpg,200000\n" for n in range(3000)]
    log = write(tmp_path, "time,url,size\n" + "".join(lines))
    ample, scarce = (simulate(log, "--policy=soft", "--size=50%", "--recode=victim",
                              "--clients=desktop", f"--workers={count}")[0] for count in (0, 1))
    assert 0 < scarce["worker_cpu_seconds"] < 4 < ample["worker_cpu_seconds"]


def test_a_wrong_mix_is_told_the_right_form():
    result = run("strata-sim", "--zipf=1", "--clients=phone=60,fridge=40", status=2)
    assert "phone=60,tablet=3" in result.stderr
