import pytest

from iri_gateway.model.times import parse_time

CONDITIONS = [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]


@pytest.fixture(params=CONDITIONS, ids=lambda pair: pair[0])
def watch(request, gateway, two):
    """Fetches a path, and returns a function that asks for it again with its validator."""
    validator, condition = request.param

    async def watch(path):
        first = await gateway.get(path)
        assert first.status_code == 200

        async def again():
            return await gateway.get(path, {condition: first.headers[validator]})

        unchanged = await again()
        assert (unchanged.status_code, unchanged.content) == (304, b"")
        assert unchanged.headers["ETag"] == first.headers["ETag"]
        return again

    return watch


async def test_a_change_gives_the_whole_list_again(gateway, two, watch, clock):
    again = await watch("/status/events")
    two[1].event("late", last_modified=clock.iso(days=-20))
    await gateway.poll("beta")
    assert len((await again()).json()) == 5


async def test_an_object_that_leaves_the_filter_is_a_change(gateway, two, watch):
    again = await watch("/status/resources?current_status=degraded")
    two[0].resources["tape"]["current_status"] = "up"
    await gateway.poll()
    assert (await again()).json() == []


async def test_quiet_polls_and_restarts_change_nothing(gateway, watch):
    watched = [await watch(path) for path in ("/status/events", "/status/events/a1", "/facility")]
    await gateway.poll()
    await gateway.restart()
    assert [(await again()).status_code for again in watched] == [304] * 3


async def test_a_client_notices_only_what_it_selects(gateway, two, watch):
    paths = [
        "/status/events?facility=beta",
        "/status/resources",
        "/status/events/a1",
        "/changes?facility=beta",
    ]
    watched = [await watch(path) for path in paths]
    two[0].event("new")
    await gateway.poll()
    assert [(await again()).status_code for again in watched] == [304] * 4


async def test_an_event_that_names_another_resource_changes_that_route(gateway, two, watch):
    again = await watch("/status/events/a1/resource")
    two[0].event("a1", "tape")
    await gateway.poll()
    assert (await again()).json()["source_id"] == "tape"


async def test_removing_a_facility_changes_what_included_it(gateway, watch):
    paths = ["/status/events", "/facilities", "/facility", "/status/events?facility=alpha"]
    watched = [await watch(path) for path in paths]
    del gateway.facilities["beta"]
    await gateway.apply()
    assert [(await again()).status_code for again in watched] == [200, 200, 200, 304]


async def test_a_new_cache_honours_no_old_validator(gateway, watch, tmp_path):
    again = await watch("/status/events")
    await gateway.stop()
    gateway.settings["cache_file"] = tmp_path / "new.db"
    await gateway.poll()
    assert (await again()).status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"If-None-Match": '"other", {etag}'}, 304),
        ({"If-None-Match": "{strong}"}, 304),
        ({"If-None-Match": "*"}, 304),
        ({"If-None-Match": '"other"', "If-Modified-Since": "{date}"}, 200),
        ({"If-Modified-Since": "not a date"}, 200),
        ({"If-Modified-Since": "2030-01-01T00:00:00Z"}, 200),
        ({"If-Modified-Since": "Thu, 01 Jan 2026 00:00:00 GMT"}, 200),
    ],
)
async def test_the_rules_of_rfc_9110(gateway, two, headers, status):
    first = (await gateway.get("/status/events")).headers
    known = {"etag": first["ETag"], "strong": first["ETag"][2:], "date": first["Last-Modified"]}
    headers = {name: value.format(**known) for name, value in headers.items()}
    assert (await gateway.get("/status/events", headers)).status_code == status


async def test_modified_since_is_304_only_when_the_kind_has_nothing_later(gateway, two):
    async def status(path, since, headers=None, **params):
        return (await gateway.get(path, headers, modified_since=since, **params)).status_code

    assert await status("/status/events", "2026-02-04T12:00:00Z") == 304
    assert await status("/status/events", "2026-02-03T12:00:00Z", facility="alpha") == 304
    assert await status("/status/events/a1", "2026-02-01T12:00:00Z") == 304
    assert (
        await gateway.json("/status/events", modified_since="2026-02-03T12:00:00Z", status="up")
        == []
    )
    overridden = {"If-Modified-Since": "Fri, 01 Jan 2027 00:00:00 GMT"}
    assert await status("/status/events", "2026-02-03T12:00:00Z", overridden) == 200


async def test_modified_since_can_answer_200(gateway, two):
    gateway.settings["modified_since_status"] = 200
    await gateway.apply()
    assert await gateway.json("/status/events", modified_since="2027-01-01") == []
    assert (await gateway.json("/status/events/a1", modified_since="2027-01-01"))[
        "source_id"
    ] == "a1"


async def test_only_the_first_load_keeps_the_facilitys_stamps_and_never_a_future_one(
    gateway, alpha, clock
):
    alpha.event("past", last_modified="2026-01-01T00:00:00Z")
    alpha.event("future", last_modified="2030-01-01T00:00:00Z")
    await gateway.poll()
    asked_at = clock.now()
    alpha.event("late", last_modified="2026-01-02T00:00:00Z")
    await gateway.poll()
    stamps = {
        e["source_id"]: parse_time(e["last_modified"]) for e in await gateway.json("/status/events")
    }
    assert stamps["past"] == parse_time("2026-01-01")
    assert stamps["future"] <= asked_at < stamps["late"] <= clock.now()


async def test_a_new_public_url_changes_every_link(gateway, watch):
    watched = [await watch(path) for path in ("/status/events", "/status/events/a1")]
    gateway.settings["public_url"] = "https://status.example"
    await gateway.apply()
    assert [(await again()).status_code for again in watched] == [200, 200]


async def test_a_new_public_url_shows_before_it_is_committed(gateway, two):
    before = await gateway.get("/status/events")
    gateway.applied = gateway.applied.model_copy(update={"public_url": "https://moved.example"})
    after = await gateway.get(
        "/status/events", {"If-Modified-Since": before.headers["Last-Modified"]}
    )
    assert after.json()[0]["self_uri"].startswith("https://moved.example/")
