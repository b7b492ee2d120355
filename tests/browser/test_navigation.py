"""The URL as the page's state, its dialogs, pins and tokens."""

import asyncio
import re
import shlex
from urllib.parse import urlencode

import pytest
from playwright.async_api import expect

from iri_gateway.model.ids import gateway_id
from support.browser import ONLY_THE_STREAM, PHONE, audit, settled

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_details_open_by_keyboard_and_back_closes_them(visit, beta):
    page = await visit()
    dialog, heading = page.get_by_role("dialog"), page.locator("#details-heading")
    tape = page.locator("#wrong").get_by_role("link", name="Tape")
    await page.get_by_label("Status", exact=True).focus()
    await page.keyboard.press("Tab")
    await expect(tape).to_be_focused()
    await page.keyboard.press("Enter")
    await expect(dialog).to_contain_text(re.compile("Reasons.*In progress.*An arm is stuck"))
    await expect(dialog.locator(".track .running")).to_have_accessible_name(
        re.compile("^In progress: Robot jammed")
    )
    await audit(page)
    await dialog.get_by_role("link", name="Robot jammed", exact=True).press("Enter")
    await expect(heading).to_have_text("Robot jammed")
    await expect(dialog).to_contain_text("An arm is stuck")
    await audit(page)
    await page.go_back()
    await expect(heading).to_have_text("Tape")
    await dialog.get_by_role("button", name="Pin beta/Tape").click()
    await page.go_back()
    await expect(dialog).to_be_hidden()
    await expect(tape).to_be_focused()
    await expect(page).to_have_url(f"{visit.url}/?mine=beta/Tape")

    await page.keyboard.press("Enter")
    await dialog.get_by_role("link", name="Annex").click()
    await expect(dialog.locator(".row")).to_contain_text("Tape")
    await audit(page)
    await page.keyboard.press("Escape")  # leaves both at once, so that Back does not return to them
    await expect(page).to_have_url(f"{visit.url}/?mine=beta/Tape")
    await page.go_forward()
    await expect(heading).to_have_text("Tape")


async def test_the_links_of_earlier_releases_and_of_calendars_still_work(visit, gateway, beta):
    gateway.settings["public_url"] = "https://elsewhere.example/status/iri"
    works = gateway_id("beta", "incident", "works")
    page = await visit(f"/status/iri?incident={works}&tz=utc&theme=dark", size=PHONE)
    dialog = page.get_by_role("dialog")
    await expect(dialog).to_contain_text("UpgradeScheduledMar 1, 20:00 \u2013 Mar 2, 00:00")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(15, 20, 26)")
    await dialog.get_by_role("link", name="compute").click()
    await expect(dialog.locator(".track .bar")).to_have_count(2)
    await audit(page)
    await dialog.get_by_role("button", name="Close").click()
    await page.get_by_role("button", name="Display").click()
    await audit(page)
    await page.get_by_label("Times").select_option("Local")
    await expect(page).to_have_url(f"{visit.url}/status/iri?theme=dark")
    fetched = await page.evaluate("performance.getEntriesByType('resource').map((e) => e.name)")
    assert {url.split("/", 3)[3][:11] for url in fetched} == {"status/iri/"}

    await visit.go("/status/iri/?status=down,degraded&facility=BETA,gone&q=beta+center")
    await expect(page.locator(".facility .name")).to_have_text(["Tape"])
    await expect(page.get_by_label("Status", exact=True)).to_have_value("down,degraded")
    await visit.go(f"/status/iri/?pick=cpu,{gateway_id('beta', 'resource', 'login')}&for=9h")
    await expect(page.locator("#job button")).to_have_count(3)
    await expect(page.locator(".windows li")).to_contain_text("from Mar 2, 09:00")
    await visit.go("/status/iri/?resource=cpu")
    await expect(dialog).to_contain_text("is a source id at alpha, beta")


