"""The logs and traces that strata-sim reads, and what it says of them."""

import gzip
import json
import os
import struct
import subprocess

import pytest
from harness import program, run, shared
from harness.simulator import PLAIN_LRU, plain_lru, rows_of, simulate, write
from log_formats import (CADDY, COMBINED, FORMATS, GOOGLE, HAPROXY, REQUESTS, SQUID, WRAPPINGS,
                         lines)

# time, id, size. The ids differ only beyond what a double holds.
TRACE = [(time, 2 ** 62 + number, 1000 * number) for time, number in enumerate([1, 2, 1, 3, 2])]


def text(template):
    return "\n".join(lines(template)) + "\n"


def counts(row):
    return row["requests"], row["objects"]


def read_all(folder, contents, *flags):
    """One run for many files. None of them may cause a message."""
    paths = [write(folder, content, name) for name, content in contents.items()]
    result = run("strata-sim", *paths, *PLAIN_LRU, "--size=1M", *flags, "--csv=-")
    assert result.stderr == ""
    return dict(zip(contents, rows_of(result), strict=True))


def test_each_servers_log_gives_the_same_traffic(tmp_path):
    logs = {name: header + text(line) for name, (_, _, header, line) in FORMATS.items()}
    for name, row in read_all(tmp_path, logs).items():
        format_name, has, _, _ = FORMATS[name]
        assert row["trace_format"].startswith(f"{format_name} format, less 2 lines"), name
        assert counts(row) == (REQUESTS, 4 if "host" in has else 3), name
        if "latency" in has:
            assert row["cost_reduction_ratio"] == (0.2 if "host" in has else 0.3), name


def test_times_are_read_in_each_servers_log(tmp_path):
    logs = {name: header + text(line) for name, (_, _, header, line) in FORMATS.items()}
    for name, row in read_all(tmp_path, logs, "--warm-up=5s").items():
        assert row["warm_up_requests"] == 3, name


def test_user_agents_are_read_in_each_servers_log(tmp_path):
    logs = {name: header + text(line) for name, (_, has, header, line) in FORMATS.items()
            if "agent" in has}
    for name, row in read_all(tmp_path, logs, "--clients=log").items():
        assert row["variants_made"] > 0, name


def test_latency_is_in_each_servers_own_unit(tmp_path):
    """Beside a request that took a second, the two hits saved a tenth."""
    second = '{"url": "/other", "size": 1, "latency": 1}\n'
    logs = {name: text(line) + second for name, (_, has, header, line) in FORMATS.items()
            if has.startswith("host") and has.endswith("latency") and not header}
    for name, row in read_all(tmp_path, logs).items():
        assert row["cost_reduction_ratio"] == 0.1, name


@pytest.mark.parametrize("line, flags", [
    (COMBINED, []), ("{host}:80 " + COMBINED, []), (SQUID, []), (HAPROXY + '"{request}"', []),
    (CADDY, []), (FORMATS["envoy"][3], []),
    ("{host} {status} {size} {request}", ["--log-format=$host $status $body_bytes_sent $request"])])
def test_a_prefix_or_a_wrapper_changes_nothing(tmp_path, line, flags):
    logs = {name: "".join(wrap(each) + "\n" for each in lines(line))
            for name, wrap in {"plain": str, **WRAPPINGS}.items()}
    rows = read_all(tmp_path, logs, *flags)
    assert rows["plain"]["requests"] == REQUESTS
    assert {name: row["trace_checksum"] for name, row in rows.items()} == \
        dict.fromkeys(rows, rows["plain"]["trace_checksum"])


def test_json_may_be_an_array_or_laid_out(tmp_path):
    entries = [{**json.loads(line), "note": 'a \\" }'} for line in lines(GOOGLE)]
    rows = read_all(tmp_path, {"array": json.dumps(entries), "laid": json.dumps(entries, indent=1),
                               "jq": "\n".join(json.dumps(each, indent=1) for each in entries)})
    assert [counts(row) for row in rows.values()] == [(REQUESTS, 4)] * 3


