"""A verdict is kept until it can change. It must then be what a fresh gateway would say."""

import gc

from iri_gateway.model.evidence import KnownIncident
from iri_gateway.verdicts.outlooks import Verdicts


async def test_kept_verdicts_follow_the_clock_with_no_commit(gateway, clock):
    alpha = gateway.add("alpha", stale_after="20d")
    for id in ("works", "forgotten", "mended", "down"):
        alpha.resource(id, current_status="down" if id == "down" else "up")
    times = {"start": clock.iso(days=1), "end": clock.iso(days=2)}
    alpha.incident("works", ["works"], type="planned", **times)
    alpha.incident("forgotten", ["forgotten"], start=clock.iso(hours=-1))
    alpha.incident("mended", ["mended"], start=clock.iso(hours=-1))
    alpha.event("mended", "mended", status="up", occurred_at=clock.iso(days=3))
    alpha.incident("general", [], start=clock.iso(days=4), end=clock.iso(days=5))
    await gateway.poll()
    began = clock.time

    async def day_by_day(before_each):
        clock.time, answers = began, []
        for _ in range(22):
            await before_each()
            answers += [await gateway.json("/availability", duration="1h") for _ in range(2)]
            clock.advance(days=1)
        return answers

    async def nothing():
        pass

    kept = await day_by_day(nothing)
    assert kept == await day_by_day(gateway.restart)
    assert len({str([r["verdict"] for r in answer["resources"]]) for answer in kept}) >= 6


async def test_asking_again_reads_nothing(gateway, alpha, clock, monkeypatch):
    alpha.incident("works", start=clock.iso(days=1))
    await gateway.poll()
    await gateway.json("/availability", resource="alpha/cpu")
    await gateway.poll()
    monkeypatch.delattr(Verdicts, "_read_the_present")
    monkeypatch.setattr(gateway.reader, "read", None)
    answer = await gateway.json("/availability", resource="alpha/cpu", duration="2d")
    assert answer["verdict"] == "unavailable"


async def test_windows_say_when_they_rest_on_silence(gateway, alpha):
    await gateway.poll()
    answer = await gateway.json("/availability/windows", resource="alpha", duration="1h")
    assert [(note["code"], note["facility"]) for note in answer["notes"]] == [
        ("no_forecast", "alpha")
    ]


async def test_a_commit_that_is_not_yet_in_the_view_makes_no_yes(gateway, alpha, clock):
    works = alpha.incident("works", type="planned", end=clock.iso(hours=1))
    await gateway.poll()
    await gateway.get("/calendar.ics")  # which has the resources kept
    works |= {"resolution": "completed", "last_modified": clock.iso()}
    alpha.resources["cpu"]["current_status"] = "down"
    gateway.cache.committer._on_update = lambda update: None
    await gateway.poll()
    assert (await gateway.json("/availability"))["verdict"] == "unavailable"


async def test_a_change_that_is_dated_ahead_counts_from_its_time(gateway, alpha, clock):
    alpha.incident("outage", start=clock.iso(hours=-1))
    for status in ("down", "up"):
        alpha.resources["cpu"]["current_status"] = status
        await gateway.poll()
    clock.advance(seconds=-20)
    await gateway.poll()
    assert (await gateway.json("/availability"))["verdict"] == "unavailable"
    clock.advance(minutes=1)
    assert (await gateway.json("/availability"))["verdict"] == "available"


async def test_what_is_kept_does_not_grow_with_each_question(gateway, alpha, clock):
    for n in range(150):
        alpha.incident(f"i{n}", [], start=clock.iso(days=1))
    for n in range(10):
        alpha.resource(f"r{n}")
    await gateway.poll()
    for n in range(10):
        await gateway.json("/availability", resource=f"alpha/r{n}")
    gc.collect()
    copies = [
        o for o in gc.get_objects() if isinstance(o, KnownIncident) and o.name == "incident i149"
    ]
    assert len(copies) == 1
