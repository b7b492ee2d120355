"""A verdict is kept until it can change. It must then be what a fresh gateway would say."""

from iri_gateway.api.verdicts import Verdicts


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
    monkeypatch.delattr(Verdicts, "_evidence")
    monkeypatch.setattr(gateway.reader, "read", None)
    answer = await gateway.json("/availability", resource="alpha/cpu", duration="2d")
    assert answer["verdict"] == "unavailable"


async def test_windows_say_when_they_rest_on_silence(gateway, alpha):
    await gateway.poll()
    answer = await gateway.json("/availability/windows", resource="alpha", duration="1h")
    assert [(note["code"], note["facility"]) for note in answer["notes"]] == [
        ("no_forecast", "alpha")
    ]
