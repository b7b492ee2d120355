"""What the page says can be taken at its word."""

import asyncio
import re
import subprocess
import sys
from datetime import timedelta
from urllib.parse import urlencode

import pytest
from playwright.async_api import expect

from support.browser import HURRIED, audit

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_an_outage_has_its_true_end_its_causes_and_all_its_resources(
    visit, gateway, alpha, grid, plan, clock
):
    alpha.resource("cpu", name="Bluestem")
    alpha.resource("tape", name="Tape")
    plan("Patching", -1, 1)
    plan("Rewiring", 0.5, 48.5)
    plan("Power test", 100, 101, ["cpu", "tape"])
    plan("Electrical work", 200, 201)
    now = clock.now()
    for host, days, cause in (("cpu", 0.1, "Quick reboot"), ("disk", 20, "Storage migration")):
        grid.declare([host], now - timedelta(hours=1), now + timedelta(days=days), None, cause)
    grid.declare(["gpu"], now - timedelta(days=170), now + timedelta(days=197))
    page = await visit()
    wrong, coming = page.locator("#wrong li"), page.locator("#coming li")
    await expect(wrong).to_have_text(
        [
            "Bluestemdownalpha · Patching and moreuntil Mar 3",
            "Northdowngrid · 2 resources · 2 incidentsuntil Mar 21",
            "gpudowngrid · South · Power workuntil Sep 14, 2026",
        ]
    )
    await expect(coming).to_contain_text(["Rewiring", "alpha · 2 resources · Power test"])
    await page.get_by_label("Search").fill("bluestem electrical")
    await expect(coming).to_have_text([re.compile("^Bluestemdown in 8 daysalpha · Electrical")])
    await page.get_by_label("Search").fill("")
    await wrong.get_by_role("link", name="gpu").click()
    await expect(page.locator("dialog time", has_text="Sep").first).to_have_text(
        "Sep 12, 2025, 21:00 \u2013 Sep 14, 2026, 21:00"
    )


async def test_the_finder_reads_durations_rounds_down_and_agrees_with_itself(visit, alpha, plan):
    plan("Move", 11.61, 27 * 24)
    page = await visit("/?view=finder&job=alpha&for=12")
    answer, headline = page.locator("#finder"), page.locator(".headline")
    await expect(answer).to_contain_text("12 of what?")
    await answer.get_by_role("button", name="12 min").click()
    await expect(headline).to_have_text("A job of 12 min can start now.")
    await expect(page.locator(".windows .soft").first).to_have_text("11 h 36 min")
    for typed, read in (("11 h 36 min", "11 h 36 min"), ("1 Day, 2 hours", "1 day 2 h")):
        await page.get_by_label("Duration").fill(typed)
        await expect(headline).to_contain_text(f"A job of {read} can start")
    await page.get_by_label("Duration").fill("5 days")
    await expect(headline).to_have_text("Not now. A job of 5 days can start Mar 28, 21:00.")
    await expect(page.locator(".windows time")).to_have_text(["from Mar 28, 21:00"])


async def test_the_finder_has_options_and_the_longest_job_and_details_have_limits(
    visit, gateway, alpha, plan
):
    alpha.resource("cpu", name="Bluestem")
    alpha.resource("disk", name="Scratch")
    plan("Upgrade", 8.01, 9, ["disk"])
    beta = gateway.add("beta", depends_on={"cpu": ["alpha/Bluestem"]})
    beta.resource("cpu", name="Overlook", max_walltime=12 * 3600)
    page = await visit("/?view=finder&for=10h")
    box, longest = page.get_by_label("Add a resource"), page.locator("#longest")
    for count, (label, typed) in enumerate((("A", "alpha/blue"), ("A", "alpha/disk")), 1):
        await page.locator("#job-option").select_option(label)
        await box.fill(typed)  # the start of the one suggestion, and then a source id
        await box.press("Enter")
        await expect(page.locator("#job button")).to_have_count(count)
    await expect(page.locator("#job button")).to_have_text(["alpha/Bluestem ×", "alpha/disk ×"])  # noqa: RUF001
    command = (sys.executable, "-m", "iri_gateway", "longest", "--url", visit.url, "alpha")
    assert await asyncio.to_thread(subprocess.check_output, command) == b"0-07:55:00\n"
    await expect(longest).to_have_text("Longest job that can start now: 7 h 55 min, on option A.")

    await page.locator("#job-option").select_option("B")
    await box.fill("overl")
    await page.locator("#suggestions button").click()
    await expect(page.locator(".headline")).to_have_text(
        "A job of 10 h can start now, on option B."
    )
    await expect(page.locator("#options li")).to_have_text(
        ["nooption Acan start Mar 2, 06:00", "yesoption Bcan start now"]
    )
    await expect(longest).to_contain_text("12 h, on option B")
    await page.get_by_label("Duration").fill("13h")
    await expect(page.locator("#finder")).to_contain_text("Its time limit is 12h")
    await audit(page)

    await page.get_by_role("link", name="Status", exact=True).click()
    await page.get_by_role("link", name="Overlook").click()
    await expect(page.locator("#judgement > p")).to_have_text(
        ["Time limit of a job: 12 h", "Depends on alpha/Bluestem"]
    )
    await page.get_by_role("link", name="alpha/Bluestem").click()
    await expect(page.locator("#details-heading")).to_have_text("Bluestem")


