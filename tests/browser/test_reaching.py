"""What the reader asks for comes into view, by mouse, keyboard or finger."""

import re
from contextlib import AsyncExitStack
from datetime import timedelta

import pytest
from playwright.async_api import expect
from starlette.responses import HTMLResponse

from iri_gateway import server
from iri_gateway.model.ids import gateway_id
from support.browser import PHONE, SMALL_PHONE, check_fits_a_phone, settled

pytestmark = pytest.mark.asyncio(loop_scope="module")


def section(page, title):
    return page.locator(f'dialog [data-key="{title}"]')


async def test_details_list_running_then_next_then_recent_and_fold_a_series(
    visit, alpha, weekly, plan, clock
):
    alpha.incident("fire", name="Fire", start=clock.iso(hours=-1))
    plan("Move", 5000, 5001)
    for n in range(1, 103):
        plan(f"Past {n}", -24 * n, -24 * n + 1, resolution="completed")
    page = await visit(f"/?resource={gateway_id('alpha', 'resource', 'cpu')}")
    ahead, past = section(page, "Running and coming incidents"), section(page, "Past incidents")
    await expect(ahead.get_by_role("link")).to_have_text(["Fire", "Patching", "Move"])
    await expect(ahead.locator("time").nth(1)).to_contain_text("Mar 3")
    await ahead.get_by_role("button", name="other dates").click()
    await expect(ahead.locator(".series time").first).to_contain_text("Mar 10")
    await expect(past.get_by_role("link")).to_have_text([f"Past {n}" for n in range(1, 6)])
    for text in ("Show more", "Show 44 more", "Show older incidents"):
        await past.get_by_role("button", name=text).click()
    await expect(past.get_by_role("link").last).to_have_text("Past 102")


async def test_sites_facilities_and_merged_bars_lead_to_their_incidents(visit, grid, clock):
    now, day = clock.now(), timedelta(days=1)
    for host in ("cpu", "disk"):
        grid.declare([host], now + day, now + 3 * day, None, "New switches")
    grid.declare(["h0"], now - 3 * day, now - day, None, "Flood")
    page = await visit("/?q=zurich")
    await page.locator(".place").get_by_role("link", name="Zürich").click()
    await expect(section(page, "Past incidents").get_by_role("link")).to_contain_text(["Flood"])
    await expect(section(page, "Running and coming incidents")).to_contain_text("None is known.")
    await page.keyboard.press("Escape")
    await page.locator(".facility h3 a").click()
    await expect(page.locator("dialog .entries a")).to_contain_text(
        ["New switches", "New switches", "Flood"]
    )
    await visit.go("/?view=timeline")
    await page.get_by_role("link", name="Scheduled: North: New switches").click()
    await expect(page.locator("#details-heading")).to_contain_text("New switches")
    await expect(page.locator("dialog .row .name")).to_have_text(["cpu", "disk"])


async def test_running_outages_get_lanes_first_and_events_go_on_and_link(
    visit, gateway, alpha, plan, clock
):
    for n in range(12):
        plan(f"Blip {n}", -0.2, -0.1, resolution="completed")
    plan("Long", -72, 72)
    alpha.history(90)
    page = await visit("/?view=timeline")
    await expect(page.locator(".band")).to_have_count(1)
    await expect(page.locator(".track .running")).to_have_accessible_name(re.compile("Long"))
    plan("Fresh", 100, 104)
    await gateway.poll()
    await expect(page.locator("#timeline li", has_text="Fresh")).to_contain_text("\u2013 05:00")

    await page.get_by_role("link", name="Events", exact=True).click()
    for text in ("Show 50 more", "Show older events"):
        await page.get_by_role("button", name=text).click()
    await expect(page.locator("#events li")).to_have_count(90)
    await expect(page.locator("#events li").nth(80).get_by_role("link").first).to_be_focused()
    await page.get_by_role("link", name="incident", exact=True).last.click()
    await expect(page.locator("#details-heading")).to_have_text("incident past-0")


async def test_a_search_result_and_the_rows_of_show_more_come_into_view(visit, gateway, alpha):
    for n in range(22):
        alpha.resource(f"r{n}", current_status="down")
    gateway.add("beta").resource("cpu", name="Zürich")
    page = await visit(f"/?{'&'.join(f'mine=alpha/r{n}' for n in range(5))}", size=PHONE)
    await page.get_by_label("Search").fill("zurich")
    await expect(page.locator(".facility .name")).to_have_text(["Zürich"])
    await expect(page.locator(".facility .name")).to_be_in_viewport(ratio=0.99)
    await page.get_by_label("Search").fill("")
    lines, more = page.locator("#wrong li a"), page.locator("#wrong .more")
    await expect(more).to_be_visible()
    shown = await lines.count()
    await more.press("Enter")
    await expect(lines.nth(shown)).to_be_focused()
    await expect(lines.nth(shown)).to_be_in_viewport()
    await expect(lines.nth(shown - 1)).to_be_in_viewport()


