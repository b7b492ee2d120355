"""A facility's `calendar` and `maintenance`, across a failover."""

from datetime import timedelta

from support.calendars import Ical
from support.process import RealClock, until


async def test_a_successor_keeps_them_and_applies_its_own_configuration(cluster, wires):
    async def counting(replica):
        found = await replica.json("/status/incidents")
        return sorted(i["name"] for i in found if "withdrawn_at" not in i)

    async def counts_only(replica, *names):
        return await counting(replica) == sorted(names)

    wire = await wires(calendar := Ical("calendar", clock := RealClock()))
    calendar.add_entry("Announced", clock.now(), clock.now() + timedelta(days=1))
    kept, dropped = ({"name": n, "start": clock.iso(), "duration": "1d"} for n in ("Kept", "Gone"))
    cluster.facility |= {"calendar": wire.url, "maintenance": [kept, dropped]}
    poller, follower = await cluster.start(2)
    await until(lambda: counts_only(follower, "Announced", "Kept", "Gone"))

    calendar.fail(404)
    cluster.facility["maintenance"] = [kept]
    cluster.configure(follower)
    await follower.logged("reloaded")
    await poller.kill()
    await follower.logged("poll failed: calendar: HTTP 404")
    assert await counting(follower) == ["Announced", "Kept"]
