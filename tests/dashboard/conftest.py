import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import tool

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    executable = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def page(browser):
    """A page that must raise no error, and ask nothing of another host."""
    opened, faults = browser.new_page(), []
    opened.on("pageerror", faults.append)
    opened.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
    opened.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield opened
    opened.close()
    assert faults == []
