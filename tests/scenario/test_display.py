"""What a real browser gets on plain HTTP, where it sends no Sec-Fetch fields."""

import base64
import hashlib

import pytest

from harness import PHONE, wait_until
from pictures import PATIENT, photo

DOWNLOAD = """
const link = Object.assign(document.createElement("a"), {href: "saved.jpg", download: "saved.jpg"});
link.click();
"""
FETCH = """
const [integrity, done] = arguments;
fetch("fetched.jpg", {integrity}).then(() => done("intact"), error => done(error.message));
"""


@pytest.mark.once
def test_only_a_picture_in_a_page_is_changed(start_strata, start_browser, origin, tmp_path):
    strata = start_strata(origin=origin.base, access_log=tmp_path / "access.log", **PATIENT)
    body = photo()
    for name in "shown", "saved", "fetched", "opened":
        origin.serve(f"/{name}.jpg", body, "image/jpeg")
    origin.serve("/", b"<img src=shown.jpg>", "text/html")
    browser = start_browser(flags=[
        f"--user-agent={PHONE['User-Agent']}",
        f"--host-resolver-rules=MAP site.test {strata.address}, MAP * ~NOTFOUND"])
    browser.execute_cdp_cmd("Browser.setDownloadBehavior",
                            {"behavior": "allow", "downloadPath": str(tmp_path)})
    browser.get("http://site.test/")
    strata.wait_for_stats(variants_made=1)

    digest = base64.b64encode(hashlib.sha256(body).digest()).decode()
    assert browser.execute_async_script(FETCH, f"sha256-{digest}") == "intact"
    browser.execute_script(DOWNLOAD)
    wait_until((tmp_path / "saved.jpg").exists, "the download")
    assert (tmp_path / "saved.jpg").read_bytes() == body
    browser.get("http://site.test/opened.jpg")
    assert strata.stats()["variants_made"] == 1
    assert not any(request.headers["Sec-Fetch-Dest"] for request in origin.requests)
