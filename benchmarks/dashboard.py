"""Measures the time to the dashboard's first view, in a real Chromium."""

import os
import shutil
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from playwright.async_api import Browser, async_playwright

from benchmarks.failure import require
from benchmarks.history import Federation
from benchmarks.processes import Build, Gateway, Server
from benchmarks.report import Target, at_most

ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

# The page notes the time itself, so that the driver's delays do not count.
_STOPWATCH = """
new MutationObserver((_, observer) => {
  if (!document.querySelector("#wrong li")) return;
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => (window.paintedAt = performance.now())));
}).observe(document, { childList: true, subtree: true });
"""
_FIGURES = """[
  paintedAt,
  performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0) / 1000,
  document.querySelectorAll("*").length,
]"""


class _View(NamedTuple):
    milliseconds: float
    kilobytes: float
    elements: int


def find_chromium() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


async def measure_dashboard(folder: Path, simulator: Server, resources: int, rounds: int) -> str:
    work = f"The dashboard's first view of {resources:,} resources"
    if (chromium := find_chromium()) is None:
        return f"{work} was skipped: it needs Chromium, on the PATH or named by CHROMIUM."
    federation = Federation(f"{Federation.PREFIX}{resources}", 0, round(time.time()))
    gateway = Gateway(folder, simulator, Build())
    gateway.add([federation])
    async with gateway.running(), async_playwright() as playwright:
        await gateway.loaded()
        browser = await playwright.chromium.launch(executable_path=chromium, args=[ONLY_LOOPBACK])
        first, *again = [await _visit(browser, gateway, federation) for _ in range(1 + rounds)]
        await browser.close()
    size, elements = at_most(first.kilobytes, 500, "kB"), at_most(first.elements, 3000, "elements")
    return (
        f"{work}: {first.milliseconds:.0f} ms for the first visitor, and "
        f"{median(view.milliseconds for view in again):.0f} ms for later ones. "
        f"It takes {first.kilobytes:.0f} kB{_against(size)}, "
        f"and has {first.elements:,} elements{_against(elements)}."
    )


async def _visit(browser: Browser, gateway: Gateway, federation: Federation) -> _View:
    """Load the page with an empty browser cache. The size includes the strips, which load later."""
    async with await browser.new_page(viewport={"width": 1920, "height": 1080}) as page:
        await page.add_init_script(_STOPWATCH)
        await page.goto(gateway.url)
        await page.wait_for_selector(".strip[role]")
        await page.wait_for_selector(".strip:not([role])", state="detached")
        await page.evaluate("new Promise((r) => requestAnimationFrame(() => setTimeout(r)))")
        down = len(range(0, federation.resources, Federation.DOWN_ONE_IN))
        title = await page.title()
        require(title.startswith(f"{down} down"), f"the dashboard says '{title}', not {down} down")
        return _View(*await page.evaluate(_FIGURES))


def _against(target: Target) -> str:
    return f"{'' if target.is_met else ', **missed**'} (target: {target.text})"
