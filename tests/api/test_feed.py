import feedparser
import pytest

from iri_gateway.api.routes.feed import MOST_ENTRIES
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import ObjectType
from support.gateway import API, ROOT


async def read(gateway, base=API, headers=None, **params):
    response = (await gateway.get(f"{base}/feed.atom", headers, **params)).raise_for_status()
    feed = feedparser.parse(response.content, response_headers=dict(response.headers))
    assert (feed.version, feed.get("bozo_exception")) == ("atom10", None)
    return feed


async def titles(gateway, base=API, **params):
    return [entry.title for entry in (await read(gateway, base, **params)).entries]


async def test_an_entry_says_what_where_and_when_and_links_to_the_dashboard(gateway, alpha):
    gateway.settings |= {"name": "Lab status", "public_url": "https://example.org/iri"}
    period = {"start": "2027-01-11T08:00:00-06:00", "end": "2027-01-11T22:00:00Z"}
    alpha.incident("works", description="New disks.", type="planned", **period)
    await gateway.poll()
    found, id = await read(gateway, resource="alpha/cpu"), gateway_id("alpha", "incident", "works")
    (entry,) = found.entries
    assert (found.feed.title, found.feed.author, found.feed.link) == (
        "Lab status: incidents at alpha/cpu",
        "Lab status",
        "https://example.org/iri/",
    )
    assert (entry.id, entry.title) == (f"urn:uuid:{id}", "alpha: incident works")
    assert [link.href for link in entry.links] == [
        f"https://example.org/iri/?incident={id}",
        f"https://example.org/iri/api/v1/status/incidents/{id}",
    ]
    assert [tag.term for tag in entry.tags] == ["planned", "down", "unresolved"]
    assert entry.content[0].value.splitlines() == [
        "Planned, unresolved: from 2027-01-11 14:00 UTC to 2027-01-11 22:00 UTC.",
        "New disks.",
        "resource cpu: down.",
    ]


async def test_a_feed_without_entries_is_valid(gateway, alpha):
    await gateway.poll()
    found = await read(gateway)
    assert (found.entries, found.feed.updated) == ([], "1970-01-01T00:00:00Z")


async def test_it_has_the_latest_of_every_type_however_old(gateway, alpha, clock):
    for n in range(MOST_ENTRIES + 5):
        type = ("planned", "unplanned", "reservation")[n % 3]
        period = {"start": clock.iso(days=-10 * n - 2), "end": clock.iso(days=-10 * n - 1)}
        alpha.incident(f"i{n}", name=f"#{n}", type=type, resolution="completed", **period)
    await gateway.poll()
    assert await titles(gateway) == [f"alpha: #{n}" for n in range(MOST_ENTRIES)]


async def test_neither_far_maintenance_nor_a_new_facilitys_history_buries_an_outage(
    gateway, alpha, clock
):
    for week in range(1, MOST_ENTRIES + 2):
        period = {"start": clock.iso(weeks=week), "end": clock.iso(weeks=week, hours=8)}
        alpha.incident(f"week-{week}", type="planned", **period)
    await gateway.poll()
    clock.advance(minutes=1)
    alpha.incident("outage", name="outage")
    await gateway.poll()
    gateway.add("beta").history(0, incidents=MOST_ENTRIES + 1)
    await gateway.apply()
    await gateway.scan()
    assert (await titles(gateway))[0] == "alpha: outage"


async def test_a_recovery_updates_the_entry(gateway, alpha, clock):
    start = alpha.incident("outage")["start"]
    await gateway.poll()
    (before,) = (await read(gateway)).entries
    clock.advance(minutes=1)
    alpha.incident("outage", start=start, end=clock.iso(), status="up", resolution="completed")
    await gateway.poll()
    (after,) = (found := await read(gateway)).entries
    assert before.content[0].value.endswith("No end has been announced.")
    assert after.content[0].value.startswith("Unplanned, completed")
    assert (after.id, after.updated) == (before.id, found.feed.updated)
    assert after.updated_parsed > before.updated_parsed


