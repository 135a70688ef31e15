"""The rows of docs/migrating.md: each test asks the same of the real Squid or nginx and of Strata
with the translated settings."""

import base64
import re
import ssl
import subprocess
import tempfile
import threading
import time
from email.utils import formatdate
from pathlib import Path

import pytest
from harness import (ROOT, Client, RawConnection, Reply, free_port, make_certificate, run,
                     wait_until)
from harness.servers import start_server
from harness.squid import HOST, Squid

pytestmark = pytest.mark.once
MANUAL = (ROOT / "docs/migrating.md").read_text()
FRESH = {"Cache-Control": "max-age=3600"}
NGINX = """
daemon off;
master_process off;
pid {folder}/pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/fastcgi;
    uwsgi_temp_path {folder}/uwsgi;
    scgi_temp_path {folder}/scgi;
    proxy_cache_path {folder}/cache keys_zone=all:1m max_size=10m;
    proxy_cache all;
    {lines}
}}
"""


class Proxy:
    def __init__(self, host, port):
        self.host, self.port = host, port

    def ask(self, target, headers=None, method="GET", body=None, **options):
        with Client(self.port, self.host, **options) as client:
            return client.request(method, target, headers, body)

    def raw(self):
        return RawConnection(self.port, self.host)


@pytest.fixture
def folder(cleanup):
    """One that Squid's user can enter."""
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="strata-migrating-")))
    path.chmod(0o777)
    return path


@pytest.fixture(params=["theirs", "strata"])
def start(request, cleanup, start_strata, folder):
    """Takes the other program's name and lines, in which PORT is filled in, and Strata's lines."""
    def start_either(program, theirs, ours):
        port = free_port()
        theirs = theirs.replace("PORT", str(port))
        config = folder / "config"
        if request.param == "strata":
            config.write_text(re.sub(r"(?m)^ +", "", ours))
            strata = start_strata(config=config, drain_timeout="0s")
            return Proxy(strata.host, strata.port)
        if program == "squid":
            squid = cleanup.enter_context(Squid(theirs))
            return Proxy(HOST, port if str(port) in theirs else squid.port)
        config.write_text(NGINX.format(folder=folder, lines=theirs))
        start_server(cleanup, port, "nginx", "-e", folder / "error.log", "-c", config)
        return Proxy("127.0.0.1", port)

    return start_either


def is_kept(proxy, origin, target, reply):
    path = target.removeprefix(origin.base)
    origin.route(path, reply)
    assert [proxy.ask(target).status for _ in range(2)] == [reply.status] * 2
    return len(origin.seen(path)) == 1


def keep_silent(origin, path, cleanup):
    release = threading.Event()
    cleanup.callback(release.set)
    return origin.route(path, lambda request: release.wait() and Reply())


def test_every_key_in_the_tables_is_a_setting():
    rows = re.findall(r"(?m)^\|.*\|(.*)\|$", MANUAL)
    keys = {key for row in rows for key in re.findall(r"`([a-z-]+) = ", row)}
    assert len(keys) > 20
    assert keys <= set(re.findall(r"--([a-z-]+)", run("strata", "--help").stdout))


def test_squids_access_rules(start, origin, folder):
    passwords = folder / "passwords"
    subprocess.run(["htpasswd", "-bc", passwords, "user", "word"], check=True, capture_output=True)
    proxy = start("squid", f"""
        auth_param basic program /usr/lib/squid/basic_ncsa_auth {passwords}
        acl known proxy_auth REQUIRED
        acl subscribers src 127.0.0.0/29
        acl ads dstdomain -n .ads.localhost
        acl pictures urlpath_regex -i \\.jpg$
        acl SSL_ports port {origin.port}
        acl purge method PURGE
        acl operator src 127.0.0.3
        http_access deny !subscribers
        http_access deny !known
        http_access deny ads
        http_access deny pictures
        http_access deny CONNECT !SSL_ports
        http_access deny purge !operator
        request_header_max_size 4 KB
    """, f"""
        password-file = {passwords}
        allow = 127.0.0.0/29
        rule = .ads.localhost block
        rule = *.jpg block
        connect-ports = {origin.port}
        purge-from = 127.0.0.3
        max-header-size = 4K
    """)
    user = {"Proxy-Authorization": "Basic " + base64.b64encode(b"user:word").decode()}
    url = origin.serve("/a", b"a")
    assert proxy.ask(url).status == 407
    assert proxy.ask(url, user).status == 200
    assert proxy.ask(url, user, source="127.0.0.9").status == 403
    for blocked in (f"http://ads.localhost:{origin.port}/",
                    f"http://a.ads.localhost:{origin.port}/", origin.url("/a/b.JPG")):
        assert proxy.ask(blocked, user).status == 403
    assert [proxy.ask(url, user, "PURGE", source=source).status
            for source in ("127.0.0.4", "127.0.0.3", "127.0.0.3")] == [403, 200, 404]
    for port, status in ((origin.port, 200), (proxy.port, 403)):
        with proxy.raw() as raw:
            raw.send(f"CONNECT 127.0.0.1:{port} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n"
                     f"Proxy-Authorization: {user['Proxy-Authorization']}\r\n\r\n")
            assert raw.response("CONNECT").status == status
    assert proxy.ask(url, {**user, "X-Long": "a" * 5000}).status == 431


