"""Headless Chromium that reaches nothing but loopback."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from .waiting import TIMEOUT

_FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--autoplay-policy=no-user-gesture-required",
]


def start_chromium(profile, proxy=None, flags=(), size=(1280, 900)):
    """Returns a Selenium driver. With `proxy`, a Strata, requests for 127.0.0.1 go through it."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = [*_FLAGS, f"--user-data-dir={profile}", f"--window-size={size[0]},{size[1]}", *flags]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    if proxy:
        # Everything else bypasses the proxy and so fails to resolve. The proxy would otherwise
        # look up the hosts that Chromium calls on its own.
        flags += [f"--proxy-server={proxy.address}", "--proxy-bypass-list=*;<-loopback>"]
    for flag in flags:
        options.add_argument(flag)
    driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    driver.set_page_load_timeout(TIMEOUT)
    driver.set_script_timeout(TIMEOUT)
    return driver
