"""The manual's links lead somewhere, its settings exist, and its walk-throughs work as written.
test_package.py follows the README and install.md."""

import re

import pytest

from harness import BUILD, ROOT, wait_until
from harness.manual import Reader, blocks, commands, dead_links

DOCS = ROOT / "docs"


@pytest.fixture
def reader(cleanup, tmp_path):
    (tmp_path / "build").symlink_to(BUILD)
    return Reader(cleanup, tmp_path, tmp_path, BUILD / "bin")


def test_no_link_is_dead():
    assert dead_links(ROOT) == []


@pytest.mark.parametrize("name", ["access", "gateway", "https", "inspection", "settings", "sites"])
def test_the_keys_in_a_pages_examples_are_settings(name):
    keys = re.findall(r"^([\w-]+) =", "".join(blocks(DOCS / f"{name}.md", "ini")), re.M)
    reference = (DOCS / "settings.md").read_text()
    assert keys and not [key for key in keys if not re.search(rf"\| `--{key}[ ,`]", reference)]


@pytest.mark.once
def test_the_gateway_walk_through(reader, tmp_path):
    printed = ""
    for command in commands(DOCS / "gateway.md"):
        if "Accept: image" in command:
            assert "strata; fwd=uri-miss" in reader.type(command)
            wait_until(lambda: "Strata-Quality" in reader.type(command), "a recoded copy")
            wait_until((tmp_path / "strata.log").read_text, "the log")
        printed += reader.type(command, keys="secret\nsecret\n")
    assert "strata; hit" in printed and "ssimulacra2=" in printed
    assert "victim" in printed and "Purged 1 object" in printed
    assert (tmp_path / "passwords").read_text().startswith("ada:$6$")


@pytest.mark.once
def test_the_commands_for_inspection_make_a_usable_authority(reader):
    for command in commands(DOCS / "inspection.md"):
        reader.type(command)
    reader.type("strata --inspect-ca-cert inspection.crt --inspect-ca-key inspection.key "
                "--inspect-client 10.20.0.0/16 --inspect-host news.example --check-config")


@pytest.mark.once
def test_the_write_locks_example(reader):
    for command in commands(DOCS / "consistency.md"):
        if "locks=" in command:
            reader.type(command)
    wait_until(lambda: re.search(r'"parents_in_touch": ?1', reader.type(
        "curl -s http://127.0.0.1:3129/stats.json || true")), "a lease")
