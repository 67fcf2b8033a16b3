import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="module")
def browser(playwright):
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        if os.environ.get("CI"):
            pytest.fail("CI needs Chromium on PATH")
        pytest.skip("there is no Chromium on PATH")
    return playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def each_browser(request, playwright):
    """Chromium, and Firefox where `playwright install firefox` has been run."""
    if request.param == "chromium":
        return request.getfixturevalue("browser")
    if not os.path.exists(playwright.firefox.executable_path):
        pytest.skip("Playwright's Firefox is not installed")
    return playwright.firefox.launch()


@pytest.fixture
def visit(browser):
    """Open a report. The test fails if the page logs an error, opens a dialog or asks for another file."""
    context, faults = browser.new_context(offline=True), []

    def visit(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: (
                request.url == path.as_uri() or request.url.startswith("blob:") or faults.append(request.url)
            ),
        )
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert faults == []
