"""The dashboard in Chromium."""

import pytest
from selenium.webdriver import ActionChains, Keys

from harness import BROWSER, wait_until

pytestmark = pytest.mark.once

MARKUP = "<img/src=x/onerror=document.title='ran'>"


def text_of(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0]).innerText", selector)


def wait_for_text(browser, selector, text):
    wait_until(lambda: text in text_of(browser, selector), f"'{text}' in {selector}")


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def tab_to(browser, selector):
    for _ in range(40):
        if browser.execute_script("return document.activeElement.matches(arguments[0])", selector):
            return
        press(browser, Keys.TAB)
    pytest.fail(f"Tab never reaches {selector}")


def assert_no_errors(browser):
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture
def busy(start_strata, origin, sample_photos):
    """A proxy that holds a recoded photo, and an object with markup in its URL and type."""
    strata = start_strata(recode="early", admin_token="s3cret")
    strata.admin_headers = {"Authorization": "Bearer s3cret"}
    strata.get(origin.serve("/photo.jpg", sample_photos[0].read_bytes(), "image/jpeg"), BROWSER)
    strata.get(origin.serve(f"/{'long' * 40}?{MARKUP}", b"a", f"text/{MARKUP}"))
    strata.wait_for_stats(recodes=1)
    wait_until(lambda: strata.admin("/api/objects?recoded=1").json()["total"] == 1)
    wait_until(lambda: strata.admin("/api/objects").json()["total"] == 2)
    return strata


def open_dashboard(browser, strata):
    browser.get(f"http://operator:s3cret@127.0.0.1:{strata.admin_port}/")
    wait_for_text(browser, "#found", "1 to 2 of 2")


def test_an_object_is_found_restored_and_purged_by_keyboard(busy, origin, start_browser):
    browser = start_browser()
    open_dashboard(browser, busy)
    assert "of 2 requests" in text_of(browser, "#tiles")
    wait_until(lambda: browser.execute_script(
        "return Chart.getChart('origin-plot').data.datasets[0].data.length"), "a plotted point")

    tab_to(browser, "#query")
    press(browser, "PHOTO", Keys.ENTER)
    wait_for_text(browser, "#found", "1 to 1 of 1")
    tab_to(browser, "#objects button")
    press(browser, Keys.ENTER)
    wait_for_text(browser, "#rungs", "stored")
    [listed] = busy.admin("/api/objects?recoded=1").json()["objects"]
    score = f"{busy.admin('/api/object?id=' + str(listed['id'])).json()['ssimulacra2']:.1f}"
    assert score in text_of(browser, "#facts") and score in text_of(browser, "#rungs")
    wait_until(lambda: browser.execute_script(
        "return document.querySelector('#picture img').naturalWidth"), "the picture")

    tab_to(browser, "#restore")
    press(browser, Keys.ENTER)
    wait_until(lambda: len(origin.seen("/photo.jpg")) == 2, "the original to be fetched")
    busy.wait_for_workers()
    tab_to(browser, "#purge")
    press(browser, Keys.ENTER)
    wait_for_text(browser, "#outcome", "Purged")
    assert busy.stats()["objects"] == 1
    assert_no_errors(browser)


def test_markup_stays_text_and_a_phone_needs_no_sideways_scroll(busy, start_browser):
    browser = start_browser()
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                            {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True})
    open_dashboard(browser, busy)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360

    browser.find_element("xpath", "//button[contains(., 'longlong')]").click()
    wait_for_text(browser, "#facts", MARKUP)
    assert "onerror" in text_of(browser, "#details-title")
    assert "Not recoded" in text_of(browser, "#facts")
    assert browser.title == "Strata" and not browser.find_elements("css selector", "img[src^=x]")
    assert_no_errors(browser)

    busy.stop()
    wait_for_text(browser, "#trouble", "does not answer")
