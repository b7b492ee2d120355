"""What the page does not know, or no longer knows, must not read as all well."""

import re

import pytest
from playwright.async_api import expect

from support.browser import HURRIED, PHONE, audit, settled

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_a_filter_on_status_does_not_hide_that_a_facility_is_out_of_date(
    visit, gateway, alpha, clock
):
    gateway.add("later").fail(503)
    page = await visit("/?status=down,degraded&facility=alpha", size=PHONE, script=HURRIED)
    await expect(page.locator("#wrong")).to_have_text("No outage that matches the filter is known.")
    clock.advance(hours=2)
    await expect(page).to_have_title(re.compile("^1 facility out of date"))
    for panel in ("#wrong", "#coming"):
        await expect(page.locator(panel)).to_contain_text("Nothing recent is known of 1 facility")
    await expect(page.locator(".facility")).to_contain_text("Stale: last read 2 h ago")
    await audit(page)
    await visit.go("/?view=timeline&status=down")
    await expect(page.locator(".line > button")).to_have_text(["alpha stale", "later pending"])


async def test_without_the_gateway_it_cannot_tell_that_nothing_is_scheduled(visit, alpha):
    page = await visit()
    await expect(page.locator("#coming")).to_have_text("Nothing is scheduled.")
    await visit.stop_gateway()
    await expect(page.locator("#coming")).to_have_text("Cannot tell without the gateway.")


@pytest.mark.parametrize(
    ("query", "place", "yes", "doubt"),
    [
        ("mine=beta/Aspen", "#mine div.row .status", "up", "unknown"),
        (
            "view=finder&job=beta/Aspen",
            "#finder > :first-child",
            "A job of 6 h can start now.",
            "Looking…",
        ),
    ],
)
async def test_a_yes_does_not_stay_while_the_next_answer_is_slow(
    visit, gateway, beta, query, place, yes, doubt
):
    page = await visit(f"/?{query}")
    await expect(page.locator(place)).to_have_text(yes)
    await page.route("**/availability**", lambda route: None)  # never answered
    await page.evaluate("AbortSignal.timeout = () => undefined")  # nor given up
    beta.resource("login", name="login", group="Aspen", current_status="down")
    await gateway.poll()
    await expect(page.locator("#totals")).to_contain_text("2 down")
    await expect(page.locator(place)).to_have_text(doubt)
    await page.unroute_all(behavior="ignoreErrors")


@pytest.fixture
def vault(gateway, alpha):
    vault = gateway.add("vault", access="restricted")
    vault.resource("cpu", name="Hush")
    vault.incident("leak", name="Hush leaks")
    vault.event("drip", incident="leak", description="Hush drips")
    gateway.settings["readers"] = [{"token": "s3cret", "facilities": ["vault"]}]
    return vault


async def enter_token(page):
    await page.locator("#token-button").click()
    await page.get_by_label("Reader's token").fill("s3cret")
    async with page.expect_navigation():
        await page.get_by_role("button", name="Use it").click()
    await settled(page)


@pytest.mark.parametrize(
    ("query", "link"),
    [
        ("mine=vault", "Hush"),
        ("view=timeline&open=vault", "Hush leaks"),
        ("view=finder&job=vault", "Hush leaks"),
        ("view=events", "Hush"),
    ],
)
async def test_nothing_stays_of_a_facility_once_the_gateway_drops_the_token(
    visit, gateway, vault, query, link
):
    page = await visit(f"/?{query}")
    await enter_token(page)
    await page.get_by_role("link", name=link, exact=True).first.click()
    await expect(page.get_by_role("dialog")).to_contain_text("Hush drips")
    gateway.settings["readers"] = [{"token": "another", "facilities": ["vault"]}]
    await gateway.apply()
    await expect(page.locator("#token-state")).to_contain_text("does not know your token")
    await expect(page.locator("#details-heading")).to_have_text("Not found")
    await expect(page.locator("body")).not_to_contain_text(re.compile("Hush|Vault Center"))


async def test_a_facility_in_the_url_that_cannot_be_read_is_not_passed_over(visit, vault):
    page = await visit("/?facility=alpha,vault")
    notice = page.locator("#unlisted")
    await expect(notice).to_have_text(
        "Nothing is shown of vault: not listed here, or restricted to a reader's token."
    )
    await audit(page)
    await enter_token(page)
    await expect(notice).to_be_empty()


async def test_a_page_that_back_restores_does_not_keep_a_forgotten_token(visit, vault):
    page = await visit()
    await enter_token(page)
    await expect(page.locator("#wrong")).to_contain_text("Hush")
    # As when a later page of this tab forgot it. Playwright turns the back/forward cache off.
    await page.evaluate(
        """() => {
          sessionStorage.clear();
          setTimeout(() => dispatchEvent(new PageTransitionEvent("pageshow", { persisted: true })));
        }"""
    )
    await expect(page.locator(".facility h3")).to_have_text(["Alpha Center"])
