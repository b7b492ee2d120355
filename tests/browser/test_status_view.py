"""The first screen and the facilities' cards."""

import re

import pytest
from playwright.async_api import expect

from support.browser import (
    HURRIED,
    LAPTOP,
    ONLY_THE_STREAM,
    PHONE,
    STOPPED_WATCH,
    WALL,
    audit,
    check_first_screen,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")


def card(page, facility):
    return page.locator(f".facility[data-key={facility}]")


def row(page, name):
    return page.locator(".facility .row", has=page.get_by_role("link", name=name, exact=True))


async def test_the_first_screen_says_what_is_wrong_and_what_is_coming(visit, beta):
    page = await visit()
    await expect(page).to_have_title(re.compile("^1 down · "))
    await expect(page.locator("#totals .status")).to_have_text(["1 down", "3 up"])
    await expect(page.locator("#wrong li")).to_have_text("Tapedownbeta · Robot jammedfor 3 h")
    await expect(page.locator("#coming li")).to_have_text(
        "Aspen / computedown in 8 hbeta · UpgradeMar 2, 05:00, for 4 h"
    )
    await expect(page.locator(".facility h3")).to_have_text(["Beta Center", "Alpha Center"])
    await expect(card(page, "beta").locator(".place, .row")).to_have_text(
        [
            "Annex",
            "TapedownRobot jammed",
            "Aspen · Main Hall",
            "computeupMaintenance in 8 h",
            "loginup",
        ]
    )
    strip = row(page, "compute").get_by_role("img")
    await expect(strip).to_have_accessible_name("Last 7 days: down 1 time. Next 7: 1 scheduled.")
    whole, past, ahead = [
        await each.bounding_box()
        for each in (strip, strip.locator(".down:not(.ahead)"), strip.locator(".ahead"))
    ]
    assert past["x"] + past["width"] < whole["x"] + whole["width"] / 2 < ahead["x"] + 2


async def test_outages_come_first_and_a_stale_facility_folds_to_its_banner(visit, gateway, clock):
    stale = gateway.add("stale", stale_after="5m")
    for n in range(19):
        stale.resource(f"r{n}")
    for n in range(15):
        gateway.add(f"site{n}").resource("cpu", current_status="down")
    await gateway.poll("stale", "site0")
    clock.advance(minutes=20)
    stale.fail(503)
    page = await visit(size=WALL)
    await expect(card(page, "stale")).to_contain_text(re.compile("Stale: last read 20 min.*503"))
    await expect(card(page, "stale").locator(".row")).to_have_count(0)
    await expect(page).to_have_title(re.compile("^15 down, 1 facility out of date"))
    for size, shown in ((WALL, 15), (LAPTOP, 15), (PHONE, 4)):
        await visit.resize(size)
        await expect(page.locator("#wrong li")).to_have_count(shown)
        assert await check_first_screen(page) == 15
    await audit(page)
    await page.get_by_role("button", name="Show 11 more").click()
    await expect(page.locator("#wrong li")).to_have_count(15)
    await page.get_by_role("button", name="1 facility out of date").click()
    await expect(card(page, "stale")).to_be_in_viewport()
    await page.get_by_role("button", name="Show 20 resources").click()
    await expect(card(page, "stale").locator(".row").last).to_contain_text("unknownwas up")


async def test_the_totals_the_calendar_and_every_view_follow_the_filter(visit, gateway, beta):
    page = await visit()
    totals, calendar = page.locator("#totals .status"), page.locator("#calendar a")
    await page.get_by_label("Facility", exact=True).select_option("alpha")
    await expect(totals).to_have_text(["1 up"])
    await expect(page.locator("#wrong")).to_contain_text("No outage that matches the filter")
    assert "Upgrade" not in (await gateway.get(await calendar.get_attribute("href"))).text
    await page.get_by_role("link", name="Clear the filter").click()

    await page.keyboard.press("/")
    await page.keyboard.type("ASPEN")
    await expect(totals).to_have_text(["2 up"])
    await expect(page.locator(".facility .name")).to_have_text(["compute", "login"])
    address = await calendar.get_attribute("href")
    assert address.endswith("calendar.ics?resource=beta/compute&resource=beta/login")
    assert "Upgrade" in (await gateway.get(address)).text

    await page.get_by_label("Search").fill("annex")
    await expect(page.locator(".facility .name")).to_have_text(["Tape"])
    for view, lines, texts in (
        ("Timeline", "#timeline li", ["Robot jammed"]),
        ("Find a window", "#suggestions strong", ["beta", "beta/Annex", "beta/Tape"]),
        ("Events", "#events li", ["An arm is stuck"]),
    ):
        await page.get_by_role("link", name=view, exact=True).click()
        await expect(page.locator(lines)).to_have_count(len(texts))
        await expect(page.locator(lines)).to_contain_text(texts)
    await audit(page)
    await page.get_by_role("link", name="Status", exact=True).click()
    await page.get_by_label("Status", exact=True).select_option("Up")
    await expect(page.locator("#facilities")).to_have_text("No resource matches these filters.")
    assert page.url.endswith("/?q=annex&status=up")


async def test_every_verdict_reason_and_note_is_the_gateways(visit, gateway, alpha, clock):
    alpha.incident("works", name="Upgrade", type="planned", start=clock.iso(hours=-1))
    times = {"start": clock.iso(days=3), "end": clock.iso(days=4)}
    alpha.incident("tests", type="planned", status="degraded", **times)
    alpha.resource("done")
    times = {"start": clock.iso(hours=-1), "end": clock.iso(hours=5)}
    alpha.incident("early", ["done"], type="planned", resolution="completed", **times)
    alpha.resource("old")
    long_ago = clock.iso(days=-700)
    alpha.incident("fan", ["old"], name="Fan failed", start=long_ago, last_modified=long_ago)
    gateway.add("beta").incident("power", [], name="Power cut", start=clock.iso(hours=-1))
    page = await visit()
    await expect(page.locator(".facility .row")).to_have_text(
        [
            "resource cpudownUpgrade (reports up)Maintenance in 3 days (degraded)",
            "resource doneup",
            "resource oldup",
            "resource cpuunknownMay be affected: Power cut (reports up)",
        ]
    )
    await expect(card(page, "alpha").locator(".row.down .strip .degraded.ahead")).to_have_count(1)
    await card(page, "beta").locator(".name").click()
    await expect(page.locator("#reasons")).to_contain_text("names no known resource")
    await page.keyboard.press("Escape")
    await row(page, "resource old").get_by_role("link").click()
    await expect(page.locator("#notes")).to_contain_text("Fan failed")
    await expect(page.get_by_role("dialog").locator(".phase")).to_have_text("Still open")
    await expect(page.locator("#reasons")).to_have_count(0)


async def test_a_live_change_shows_without_moving_the_readers_place(visit, gateway):
    upstreams = [gateway.add(f"site{n:02}") for n in range(12)]
    page = await visit(size=PHONE, script=ONLY_THE_STREAM + STOPPED_WATCH)
    await card(page, "site06").evaluate("card => card.scrollIntoView()")
    before = await card(page, "site08").bounding_box()
    upstreams[6].resource("cpu", current_status="down")
    await gateway.poll("site06")
    await expect(page.locator(".facility").first).to_contain_text("Site06")
    assert (await card(page, "site08").bounding_box())["y"] == pytest.approx(before["y"], abs=1)

    await card(page, "site08").locator(".name").focus()
    await page.keyboard.press("Shift")  # now somebody is reading
    upstreams[8].resource("cpu", current_status="down")
    await gateway.poll("site08")
    await expect(card(page, "site08")).to_contain_text("1 down")
    await expect(page.locator(".facility").nth(8)).to_contain_text("Site08")
    await expect(card(page, "site08").locator(".name")).to_be_focused()


async def test_time_alone_changes_it_and_without_the_gateway_nothing_is_healthy(
    visit, alpha, clock
):
    times = {"start": clock.iso(minutes=1), "end": clock.iso(minutes=2)}
    alpha.incident("works", name="Upgrade", type="planned", resolution="pending", **times)
    page = await visit("/?mine=alpha", script=HURRIED)
    await expect(page.locator("#totals")).to_have_text("1 up")
    clock.advance(seconds=70)
    await expect(row(page, "resource cpu")).to_contain_text("downUpgrade, until 21:02")
    await visit.stop_gateway()
    await expect(page.get_by_role("alert")).to_contain_text("Lost the gateway")
    await expect(page).to_have_title(re.compile("^Lost"))
    await expect(page.locator("#wrong li")).to_contain_text("was down")
    await expect(page.locator(".status:not(.unknown), .strip path")).to_have_count(0)
    await audit(page)
    await page.get_by_role("link", name="Timeline").click()
    await expect(page.locator("#timeline")).to_contain_text("Cannot tell without the gateway")
    await audit(page)
    await page.go_back()
    clock.advance(seconds=50)
    await visit.start_gateway()
    await expect(page.get_by_role("alert")).to_be_empty()
    await expect(row(page, "resource cpu")).to_have_text("resource cpuup")


async def test_it_waits_for_a_gateway_that_is_not_ready_and_for_a_pending_facility(visit, alpha):
    alpha.fail(503)
    page = await visit()
    not_ready = {"status": 503, "json": {"detail": "It is loading."}}
    await page.route("**/overview*", lambda route: route.fulfill(**not_ready))
    await page.reload()
    await expect(page.get_by_role("alert")).to_have_text("Waiting for the gateway. It is loading.")
    await audit(page)
    await page.unroute_all()
    await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    await expect(card(page, "alpha")).to_contain_text("Pending: never read")
    await expect(page.locator("#wrong")).to_contain_text("Nothing recent is known of 1 facility")