def test_squids_caching_forwarding_and_log(start, origin, folder, cleanup):
    log = folder / "access.log"
    proxy = start("squid", f"""
        acl live urlpath_regex ^/live/
        cache deny live
        maximum_object_size 600 KB
        refresh_pattern . 2 20% 4320
        forwarded_for transparent
        read_timeout 1 second
        client_idle_pconn_timeout 1 second
        client_netmask 0.0.0.0
        access_log stdio:{log} squid
    """, f"""
        rule = /live/ no-cache
        max-object-size = 600K
        consistency = * adaptive factor=0.2 min=2m max=3d
        forwarded-for = off
        origin-timeout = 1s
        idle-timeout = 1s
        hide-client-addresses = on
        access-log = {log}
    """)
    changed = {"Last-Modified": formatdate(time.time() - 10_000, usegmt=True)}
    cases = {
        "/a": (Reply(b"a", FRESH), True),
        "/live/a": (Reply(b"a", FRESH), False),
        "/long": (Reply(b"a" * 700_000, FRESH), False),
        "/bare": (Reply(b"a"), True),
        "/missing": (Reply(status=404), False),
        "/within-factor": (Reply(b"a", {**changed, "Age": "1500"}), True),
        "/past-factor": (Reply(b"a", {**changed, "Age": "2500"}), False),
        "/expired": (Reply(b"a", {"Cache-Control": "max-age=10", "Age": "20"}), False),
    }
    for path, (reply, kept) in cases.items():
        assert is_kept(proxy, origin, origin.url(path), reply) == kept, path
    proxy.ask(origin.url("/who"), {"X-Forwarded-For": "203.0.113.7"})
    assert origin.requests[-1].headers["X-Forwarded-For"] == "203.0.113.7"
    with proxy.raw() as idle:
        idle.send(f"GET {origin.url('/a')} HTTP/1.1\r\nHost: {origin.authority}\r\n\r\n").response()
        assert proxy.ask(keep_silent(origin, "/silent", cleanup)).status == 504
        assert idle.read_to_end() == b""


def test_squid_as_an_accelerator(start, origin, folder):
    certificate, key = make_certificate(folder)
    key.chmod(0o644)
    proxy = start("squid", f"""
        https_port {HOST}:PORT accel tls-cert={certificate} tls-key={key}
        cache_peer 127.0.0.1 parent {origin.port} 0 no-digest no-netdb-exchange originserver
        never_direct allow all
        cache deny all
        request_header_access Cookie deny all
    """, f"""
        tls-cert = {certificate}
        tls-key = {key}
        origin = {origin.base}
        preserve-host = on
        pure = on
        anonymise = on
    """)
    origin.serve("/a", b"a")
    tls = ssl.create_default_context(cafile=certificate)
    tls.check_hostname = False
    for _ in range(2):
        assert proxy.ask("/a", {"Host": "www.localhost", "Cookie": "a=b"}, tls=tls).body == b"a"
    assert [(r.headers["Host"], r.headers["Cookie"]) for r in origin.requests] == [
        ("www.localhost", None)] * 2


