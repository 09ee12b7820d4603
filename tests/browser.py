"""A headless Chromium, which fails the test if a page errs or reaches for another origin."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


@contextmanager
def page_at(url):
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (chromium := next(found, None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    faults = []

    def watch(request):
        if not request.url.startswith((url, "data:")):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1360, "height": 720}, reduced_motion="reduce")
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", watch)
        page.goto(url)
        yield page
    assert faults == []
