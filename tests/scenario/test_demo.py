"""The demo, as `tools/run --demo` starts it."""

import re
import signal
import subprocess
import sys

import pytest

from harness import ROOT, Client

DEMO = [sys.executable, "-B", ROOT / "tools/demo"]


@pytest.mark.once
def test_the_demo_shows_a_gain_and_stays_open_for_browsing(cleanup):
    # A shell starts its background jobs, and so perhaps these tests, with Ctrl-C ignored.
    command = ["env", "--default-signal=INT", *DEMO, "--urls", "80", "--browse"]
    demo = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    cleanup.callback(demo.terminate)
    report = ""
    for line in demo.stdout:
        report += line
        if "Ctrl-C" in line:
            break

    def compared(title):
        return [float(figure) for figure in re.search(
            rf"^{title} +([\d.]+)\D+([\d.]+)", report, re.M).groups()]

    assert compared("Hit rate")[0] < compared("Hit rate")[1]
    assert compared("Origin traffic")[0] > compared("Origin traffic")[1]
    for title, content in (("Dashboard", "<title>Strata"), ("Photos", "<img")):
        with Client(int(re.search(rf"{title}: +http://127.0.0.1:(\d+)/", report)[1])) as client:
            assert content in client.get("/").text
    demo.send_signal(signal.SIGINT)
    assert demo.wait() == 0


def test_a_folder_with_no_photos_is_named(tmp_path):
    (tmp_path / "notes.jpg").write_text("not a photo")
    result = subprocess.run([*DEMO, tmp_path], capture_output=True, text=True)
    assert result.returncode == 1 and f"no JPEG photos in {tmp_path}" in result.stderr
