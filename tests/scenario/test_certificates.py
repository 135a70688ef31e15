"""Which certificate a client gets, resumed sessions, and renewal."""

import signal
import ssl

import pytest
from harness import RawConnection, run
from harness.http2 import Http2Client
from harness.tls import common_name, connect

PROTOCOLS = pytest.mark.parametrize("protocol", ["http/1.1", "h2"])


def is_served(connection):
    if connection.selected_alpn_protocol() == "h2":
        return Http2Client(connection).get("/strata/healthz").status == 200
    raw = RawConnection.over(connection).send("GET /strata/healthz HTTP/1.1\r\nHost: a\r\n\r\n")
    with raw.stream:
        return raw.response().status == 200


@PROTOCOLS
def test_the_name_asked_for_chooses_the_certificate(start_strata, origin, secure_site, tmp_path,
                                                    protocol):
    authority = secure_site.authority
    pairs = [authority.issue("first", "first.test"), authority.issue("any", "*.shop.test"),
             authority.issue("exact", "shop.test", "www.shop.test")]
    config = tmp_path / "strata.conf"
    config.write_text("".join(f"tls-cert = {certificate.name}\ntls-key = {key.name}\n"
                              for certificate, key in pairs))
    strata = start_strata(origin=origin.base, config=config)
    context = authority.context(protocol)
    context.check_hostname = False
    for name, expected in [("shop.test", "exact"), ("WWW.shop.test", "exact"),
                           ("img.shop.test", "any"), ("a.b.shop.test", "first"),
                           ("other.test", "first"), (None, "first")]:
        with connect(strata.port, context, name) as connection:
            assert (common_name(connection), connection.selected_alpn_protocol()) == (
                expected, protocol), name


@PROTOCOLS
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_session_is_resumed_on_any_thread(start_strata, origin, secure_site, protocol, version):
    strata = start_strata(origin=origin.base, **secure_site.settings)
    context = secure_site.authority.context(protocol)
    context.maximum_version = version
    session, resumed = None, []
    for _ in range(3):
        with connect(strata.port, context, session=session) as connection:
            assert is_served(connection)
            session = connection.session
            resumed.append(connection.session_reused)
    assert resumed == [False, True, True]


@pytest.mark.threads
@PROTOCOLS
def test_a_renewed_certificate_is_served_and_no_connection_lost(start_strata, origin, secure_site,
                                                                protocol):
    strata = start_strata(origin=origin.base, **secure_site.settings)
    context = secure_site.authority.context(protocol)
    with connect(strata.port, context) as before:
        certificate, key = secure_site.authority.issue("renewed", "localhost")
        certificate.replace(secure_site.settings["tls_cert"])
        strata.signal(signal.SIGHUP)
        strata.wait_for_log("no usable pair(.|\n)*the old ones stay")
        with connect(strata.port, context) as halfway:
            assert is_served(halfway) and common_name(halfway) == "site"
            session = halfway.session
        key.replace(secure_site.settings["tls_key"])
        strata.signal(signal.SIGHUP)
        strata.wait_for_log("reloaded the settings")
        with connect(strata.port, context, session=session) as after:
            assert is_served(after) and common_name(after) == "renewed"
        assert is_served(before)


def test_a_request_without_tls_is_told_so(start_strata, origin, secure_site):
    response = start_strata(origin=origin.base, **secure_site.settings).get("/")
    assert response.status == 400 and "HTTPS" in response.text


def test_each_certificate_needs_its_key(secure_site):
    certificate, key = secure_site.settings.values()
    result = run("strata", "--origin", "http://127.0.0.1:1", "--tls-cert", certificate, "--tls-key",
                 key, "--tls-cert", certificate, "--check-config", status=2)
    assert "one key for each certificate" in result.stderr