async def test_the_end_of_a_forecast_is_not_a_coming_outage(visit, gateway, weekly, clock):
    weekly["status"] = "degraded"
    await gateway.poll()
    horizon = (await gateway.json("/availability", allow_degraded=True))["available_until"]
    page = await visit(f"/?view=timeline&open=alpha&zoom=week&at={horizon}")
    await expect(page.locator(".of-resource .bar").last).to_have_text("Beyond the forecast")
    await expect(page.locator(".bar.scheduled.unknown")).to_have_count(0)
    await visit.go("/?view=finder&job=alpha&degraded=1&for=2+years")
    await expect(page.locator(".headline")).to_have_text(
        "Cannot tell for now. No start is known for a job of 730 days."
    )
    await expect(page.locator("#finder .scheduled")).to_have_count(0)


async def test_a_link_names_its_zone_and_may_use_ordinary_spellings(visit, beta):
    page = await visit("/?tz=UTC&status=Unavailable&view=Status")
    await expect(page.locator("#zone")).to_have_text("Times in UTC")
    await expect(page.locator(".facility .name")).to_have_text(["Tape"])
    await visit.go("/?tz=America/Chicago&view=Timeline&zoom=Day")
    await expect(page.locator("#timeline li", has_text="Upgrade")).to_contain_text("14:00")
    await expect(page.locator(".axis span", has_text="Mar 2")).to_have_attribute(
        "style",
        re.compile(r"89\.[23]"),  # 18 hours after now, which is at a seventh
    )
    await visit.go("/?tz=Mars&status=broken")
    await expect(page.locator("#misspelt")).to_contain_text(
        re.compile("no status broken.*no time zone Mars")
    )


async def test_a_machine_stays_last_known_as_down_when_its_facility_turns_stale(
    visit, alpha, clock
):
    alpha.resource("cpu", current_status="down")
    page = await visit("/?status=down", script=HURRIED)
    await expect(page).to_have_title(re.compile("^1 down"))
    clock.advance(hours=2)
    await expect(page).to_have_title(re.compile("^1 last known as down, 1 facility out of date"))
    await expect(page.locator("#totals")).to_contain_text("1 unknown, 1 last known as down")
    await expect(page.locator("#wrong li")).to_contain_text(re.compile("cpu.*last known as down"))


async def test_every_pin_is_checked_and_trouble_comes_first(visit, alpha):
    for n in range(10):
        alpha.resource(f"r{n}")
    alpha.resource("cpu", current_status="down")
    names = [*(f"alpha/r{n}" for n in range(10)), "alpha/cpu", "alpha/gone"]
    page = await visit(f"/?{urlencode({'mine': names}, doseq=True)}")
    await expect(page.locator("#mine .name")).to_have_text(
        ["alpha/gone", "resource cpu", *(f"resource r{n}" for n in range(8))]
    )
    await expect(page.locator(".ways")).to_contain_text("These leave out alpha/gone.")
    await expect(page.locator(".copyable input").last).to_have_value(re.compile("r9 alpha/cpu$"))
