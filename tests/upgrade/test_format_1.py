"""A cache file that the release of format 1 really wrote, opened by today's gateway."""

import pytest

from support.kinds import KINDS, RELEASED_KINDS, Iri

from .every_format import EveryFormat
from .stages import CLOCK, Scenario, ago, are_for_news_only, named, without

pytestmark = pytest.mark.asyncio(loop_scope="module")

LINKS = {"_links": {"self": {"href": "https://inside.example/1"}}}
YEAR_ONE = "0001-01-01T00:00:00Z"
MORE_THAN_A_COMMIT_HOLDS = 5100


class Format1(Scenario):
    format, many_events = 1, 1000
    kills = (
        (["CREATE INDEX", "COMMIT"], (1, 1)),
        (["CREATE TABLE completions"], (2, 1)),
        (["INTO events", "COMMIT"], (3, 1)),
        (["INTO events", "COMMIT", "INTO events"], (3, 3)),  # in the backlog
    )

    def simulated_facilities(self):
        facilities = {id: KINDS[id](id, CLOCK) for id in RELEASED_KINDS}
        facilities["paused"] = Iri("paused", CLOCK)
        for facility in facilities.values():
            for hours in (30, 20, 10):
                facility.report(ago(hours=hours))
        facilities["paused"].resource("cpu", **LINKS)

        iri = facilities["iri"]
        iri.page_cap = None
        iri.facility |= LINKS
        iri.site("main", **LINKS)
        iri.resource("gpu", **LINKS)
        for n in range(MORE_THAN_A_COMMIT_HOLDS):
            iri.event(f"linked-{n}", last_modified=ago(days=2, minutes=n).isoformat(), **LINKS)
        old = {"start": CLOCK.iso(days=-3), "last_modified": CLOCK.iso(days=-2)}
        iri.incident("endless", ["gpu"], end=YEAR_ONE, **old)
        # The release gave these their last_modified for a start, which is after their end.
        startless = old | {"start": None, "end": CLOCK.iso(days=-4)}
        iri.resource("tape")
        iri.incident("startless", ["tape"], **startless)
        iri.incident("startless-linked", ["tape"], **startless, **LINKS)
        iri.resource("gone", **LINKS)
        iri.incident("gone", **old)
        iri.event("gone", **LINKS)

        page = facilities["statuspage"]
        page.add_component("disk", "Disk", ago(days=9))
        early = page.schedule("Early", ago(days=1), ago(hours=2), ago(hours=-6))
        page.update(early, "in_progress", ago(hours=2), "Begun", {"disk": "under_maintenance"})
        page.update(early, "completed", ago(hours=1), "Done", {"disk": "operational"})
        return facilities

    def corrected(self, objects):
        found = {id: without(each, "_links") for id, each in objects.items()}
        del named(found, "iri", "/incidents/", "endless")["end"]
        return found

    async def look(self, gateway):
        return {
            "record": await gateway.json(f"{gateway.url}/facilities/iri/api/v1/facility"),
            "verdicts": await gateway.verdicts(),
        }


SCENARIO = Format1


class TestFormat1(EveryFormat):
    async def test_more_is_corrected_than_one_commit_holds(self, upgraded):
        assert len(upgraded.news) > MORE_THAN_A_COMMIT_HOLDS

    async def test_a_facilitys_record_loses_its_links(self, release, upgraded):
        assert "_links" in release.record
        assert "_links" not in upgraded.record
        assert upgraded.record["id"] == release.record["id"]

    async def test_an_end_in_the_year_one_no_longer_ends_an_outage(self, upgraded):
        assert upgraded.verdicts["iri/gpu"] == "unavailable"

    async def test_a_start_that_the_release_filled_in_does_not_reopen_an_outage(self, upgraded):
        assert upgraded.verdicts["iri/tape"] == "available"

    async def test_incidents_are_read_whole_once(self, resumed):
        first, *later = are_for_news_only(resumed.polled.asked["iri"])
        assert (first, set(later)) == (False, {True})

    async def test_a_maintenance_completed_early_gets_its_real_end(self, release, resumed):
        (before,) = (e for e in release.objects.values() if e["name"] == "Early" and "end" in e)
        assert resumed.objects[before["id"]]["end"] < CLOCK.iso() < before["end"]
