"""A long history must not hold up other requests for incidents times events."""

from iri_gateway.availability import past


async def test_each_past_incident_is_judged_only_by_the_reports_that_concern_it(
    gateway, alpha, clock, monkeypatch
):
    expected = []
    for n in range(40, 0, -1):
        start, mended = clock.iso(hours=-n), clock.iso(hours=-n, minutes=10)
        end = clock.iso(hours=-n, minutes=30)
        alpha.incident(f"i{n}", start=start, end=end, resolution="completed")
        alpha.event(f"fell{n}", incident=f"i{n}", occurred_at=start)
        alpha.event(
            f"rose{n}", incident=f"i{n}" if n % 2 else None, status="up", occurred_at=mended
        )
        expected.append((start[:19], mended[:19]))
    await gateway.poll()
    handed, reports_during = [], past.reports_during

    def counting(incident, evidence, now):
        handed.append(len(evidence.events))
        return reports_during(incident, evidence, now)

    monkeypatch.setattr(past, "reports_during", counting)
    (resource,) = (await gateway.json("/history"))["resources"]
    outages = [each for each in resource["stretches"] if each["code"] == "incident"]
    assert [(each["start"][:19], each["end"][:19]) for each in outages] == expected
    assert handed == [2] * 40