@pytest.mark.parametrize("format_string, line", [
    ("log_format timed '$remote_addr [$time_local] $request_time $request_length '\n"
     "    '$scheme://$host$uri$is_args$args $request_method $status $bytes_sent';",
     "{ip} [{clf}] {s} 4{n} https://{host}{uri} {method} {status} {sent}"),
    ("$time_local $http_user_agent $request $status $body_bytes_sent ${request_time}s $http_host",
     "{clf} {agent} {request} {status} {size} {s}s {host}"),
    (r'LogFormat "%v:%p %h %t \"%r\" %>s %D %O \"%{User-Agent}i\"" timed',
     '{host}:443 {ip} [{clf}] "{request}" {status} {us} {sent} "{agent}"'),
    (r"%{%Y-%m-%d %T}t\t%m\t%{Host}i%U%q\t%s\t%{ms}T\t%B\t100%%",
     "{date} {time}\t{method}\t{host}{uri}\t{status}\t{ms}\t{size}\t100%"),
    ('{"a":"$host","b":"$request","c":$status,"d":$body_bytes_sent,"e":$request_time}',
     '<"a":"{host}","b":"{request}","c":{status},"d":{size},"e":{s}>'),
])
def test_a_format_string_reads_what_cannot_be_guessed(tmp_path, format_string, line):
    row = plain_lru(write(tmp_path, text(line)), "1M", f"--log-format={format_string}")
    assert (*counts(row), row["cost_reduction_ratio"], row["messages"]) == (REQUESTS, 4, 0.2, "")


@pytest.mark.parametrize("columns, header, line", [
    ("-,status,size,method,url", "", "MISS|{status}|{size}|{method}|https://{host}{uri}"),
    ("url=1,host=2,size=4,status=5,method=6", "",
     '{uri} {host} "{agent}" {size} {status} {method}'),
    ("url=2,size=1", "a,b,host,status,method\n", "{size},{uri},{host},{status},{method}"),
    ("url=Ziel,size=Größe,host=Seite", "Größe;Ziel;Seite;size;status;method\n",
     "{size};{uri};{host};{n};{status};{method}"),
    ("url=a.to,size=a.n", "",
     '<"a":<"to":"{host}{uri}","n":{size}>,"id":{n},"status":{status},"method":"{method}">'),
    ("host=none", "host,url,size,status,method\n", "h{n},{host}{uri},{size},{status},{method}"),
])
def test_columns_can_be_named(tmp_path, columns, header, line):
    row = plain_lru(write(tmp_path, header + text(line)), "1M", f"--columns={columns}")
    assert (*counts(row), row["messages"]) == (REQUESTS, 4, "")


def zstd(data):
    """A frame of one block that is stored as it is."""
    return b"\x28\xb5\x2f\xfd\x00\x50" + (len(data) << 3 | 1).to_bytes(3, "little") + data


def test_research_traces(tmp_path):
    def each(template, header=""):
        return header + "".join(template.format(*request) + "\n" for request in TRACE)

    def lcs(version, layout):
        return struct.pack("<QQ", 0x123456789abcdef0, version).ljust(8192, b"\0") + \
            b"".join(struct.pack(layout, *request) for request in TRACE)

    oracle = b"".join(struct.pack("<IQIq", *request, -1) for request in TRACE)
    rows = read_all(tmp_path, {
        "webcachesim": each("{} {} {}"), "lrb": each("{} {} {} 7 0"), "csv": each("{},{},{},"),
        "libcachesim": each("{}, {}, {}, -1", "# time, object, size, next_access_vtime\n"),
        "json": each('{{"time": {}, "id": {}, "size": {}}}'),
        "wikimedia": each("{}\t{}\tjpeg\t{}\t3.4E-4", "relative_unix\thashed_path_query\t"
                          "image_type\tresponse_size\ttime_firstbyte\n"),
        "wikimedia-part": each("{}\t{}\tjpeg\t{}\t3.4E-4"),
        "meta": each("{0},{1},1,{2},5{0},0",
                     "timestamp,cacheKey,OpType,objectSize,responseSize,cache_hit\n"),
        "twitter": each("{},{},44,{},7,get,0"),
        "oracle": oracle, "oracle.zst": zstd(oracle[:30]) + zstd(oracle[30:]),
        "oracle.gz": gzip.compress(oracle[:30]) + gzip.compress(oracle[30:]),
        "text.zst": zstd(each("{} {} {}").encode()),
        "lcs1": lcs(1, "<IQI8x"), "lcs2": lcs(2, "<IQI12x"), "lcs5": lcs(5, "<IQq24x")})
    for name, row in rows.items():
        assert (*counts(row), row["origin_bytes"]) == (5, 3, 6000), name
    assert len({row["trace_checksum"] for row in rows.values()}) == 1

    row = plain_lru(write(tmp_path, each("{1}")))
    assert (*counts(row), row["cache_bytes"]) == (5, 3, 3) and "one byte" in row["messages"]
    for cut, reason in ((oracle[:-1], "cut short"), (zstd(oracle)[:-1], "zstd data ends early")):
        assert reason in run("strata-sim", write(tmp_path, cut), status=1).stderr


