"""No good news is sent from a reading that is stored only in part."""

import pytest

from iri_gateway.cache.writing import polls


@pytest.fixture
def poll_in_slices(gateway, alpha, monkeypatch):
    """Sends what is due after each slice of a reading. It may end as a crash would."""

    async def poll_in_slices(crash=False):
        async def store(facility, reading, *, full):
            *slices, last = polls.writes_of(facility, reading, full=full)
            assert slices
            for write in slices if crash else [*slices, last]:
                await gateway.cache.committer.commit(write)
                await gateway.notify()
            return True

        with monkeypatch.context() as patch:
            patch.setattr(polls, "RECORDS_PER_SLICE", 1)
            patch.setattr(gateway.cache, "store", store)
            if crash:
                patch.setattr(gateway.notifier, "note_poll", lambda poll: None)
            await gateway.poll()
        if crash:
            await gateway.restart()
        await gateway.notify()

    return poll_in_slices


@pytest.mark.parametrize("crash", [False, True])
async def test_a_resource_that_is_up_as_its_maintenance_begins_is_never_available(
    alpha, hook, tell, plan, poll_in_slices, crash
):
    alpha.resource("cpu", current_status="down")
    await tell()
    alpha.resource("cpu")
    plan(hours=0)
    await poll_in_slices(crash)
    await tell()
    assert hook.news() == ["announced works"]


async def test_a_facility_recovers_only_with_a_whole_reading(
    gateway, alpha, hook, tell, plan, poll_in_slices
):
    gateway.facilities["alpha"]["stale_after"] = "1h"
    plan(hours=500)
    await tell(hours=2)
    assert hook.news() == ["facility.stale alpha"]
    await poll_in_slices(crash=True)
    assert hook.news() == []
    await tell()
    assert hook.news() == ["facility.recovered alpha"]


@pytest.mark.parametrize("crash", [False, True])
async def test_a_maintenance_is_not_cancelled_before_its_copy_is_stored(
    alpha, hook, tell, plan, poll_in_slices, crash
):
    first = plan("a", name="Rewiring")
    await tell()
    first["resolution"] = "cancelled"
    plan("b", name="Rewiring", start=first["start"], end=first["end"])
    await poll_in_slices(crash)
    await tell()
    assert hook.news() == []
