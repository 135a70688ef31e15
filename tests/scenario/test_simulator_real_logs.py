"""strata-sim on the logs that the real Squid, nginx, Varnish and HAProxy write."""

import random
import subprocess

import pytest
from harness import Client, Reply, free_port, wait_until
from harness.servers import start_server, system_program
from harness.simulator import plain_lru
from harness.squid import HOST, Squid

pytestmark = pytest.mark.once

# Two sites with the same five paths and sizes, four times over.
VISITS = [(host, f"/{number}.jpg") for host in ("a.example", "b.example") for number in range(5)]
VISITS *= 4
random.Random(1).shuffle(VISITS)
LINES = len(VISITS) + 2
NGINX_TEXT = "$msec $request_time $request_length $host $request $status $bytes_sent"
VARNISH_TEXT = "%{Host}i %t %D %m %U%q %s %O %{Varnish:hitmiss}x"


@pytest.fixture
def site(origin):
    def reply(request):
        if request.path == "/gone":
            return Reply(b"gone", status=404)
        # As on real sites, the headers differ from one response to the next.
        return Reply(bytes(20000 + 3000 * int(request.path[1])),
                     {"Cache-Control": "max-age=3600", "Content-Type": "image/jpeg",
                      "X-Request": "x" * len(origin.requests)})

    origin.fallback = reply
    return origin


def visit(port, address="127.0.0.1"):
    with Client(port, address) as client:
        for host, path in VISITS:
            assert client.get(path, {"Host": host}).status == 200
        assert client.get("/gone", {"Host": "a.example"}).status == 404
        assert client.request("HEAD", "/1.jpg", {"Host": "a.example"}).status == 200


def assert_read(log, objects, format_name, *flags):
    wait_until(lambda: log.exists() and log.read_text().count("\n") >= LINES, log.name)
    row = plain_lru(log, "100%", *flags)
    assert (row["requests"], row["objects"], row["hits"], row["messages"]) == \
        (len(VISITS), objects, len(VISITS) - objects, ""), log.read_text()
    assert row["trace_format"].startswith(format_name)
    assert row["cache_bytes"] == pytest.approx(26000 * objects, rel=0.02)


def test_squid(site, cleanup):
    port = free_port()
    formats = {"squid": "Squid", "common": "Common", "combined": "combined"}
    squid = Squid(f"http_port {HOST}:{port} accel", "never_direct allow all",
                  f"cache_peer 127.0.0.1 parent {site.port} 0 no-query no-digest originserver "
                  "no-netdb-exchange", logs=formats)
    cleanup.enter_context(squid)
    visit(port, HOST)
    for name, format_name in formats.items():
        assert_read(squid.folder / f"{name}.log", 10, format_name)


def test_nginx(site, cleanup, tmp_path):
    port = free_port()
    temporary = "".join(f"{kind}_temp_path {tmp_path}/{kind};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (tmp_path / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {tmp_path}/pid; events {{}}
        http {{
            {temporary}
            log_format own '{NGINX_TEXT}';
            log_format json escape=json '{{"time":"$time_iso8601","host":"$host",'
                '"request":"$request","status":$status,"bytes_sent":$bytes_sent}}';
            access_log {tmp_path}/combined; access_log {tmp_path}/own own;
            access_log {tmp_path}/json json;
            server {{ listen 127.0.0.1:{port};
                      location / {{ proxy_pass {site.base}; proxy_buffering off; }} }}
        }}""")
    start_server(cleanup, port, "nginx", "-e", tmp_path / "errors", "-c", tmp_path / "nginx.conf")
    visit(port)
    assert_read(tmp_path / "combined", 5, "combined")
    assert_read(tmp_path / "json", 10, "JSON")
    assert_read(tmp_path / "own", 10, "given", f"--log-format={NGINX_TEXT}")


def test_varnish(site, cleanup, tmp_path):
    port = free_port()
    start_server(cleanup, port, "varnishd", "-F", "-j", "none", "-T", "none", "-n", tmp_path / "v",
                 "-a", f"127.0.0.1:{port}", "-b", f"127.0.0.1:{site.port}", "-s", "malloc,16m",
                 "-p", "thread_pools=1", "-p", "thread_pool_min=10", "-p", "vsl_space=2M")
    visit(port)

    def dump(name, *flags):
        subprocess.run([system_program("varnishncsa"), "-d", "-n", tmp_path / "v", "-w",
                        tmp_path / name, *flags], check=True)
        return (tmp_path / name).read_text().count("\n") >= LINES

    wait_until(lambda: dump("default") and dump("own", "-F", VARNISH_TEXT), "Varnish's log")
    assert_read(tmp_path / "default", 10, "combined")
    assert_read(tmp_path / "own", 10, "given", f"--log-format={VARNISH_TEXT}")


@pytest.mark.parametrize("framing, options, objects", [
    ("rfc3164", "option httplog\n capture request header Host len 40", 10),
    ("rfc5424", "option httplog", 5), ("raw", "option httplog clf", 5)])
def test_haproxy(site, cleanup, tmp_path, framing, options, objects):
    port = free_port()
    (tmp_path / "haproxy.cfg").write_text(
        f"global\n maxconn 100\n nbthread 1\nlisten site\n mode http\n bind 127.0.0.1:{port}\n"
        f" log stdout format {framing} local0\n option dontlognull\n {options}\n"
        f" server origin 127.0.0.1:{site.port}\n")
    with open(tmp_path / "log", "w") as log:
        start_server(cleanup, port, "haproxy", "-db", "-f", tmp_path / "haproxy.cfg", stdout=log)
    visit(port)
    assert_read(tmp_path / "log", objects, "HAProxy")