def test_nginxs_caching(start, origin):
    lifetime = re.search(r"`proxy_cache_valid 10m` \| `(.*?)`", MANUAL)[1]
    proxy = start("nginx", f"""
        proxy_cache_valid 10m;
        proxy_cache_revalidate on;
        proxy_cache_use_stale error;
        gzip on;
        server {{
            listen 127.0.0.1:PORT;
            location / {{ proxy_pass {origin.base}; }}
            location /live/ {{ proxy_pass {origin.base}; proxy_no_cache 1; proxy_cache_bypass 1; }}
            location /click {{ proxy_pass {origin.base}; proxy_cache_key $uri; }}
            location /admin/ {{ deny all; }}
        }}
    """, f"""
        origin = {origin.base}
        {lifetime}
        rule = /live/ no-cache
        rule = /admin/ block
        ignore-query = *
    """)
    cases = {
        "/bare": (Reply(b"a"), True),
        "/moved": (Reply(b"", {"Location": "/a"}, 301), True),
        "/live/a": (Reply(b"a", FRESH), False),
        "/missing": (Reply(status=404), False),
        "/private": (Reply(b"a", {"Cache-Control": "private"}), False),
        "/cookie": (Reply(b"a", {"Set-Cookie": "a=b"}), False),
    }
    for path, (reply, kept) in cases.items():
        assert is_kept(proxy, origin, path, reply) == kept, path
    origin.serve("/click", b"a")
    assert [proxy.ask(f"/click?id={number}").status for number in (1, 2)] == [200, 200]
    assert [request.path for request in origin.seen("/click")] == ["/click?id=1"]
    assert [proxy.ask(path).status for path in ("/admin/a", "//x/../%61dmin/")] == [403, 403]

    origin.serve("/page", b"<p>text" * 500, "text/html", {"Cache-Control": "max-age=1"})
    wait_until(lambda: proxy.ask("/page") and len(origin.seen("/page")) > 1, "the origin's max-age")
    assert origin.requests[-1].headers["If-None-Match"]
    origin.stop()
    assert proxy.ask("/page", {"Accept-Encoding": "gzip"}).headers["Content-Encoding"] == "gzip"


def test_nginxs_forwarding_and_log(start, start_origin, folder, cleanup):
    certificate, key = make_certificate(folder)
    shop, spare, blog = start_origin(), start_origin(), start_origin(certificate=(certificate, key))
    log, down = folder / "access.log", free_port()
    proxy = start("nginx", f"""
        upstream shop {{
            server 127.0.0.1:{down};
            server {shop.authority};
            server {spare.authority} backup;
        }}
        ssl_certificate {certificate};
        ssl_certificate_key {key};
        set_real_ip_from 127.0.0.8;
        real_ip_header X-Forwarded-For;
        real_ip_recursive on;
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
        proxy_set_header X-Forwarded-Proto $scheme;
        proxy_read_timeout 1s;
        proxy_cookie_path /blog/ /;
        proxy_redirect /blog/ /;
        absolute_redirect off;
        allow 127.0.0.0/28;
        deny all;
        server {{
            listen 127.0.0.1:PORT ssl;
            access_log {log} combined;
            location / {{ proxy_pass http://shop; }}
        }}
        server {{
            listen 127.0.0.1:PORT ssl;
            server_name blog.test;
            proxy_ssl_verify on;
            proxy_ssl_name localhost;
            proxy_ssl_trusted_certificate {certificate};
            location / {{ proxy_pass {blog.base}/blog/; }}
        }}
    """, f"""
        origin = http://127.0.0.1:{down}
        origin = {shop.base}
        origin = {spare.base} backup
        origin = blog.test={blog.base}/blog/
        origin-ca = {certificate}
        origin-timeout = 1s
        tls-cert = {certificate}
        tls-key = {key}
        trust-forwarded = 127.0.0.8
        preserve-host = on
        allow = 127.0.0.0/28
        access-log = {log}
        access-log-format = combined
    """)
    tls = ssl.create_default_context(cafile=certificate)
    shop.route("/a", Reply(b"shop"))
    spare.route("/a", Reply(b"spare"))
    assert proxy.ask("/a", {"Host": "www.test:81", "User-Agent": "agent"}, tls=tls).body == b"shop"
    told = shop.requests[0].headers
    assert [told["Host"], told["X-Forwarded-For"], told["X-Forwarded-Proto"]] == [
        "www.test:81", "127.0.0.1", "https"]
    assert re.match(r'127.0.0.1 - - \[.*\] "GET \S*/a HTTP/1.1" 200 \d+ "-" "agent"',
                    wait_until(log.read_text))
    assert [proxy.ask("/a", {"X-Forwarded-For": "203.0.113.7"}, tls=tls, source=source).status
            for source in ("127.0.0.7", "127.0.0.8", "127.0.0.99")] == [200, 403, 403]
    shop.stop()
    assert proxy.ask("/a", tls=tls).body == b"spare"

    blog.route("/blog/dir",
               Reply(b"", {"Location": "/blog/dir/", "Set-Cookie": "a=b; Path=/blog/"}, 302))
    moved = proxy.ask("/dir", {"Host": "blog.test"}, tls=tls).headers
    assert (moved["Location"], moved["Set-Cookie"]) == ("/dir/", "a=b; Path=/")
    keep_silent(blog, "/blog/silent", cleanup)
    assert proxy.ask("/silent", {"Host": "blog.test"}, tls=tls).status == 504
