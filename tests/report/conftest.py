import os
import shutil

import pytest

from tests.report.pages import Page

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. Without it a test skips, except in CI."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Write a fit's report and open it. The test fails if the page complains or fetches."""
    pages = []

    def open_one(fitted):
        pages.append(Page.of(browser, fitted, tmp_path / f"report{len(pages)}.html"))
        return pages[-1]

    yield open_one
    for page in pages:
        page.close()
