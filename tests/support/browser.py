"""Shows the in-process gateway's dashboard in a real Chromium. The page goes by its clock."""

from contextlib import AsyncExitStack, asynccontextmanager

from axe_playwright_python.async_playwright import Axe
from playwright.async_api import async_playwright, expect

from benchmarks.dashboard import ONLY_LOOPBACK, find_chromium
from iri_gateway import server
from support.tools import lacks_tool

expect.set_options(timeout=30_000)

SMALL_PHONE, PHONE, LAPTOP, WALL = (320, 568), (390, 664), (1400, 800), (1920, 1080)

# Scripts that run before the page's own, so that no test depends on how much time has passed.
HURRIED = "const every = setInterval; window.setInterval = (run) => every(run, 200);"
ONLY_THE_STREAM = "window.setInterval = () => {};"
STOPPED_WATCH = "performance.now = () => 0;"

_RESIZED = """async ([width, height]) => {
  const frame = () => new Promise(requestAnimationFrame);
  while (innerWidth !== width || innerHeight !== height) await frame();
  await frame();
}"""
_SCROLLING_SIDEWAYS = """[...document.querySelectorAll("html, dialog[open]")]
  .filter((node) => node.scrollWidth > node.clientWidth).map((node) => node.tagName)"""
_SMALL_CONTROLS = """[...document.querySelectorAll("a, button, input, select, summary")]
  .filter((node) => node.checkVisibility())
  .filter((node) => node.getBoundingClientRect().height < (node.matches(".bar") ? 24 : 30))
  .map((node) => node.outerHTML)"""


async def audit(page):
    """Runs axe on the page as it is, and its contrast rule again in the dark theme."""
    found = []
    for scheme, rules in (("light", {}), ("dark", {"runOnly": ["color-contrast"]})):
        await page.emulate_media(color_scheme=scheme)
        options = {"resultTypes": ["violations"]} | rules
        if await page.evaluate("'axe' in window"):
            results = await page.evaluate("options => axe.run(options)", options)
        else:
            results = (await Axe().run(page, options=options)).response
        found += [(v["id"], scheme, n["html"]) for v in results["violations"] for n in v["nodes"]]
    await page.emulate_media(color_scheme="light")
    assert found == []
    assert await page.evaluate(_SCROLLING_SIDEWAYS) == []


async def check_fits_a_phone(page):
    """Nothing scrolls sideways, and every control is tall enough for a finger."""
    assert await page.evaluate(_SCROLLING_SIDEWAYS) == []
    assert await page.evaluate(_SMALL_CONTROLS) == []


async def settled(page):
    """Wait until every strip has its history, which is the last thing that a view loads."""
    await page.wait_for_selector("#updated:not(:empty)", timeout=90_000)
    await page.wait_for_selector(".strip:not([role])", state="detached", timeout=90_000)


async def count_elements(page):
    return await page.evaluate("document.querySelectorAll('*').length")


async def check_first_screen(page):
    """Check that the first screen shows or counts every outage, and return how many there are."""
    total = int((await page.locator("#wrong-count").inner_text()).split()[0].replace(",", ""))
    lines, more = page.locator("#wrong li"), page.locator("#wrong .more")
    await expect(lines.last).to_be_in_viewport(ratio=0.99)
    if left := total - await lines.count():
        await expect(more).to_be_in_viewport(ratio=0.99)
        await expect(more).to_contain_text(f"{left:,}")
    return total


class Visitor:
    """Serves the gateway on a socket, and opens its page."""

    def __init__(self, gateway, browser, serving):
        self._gateway, self._browser, self._serving = gateway, browser, serving
        self.port, self.page, self.errors = 0, None, []
        self.bytes_sent = 0  # headers and bodies, as compressed

    async def __call__(self, path="/", size=LAPTOP, script=""):
        if not self.port:
            await self._gateway.poll()
            await self.start_gateway()
        page = self.page = await self._browser.new_page(
            viewport=dict(zip(("width", "height"), size, strict=True)),
            timezone_id="Asia/Tokyo",
            locale="en-US",
            permissions=["clipboard-read", "clipboard-write"],
        )
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("console", lambda m: "Content Security" in m.text and self.errors.append(m.text))
        await page.add_init_script(script)
        await self.go(path)
        return page

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    async def go(self, path):
        await self.page.goto(self.url + path)
        await settled(self.page)

    async def resize(self, size):
        await self.page.set_viewport_size({"width": size[0], "height": size[1]})
        await self.page.evaluate(_RESIZED, size)

    async def start_gateway(self):
        listener = server.listen("127.0.0.1", self.port)
        self.port = listener.getsockname()[1]
        self._gateway.closing.clear()
        await self._serving.enter_async_context(server.serving(self._counting, listener))
        self._serving.callback(self._gateway.closing.set)

    async def stop_gateway(self):
        await self._serving.aclose()

    async def _counting(self, scope, receive, send):
        async def counted(message):
            self.bytes_sent += len(message.get("body", b""))
            self.bytes_sent += sum(len(n) + len(v) + 4 for n, v in message.get("headers", ()))
            await send(message)

        await self._gateway.app(scope, receive, counted)


@asynccontextmanager
async def chromium():
    if (path := find_chromium()) is None:
        lacks_tool("the browser tests need Chromium, on the PATH or named by CHROMIUM")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=path, args=[ONLY_LOOPBACK], ignore_default_args=["--hide-scrollbars"]
        )
        async with browser:
            yield browser


@asynccontextmanager
async def visiting(gateway, browser):
    """Give a Visitor. A script error fails the test, as does what axe finds in the last state."""
    async with AsyncExitStack() as serving:
        yield (visitor := Visitor(gateway, browser, serving))
        if visitor.page:
            async with visitor.page:
                await audit(visitor.page)
    assert visitor.errors == []
