"""How the calendar and the feed show downtime that is declared, not measured."""

from dataclasses import replace

import pytest
from icalendar import Calendar

from iri_gateway.model.kinds import KINDS, Traits
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import (
    AddedBy,
    Incident,
    IncidentType,
    ObjectType,
    Resolution,
    Status,
)


@pytest.fixture
def declaring(monkeypatch):
    declaring = replace(KINDS["iri"], traits=Traits(only_declares_downtime=True))
    monkeypatch.setitem(KINDS, "iri", declaring)


async def store(gateway, added_by, resources):
    """A maintenance that ends as it starts."""
    await gateway.poll()
    reading, start = Reading({}, gateway.clock.now()), gateway.clock.now().replace(year=2100)
    reading.listings[ObjectType.INCIDENT].records["works"] = Incident(
        source_id="works",
        source_uri="https://alpha.test/works",
        status=Status.DOWN,
        type=IncidentType.PLANNED,
        resolution=Resolution.PENDING,
        start=start,
        end=start,
        resources=resources,
        added_by=added_by,
    )
    await gateway.cache.store("alpha", reading, full=False)


async def assert_no_length(gateway):
    (event,) = Calendar.from_ical((await gateway.get("/calendar.ics")).content).walk("VEVENT")
    assert ("dtend" in event, "x-iri-open-ended" in event) == (False, False)
    assert "No end" not in event["description"] + (await gateway.get("/feed.atom")).text


async def test_a_declaring_sources_entry_may_have_no_length(gateway, alpha, declaring):
    await store(gateway, None, ["cpu"])
    await assert_no_length(gateway)


async def test_an_added_entry_may_have_no_length(gateway, alpha):
    await store(gateway, AddedBy.CALENDAR, ["cpu"])
    await assert_no_length(gateway)


@pytest.mark.parametrize(("added_by", "count"), [(None, 0), (AddedBy.MAINTENANCE, 1)])
async def test_at_a_declaring_source_only_an_added_incident_of_no_resource_bears_on_all(
    gateway, alpha, declaring, added_by, count
):
    await store(gateway, added_by, ["unlisted"])
    assert (await gateway.get("/feed.atom")).text.count("<entry>") == 1
    assert (await gateway.get("/feed.atom", resource="alpha/cpu")).text.count("<entry>") == count
