"""Ids such as INC#7, which some servers put into links unescaped."""

from iri_gateway.sources.kinds.iri import links


def remembered(gateway):
    return gateway.cache.view.states["alpha"].checkpoint["unescaped_ids"]


async def incident_of(gateway, event):
    link = (await gateway.json(f"/status/events/{event}"))["incident_uri"]
    return (await gateway.json(link))["source_id"]


async def test_an_id_is_remembered_only_while_it_is_listed_or_linked_to(gateway, alpha):
    alpha.incident("INC#old")
    alpha.event("old", incident="INC#old")
    for n in range(5):
        alpha.incident(f"INC#{n}")
        await gateway.scan()
        alpha.incidents.clear()
    assert sorted(remembered(gateway)) == ["INC#4", "INC#old"]
    assert await incident_of(gateway, "old") == "INC#old"


async def test_a_failed_scan_forgets_no_id(gateway, alpha):
    alpha.incident("INC#7")
    await gateway.poll()
    alpha.fail(500)
    await gateway.scan()
    assert remembered(gateway) == ["INC#7"]


async def test_between_scans_the_latest_ids_are_remembered(gateway, alpha, clock, monkeypatch):
    monkeypatch.setattr(links, "MOST_IDS_KEPT", 2)
    for n in range(4):
        clock.advance(minutes=2)
        alpha.incident(f"INC#{n}")
        await gateway.poll()
    assert sorted(remembered(gateway)) == ["INC#2", "INC#3"]
    alpha.event("late", incident="INC#2")
    await gateway.poll()
    assert await incident_of(gateway, "late") == "INC#2"
