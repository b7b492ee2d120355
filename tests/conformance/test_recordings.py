import random
from datetime import UTC, datetime
from uuid import NAMESPACE_URL, uuid5

from support.process import until

PATHS = {
    "events": "/status/events",
    "incidents": "/status/incidents",
    "resources": "/status/resources",
    "sites": "/facility/sites",
}
V2_TYPES = {
    "resource:compute": "compute",
    "resource:storage:system": "storage",
    "resource:system": "system",
    "service:website": "website",
    "service:generic": "service",
}
when = datetime.fromisoformat


def tail(link):
    return link and link.rpartition("/")[2]


def tails(item, field):
    return [tail(link) for link in item.get(field) or []]


def occurred(event):
    return when(event.get("occurred_at") or event["last_modified"])


def ends(incident):
    is_open = incident["resolution"] not in ("completed", "cancelled")
    if incident.get("end") and not (is_open and when(incident["end"]) == when(incident["start"])):
        return when(incident["end"])
    completed = incident["resolution"] == "completed"
    return when(incident["last_modified"]) if completed else datetime.max.replace(tzinfo=UTC)


def equal(value_of):
    """A filter: the value to ask for, given an item, and whether an item matches a value."""
    return value_of, lambda item, value: value_of(item) == value


def among(field):
    return lambda item: (tails(item, field) or [None])[0], lambda item, v: v in tails(item, field)


COMMON = {
    "facility": equal(lambda item: item["facility"]),
    "name": (lambda item: item["name"].upper(), lambda item, v: item["name"].upper() == v),
    "description": (
        lambda item: item["description"][3:15],
        lambda item, v: v.lower() in item["description"].lower(),
    ),
}
FILTERS = {
    "events": {
        "status": equal(lambda e: e["status"]),
        "resource_id": equal(lambda e: tail(e["resource_uri"])),
        "incident_id": equal(lambda e: tail(e["incident_uri"])),
        "from": (occurred, lambda e, v: occurred(e) >= v),
        "to": (occurred, lambda e, v: occurred(e) <= v),
        "time": equal(occurred),
    },
    "incidents": {
        "status": equal(lambda i: i["status"]),
        "type": equal(lambda i: i["type"]),
        "resolution": equal(lambda i: i["resolution"]),
        "resource_id": among("resource_uris"),
        "resource_uris": among("resource_uris"),
        "event_uris": among("event_uris"),
        "from": (ends, lambda i, v: ends(i) >= v),
        "to": (lambda i: when(i["start"]), lambda i, v: when(i["start"]) <= v),
        "time": (lambda i: when(i["start"]), lambda i, v: when(i["start"]) <= v < ends(i)),
    },
    "resources": {
        "current_status": equal(lambda r: r["current_status"]),
        "resource_type": equal(
            lambda r: V2_TYPES.get(r["resource_type"][len("urn:doe-iri:") :], r["resource_type"])
        ),
        "group": equal(lambda r: r.get("group")),
        "capability": among("capability_uris"),
        "site_id": equal(lambda r: tail(r.get("site_uri") or r["located_at_uri"])),
    },
    "sites": {"short_name": equal(lambda s: s["short_name"])},
}


def recorded(replays, kind):
    return [item | {"facility": name} for name, f in replays.items() for item in f.data[kind]]


def our_ids(items, kind):
    names = (f"iri-gateway:{item['facility']}:{kind[:-1]}:{item['id']}" for item in items)
    return sorted(str(uuid5(NAMESPACE_URL, name)) for name in names)


async def test_every_object_is_served_once(loaded, replays):
    assert len(await loaded.walk("/status/events")) == 7753
    for kind, path in PATHS.items():
        served = [found["id"] for found in await loaded.walk(path)]
        assert served == our_ids(recorded(replays, kind), kind)


async def test_every_filter_agrees_with_a_plain_scan(loaded, replays):
    chance = random.Random(1)
    for kind, path in PATHS.items():
        items, filters = recorded(replays, kind), COMMON | FILTERS[kind]
        alone = [[name] for name in filters for _ in range(8)]
        for names in alone + [chance.sample(list(filters), 3) for _ in range(40)]:
            usable = [item for item in items if all(filters[name][0](item) for name in names)]
            model = chance.choice(usable)
            query = {name: filters[name][0](model) for name in names}
            matching = [i for i in items if all(filters[n][1](i, v) for n, v in query.items())]
            served = await loaded.walk(path, fields="id", **query)
            assert [found["id"] for found in served] == our_ids(matching, kind), query


async def test_modified_since_agrees_with_a_plain_scan(loaded, replays):
    since = when("2025-06-29T04:34:25Z")
    for kind, path in PATHS.items():
        later = [item for item in recorded(replays, kind) if when(item["last_modified"]) > since]
        served = await loaded.walk(path, modified_since=since)
        assert [found["id"] for found in served] == our_ids(later, kind)


async def test_every_link_leads_to_an_object_that_is_served(loaded):
    objects = [found for path in PATHS.values() for found in await loaded.walk(path)]
    fields = [
        "resource_uri",
        "resource_uris",
        "incident_uri",
        "event_uris",
        "site_uri",
        "located_at_uri",
    ]
    values = [found.get(field) or [] for found in objects for field in fields]
    links = {link for value in values for link in ([value] if isinstance(value, str) else value)}
    assert len(links) > 6000
    assert links <= {found["self_uri"] for found in objects}
    homes = {found["member_of_uri"] for found in objects if "member_of_uri" in found}
    for link in [*homes, *random.Random(1).sample(sorted(links), 300)]:
        assert await loaded.answers(link), link


async def test_a_quiet_poll_costs_under_a_hundredth_of_the_first_load(loaded, replays):
    for name, facility in replays.items():

        def polls(log=facility.log):
            # Resources may be read twice in one poll, but incidents are begun only once.
            starts = [
                n for n, (path, *_) in enumerate(log) if "/incidents?limit=1000&offset=0" in path
            ]
            return len(starts) > 2 and (log[: starts[1]], log[starts[1] : starts[2]])

        first_load, quiet_poll = await until(polls)
        assert "modified_since" in quiet_poll[0][0]
        first, quiet = (
            sum(size for path, _, size in poll if "/events" in path or "/incidents" in path)
            for poll in (first_load, quiet_poll)
        )
        print(f"{name}: {quiet:,} of {first:,} bytes")
        assert quiet < first / 100