@pytest.mark.parametrize(
    ("base", "params", "expected"),
    [
        (API, {}, ["alpha: general", "alpha: other", "alpha: own", "beta: far"]),
        (API, {"resource": "ALPHA/cpu"}, ["alpha: general", "alpha: own"]),
        (API, {"resource": ["alpha/disk", "beta"], "type": "planned"}, ["alpha: other"]),
        (API, {"facility": "beta"}, ["beta: far"]),
        (f"{ROOT}/facilities/beta/api/v1", {}, ["beta: far"]),
    ],
)
async def test_names_and_filters_narrow_it(gateway, alpha, base, params, expected):
    alpha.resource("disk")
    alpha.incident("own", name="own")
    alpha.incident("other", ["disk"], name="other", type="planned")
    alpha.incident("general", [], name="general")
    gateway.add("beta").incident("far", [], name="far")
    await gateway.poll()
    assert sorted(await titles(gateway, base, **params)) == expected


async def test_a_facilitys_text_stays_text_and_is_cut(gateway, alpha):
    markup = '<script>alert("x")</script> &amp; ]]></entry> é'
    alpha.resource("cpu", name=markup)
    alpha.incident("a", name=f"{markup}\r\n\x00\x01\x02\x1b\ufffe\uffffend", description="x\x08y")
    alpha.incident("b", [], name="n" * 100_000, description="d" * 100_000, type="planned")
    await gateway.poll()
    (entry,) = (await read(gateway, type="unplanned")).entries
    assert (entry.title, entry.title_detail.type) == (f"alpha: {markup} end", "text/plain")
    assert entry.content[0].type == "text/plain"
    assert entry.content[0].value.splitlines()[1:3] == ["x y", f"{markup}: down."]
    assert len((await gateway.get("/feed.atom", type="planned")).content) < 12_000


async def test_a_restricted_incident_links_to_the_api_as_the_dashboard_lacks_it(gateway):
    gateway.add("vault", access="restricted").incident("secret")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    await gateway.poll()
    assert await titles(gateway) == []
    (entry,) = (await read(gateway, headers={"Authorization": "Bearer ops"})).entries
    assert (
        entry.link == f"{API}/status/incidents/{gateway_id('vault', ObjectType.INCIDENT, 'secret')}"
    )


async def test_a_cancelled_maintenance_says_so_first(gateway, alpha, clock):
    works = alpha.incident("works", name="Aspen is down", type="planned", start=clock.iso(days=1))
    await gateway.poll()
    assert await titles(gateway) == ["alpha: Aspen is down"]
    works["resolution"] = "cancelled"
    await gateway.scan()
    assert await titles(gateway) == ["Cancelled: alpha: Aspen is down"]


async def test_a_series_takes_only_its_running_and_next_occurrences(gateway, alpha, clock):
    async def days(**params):
        entries = (await read(gateway, type="planned", **params)).entries
        return sorted(entry.content[0].value.partition("from 2026-")[2][:5] for entry in entries)

    alpha.incident("outage", name="outage")
    await gateway.poll()
    weekly = {"start": "2026-03-01 08:00", "duration": "8h", "repeat": "FREQ=WEEKLY"}
    gateway.facilities["alpha"]["maintenance"] = [{"name": "Patching"} | weekly]
    await gateway.apply()
    await gateway.scan()
    assert sorted(await titles(gateway)) == ["alpha: Patching", "alpha: Patching", "alpha: outage"]
    assert await days() == ["03-01", "03-08"]
    assert await days(from_="2026-06-02T00:00:00Z") == ["06-07"]
    assert await days(time="2026-06-14T09:00:00Z") == ["06-14"]

    clock.advance(days=8)
    await gateway.get("/feed.atom")
    clock.advance(days=7)  # with no commit since the last answer
    assert await days() == ["03-22"]
    assert await days(to="2026-03-10T00:00:00Z") == ["03-01", "03-08"]
    await gateway.scan()
    assert await days(resolution="completed") == ["03-01", "03-08", "03-15"]

    gateway.facilities["alpha"]["maintenance"] = []
    await gateway.apply()
    assert sorted(await titles(gateway)) == ["Cancelled: alpha: Patching", "alpha: outage"]
