import pytest


@pytest.fixture
async def two(gateway):
    """Facilities alpha and beta, loaded. Both have a resource `cpu` and an incident `outage`."""
    alpha, beta = gateway.add("alpha"), gateway.add("beta", "java")

    def at(day, hour=12):
        time = f"2026-02-{day:02}T{hour:02}:00:00Z"
        return {"occurred_at": time, "last_modified": time}

    alpha.site("annex", short_name="Ax")
    alpha.resource(
        "tape",
        site="annex",
        name="Große Halle",
        description="Holds 100% of it",
        resource_type="storage",
        current_status="degraded",
        group="Archive",
        capability_uris=["/api/v1/account/capabilities/bytes"],
    )
    alpha.incident(
        "outage", start="2026-02-01T12:00:00Z", end="2026-02-02T12:00:00Z", resolution="completed"
    )
    alpha.incident(
        "works", ["tape"], type="planned", status="degraded", start="2026-02-03T12:00:00Z"
    )
    alpha.event("a1", incident="outage", name="b", **at(1))
    alpha.event("a2", incident="outage", name="A", status="up", **at(2))
    alpha.event("a3", "tape", "works", name="a", status="degraded", **at(3))
    beta.incident(
        "outage",
        start="2026-02-04T12:00:00Z",
        resolution="completed",
        last_modified="2026-02-05T12:00:00Z",
    )
    beta.event("b1", incident="outage", name="c", **at(4))
    await gateway.poll()
    return alpha, beta