async def test_the_scrollbar_and_double_clicks_do_nothing_unasked(visit, beta):
    page = await visit("/?mine=beta/login&mine=beta/compute&mine=alpha", size=(1400, 500))
    await expect(page.locator("#mine .strip[role]")).to_have_count(3)
    await page.locator("#mine .pin").first.dblclick(delay=50)
    await expect(page).to_have_url(f"{visit.url}/?mine=beta/compute&mine=alpha")
    await page.locator("#wrong").get_by_role("link", name="Tape").dblclick(delay=50)
    dialog = page.get_by_role("dialog")
    await expect(dialog).to_contain_text("An arm is stuck")
    await expect(dialog.locator(".track")).to_be_attached()
    assert await dialog.evaluate("node => node.offsetWidth - node.clientWidth") > 10  # a scrollbar
    box = await dialog.bounding_box()
    await page.mouse.move(x := box["x"] + box["width"] - 8, box["y"] + 60)
    await page.mouse.down()
    await page.mouse.move(x, box["y"] + 200, steps=3)
    await page.mouse.up()
    await page.wait_for_function("() => document.querySelector('dialog[open]').scrollTop > 0")
    await page.mouse.click(5, 300)
    await expect(dialog).to_be_hidden()


async def test_with_a_token_the_calendar_is_saved_or_the_page_says_why_not(visit, gateway, plan):
    plan("Hush", 1, 2)
    gateway.facilities["alpha"]["access"] = "restricted"
    gateway.settings["readers"] = [{"token": "s3cret", "facilities": ["alpha"]}]
    script = "sessionStorage[`iri-gateway token ${location.origin}/`] = 's3cret'"
    page = await visit("/?facility=alpha", script=script)
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Calendar", exact=True).click()
    assert "Hush" in (await (await download.value).path()).read_text()
    refusal = {"status": 403, "json": {"detail": "Not yours."}}
    await page.route("**/calendar.ics*", lambda route: route.fulfill(**refusal))
    await page.locator("#calendar a").click()
    await expect(page.locator("#calendar-state")).to_contain_text("not be fetched: Not yours.")


async def test_every_view_fits_320_pixels_and_its_controls_can_be_tapped(visit, beta, grid):
    page = await visit(size=SMALL_PHONE)
    for query, last_to_come in (
        ("mine=beta/Aspen&tz=utc&status=up,down", "#mine .members"),
        ("view=timeline&open=beta", ".of-resource a.bar"),
        ("view=finder&option=A:beta/Aspen&option=B:alpha", "#options"),
        ("view=events", "#events li"),
        (f"resource={gateway_id('beta', 'resource', 'tape')}", "#reasons"),
    ):
        await visit.go(f"/?{query}")
        await expect(page.locator(last_to_come).first).to_be_attached()
        await settled(page)
        await check_fits_a_phone(page)


async def test_only_a_listed_origin_can_show_the_page_in_a_frame(visit, gateway, beta):
    listed, other = listeners = [server.listen("127.0.0.1", 0) for _ in range(2)]
    origins = {each: f"http://127.0.0.1:{each.getsockname()[1]}" for each in listeners}
    gateway.settings["embed_origins"] = [origins[listed]]
    page = await visit()
    portal = HTMLResponse(f'<iframe src="{visit.url}/" width="1000" height="700"></iframe>')
    async with AsyncExitStack() as portals:
        for listener in listeners:
            await portals.enter_async_context(server.serving(portal, listener))
        frame = page.frame_locator("iframe")
        await page.goto(origins[listed])
        await frame.locator("#wrong").get_by_role("link", name="Tape").click()
        await expect(frame.get_by_role("dialog")).to_contain_text("An arm is stuck")
        async with page.expect_event("requestfailed", lambda r: r.is_navigation_request()) as event:
            await page.goto(origins[other])
        assert (await event.value).failure == "net::ERR_BLOCKED_BY_RESPONSE"
        await expect(frame.locator("#wrong")).to_have_count(0)
        await visit.go("/")
    visit.errors[:] = [error for error in visit.errors if "frame-ancestors" not in str(error)]
