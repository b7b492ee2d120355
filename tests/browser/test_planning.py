"""The timeline and the window finder."""

import re

import pytest
from playwright.async_api import expect

from support.browser import PHONE, audit

pytestmark = pytest.mark.asyncio(loop_scope="module")

LOOK = """(node) => {
  const style = getComputedStyle(node, node.matches(".bar") ? "::before" : null);
  return [style.background, style.borderStyle].join();
}"""


async def test_scheduled_running_and_resolved_look_different_and_say_so(
    visit, gateway, beta, clock
):
    began = clock.iso(days=-20)  # an end at its start is none
    beta.incident("leak", ["tape"], name="Leak", start=began, end=began)
    page = await visit("/?view=timeline")
    await expect(page.locator("#timeline li .phase")).to_have_text(
        ["In progress", "In progress", "Scheduled", "Resolved"]
    )
    labels = ("Resolved: Power cut", "In progress: Robot jammed", "Scheduled: Upgrade")
    bars = [page.get_by_role("link", name=label) for label in labels]
    marks = [page.locator("#timeline li .phase").nth(n) for n in (1, 2, 3)]
    for three in (bars, marks):
        assert len({await each.evaluate(LOOK) for each in three}) == 3
    resolved, _, scheduled = [await bar.bounding_box() for bar in bars]
    assert resolved["x"] < (await page.locator(".now").bounding_box())["x"] < scheduled["x"]
    await expect(bars[2]).to_have_text("Upgrade")

    beta.incident("leak", ["tape"], name="Leak", start=began, resolution="completed")
    await gateway.poll()
    await expect(page.locator("#timeline li", has_text="Leak")).to_contain_text("Resolved")


async def test_the_timeline_starts_at_now_zooms_and_opens_into_resources(visit, beta, clock):
    times = {"start": clock.iso(days=60), "end": clock.iso(days=61)}
    beta.incident("move", ["login"], name="Move", type="planned", resolution="pending", **times)
    page = await visit("/?view=timeline", size=PHONE)
    now, move = page.locator(".now"), page.get_by_role("link", name="Scheduled: Move")
    await expect(now).to_be_in_viewport()
    assert (await now.bounding_box())["x"] < PHONE[0] / 4
    await expect(move).to_have_count(0)
    await page.get_by_role("button", name="Quarter").click()
    await expect(move).to_be_in_viewport()
    await page.get_by_role("button", name="Day").click()
    await expect(page.locator(".axis span")).to_have_text(
        ["18:00", "Mar 2", "06:00", "12:00", "now"]
    )
    await page.get_by_role("button", name="Later").click()
    await expect(now).to_have_count(0)
    await page.get_by_role("button", name="Now", exact=True).click()
    await page.get_by_role("button", name="beta").click()
    await page.reload()
    await expect(page.locator(".chart .place, .of-resource > a")).to_have_text(
        ["Annex", "Tape", "Aspen · Main Hall", "compute", "login"]
    )
    upgrade = page.locator(".of-resource", has_text="compute").get_by_role("link", name="Upgrade")
    await expect(upgrade).to_have_accessible_name(
        "Scheduled: Upgrade, down, Mar 2, 05:00 \u2013 09:00"
    )
    await audit(page)
    await upgrade.click()
    await expect(page.locator("#details-heading")).to_have_text("Upgrade")


