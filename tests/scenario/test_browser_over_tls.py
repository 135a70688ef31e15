"""Chromium as a phone over HTTP/2, with a WebSocket open through a reload: in front of a site, and
through a forward proxy that inspects."""

import base64
import signal
import subprocess

import pytest
from harness import PHONE
from harness.tls import Authority
from harness.websocket import echo_websocket
from pictures import PATIENT, photo

pytestmark = pytest.mark.once

PHOTOS = {f"/{seed}.jpg": photo(seed=seed) for seed in (1, 2, 3)}
PAGE = "".join(f"<img src={path}>" for path in PHOTOS).encode()
LOADED = """
return performance.getEntriesByType("resource").filter(entry => entry.initiatorType == "img").map(
    entry => [new URL(entry.name).pathname, entry.nextHopProtocol, entry.encodedBodySize]);
"""
OPEN = """
window.socket = new WebSocket(`wss://${location.host}/chat`);
socket.onopen = socket.onerror = event => arguments[0](event.type);
"""
ECHO = """
socket.onmessage = socket.onclose = event => arguments[1](event.data);
socket.send(arguments[0]);
"""


def fill(origin):
    origin.serve("/", PAGE, "text/html")
    origin.route("/chat", echo_websocket)
    for path, body in PHOTOS.items():
        origin.serve(path, body, "image/jpeg")


@pytest.fixture
def start_phone(start_browser, tmp_path, monkeypatch):
    """The authorities are installed as a device's owner would, so certificates are checked."""
    def start(authorities, *flags):
        store = tmp_path / "home/.pki/nssdb"
        store.mkdir(parents=True)
        certutil = ["certutil", "-d", f"sql:{store}"]
        subprocess.run([*certutil, "-N", "--empty-password"], check=True)
        for authority in authorities:
            subprocess.run([*certutil, "-A", "-t", "C,,", "-n", authority.certificate.stem, "-i",
                            authority.certificate], check=True)
        monkeypatch.setenv("HOME", str(tmp_path / "home"))
        return start_browser(flags=[f"--user-agent={PHONE['User-Agent']}", *flags])

    return start


def browse(browser, strata, url):
    browser.get(url)
    loaded = {path: (protocol, size) for path, protocol, size in browser.execute_script(LOADED)}
    for path, body in PHOTOS.items():
        assert loaded[path][0] == "h2" and 0 < loaded[path][1] < len(body) / 2
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
    assert strata.stats()["variants_made"] >= len(PHOTOS)
    assert browser.execute_async_script(OPEN) == "open"
    assert browser.execute_async_script(ECHO, "before") == "before"
    strata.signal(signal.SIGHUP)
    strata.wait_for_log("reloaded the settings")
    assert browser.execute_async_script(ECHO, "after") == "after"


def issuer_name(browser, site):
    chain = browser.execute_cdp_cmd("Network.getCertificate", {"origin": site})["tableNames"]
    issuer = subprocess.run(["openssl", "x509", "-inform", "der", "-noout", "-issuer"], check=True,
                            input=base64.b64decode(chain[0]), capture_output=True).stdout
    return issuer.rpartition(b"=")[2].strip()


def test_in_front_of_a_site(start_strata, start_phone, origin, secure_site):
    fill(origin)
    strata = start_strata(origin=origin.base, **secure_site.settings, **PATIENT)
    browser = start_phone([secure_site.authority],
                          f"--host-resolver-rules=MAP site.test {strata.address}, MAP * ~NOTFOUND")
    browse(browser, strata, "https://site.test/")


def test_through_an_inspecting_proxy(start_strata, start_phone, start_origin, tmp_path):
    public, own = Authority(tmp_path, "public"), Authority(tmp_path, "own")
    origin = start_origin(certificate=public.issue("origin", "photos.localhost", "bank.localhost"))
    fill(origin)
    strata = start_strata(inspect_ca_cert=own.certificate, inspect_ca_key=own.key,
                          inspect_client="127.0.0.1", inspect_host="photos.localhost",
                          origin_ca=public.certificate, connect_ports=origin.port, **PATIENT)
    # Only names under localhost go to the proxy, and no other resolves.
    browser = start_phone([public, own], f"--proxy-server={strata.address}",
                          "--proxy-bypass-list=*;<-loopback>")
    browser.execute_cdp_cmd("Network.enable", {})
    listed, unlisted = (f"https://{name}.localhost:{origin.port}" for name in ("photos", "bank"))
    browse(browser, strata, listed)
    assert issuer_name(browser, listed) == b"own"
    browser.get(unlisted)
    assert issuer_name(browser, unlisted) == b"public"
    assert {size for _, _, size in browser.execute_script(LOADED)} == set(map(len, PHOTOS.values()))
