"""hls.js and Shaka play and seek in Chromium while the cache drops and restores renditions."""

import itertools
import re
import subprocess
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from harness import BUILD
from titles import CACHE, SECONDS, VIEWER, cool, heat, make_title, serve, watch

pytestmark = pytest.mark.once

PLAYERS = {"hls.js": ("1.7.4", "dist/hls.min.js"),
           "shaka-player": ("5.2.12", "dist/shaka-player.compiled.js")}
TOP_WIDTH, SECOND_WIDTH = 171, 149  # as shown at 16:9
RELOADED = {"Cache-Control": "no-cache"}


def script_of(player):
    version, path = PLAYERS[player]
    folder = BUILD / "players" / f"{player}-{version}"
    script = folder / "node_modules" / player / path
    folder.mkdir(parents=True, exist_ok=True)
    # Under the lock, since another test may be installing it just now.
    subprocess.run(["flock", folder, "sh", "-c", 'test -f "$0" || "$@"', script, "npm", "install",
                    "--silent", "--ignore-scripts", "--no-package-lock", "--no-audit", "--prefix",
                    folder, f"{player}@{version}"], check=True)
    return script.read_bytes()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return make_title(tmp_path_factory.mktemp("title"))


class Page:
    def __init__(self, browser, origin, strata, player):
        origin.serve("/player.js", script_of(player), "text/javascript")
        browser.get(origin.serve("/players.html", Path(__file__).with_name(
            "players.html").read_bytes(), "text/html"))
        self.browser, self.strata, self.viewers = browser, strata, itertools.count()

    def call(self, function, *arguments):
        result = self.browser.execute_script(f"return {function}(...arguments)", *arguments)
        assert self.browser.execute_script("return errors") == []
        return result

    def open(self, name):
        """As a new viewer, who has no playlist in the browser's cache."""
        return self.call("openPlayer", f"{self.strata.base}/{name}?viewer={next(self.viewers)}")

    def play(self, index, start, end=2 * SECONDS):
        return self.call("play", index, start, end)


@pytest.fixture
def start_page(start_strata, start_browser, origin, files):
    def start(player):
        # The page is on another host than its streams, as most are.
        serve(origin, files, {"Access-Control-Allow-Origin": "*", **RELOADED})
        strata = start_strata(origin=origin.base, policy="lru", **CACHE)
        return Page(start_browser(), origin, strata, player)

    return start


@pytest.mark.parametrize("player, name", [("hls.js", "master.m3u8"), ("hls.js", "ts.m3u8"),
                                          ("shaka-player", "title.mpd")])
def test_players_go_on_to_the_end(start_page, origin, player, name):
    page = start_page(player)
    assert page.open(name) == 3
    assert page.play(0, 0, 0.5) == [TOP_WIDTH, False]

    cool(page.strata, origin, name)
    assert page.open(name) == 2
    assert page.play(1, 0, 0.5) == [SECOND_WIDTH, False]
    assert page.play(0, 3.2, 3.6) == [TOP_WIDTH, False]

    heat(page.strata, name)
    assert page.open(name) == 3
    assert page.play(1, 4.2) == [SECOND_WIDTH, True]
    assert page.play(0, 1.5) == [TOP_WIDTH, True]
    assert page.strata.stats()["renditions_dropped"] == 1


def test_shaka_follows_a_live_manifest_to_its_end(start_page, origin, files):
    began = datetime.now(timezone.utc) - timedelta(seconds=SECONDS)
    text = re.sub(rb'type="static"\s+mediaPresentationDuration="\w+.\w+"',
                  b'type="dynamic" minimumUpdatePeriod="PT0.5S" timeShiftBufferDepth="PT1H" '
                  b'suggestedPresentationDelay="PT1S" availabilityStartTime="%b"'
                  % began.isoformat().encode(), files["title.mpd"])

    def publish(manifest):
        serve(origin, {"title.mpd": manifest}, {"Access-Control-Allow-Origin": "*", **RELOADED})

    page = start_page("shaka-player")
    publish(text.replace(b'r="%d"' % (SECONDS - 1), b'r="3"'))
    assert page.open("title.mpd") == 3
    assert page.play(0, 0, 0.5) == [TOP_WIDTH, False]

    cool(page.strata, origin, "title.mpd")
    newcomer = {**VIEWER, "User-Agent": VIEWER["User-Agent"] + " new"}
    assert watch(page.strata, "title.mpd", newcomer) == [1, 2]
    publish(text)
    assert page.play(0, 2, 4.2) == [TOP_WIDTH, False]
    publish(files["title.mpd"])
    assert page.play(0, 4.2) == [TOP_WIDTH, True]
