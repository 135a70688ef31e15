"""The modes of the proxy, and who may use it for what."""

import base64
import ctypes
import socket
import ssl
import subprocess
import threading

import pytest

from harness import BROWSER, PHONE, Reply, free_port, make_certificate, run


def connect(strata, authority, more=b"", fields=""):
    raw = strata.raw().send(
        f"CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n{fields}\r\n".encode() + more
    )
    return raw, raw.response("CONNECT")


@pytest.fixture
def echo_port(cleanup):
    """Speaks first, then echoes until the client has finished sending."""
    server = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))

    def serve():
        with server.accept()[0] as connection:
            connection.sendall(b"hello ")
            while piece := connection.recv(65536):
                connection.sendall(piece)
            connection.sendall(b" bye")

    threading.Thread(target=serve, daemon=True).start()
    return server.getsockname()[1]


@pytest.mark.threads
def test_a_tunnel_keeps_early_bytes_and_half_closes(start_strata, echo_port):
    strata = start_strata(connect_ports=echo_port)
    raw, response = connect(strata, f"127.0.0.1:{echo_port}", b"early")
    with raw:
        assert response.status == 200
        assert raw.stream.read(11) == b"hello early"
        bulk = bytes(range(256)) * 4000
        sender = threading.Thread(target=lambda: raw.send(bulk).socket.shutdown(socket.SHUT_WR))
        sender.start()
        assert raw.read_to_end() == bulk + b" bye"
        sender.join()
    assert strata.wait_for_stats(tunnels=1)["tunnel_bytes"] == len(bulk) + 15


def test_tunnels_go_only_to_allowed_ports(start_strata, origin):
    closed = free_port()
    strata = start_strata(connect_ports=f"443,{closed}")
    for authority, status in (
        (origin.authority, 403),
        (f"127.0.0.1:{closed}", 502),
        ("127.0.0.1", 400),
    ):
        raw, response = connect(strata, authority)
        with raw:
            assert (response.status, raw.read_to_end()) == (status, b"")


def test_curl_reaches_an_https_origin_through_a_tunnel(start_strata, start_origin, tmp_path):
    certificate = make_certificate(tmp_path)
    origin = start_origin(certificate=certificate)
    strata = start_strata(connect_ports=origin.port)
    command = [
        "curl",
        "-sS",
        "--cacert",
        certificate[0],
        "-x",
        strata.address,
        origin.serve("/a", b"secret"),
    ]
    assert subprocess.run(command, check=True, capture_output=True).stdout == b"secret"


def test_tls_on_both_sides_with_the_origin_verified(start_strata, start_origin, tmp_path):
    theirs, ours = make_certificate(tmp_path), make_certificate(tmp_path, "proxy")
    origin = start_origin(certificate=theirs)
    body = bytes(range(256)) * 4000
    origin.serve("/a", body)
    assert start_strata(origin=origin.base).get("/a").status == 502
    strata = start_strata(
        origin=origin.base, origin_ca=theirs[0], tls_cert=ours[0], tls_key=ours[1]
    )
    with strata.client(tls=ssl.create_default_context(cafile=ours[0])) as client:
        responses = [client.get("/a") for _ in range(2)]
    assert [(response.body, response.hit) for response in responses] == [
        (body, False),
        (body, True),
    ]
    assert origin.requests[0].headers["X-Forwarded-Proto"] == "https"
    mismatch = run(
        "strata",
        "--origin",
        origin.base,
        "--tls-cert",
        ours[0],
        "--tls-key",
        theirs[1],
        "--check-config",
        status=2,
    )
    assert "no usable pair" in mismatch.stderr


def test_ipv6_on_both_sides(start_strata, start_origin):
    try:
        origin = start_origin(host="::1")
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    strata = start_strata(listen="[::1]:0")
    url = origin.serve("/a", b"six")
    assert [(r.body, r.hit) for r in (strata.get(url), strata.get(url))] == [
        (b"six", False),
        (b"six", True),
    ]


def test_a_reverse_proxy_goes_only_to_its_origins(start_strata, start_origin):
    shop, blog, other = start_origin(), start_origin(), start_origin()
    shop.serve("/site/a", b"shop")
    shop.route("/site/moved", Reply(b"", {"Location": shop.url("/site/a")}, 302))
    blog.serve("/a", b"blog")
    strata = start_strata(origin=[f"shop.test={shop.base}/site/", f"blog.test={blog.base}"])
    for _ in range(2):
        assert (
            strata.get("/a", {"Host": "SHOP.test:8080", "X-Forwarded-Host": "evil.test"}).body
            == b"shop"
        )
        assert strata.get("/a", {"Host": "blog.test"}).body == b"blog"
    assert [(r.headers["Host"], r.headers["X-Forwarded-Host"]) for r in shop.requests] == [
        (shop.authority, "shop.test:8080")
    ]
    assert strata.get("/moved", {"Host": "shop.test"}).headers["Location"] == "/a"
    assert strata.get("/%2e%2E/secret", {"Host": "shop.test"}).status == 400
    assert strata.get(other.url("/a")).status == 421
    raw, response = connect(strata, other.authority)
    raw.close()
    assert response.status == 405 and not other.requests


def test_preserve_host_caches_each_host_apart(start_strata, origin):
    origin.route("/a", lambda r: Reply(r.headers["Host"].encode(), {"Cache-Control": "max-age=60"}))
    strata = start_strata(origin=origin.base, preserve_host=True)
    hosts = ["one.test", "two.test:81", "one.test"]
    assert [strata.get("/a", {"Host": host}).text for host in hosts] == hosts
    assert len(origin.requests) == 2


