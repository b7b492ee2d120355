"""The dashboard with OSG's real data and the six IRI recordings together."""

import gzip
from collections import Counter
from datetime import datetime

import pytest
from playwright.async_api import expect

from iri_gateway.demo.simulators.base import Reply
from support.browser import (
    LAPTOP,
    PHONE,
    WALL,
    audit,
    check_first_screen,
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
