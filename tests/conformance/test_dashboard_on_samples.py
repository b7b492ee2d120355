"""The dashboard with OSG's real data and the six IRI recordings together."""

import gzip
import re
from collections import Counter
from datetime import datetime

import pytest
from playwright.async_api import expect

from iri_gateway.demo.simulators.base import Reply
from support.browser import (
    LAPTOP,
    PHONE,
    SMALL_PHONE,
    WALL,
    audit,
    check_first_screen,
    check_fits_a_phone,
    chromium,
    count_elements,
    settled,
    visiting,
)
from support.federations import Osg


@pytest.fixture
async def visit(gateway, clock, shared, replays):
    def answer(request):
        name = "rgsummary" if "rgsummary" in request.url.path else "rgdowntime-all"
        return Reply(200, gzip.decompress((shared / f"samples/osg/{name}.xml.gz").read_bytes()))

    clock.time = datetime.fromisoformat("2026-08-21T16:33:02Z")
    gateway.attach(Osg("osg", clock), kind="osg").fault = answer
    gateway.router.route(host="127.0.0.1").pass_through()
    for name, facility in replays.items():
        gateway.facilities[name] = {"id": name, "url": facility.url, "stale_after": "1h"}
    async with chromium() as browser, visiting(gateway, browser) as visitor:
        yield visitor


async def test_the_first_view_is_whole_and_small_and_a_change_is_smaller(
    visit, gateway, replays, clock
):
    page = await visit(size=WALL)
    assert (first_view := visit.bytes_sent) < 500_000
    assert await count_elements(page) < 3000

    retired = {r["id"] for r in await gateway.walk("/status/resources") if r.get("out_of_service")}
    judged = (await gateway.json("/availability"))["resources"]
    counts = Counter(resource["verdict"] for resource in judged if resource["id"] not in retired)
    words = {"unavailable": "down", "degraded": "degraded", "available": "up"}
    await expect(page.locator("#totals .status")).to_have_text(
        [*(f"{counts[verdict]} {word}" for verdict, word in words.items()), "338 out of service"]
    )
    notes = await page.locator("#wrong li > [title]").all_inner_texts()
    sizes = (
        part.split()[0] for note in notes for part in note.split(" · ") if " resources" in part
    )
    assert len(notes) + sum(int(size) - 1 for size in sizes) == (
        counts["unavailable"] + counts["degraded"]
    )
    for size in (PHONE, LAPTOP, WALL):
        await visit.resize(size)
        assert await check_first_screen(page) == len(notes)
        await audit(page)

    before = visit.bytes_sent
    replays["java"].data["resources"][0] |= {"current_status": "down", "last_modified": clock.iso()}
    await gateway.poll("java")
    await expect(page.locator("#totals")).to_contain_text(f"{counts['unavailable'] + 1} down")
    await settled(page)
    assert visit.bytes_sent - before < first_view / 10


async def test_every_view_is_small_and_passes_axe(visit):
    page = await visit()
    for query, last_to_come in (
        ("view=timeline&zoom=quarter&open=osg,python-v1", ".of-resource a.bar"),
        ("view=finder&job=osg/AMNH&job=python-v1/perlmutter&need=any", "#finder .entries"),
        ("view=events", "#events li"),
        ("site=osg/AMNH&mine=osg", "#mine .members .strip[role]"),
    ):
        await visit.go(f"/?{query}")
        await expect(page.locator(last_to_come).first).to_be_attached()
        assert await count_elements(page) < 3000
        await audit(page)


async def test_a_site_lists_its_downtimes_and_a_long_one_has_its_years(visit):
    page = await visit("/?q=Purdue+CMS", size=SMALL_PHONE)
    await check_fits_a_phone(page)
    await page.locator("#facilities").get_by_role("link", name="Purdue CMS", exact=True).click()
    past = page.locator('dialog [data-key="Past incidents"]')
    await expect(past.locator("li")).to_have_count(5)
    await check_fits_a_phone(page)
    await past.get_by_role("button", name="Show more").click()
    await expect(past.locator("li")).to_have_count(55)

    await visit.go("/?site=osg/MSU+ICER")
    await expect(page.locator("dialog li", has_text="In progress").first).to_contain_text(
        re.compile(r"Jul \d+, 2026, .* Jul \d+, 2027")
    )
