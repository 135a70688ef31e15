"""What all three programs print about themselves, and how the proxy takes wrong settings."""

import re
import socket
import subprocess

import pytest

from harness import ROOT, run

PROGRAMS = ["strata", "recode-tool", "strata-sim"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_help_version_and_man_page(name):
    assert re.search(rf"Examples:\n .*{name}", run(name, "--help").stdout)
    assert re.fullmatch(rf"{name} \d+\.\d+\.\d+\n", run(name, "--version").stdout)
    page = subprocess.run(["man", "--warnings", "--local-file", "-"], capture_output=True,
                          text=True, input=run(name, "--describe", "man").stdout, check=True)
    assert "--version" in page.stdout and page.stderr == ""


@pytest.mark.parametrize("line, completions", [
    ("strata --cache-s", ["--cache-size"]),
    ("strata --recode ", ["victim", "early", "off"]),
    ("strata --config setup.c", ["setup.cfg"]),
    ("recode-tool sh", ["shrink"]),
    ("recode-tool shrink --in-p", ["--in-place"]),
    ("strata-sim setup.c", ["setup.cfg"]),
])
def test_bash_completes(line, completions):
    words = line.split(" ")
    script = run(words[0], "--describe", "bash").stdout + \
        f'COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _{words[0]}; echo "${{COMPREPLY[@]}}"'
    shell = subprocess.run(["bash", "-c", script, "-", *words], cwd=ROOT, capture_output=True,
                           text=True, check=True)
    assert shell.stdout.split() == completions


def test_the_settings_reference_is_current():
    check = subprocess.run([ROOT / "tools/update-settings-doc", "--check"], capture_output=True,
                           text=True)
    assert check.returncode == 0, f"run tools/update-settings-doc\n{check.stdout}{check.stderr}"


@pytest.mark.parametrize("sample", ["samples/gateway.conf", "samples/reverse.conf",
                                    "packaging/debian/strata.conf"])
def test_the_sample_settings_are_valid(sample, tmp_path):
    run("strata", "--config", ROOT / sample, "--check-config", "--cache-dir", tmp_path / "cache",
        "--access-log", "off", "--cache-size", "1M")


def test_a_wrong_flag_or_line_is_named_with_the_nearest_right_one(tmp_path):
    assert "did you mean '--cache-size'?" in run("strata", "--cache-szie=1G", status=2).stderr
    assert "gd-star" in run("strata", "--policy", "gdstar", status=2).stderr
    file = tmp_path / "strata.conf"
    file.write_text("# mine\nrecode = victim\nquality-flor = 0.9\n")
    assert run("strata", "--config", file, status=2).stderr == (
        f"strata: error: {file}, line 3: unknown setting 'quality-flor'; "
        "did you mean 'quality-floor'?\n")


def test_a_file_from_notepad_is_read_like_a_clean_one(start_strata, origin, tmp_path):
    file = tmp_path / "strata.conf"
    file.write_text(f'[Strata]\r\nCACHE_SIZE = 2 GB ; ample\r\nOrigin = "{origin.base}"\r\n',
                    encoding="utf-16")
    strata = start_strata(config=file)
    origin.serve("/a", b"a")
    assert strata.get("/a").body == b"a"
    assert strata.stats()["capacity_bytes"] == 2 << 30


@pytest.mark.parametrize("flag", ["--listen", "--admin"])
def test_a_port_in_use_gets_one_clear_line(flag, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        failure = run("strata", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--cache-dir",
                      tmp_path / "cache", "--log-level", "warning", flag, address, status=1)
    [line] = failure.stderr.splitlines()
    assert address in line and "in use" in line and flag in line