@pytest.mark.parametrize("contents, flags, message", [
    ("7,200,5000\n3,404,17\n9,200,17\n1,200,5000\n", [], "--columns time,url,size"),
    ("1 5 200 5000\n2 6 200 7000\n", [], "--columns"),
    ('192.0.2.1 [14/Nov/2023:22:13:20 +0000] "GET / HTTP/1.1" 200 0.123 5\n', [], "--log-format"),
    ("#Fields: date time cs-uri-stem sc-status\n2023-11-14 22:13:20 /a 200\n", [], "sc-bytes"),
    ('{"url": "/a", "weight": 5}\n', [], "--columns size=NAME"),
    ("target,size\n/a,5\n", [], "--columns url=NAME"),
    ("a b\n", ["--log-format=$uri $bytes_sent"], "no line matches --log-format"),
])
def test_what_cannot_be_guessed_names_the_flag(tmp_path, contents, flags, message):
    assert message in run("strata-sim", write(tmp_path, contents), *flags, status=1).stderr


@pytest.mark.parametrize("flag, message", [
    ("--log-format=%h %t %r", "no size"), ("--log-format= - [] ", "single quotes"),
    ("--columns=weight=3", "is not one of url"), ("--columns=url=0", "numbered from 1"),
    ("--columns=a,b", "in order")])
def test_a_wrong_description_of_the_log_is_refused(flag, message):
    assert message in run("strata-sim", "log", flag, status=2).stderr


@pytest.mark.parametrize("contents, expected, message", [
    ("url,size,latency,time,status\n/a,5,slow,noon,fine\n/a,5,n/a,,200\n", (2, 1), "line 2: slow"),
    ("host,url,size\n192.0.2.1,/a,5\n192.0.2.2,/a,5\npc.example,/a,5\n", (3, 1), "host=host"),
    ("time,url,size\n45352.4236,/a,5\n#VALUE!,/a,5\n", (2, 1), "time_s=NAME"),
    ("host,user,path,size\n192.0.2.1,ann,/a,5\n192.0.2.2,,/a,5\n", (2, 1), "host=host"),
    ("time,url,size\n9,/a,5\n8,/a,5\n7,/a,5\n", (3, 1), "run backwards"),
    (text(COMBINED.replace("{size}", "{size} {us}")), (REQUESTS, 3), "--log-format"),
])
def test_a_guess_is_told_and_drops_no_request(tmp_path, contents, expected, message):
    row = plain_lru(write(tmp_path, contents))
    assert counts(row) == expected and message in row["messages"]


def test_the_output_names_format_columns_and_counts(tmp_path):
    _, _, header, line = FORMATS["iis"]
    output = run("strata-sim", write(tmp_path, header + text(line))).stdout
    assert "6 requests for 4 objects" in output and "W3C extended format" in output
    assert "Columns: url (cs-uri-stem), host (cs-host), query (cs-uri-query), size (sc-" in output
    assert "2 sizes put down to headers" in output


def test_sizes_that_differ_by_headers_are_one_object_and_new_versions_are_not(tmp_path):
    line = "1.0 5 192.0.2.1 {}/200 {} GET http://a.example/a - HIER_NONE/- text/html\n"
    log = write(tmp_path, "".join(line.format(*each) for each in [
        ("TCP_MISS", 50300), ("TCP_HIT", 50420), ("TCP_HIT_ABORTED", 900), ("TCP_MISS", 52000),
        ("TCP_HIT", 50310)]))
    assert counts(plain_lru(log)) == (5, 2)
    assert counts(plain_lru(log, "1M", "--sizes-include-headers=no")) == (5, 4)

    common = '192.0.2.1 - - [14/Nov/2023:22:13:20 +0000] "GET /page HTTP/1.1" {} {}\n'
    for size_of_304, objects in (("-", 2), (180, 1)):
        log = write(tmp_path, common.format(200, 5000) + common.format(200, 5001) +
                    common.format(304, size_of_304))
        assert counts(plain_lru(log)) == (2, objects)