async def test_the_finder_takes_names_and_all_or_any_of_them(visit, gateway, beta):
    gateway.add("later").fail(503)  # pending, which matters only once it is named
    page = await visit("/?view=finder")
    box, answer = page.get_by_label("Add a resource"), page.locator("#finder")
    await box.fill("asp")
    await expect(page.locator("#suggestions li").first).to_have_text(
        "beta/Aspen group of 2 resources"
    )
    await audit(page)
    await box.press("ArrowDown")
    await page.keyboard.press("Enter")
    await expect(page.locator(".windows time")).to_have_text(
        ["Mar 1, 21:00 \u2013 Mar 2, 05:00", "from Mar 2, 09:00"]
    )
    await expect(answer.locator(".entries")).to_contain_text("ScheduledUpgrade")
    await page.get_by_label("Duration").fill("9:00:00")
    await expect(answer).to_contain_text("Not now. A job of 9 h can start Mar 2, 09:00.")

    await box.fill("beta/tapes")
    await box.press("Enter")
    await expect(answer).to_contain_text("beta has no resource 'tapes'")
    await expect(answer.get_by_role("button", name="beta/tape")).to_be_visible()
    await audit(page)
    await answer.get_by_role("button", name="beta/tape").click()
    await expect(answer).to_contain_text("None is long enough")
    await box.fill("ALPHA")
    await box.press("Enter")
    await expect(page.locator("#job button")).to_have_count(3)
    await page.get_by_label(re.compile("^Needs")).select_option("Any of these")
    await page.reload()
    await expect(answer).to_contain_text("A job of 9 h can start now, on ALPHA.")
    await expect(page.locator(".windows strong")).to_have_text(["ALPHA", "beta/Aspen"])
    await audit(page)

    await page.get_by_label("Duration").fill("soon")
    await expect(answer).to_contain_text("such as 6h")
    await visit.go("/?view=finder&job=later/cpu")
    await expect(answer).to_contain_text(re.compile("Cannot tell.*later is pending"))
    await page.route("**/windows?*", lambda route: None)  # never answered
    await page.get_by_label("Duration").fill("5d")
    await expect(answer).to_have_text("Looking…")  # and not the answer to the old question
    await page.unroute_all(behavior="ignoreErrors")


async def test_an_outage_that_goes_on_is_in_progress_in_every_period(visit, alpha, clock):
    alpha.resource("cpu", current_status="down")  # with no incident
    alpha.event("fell", occurred_at=clock.iso(days=-5))
    for id, end in (("ends", clock.iso(days=5)), ("endless", None)):
        alpha.resource(id, current_status="down")
        alpha.incident(id, [id], name=id, start=clock.iso(days=-5), end=end)
    page = await visit()
    await expect(page.locator(".row", has_text="cpu").get_by_role("img")).to_have_accessible_name(
        re.compile("^Last 7 days: down 1 time")
    )
    going_on = "In progress: It is down now, with no known end., down"
    for days, reported in ((0, going_on), (2, going_on), (-2, "Reported down")):
        # With no times, since those at which the period cuts them are none of theirs.
        titles = {"cpu": reported} | {id: f"In progress: {id}, down" for id in ("ends", "endless")}
        await visit.go(f"/?view=timeline&open=alpha&zoom=day&at={clock.iso(days=days)}")
        for id, title in titles.items():
            bars = page.locator(".of-resource", has=page.get_by_title(f"resource {id}")).locator(
                ".bar"
            )
            await expect(bars).to_have_count(1)
            await expect(bars).to_have_attribute("title", title)


async def test_an_incident_that_is_withdrawn_or_moved_unseen_leaves_the_timeline(
    visit, gateway, alpha, clock
):
    def plan(id, days):
        times = {"start": clock.iso(days=days), "end": clock.iso(days=days + 1)}
        alpha.incident(id, type="planned", resolution="pending", **times)

    plan("kept", 1)
    page = await visit("/?view=timeline")
    listed = page.locator("#timeline li a")
    await expect(listed).to_have_text(["incident kept"])
    plan("dropped", 2)
    plan("moved", 3)
    await gateway.poll()
    await expect(listed).to_have_count(3)
    del alpha.incidents["dropped"]
    for _ in range(3):
        await gateway.scan()
    await expect(listed).to_have_text(["incident kept", "incident moved"])
    await visit.stop_gateway()
    plan("moved", 200)
    await gateway.scan()
    await visit.start_gateway()
    await expect(listed).to_have_text(["incident kept"])
