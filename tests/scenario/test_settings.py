"""Settings that mean what they say: patterns, password files and --check-config."""

import base64
import socket
import subprocess

import pytest
from harness import Reply, run

FRESH = {"Cache-Control": "max-age=3600"}


@pytest.fixture
def check(tmp_path):
    def run_check(*flags, status):
        return run("strata", "--check-config", "--listen=127.0.0.1:0", "--admin=off",
                   "--cache-dir", tmp_path / "cache", *flags, status=status).stderr

    return run_check


@pytest.mark.parametrize("pattern, blocked, allowed", [
    ("*.jpg", ["www.test/a/b.jpg", "www.test/b.JPG?v=2"], ["www.test/b.jpg.html"]),
    (".ads.example", ["ads.example/", "a.b.ads.example/c"], ["bads.example/"]),
    ("/admin", ["www.test/admin", "www.test/admin/a", "www.test//%61dmin/"], ["www.test/admins"]),
    ("www.test/a/*", ["www.test/a/b"], ["other.test/a/b"]),
])
def test_a_rule_matches_the_url_that_the_client_wrote(start_strata, origin, pattern, blocked,
                                                      allowed):
    strata = start_strata(origin=origin.url("/blog"), rule=f"{pattern} block")
    statuses = [strata.get(f"/{path}", {"Host": host}).status
                for host, path in (url.split("/", 1) for url in blocked + allowed)]
    assert statuses == [403] * len(blocked) + [404] * len(allowed)


def test_a_consistency_rule_matches_the_public_path(start_strata, origin):
    origin.fallback = lambda request: Reply(b"a", FRESH)
    strata = start_strata(origin=origin.url("/blog"), consistency="/prices/* poll")
    assert [strata.get(path).hit for path in ["/prices/a"] * 2 + ["/a"] * 2] == [0, 0, 0, 1]


def test_a_pattern_in_another_programs_form_is_refused_with_the_right_one(check):
    for pattern, advice in [
        (r"\.jpg$", "write *.jpg"), ("^/api/", "write /api/*"), (".*", "write *\n"),
        (r"^/a/.*\.css$", "write /a/*.css"), (r"\.(gif|png)$", "one for each choice"),
        ("*.{gif,png}", "one for each choice"), ("/v[0-9]/*", "one for each choice"),
        (r"~* \.jpg$", "no regular expression"), ("= /a", "=/index.html"), ("all", "write *"),
        ("10.0.0.0/8", "not networks"), ("*?a=*", "/*?session=*"), ("a.test,b.test", "for each"),
        ("!a.test", "negated"), ("bücher.test", "xn--"),
    ]:
        assert advice in check("--rule", f"{pattern} no-cache", status=2), pattern
    assert "write *.jpg" in check("--consistency", r"\.jpg$ poll", status=2)
    assert "front page alone" in check("--rule", "/ block", status=0)
    usual = ["/wiki/A_(b)", "[::1]:81/a", "http://[::1]/", "/.*", "/*?a[]=*", "*/ads/*", "10.1.*"]
    assert check(*(f"--rule={pattern} block" for pattern in usual), status=0) == ""


@pytest.mark.parametrize("kind, weak", [("-m", True), ("-s", True), ("-d", True), ("-B", False),
                                        ("-5", False)])
def test_each_kind_of_htpasswd_hash_is_accepted(start_strata, origin, tmp_path, kind, weak):
    passwords = ["a", "pässwörd", "longer than sixteen bytes: and more than 32 too"]
    lines = [subprocess.check_output(["htpasswd", "-nb", kind, f"user{number}", password],
                                     text=True).strip()
             for number, password in enumerate(passwords)]
    file = tmp_path / "htpasswd"
    file.write_text(":a comment\n".join(lines))
    strata = start_strata(password_file=file)
    for number, password in enumerate(passwords):
        for attempt, status in ((password, 404), ("x" + password, 407), ("", 407)):
            credentials = base64.b64encode(f"user{number}:{attempt}".encode()).decode()
            fields = {"Proxy-Authorization": f"Basic {credentials}"}
            assert strata.get(origin.url("/"), fields).status == status
    assert ("weak hashes" in strata.log) == weak


@pytest.mark.parametrize("flag, value, cause", [
    ("--access-log", "missing/log", "cannot open the access log"),
    ("--access-log", "taken", "Is a directory"),
    ("--cache-dir", "taken/file/cache", "Not a directory"),
    ("--cache-dir", "/proc/strata/cache", "cannot be created"),
    ("--cache-dir", "taken", "holds other files"),
    ("--prefetch-list", "missing", "cannot read"),
])
def test_the_check_finds_what_a_start_does(check, tmp_path, flag, value, cause):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/file").touch()
    found = check(flag, tmp_path / value, status=1)
    assert cause in found
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "taken"]
    assert found == run("strata", "--listen=127.0.0.1:0", "--admin=off", "--log-level=error",
                        "--cache-dir", tmp_path / "cache", flag, tmp_path / value, status=1).stderr


def test_a_cache_larger_than_its_disk_fails_the_check(check, start_strata):
    assert "the disk that holds" in check("--cache-size=100000T", status=1)
    assert "warning: cache-size is" in start_strata(cache_size="100000T").log


def test_the_check_passes_beside_a_running_proxy_and_before_a_first_start(check, strata, tmp_path):
    assert "is in use" in check("--listen", strata.address, "--cache-dir", strata.cache_dir,
                                status=0)
    assert check("--access-log", tmp_path / "cache/access.log", status=0) == ""


def test_the_check_finds_listeners_that_collide(check):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*unused.getsockname())
        assert "different ports" in check("--listen", address, "--admin", address, status=1)


def test_a_rule_for_the_public_host_keeps_its_photos_from_being_recoded(start_strata, origin,
                                                                        sample_photos):
    origin.serve("/a.jpg", sample_photos[0].read_bytes(), "image/jpeg")
    strata = start_strata(origin=origin.base, rule="scans.test no-recode", recode="early")
    strata.get("/a.jpg", {"Host": "scans.test"})
    strata.wait_for_workers()
    assert strata.get("/a.jpg", {"Host": "scans.test"}).hit and strata.stats()["recodes"] == 0