def test_dates_as_people_write_them(tmp_path):
    spellings = ["2024-03-13T15:04:00Z", "2024-03-13 16:04:00+01:00", "2024/03/13 15:04",
                 "13.03.2024 15:04:00", "13/03/2024 15:04:00", "3/13/24 3:04 PM", "1710342240000",
                 "13-Mar-2024 15:04:00", '"Wed, 13 Mar 2024 15:04:00 GMT"', "20240313150400",
                 '"Mar 13, 2024 @ 15:04:00.000"', "Wed Mar 13 15:04:00 2024", "1710342240"]
    logs = {str(number): f"time,url,size\n{time},/a,5\n" for number, time in enumerate(spellings)}
    logs["two"] = "date,time,url,size\n2024-03-13,15:04:00,/a,5\n"
    assert len({row["trace_checksum"] for row in read_all(tmp_path, logs).values()}) == 1


@pytest.mark.parametrize("last, flags, measured, is_told", [
    ("3/2/2024", [], 1, True), ("3/2/2024", ["--date-order=mdy"], 1, False),
    ("3/2/2024", ["--date-order=dmy"], 2, False), ("13/2/2024", [], 2, False)])
def test_day_and_month(tmp_path, last, flags, measured, is_told):
    """The second request is a day or a month after the first."""
    log = write(tmp_path, f"time,url,size\n3/1/2024 10:00,/a,5\n3/2/2024 10:00,/a,5\n"
                          f"{last} 23:00,/a,5\n")
    row = plain_lru(log, "1M", "--warm-up=30h", *flags)
    assert (row["requests"], "--date-order" in row["messages"]) == (measured, is_told)


def test_tables_may_be_joined_and_have_titles_and_line_breaks(tmp_path):
    rows = read_all(tmp_path, {"log": 'sep=,\nTraffic in May\nurl,note,size\n/a,"two\nlines",5\n'
                                      '/b,5" disk,7\n/b,,7\nsize,url\n5,/a\n'})
    assert counts(rows["log"]) == (4, 2)


@pytest.mark.parametrize("name, expected", {
    "real-squid-5.7-access.log": (40, 10), "apache-two-vhosts-same-path.log": (40, 10),
    "host-path.csv": (40, 10), "caddy.json": (10, 7), "haproxy.log": (10, 7),
    "headerless.csv": (10, 7), "nginx-json-request.log": (10, 7), "syslog-prefixed.log": (10, 7),
    "webcachesim.tr": (10, 7), "date-and-time.csv": (9, 6), "meta-cdn.csv": (9, 6),
    "wikimedia-upload-2019.tsv": (9, 6), "cloudfront.log": (8, 5), "t.oracleGeneral.zst": (40, 10),
    "trace-latency-na.csv": (16, 5), "trace-excel-dates.csv": (16, 5)}.items())
def test_collected_logs(name, expected):
    assert counts(plain_lru(shared(f"cases/logs/{name}"))) == expected


def test_a_long_trace_is_replayed_from_disk_and_leaves_nothing_there(tmp_path):
    """With room for two of three objects in turn, the best policy hits every other time."""
    log = write(tmp_path, "id,size\n" + "".join(f"{n % 3},1\n" for n in range(20001)))
    lru, belady = simulate(log, "--policy=lru,belady", "--recode=off", "--size=2",
                           env={**os.environ, "TMPDIR": str(tmp_path)})
    assert (lru["hits"], belady["hits"], os.listdir(tmp_path)) == (0, 9999, ["log"])
    result = run("strata-sim", log, status=1, env={**os.environ, "TMPDIR": str(tmp_path / "no")})
    assert "TMPDIR" in result.stderr


@pytest.mark.once
@pytest.mark.once  # the sanitizers keep freed memory
def test_memory_does_not_grow_with_the_requests():
    def peak_kb(thousands):
        with subprocess.Popen([program("strata-sim"), "-", "--policy=belady", "--recode=off"],
                              stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
            rows = "".join(f"{n},100\n" for n in range(1000))
            process.stdin.write(("id,size\n" + rows * thousands).encode())
            process.stdin.flush()
            with open(f"/proc/{process.pid}/status") as status:
                peak = int(status.read().split("VmHWM:")[1].split()[0])
        assert process.returncode == 0
        return peak

    assert peak_kb(600) < peak_kb(60) + 2000
