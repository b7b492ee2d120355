import os
import shutil
from contextlib import AsyncExitStack
from datetime import timedelta

import pytest
from playwright.async_api import async_playwright, expect

from iri_gateway import server
from support.process import RealClock
from support.tools import lacks_tool

expect.set_options(timeout=30_000)


class HurriedClock(RealClock):
    """The browser's time, except that nothing waits for it and a test can move it."""

    def __init__(self):
        super().__init__()
        self.ahead = timedelta()

    def now(self):
        return self.time + self.ahead

    async def sleep(self, seconds):
        pass


@pytest.fixture
def clock():
    return HurriedClock()


@pytest.fixture
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if path is None:
        lacks_tool("the browser tests need Chromium, on the PATH or named by CHROMIUM")
    return path


@pytest.fixture
async def visit(chromium, gateway):
    """Loads the facilities, serves the gateway, and opens a page. A script error fails the test."""
    errors = []
    async with AsyncExitStack() as stack:
        playwright = await stack.enter_async_context(async_playwright())
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = await playwright.chromium.launch(executable_path=chromium, args=[only_loopback])
        stack.push_async_callback(browser.close)
        serving = await stack.enter_async_context(AsyncExitStack())

        async def start(port=0):
            listener = server.listen("127.0.0.1", port)
            visit.port = listener.getsockname()[1]
            gateway.closing.clear()
            await serving.enter_async_context(server.serving(gateway.app, listener))
            serving.callback(gateway.closing.set)

        async def visit(path="/", width=1300, script=""):
            await gateway.poll()
            await start()
            size = {"width": width, "height": 700}
            page = await browser.new_page(viewport=size, timezone_id="Asia/Tokyo", locale="en-US")
            page.on("pageerror", lambda error: errors.append(error))
            page.on(
                "console", lambda m: "Content Security Policy" in m.text and errors.append(m.text)
            )
            await page.add_init_script(script)
            await page.goto(f"http://127.0.0.1:{visit.port}{path}")
            await expect(page.locator("#updated")).to_contain_text("Updated")
            return page

        visit.stop_gateway, visit.start_gateway = serving.aclose, start
        yield visit
    assert errors == []