async def test_my_resources_come_with_a_calendar_a_feed_a_badge_and_a_command(visit, gateway, beta):
    awkward = "it's $HOME, & more"
    beta.resource("odd", name=awkward)
    beta.resource("twin", name="Birch", current_status="down")  # takes the group's name
    beta.resource("leaf", name="leaf", group="Birch")
    page = await visit("/?mine=beta/gone")
    for name in ("beta/Aspen", f"beta/{awkward}"):
        await page.locator("#facilities").get_by_role("button", name=f"Pin {name}").click()
        await expect(page.locator("#mine").get_by_role("button", name=name)).to_be_visible()
    await page.get_by_role("button", name="Pin beta/Birch").last.click()
    await expect(page).to_have_url(re.compile("mine=beta/leaf$"))
    await page.reload()
    await expect(page.locator("#mine .row")).to_have_text(
        [
            "beta/goneunknownbeta has no resource 'gone'.",
            "beta/Aspenup",
            "computeupMaintenance in 8 h",
            "loginup",
            f"{awkward}upbeta",
            "Birch / leafupbeta",
        ]
    )
    await page.get_by_text("Calendar, feed, badge and command").click()
    await expect(page.locator(".ways")).to_contain_text("These leave out beta/gone.")
    copied = {}
    for way in ("calendar", "feed", "badge", "command"):
        await page.evaluate("navigator.clipboard.writeText('')")
        await page.get_by_role("button", name=f"Copy the {way}").click()
        async with asyncio.timeout(30):
            while not copied.get(way):
                copied[way] = await page.evaluate("navigator.clipboard.readText()")
    for way, expected in (("calendar", "Upgrade"), ("feed", "Power cut"), ("badge", ": available")):
        text = (await gateway.get(copied[way])).text
        assert (expected in text, "Robot jammed" in text) == (True, False)
    names = ["beta/Aspen", f"beta/{awkward}", "beta/leaf"]
    assert shlex.split(copied["command"]) == [
        "iri-gateway",
        "available",
        "--url",
        visit.url,
        *names,
    ]


async def test_the_command_quotes_a_name_for_fish_and_csh_too(visit, alpha):
    name = r"a\'; echo b!c #"
    alpha.resource("odd", name=name)
    page = await visit(f"/?{urlencode({'mine': f'alpha/{name}'})}")
    command = await page.locator(".copyable input").last.input_value()
    assert command.endswith(r" 'alpha/a'\\''\''; echo b'\!'c #'")
    assert shlex.split(command)[4:] == [f"alpha/{name}"]


async def test_a_token_shows_restricted_facilities_and_stays_out_of_every_url(
    visit, gateway, alpha
):
    vault = gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "s3cret", "facilities": ["vault"]}]
    page = await visit(script=ONLY_THE_STREAM)
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))

    async def press(button, token=""):
        await page.locator("#token-button").click()
        await page.get_by_label("Reader's token").fill(token)
        async with page.expect_navigation():
            await page.get_by_role("button", name=button).click()
        await settled(page)

    await press("Use it", "wrong")
    await expect(page.locator("#token-state")).to_contain_text("does not know your token")
    await audit(page)
    await press("Use it", "s3cret")
    await expect(page.locator(".facility h3")).to_have_text(["Alpha Center", "Vault Center"])
    await expect(page.locator("#token-state")).to_be_empty()
    vault.resource("cpu", current_status="down")
    await gateway.poll()
    await expect(page.locator("#wrong li")).to_contain_text("vault")
    assert "s3cret" not in "".join([page.url, *addresses, await page.content()])
    await press("Forget it")
    await expect(page.locator(".facility h3")).to_have_text(["Alpha Center"])
    await page.locator("#token-button").click()


async def test_markup_in_a_name_stays_text(visit, alpha):
    markup = '<img src=x onerror="document.title=1"><b>bold</b>'
    alpha.facility |= {"name": markup, "support_uri": "javascript:alert(1)"}
    alpha.resource("cpu", name=markup, description=markup, group=f"{markup}s")
    alpha.incident("i", name=markup, description=markup)
    alpha.event("e", incident="i", name=markup, description=markup)
    page = await visit(f"/?{urlencode({'mine': markup})}", size=PHONE)
    await expect(page.locator(".facility h3")).to_have_text(markup)
    await page.locator(".facility .name").click()
    await expect(page.locator("#details-heading")).to_have_text(markup)
    await expect(page.locator("#reasons")).to_contain_text(markup)
    await expect(page.locator("img, b, .top a[rel]")).to_have_count(0)
    policy = (await page.request.get(page.url)).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self'; style-src 'self';")
