"""When a command with no server reads a facility, and what it makes of an old cache."""

import asyncio
from datetime import timedelta

import pytest

from support.kinds import KINDS
from support.local import reads_of
from support.process import until
from support.upstream import Upstream


@pytest.mark.parametrize(
    ("path", "params"),
    [
        ("/availability", {"resource": " Alpha/cpu"}),
        ("/availability/windows", {"resource": "alpha", "duration": "1h"}),
        ("/availability", {"option": ["a:alpha/cpu", "b:alpha/disk"]}),
        ("/status/resources", {"facility": "alpha"}),
        ("/summary.txt", {"resource": "alpha"}),
    ],
)
async def test_only_the_named_facility_is_read(researcher, alpha, beta, path, params):
    assert (await researcher.get(path, **params)).status_code == 200
    assert (reads_of(alpha), beta.log) == (1, [])


async def test_a_question_with_no_name_reads_every_enabled_facility(researcher, alpha, beta, clock):
    await researcher.add(off := Upstream("off", clock), enabled=False)
    assert await researcher.verdict() == "available"
    assert (reads_of(alpha), reads_of(beta), off.log) == (1, 1, [])


async def test_a_wrong_facility_reads_nothing_and_gets_a_suggestion(researcher, alpha):
    response = await researcher.get("/availability", resource="alpah/cpu")
    assert (response.status_code, response.json()["candidates"], alpha.log) == (404, ["alpha"], [])


async def test_a_facility_is_read_again_only_after_its_interval(researcher, alpha, clock):
    assert await researcher.verdict("alpha/cpu") == "available"
    alpha.resource("cpu", current_status="down")
    alpha.log.clear()
    clock.advance(seconds=29)
    assert (await researcher.verdict("alpha/cpu"), alpha.log) == ("available", [])
    clock.advance(seconds=1)
    assert await researcher.verdict("alpha/cpu") == "unavailable"


async def test_a_read_does_not_wait_for_the_next_second(researcher, alpha, clock):
    assert (await researcher.verdict("alpha"), clock.sleeps) == ("available", [])


async def test_a_clock_that_stepped_back_does_not_stop_the_reading(researcher, alpha, clock):
    await researcher.ask("alpha")
    clock.advance(hours=-1)
    assert (await researcher.verdict("alpha"), reads_of(alpha)) == ("available", 2)


async def test_a_failing_facility_is_asked_once_in_its_interval(researcher, alpha, clock):
    alpha.fail(403)
    assert await researcher.verdict("alpha/cpu") == "unknown"
    assert "alpha could not be read" in researcher.warnings[0]
    assert "HTTP 403" in researcher.warnings[0]
    alpha.fault, asked = None, len(alpha.log)
    assert await researcher.verdict("alpha/cpu") == "unknown"
    assert await researcher.verdict("alpha/cpu", from_=clock.iso(days=-3)) == "unknown"
    assert len(alpha.log) == asked
    clock.advance(seconds=30)
    assert await researcher.verdict("alpha/cpu") == "available"


async def test_retry_after_is_obeyed_by_later_commands(researcher, alpha, clock):
    alpha.fail(429, Retry_After="600")
    await researcher.ask("alpha")
    alpha.fault = None
    clock.advance(seconds=599)
    assert await researcher.verdict("alpha") == "unknown"
    clock.advance(seconds=1)
    assert await researcher.verdict("alpha") == "available"


async def test_a_slow_facility_holds_up_no_question_about_another(researcher, alpha, beta):
    released = asyncio.Event()

    async def hold(request, writer):
        return not await released.wait()

    alpha.wire.misbehave = hold
    slow = asyncio.create_task(researcher.verdict("alpha"))
    await until(lambda: alpha.wire.requests)
    assert await researcher.verdict("beta") == "available"
    assert not slow.done()
    released.set()
    assert await slow == await researcher.verdict("alpha", "beta") == "available"
    assert (reads_of(alpha), reads_of(beta)) == (1, 1)


@pytest.mark.parametrize("pause", [timedelta(seconds=30), timedelta(weeks=3)])
async def test_one_read_that_lacks_a_resource_makes_it_unknown(researcher, alpha, clock, pause):
    assert await researcher.verdict("alpha") == "available"
    del alpha.resources["disk"]
    clock.time += pause
    assert await researcher.verdict("alpha/disk") == await researcher.verdict("alpha") == "unknown"
    assert await researcher.verdict("alpha/cpu") == "available"
    alpha.resource("disk")
    clock.advance(seconds=30)
    assert await researcher.verdict("alpha") == "available"


