import pytest


async def test_an_incident_lists_each_event_that_names_it_or_that_it_names_once(gateway, alpha):
    alpha.incident("i", resources=["cpu", "cpu"], events=["both", "claimed", "both"])
    alpha.event("both", incident="i")
    alpha.event("claimed")
    await gateway.poll()
    before = await gateway.json("/status/incidents/i")
    alpha.event("naming", incident="i")
    await gateway.poll()
    incident = await gateway.json("/status/incidents/i")
    linked = [(await gateway.json(link))["source_id"] for link in incident["event_uris"]]
    assert (
        linked == await gateway.ids("/status/incidents/i/events") == ["both", "claimed", "naming"]
    )
    assert len(incident["resource_uris"]) == 1
    assert incident["last_modified"] > before["last_modified"]
    assert await gateway.ids("/status/incidents", event_uris="claimed") == ["i"]


async def test_an_event_is_linked_to_its_incident_once_that_arrives(gateway, alpha):
    alpha.event("e", incident="i")
    await gateway.poll()
    assert (await gateway.json("/status/events/e"))["incident_uri"] is None
    since = (await gateway.get("/status/events")).headers["Last-Modified"]
    alpha.incident("i")
    await gateway.poll()
    (event,) = await gateway.json("/status/events", modified_since=since)
    assert (await gateway.json(event["incident_uri"]))["event_uris"] == [event["self_uri"]]


async def test_an_incident_links_only_to_what_has_arrived(gateway, alpha):
    alpha.incident("i", resources=["gpu"], events=["e"])
    await gateway.poll()
    links = {"fields": "resource_uris,event_uris"}
    assert await gateway.json("/status/incidents/i", **links) == {
        "resource_uris": [],
        "event_uris": [],
    }
    alpha.resource("gpu")
    alpha.event("e")
    await gateway.poll()
    assert await gateway.json("/status/incidents/i", **links) == {
        "resource_uris": [(await gateway.json("/status/resources/gpu"))["self_uri"]],
        "event_uris": [(await gateway.json("/status/events/e"))["self_uri"]],
    }


async def test_an_event_of_an_unlisted_resource_is_kept(gateway, alpha):
    alpha.event("e", resource="gpu", name=None)
    await gateway.poll()
    assert await gateway.ids("/status/events", resource_id="gpu") == ["e"]
    assert "does not list" in (await gateway.get("/status/events/e/resource")).json()["detail"]
    alpha.resource("gpu")
    await gateway.poll()
    assert (await gateway.json("/status/events/e"))["name"] == "resource gpu"


@pytest.mark.parametrize("status", [404, 500])
async def test_a_facility_without_sites_gets_one_until_it_has_its_own(gateway, status):
    alpha = gateway.add("alpha", name="Alpha Lab")
    alpha.fail(status, where="/facility")
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"
    (site,) = await gateway.json("/facility/sites")
    resource = await gateway.json("/status/resources/cpu")
    assert (site["name"], site["operating_organization"]) == ("Alpha Lab", "Alpha Lab")
    assert (site["resource_uris"], site["self_uri"]) == (
        [resource["self_uri"]],
        resource["site_uri"],
    )

    alpha.fault = None
    await (gateway.scan() if status == 404 else gateway.poll())
    assert await gateway.ids("/facility/sites") == ["main"]
    assert await gateway.ids("/status/resources", site_id="main") == ["cpu"]


async def test_every_resource_has_a_site(gateway, alpha):
    alpha.site("annex", resource_uris=["/api/v1/status/resources/claimed"])
    alpha.resource("claimed", site=None)
    alpha.resource("lost", site="demolished")
    await gateway.poll()
    homes = {
        resource["source_id"]: (await gateway.json(resource["site_uri"]))["source_id"]
        for resource in await gateway.json("/status/resources")
    }
    assert homes == {"cpu": "main", "claimed": "annex", "lost": "alpha"}


