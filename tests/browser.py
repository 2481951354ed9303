"""A real Chromium for the tests. Set COPM_BROWSER to its path if it is not on the PATH."""

import inspect
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
expect.set_options(timeout=30_000)
# Playwright inspects the stack on every call, and would search all modules each time for xdist's frames.
inspect.modulesbyfile["<string>"] = "__main__"


def pages():
    names = [os.environ.get("COPM_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium was found, so the pages were not tested")
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)

        def opened(url, width, height=None, script=None):
            height = height or (1080 if width > 500 else 844)
            viewport = {"width": width, "height": height}
            page = browser.new_context(viewport=viewport, offline=url.startswith("file:")).new_page()
            if script:
                page.add_init_script(script)
            page.on("request", lambda request: requests.append(request.url))
            page.on("pageerror", lambda error: errors.append(error))
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto(url)
            return page

        yield opened
        browser.close()
    assert not errors
    assert requests and all(url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:")) for url in requests)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def overlapping_labels(page):
    return page.evaluate("""() => [...document.querySelectorAll("svg")].flatMap((chart) => {
        const texts = [...chart.querySelectorAll("text")].map((one) => [one.textContent, one.getBoundingClientRect()]);
        const meet = (a, b) =>
            a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
        return texts.flatMap(([one, a], i) => texts.slice(0, i).filter(([, b]) => meet(a, b)).map(([to]) => [one, to]));
    })""")