async def test_an_old_cache_gives_no_yes_when_the_facility_fails(researcher, alpha, clock):
    await researcher.ask("alpha")
    clock.advance(weeks=3)
    alpha.fail(403)
    assert await researcher.verdict("alpha/cpu") == "unknown"


async def test_an_unseen_recovery_does_not_overrule_a_later_incident(researcher, alpha, clock):
    alpha.resource("cpu", current_status="down")
    await researcher.ask("alpha")
    clock.advance(days=1)
    alpha.resource("cpu", current_status="up")
    clock.advance(weeks=3)
    alpha.incident("power", start=clock.iso(hours=-1))
    assert await researcher.verdict("alpha/cpu") == "unavailable"


@pytest.mark.parametrize(("minutes", "verdict"), [(16, "unavailable"), (31, "available")])
async def test_a_deleted_maintenance_goes_when_a_gateway_would_have_dropped_it(
    researcher, alpha, clock, minutes, verdict
):
    ahead = {"start": clock.iso(days=1), "end": clock.iso(days=2)}
    alpha.incident("work", type="planned", resolution="pending", **ahead)
    assert await researcher.verdict("alpha/cpu", duration="3d") == "unavailable"
    del alpha.incidents["work"]
    clock.advance(minutes=minutes)
    assert await researcher.verdict("alpha/cpu", duration="3d") == verdict


@pytest.mark.parametrize("kind", KINDS)
async def test_each_kind_gets_a_gateways_verdicts(researcher, gateway, clock, kind):
    """Both at the first read, and with a cache that is weeks old."""
    upstream = KINDS[kind]("alpha", clock)
    await researcher.add(upstream)
    gateway.facilities = {"alpha": researcher.facilities["alpha"] | {"access": "public"}}
    for _ in range(2):
        upstream.report(clock.now() - timedelta(hours=1))
        await gateway.poll()
        for period in ({}, {"duration": "12d"}):
            theirs = await gateway.json("/availability", resource="alpha", **period)
            ours = await researcher.ask("alpha", **period)
            assert verdicts_in(ours) == verdicts_in(theirs) != {}
        clock.advance(weeks=3)


def verdicts_in(answer):
    return {each["id"]: each["verdict"] for each in answer["resources"]}


async def test_the_files_maintenance_counts(researcher, clock):
    work = {"name": "Upgrade", "start": clock.iso(hours=2), "duration": "1h"}
    await researcher.add(Upstream("alpha", clock), maintenance=[work])
    assert await researcher.verdict("alpha", duration="1h") == "available"
    assert await researcher.verdict("alpha", duration="3h") == "unavailable"
    clock.advance(seconds=30)
    assert await researcher.verdict("alpha", duration="3h") == "unavailable"


async def test_a_running_command_follows_the_file_and_outlasts_a_broken_one(
    researcher, alpha, beta
):
    beta.resource("cpu", current_status="down")
    with researcher.client() as client:
        assert await researcher.verdict("alpha/cpu", client=client) == "available"
        researcher.facilities["alpha"]["url"] = beta.wire.url
        researcher.save()
        assert await researcher.verdict("alpha/cpu", client=client) == "unavailable"
        researcher.config.write_text("facilities: [")
        assert await researcher.verdict("alpha/cpu", client=client) == "unavailable"


async def test_a_new_token_is_tried_at_once_only_after_a_failure(researcher, alpha):
    def use(token):
        auth = {"type": "bearer", "token": token}
        researcher.facilities["alpha"] |= {"auth": auth, "access": "restricted"}
        researcher.save()

    use("expired-token")
    alpha.fail(401)
    assert await researcher.verdict("alpha") == "unknown"
    use("renewed-token")
    alpha.fault = None
    assert await researcher.verdict("alpha") == "available"
    use("another-token")
    alpha.log.clear()
    assert (await researcher.verdict("alpha"), alpha.log) == ("available", [])
    assert not any(b"-token" in path.read_bytes() for path in researcher.caches.glob("*/*"))


async def test_what_a_facility_depends_on_is_read_too(researcher, beta, clock):
    await researcher.add(Upstream("hpc", clock), depends_on={"*": ["beta/disk"]})
    beta.resource("disk", current_status="down")
    assert await researcher.verdict("hpc/cpu") == "unavailable"