async def test_a_new_site_is_read_as_soon_as_a_resource_names_it(gateway, alpha):
    await gateway.poll()
    alpha.site("annex")
    alpha.resource("gpu", site="annex")
    await gateway.poll()
    assert await gateway.ids("/status/resources", site_id="annex") == ["gpu"]


async def test_a_resource_keeps_its_site_until_it_names_another(gateway, alpha):
    async def residents():
        sites = await gateway.json("/facility/sites")
        cpu = await gateway.json("/status/resources/cpu")
        (home,) = [site for site in sites if cpu["self_uri"] in site["resource_uris"]]
        assert cpu["site_uri"] == home["self_uri"]
        return home["source_id"], cpu["current_status"]

    alpha.site("annex")
    await gateway.poll()
    for site, status in [("main", "down"), ("annex", "down"), ("annex", "up")]:
        alpha.resource("cpu", site=site, current_status=status)
        await gateway.poll()
        assert await residents() == (site, status)


@pytest.mark.parametrize(
    ("path", "filter", "edit"),
    [
        ("incidents", "resource_id", lambda up: up.incident("i", ["cpu", "unlisted"])),
        ("incidents", "event_uris", lambda up: up.incident("i", events=["unlisted"])),
        ("events", "incident_id", lambda up: up.event("e", incident="unlisted")),
    ],
)
async def test_a_silent_edit_that_only_a_filter_shows(gateway, alpha, clock, path, filter, edit):
    began = clock.now()
    alpha.incident("i")
    alpha.event("e")
    await gateway.poll()
    target = f"/status/{path}?{filter}=unlisted"
    before = await gateway.get(target)
    now, clock.time = clock.time, began
    edited = edit(alpha)
    clock.time = now
    await gateway.scan()
    after = await gateway.get(target, {"If-None-Match": before.headers["ETag"]})
    assert (before.json(), [found["source_id"] for found in after.json()]) == ([], [edited["id"]])


@pytest.mark.parametrize(("plural", "id"), [("events", "old"), ("resources", "disk")])
async def test_what_an_incident_comes_to_name_is_new_in_its_list(gateway, alpha, clock, plural, id):
    alpha.resource("disk")
    alpha.event("old")
    alpha.event("own", incident="i")
    alpha.incident("i")
    await gateway.poll()
    path = f"/status/incidents/i/{plural}"
    since = (await gateway.get(path)).headers["Last-Modified"]
    alpha.incident("i", ["cpu", "disk"], events=["old"])
    await gateway.poll()
    assert await gateway.ids(path, modified_since=since) == [id]


async def test_the_cost_of_many_ids_does_not_grow_with_the_facilities(gateway, monkeypatch):
    for number in range(5):
        gateway.add(f"f{number}").event("e", "unlisted" if number else "cpu")
    await gateway.poll()
    monkeypatch.setattr("iri_gateway.model.ids.sha1", None)  # no id is worked out at all
    ids = ",".join(["cpu", "unlisted", *map(str, range(5000))])
    assert await gateway.ids("/status/events", resource_id=ids) == ["e"] * 5
    assert await gateway.ids("/status/events", resource_id=ids, facility="f1") == ["e"]


async def test_a_purged_resources_events_are_found_while_they_wait_in_the_backlog(
    gateway, clock, monkeypatch
):
    alpha = gateway.add("alpha", retention="1h")
    for id in ("a", "b"):
        alpha.resource(id)
        for n in range(3):
            alpha.event(f"{id}{n}", id)
    await gateway.poll()
    del alpha.resources["a"], alpha.resources["b"]
    await gateway.poll()
    await gateway.poll()
    monkeypatch.setattr("iri_gateway.cache.writing.table.Table.rows_per_commit", 2)
    clock.advance(hours=1)
    await gateway.scan()
    assert await gateway.ids("/status/resources") == ["cpu"]
    assert len(await gateway.ids("/status/events", resource_id="a,b")) == 6
