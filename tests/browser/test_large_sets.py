"""Thousands of resources, at one federation or at many facilities."""

from datetime import timedelta

import pytest
from playwright.async_api import expect

from iri_gateway.demo.simulators.federation import Host, Place
from support.browser import PHONE, WALL, check_first_screen, count_elements, settled
from support.federations import Osg

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_5000_resources_at_1000_sites(visit, gateway, clock):
    grid = gateway.attach(Osg("grid", clock), kind="osg")
    grid.hosts.clear()
    for n in range(5000):
        site = Place(f"Site {n // 5}", "University")
        grid.add_host(Host(str(n), f"host-{n}", site, "CE", f"group-{n // 5}", n % 10 != 9))

    def declare(n, days):
        start = clock.now() + timedelta(days=days, minutes=n // 5)
        grid.declare([str(n)], start, start + timedelta(days=2))

    for n in range(0, 5000, 50):
        for host, days in ((n, -1), (n + 1, -1), (n + 9, -1), (n + 10, 2)):
            declare(host, days)
    page = await visit(size=WALL)
    await expect(page.locator("#totals .status")).to_have_text(
        ["200 down", "4,300 up", "500 out of service"]
    )
    assert await check_first_screen(page) == 100  # a site's are one outage
    assert (first_view := visit.bytes_sent) < 500_000
    assert await count_elements(page) < 3000

    declare(5, -0.5)
    await gateway.poll()
    await expect(page.locator("#totals")).to_contain_text("201 down")
    assert visit.bytes_sent - first_view < first_view / 10

    await visit.resize(PHONE)
    assert await check_first_screen(page) == 101
    await page.get_by_label("Search").fill("host-4321")
    await expect(page.locator(".facility .place, .facility .row")).to_have_text(
        ["Site 864", "host-4321up"]
    )
    await visit.go("/?view=timeline&open=grid")
    await expect(page.locator(".of-resource a.bar")).to_have_count(24)
    assert await count_elements(page) < 3000


async def test_many_facilities_with_much_trouble_stay_under_3000_elements(visit, gateway, clock):
    for n in range(40):
        upstream = gateway.add(f"site{n}")
        for m in range(6):
            upstream.resource(f"r{m}", group=f"group {m}", current_status="down")
            for days, status in ((-2, "degraded"), (1, "degraded"), (3, "down")):
                times = {"start": clock.iso(days=days), "end": clock.iso(days=days, hours=9)}
                upstream.incident(f"{m} {days}", [f"r{m}"], type="planned", status=status, **times)
    page = await visit(f"/?{'&'.join(f'mine=site{n}' for n in range(40))}", size=WALL)
    await page.locator("#mine .members").nth(9).wait_for()
    await settled(page)
    assert await check_first_screen(page) == 240
    await expect(page.locator(".facility h3").first).to_have_text("Site0 Center")  # all are alike
    assert await count_elements(page) < 3000
    assert visit.bytes_sent < 500_000
    await page.get_by_role("button", name="Show 10 more facilities").click()
    await expect(page.locator(".facility")).to_have_count(40)
    await visit.go("/?view=timeline&zoom=week")
    await expect(page.locator(".line")).to_have_count(30)
    assert await count_elements(page) < 3000
    await page.get_by_label("Facility", exact=True).select_option("site39")
    await expect(page.locator(".line")).to_have_count(1)
