"""Debian's DokuWiki behind Strata, behind an HAProxy that ends TLS."""

import hashlib
import re
import ssl
import urllib.error
import urllib.parse
import urllib.request

import pytest
from harness import free_port, make_certificate
from harness.servers import start_server
from harness.waiting import TIMEOUT

USERS = ("alice", "bob")
HAPROXY = """
defaults
    mode http
    timeout connect 60s
    timeout client 60s
    timeout server 60s
listen site
    bind 127.0.0.1:{port} ssl crt {pem}
    option forwardfor
    http-request set-header X-Forwarded-Proto %[ssl_fc,iif(https,http)]
    http-request del-header X-Forwarded-Host
    server strata {strata} source 127.0.0.8
"""


def start_wiki(cleanup, folder):
    """Each user may read and write only the namespace of that name. Returns its URL."""
    for name in ("attic cache index locks log media media_attic media_meta meta pages tmp "
                 "sessions").split():
        (folder / name).mkdir(parents=True)
    (folder / "prepend.php").write_text(f"<?php define('DOKU_CONF', '{folder}/');")
    settings = {"savedir": f"'{folder}'", "useacl": 1, "dnslookups": 0, "updatecheck": 0,
                "passcrypt": "'md5'"}
    (folder / "local.php").write_text(
        "<?php " + "".join(f"$conf['{name}'] = {value};" for name, value in settings.items()))
    (folder / "acl.auth.php").write_text(
        "*\t@ALL\t1\n" + "".join(f"{user}:*\t@ALL\t0\n{user}:*\t{user}\t16\n" for user in USERS))
    (folder / "users.auth.php").write_text("".join(
        f"{user}:{hashlib.md5(user.encode()).hexdigest()}:{user}:{user}@wiki.test:user\n"
        for user in USERS))
    port = free_port()
    start_server(cleanup, port, "php", "-q", "-S", f"127.0.0.1:{port}", "-t", "/usr/share/dokuwiki",
                 "-d", f"auto_prepend_file={folder}/prepend.php",
                 "-d", f"session.save_path={folder}/sessions", "-d", "allow_url_fopen=0")
    return f"http://127.0.0.1:{port}"


class Visitor:
    """Keeps cookies and follows redirects, which must all stay on the site."""

    def __init__(self, site, certificate):
        self.site = site
        self.opener = urllib.request.build_opener(
            urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate)),
            urllib.request.HTTPCookieProcessor())

    def open(self, target, data=None, headers=()):
        request = urllib.request.Request(self.site + target, data, dict(headers))
        try:
            response = self.opener.open(request, timeout=TIMEOUT)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            response.body = response.read()
        assert response.url.startswith(self.site + "/")
        return response

    def token(self, target):
        return re.search(rb'name="sectok" value="(\w*)"', self.open(target).body)[1].decode()

    def submit(self, page, action, **form):
        target = f"/doku.php?id={page}"
        form["sectok"] = self.token(f"{target}&do={action}")
        response = self.open(target + "&posted", urllib.parse.urlencode(form).encode(),
                             {"Origin": self.site})
        assert "posted" not in response.url, "there was no redirect"
        return response

    def upload(self, user, content):
        """In chunks, though the wiki needs a length."""
        token = self.token(f"/doku.php?id={user}:notes&do=edit")
        response = self.open(
            f"/lib/exe/ajax.php?call=mediaupload&ns={user}&qqfile=scan.pdf&sectok={token}",
            iter([content[:9], content[9:]]), {"Content-Type": "application/octet-stream"})
        assert b'"success":true' in response.body


@pytest.mark.once
@pytest.mark.parametrize("preserve_host", [False, True])
def test_two_users_log_in_write_and_upload_and_see_only_their_own(cleanup, start_strata, tmp_path,
                                                                  preserve_host):
    strata = start_strata(origin=start_wiki(cleanup, tmp_path / "wiki"),
                          preserve_host=preserve_host, trust_forwarded="127.0.0.8")
    certificate, key = make_certificate(tmp_path)
    pem, config, port = tmp_path / "site.pem", tmp_path / "haproxy.cfg", free_port()
    pem.write_text(certificate.read_text() + key.read_text())
    config.write_text(HAPROXY.format(port=port, pem=pem, strata=strata.address))
    start_server(cleanup, port, "haproxy", "-f", config)
    visitors = {name: Visitor(f"https://localhost:{port}", certificate)
                for name in (*USERS, "nobody")}

    for user in USERS:
        visitor = visitors[user]
        assert b"Logged in as" in visitor.submit("start", "login", do="login", u=user, p=user).body
        saved = visitor.submit(f"{user}:notes", "edit", wikitext=f"secret of {user}",
                               **{"do[save]": "1"})
        assert f"secret of {user}".encode() in saved.body
        visitor.upload(user, f"%PDF secret of {user}\n".encode() * 9000)

    for owner in USERS * 2:
        for target in (f"/doku.php?id={owner}:notes", f"/lib/exe/fetch.php?media={owner}:scan.pdf"):
            for name in (owner, *visitors):
                sees = f"secret of {owner}".encode() in visitors[name].open(target).body
                assert sees == (name == owner), (name, target)
    for name, visitor in visitors.items():
        assert set(re.findall(r"<bdi>(\w+)</bdi>\)", visitor.open("/doku.php").body.decode())) == \
            {name} & set(USERS)

    script = [visitors["alice"].open("/lib/exe/jquery.php") for _ in range(2)]
    assert script[1].headers["Cache-Status"] == "strata; hit" and script[0].body == script[1].body
