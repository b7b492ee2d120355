from datetime import timedelta

import pytest

from support.kinds import KINDS


@pytest.fixture
def attach(gateway, clock):
    def attach(kind, **settings):
        upstream = KINDS[kind]("alpha", clock)
        return gateway.attach(upstream, **{"stale_after": "1h"} | upstream.settings | settings)

    return attach


@pytest.fixture
def ago(clock):
    """So many minutes before the test began."""
    began = clock.now()
    return lambda minutes: began - timedelta(minutes=minutes)


@pytest.fixture
def served(gateway):
    """These fields of each event, incident or resource, in their natural order."""

    async def served(plural, *fields):
        order = {"events": "occurred_at", "incidents": "start", "resources": "name"}[plural]
        found = await gateway.walk(f"/status/{plural}", sort=order)
        return [
            tuple(item.get(field) for field in fields) if fields[1:] else item.get(*fields)
            for item in found
        ]

    return served