def test_a_loop_is_detected(start_strata):
    port = free_port()
    strata = start_strata(listen=f"127.0.0.1:{port}", origin=f"http://127.0.0.1:{port}")
    assert strata.get("/a").status == 508


def test_max_forwards_is_counted_down(strata, origin):
    url = origin.route("/a", lambda request: Reply(request.headers["Max-Forwards"].encode()))
    assert strata.request("OPTIONS", url, {"Max-Forwards": 2}).body == b"1"
    assert "Allow" in strata.request("OPTIONS", url, {"Max-Forwards": 0}).headers
    assert len(origin.requests) == 1


def test_proxy_pac_names_this_proxy(strata):
    response = strata.get("/proxy.pac")
    assert response.headers["Content-Type"] == "application/x-ns-proxy-autoconfig"
    pacparser = ctypes.CDLL("libpacparser.so.1")
    pacparser.pacparser_find_proxy.restype = ctypes.c_char_p
    assert pacparser.pacparser_init() and pacparser.pacparser_parse_pac_string(response.body)
    assert (
        pacparser.pacparser_find_proxy(b"http://a.test/", b"a.test")
        == f"PROXY {strata.address}".encode()
    )
    assert pacparser.pacparser_find_proxy(b"ftp://a.test/", b"a.test") == b"DIRECT"
    pacparser.pacparser_cleanup()
    assert strata.get("/proxy.pac", {"Host": 'a";alert(1);"'}).status == 400


def test_pure_mode_keeps_and_changes_nothing(start_strata, origin, sample_photos):
    strata = start_strata(pure=True)
    photo = sample_photos[0].read_bytes()
    url = origin.serve("/a.jpg", photo, "image/jpeg")
    assert [strata.get(url, PHONE).body for _ in range(2)] == [photo] * 2
    assert len(origin.requests) == 2 and not strata.cache_dir.exists()
    assert strata.wait_for_stats(requests=2)["objects"] == 0


def test_anonymising_sends_nothing_that_identifies_the_client(start_strata, origin):
    personal = [
        "Cookie",
        "Referer",
        "From",
        "X-Forwarded-For",
        "Forwarded",
        "X-MSISDN",
        "Via",
        "User-Agent",
        "Sec-CH-UA-Model",
        "Accept-Language",
    ]
    fields = {"Accept": "text/html", **{name: "personal" for name in personal}}
    start_strata(anonymise=True).get(origin.serve("/a", b"x"), fields)
    start_strata().get(origin.url("/a"), fields)
    hidden, plain = (request.headers for request in origin.requests)
    assert "personal" not in str(hidden) and "X-Forwarded-For" not in hidden
    assert hidden["Accept"] == "text/html"
    assert (plain["Cookie"], plain["X-Forwarded-For"]) == ("personal", "personal, 127.0.0.1")


def test_clients_are_allowed_by_network(start_strata, origin):
    strata = start_strata(allow="127.0.0.0/30", purge_from="127.0.0.1")
    url = origin.serve("/a", b"x")
    with strata.client(source="127.0.0.2") as inside, strata.client(source="127.0.0.9") as outside:
        assert [inside.get(url).status, outside.get(url).status] == [200, 403]
        assert inside.request("PURGE", url).status == 403
    assert [strata.request("PURGE", url).status for _ in range(2)] == [200, 404]


def test_passwords(start_strata, origin, tmp_path):
    hashed = subprocess.run(
        ["openssl", "passwd", "-6", "pass:word"], check=True, capture_output=True, text=True
    ).stdout
    passwords = tmp_path / "passwords"
    passwords.write_text(f"# subscribers\nfirst:{hashed}", encoding="utf-16", newline="\r\n")
    strata = start_strata(password_file=passwords, connect_ports=origin.port)
    url = origin.serve("/a", b"x")

    def status(credentials):
        return strata.get(
            url, {"Proxy-Authorization": "Basic " + base64.b64encode(credentials).decode()}
        ).status

    assert strata.get(url).headers["Proxy-Authenticate"].startswith("Basic ")
    attempts = [
        b"first:pass:word",
        b"first:pass:word",
        b"first:wrong",
        b"second:pass:word",
        b"first:pass:word\0x",
        b"",
    ]
    assert [status(credentials) for credentials in attempts] == [200, 200, 407, 407, 407, 407]
    assert "Proxy-Authorization" not in origin.requests[0].headers
    raw, response = connect(strata, origin.authority)
    raw.close()
    assert response.status == 407

    passwords.write_text("first:plain\n")
    assert (
        "passwords:1: not a hash"
        in run("strata", "--password-file", passwords, "--check-config", status=2).stderr
    )


def test_rules_by_url(start_strata, origin, sample_photos):
    photo = sample_photos[0].read_bytes()
    rules = [
        "/ads/* block",
        "127.0.0.1:*/live* no-cache",
        "/scans/* no-recode",
        "/art/* floor=0.98",
    ]
    strata = start_strata(rule=rules, recode="early", worker_low_priority=False)
    urls = {
        name: origin.serve(f"/{name}/a.jpg", photo, "image/jpeg")
        for name in ("ads", "live", "scans", "art", "any")
    }
    for url in urls.values():
        strata.get(url, BROWSER)
    strata.wait_for_workers()
    got = {name: strata.get(url, BROWSER) for name, url in urls.items()}
    assert got["ads"].status == 403 and not origin.seen("/ads/a.jpg")
    assert not got["live"].hit and got["live"].body == photo
    assert (
        got["scans"].cache_status == "strata; hit; detail=rule"
        and strata.get(urls["scans"], PHONE).body == photo
    )
    assert float(got["any"].quality["ssim"]) < 0.98 <= float(got["art"].quality.get("ssim", 1))
    assert "'blok' is no action" in run("strata", "--rule", "a.test blok", status=2).stderr
