import re

import pytest

from iri_gateway.api.application import data_routes
from iri_gateway.api.routes.description import description_routes
from iri_gateway.api.routes.service import service_routes
from iri_gateway.config.settings import Settings
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import ObjectType
from support.gateway import ROOT


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


READER, OTHER_READER, STRANGER = bearer("ops"), bearer("guest"), bearer("a facility's own token")
OUTSIDERS = [None, STRANGER, OTHER_READER, {"Authorization": "Basic ops"}, bearer("op"), bearer("")]


@pytest.fixture
async def vault(gateway, alpha):
    """A restricted facility beside alpha. All of its content says HIDDEN, or shares alpha's ids."""
    vault = gateway.add("vault", access="restricted")
    gateway.add("lobby", access="restricted")
    gateway.settings["readers"] = [
        {"token": "ops", "facilities": ["vault"]},
        {"token": "guest", "facilities": ["lobby"]},
    ]
    vault.facility["name"] = "HIDDEN"
    for upstream, ids in [(alpha, ["shared"]), (vault, ["shared", "HIDDEN"])]:
        for id in ids:
            upstream.site(id)
            upstream.resource(id)
            upstream.incident(id, [id])
            upstream.event(id, id, id)
    await gateway.poll()
    gateway.first_cursor = (await gateway.json("/changes", limit=1))["cursor"]
    return vault


def every_path(gateway, facility, id):
    """Made from the application's own routes, so that one added later is walked too."""
    table = data_routes(print) + service_routes(None, None, None, None)
    table += description_routes(None, None)
    assert len(table) > 40
    for route in table:
        path = re.sub(r"\{facility(_id)?\}", facility, route.path)
        for kind in ObjectType:
            path = path.replace(f"{{{kind}_id}}", id(kind))
        if path.endswith("/windows"):
            path += f"?duration=1h&resource_id={id(ObjectType.RESOURCE)}"
        elif path.endswith(".ics"):
            path += "?type=unplanned"
        elif path.endswith(".svg"):
            path += f"?resource={facility}/{id(ObjectType.RESOURCE)}"
        elif path.endswith("/stream"):
            path += f"?cursor={gateway.first_cursor}"
        yield ROOT + path.replace("{asset}", "favicon-32x32.png")


def everything_in(response):
    return f"{response.status_code} {sorted(response.headers.items())} {response.text}"


async def test_no_route_shows_an_outsider_anything_of_it(gateway, vault):
    ours = [gateway_id("vault", kind, id) for kind in ObjectType for id in ("shared", "HIDDEN")]
    spellings = [
        lambda kind: "shared",
        lambda kind: "HIDDEN",
        lambda kind: gateway_id("vault", kind, "shared"),
    ]
    shown_to_the_reader = 0
    for url in {
        url for f in ("alpha", "vault") for id in spellings for url in every_path(gateway, f, id)
    }:
        shown_to_the_reader += "HIDDEN" in (await gateway.get(url, READER)).text  # fills the cache
        for headers in OUTSIDERS:
            seen = everything_in(await gateway.get(url, headers))
            if url.endswith("/metrics"):
                seen = re.sub(
                    r"iri_gateway_(poll|facility_state|facility_last_success).*", "", seen
                )
            assert not [
                word for word in ["HIDDEN", "vault", *ours] if word in seen and word not in url
            ], url
            if "/vault" in url:
                assert seen.startswith("403" if headers is OTHER_READER else "401"), url
    assert shown_to_the_reader > 30


async def test_no_route_lets_an_outsider_notice_it_change_come_or_go(gateway, vault, clock):
    async def observe():
        urls = (
            url
            for url in every_path(gateway, "alpha", lambda kind: "shared")
            if "metrics" not in url
        )
        seen = {url: everything_in(await gateway.get(url)) for url in urls}
        # Verdicts repeat the time, which has moved on.
        return {
            url: re.sub(r"\d\d:\d\d:[\d.]+Z|.content-length., .\d+|.seconds.:{.*?}", "", s)
            if re.search("availab|overview|history", url)
            else s
            for url, s in seen.items()
        }

    before = await observe()
    vault.event("new")
    await gateway.poll("vault")
    assert await observe() == before
    gateway.facilities["vault"]["stale_after"] = 1
    gateway.add("newcomer", access="restricted")
    del gateway.facilities["lobby"]
    gateway.settings["readers"].pop()
    await gateway.apply()
    assert await observe() == before


async def test_a_reader_sees_it_beside_the_public_ones_and_privately(gateway, vault):
    response = await gateway.get("/facilities", {"Authorization": "bearer  ops"})
    assert [facility["id"] for facility in response.json()] == ["alpha", "vault"]
    for path in ("/status/events", "/status/events?facility=alpha", f"{ROOT}/openapi.json"):
        public, private = await gateway.get(path, STRANGER), await gateway.get(path, READER)
        assert (public.headers["Cache-Control"], private.headers["Cache-Control"]) == (
            "no-cache",
            "private, no-cache",
        )
        assert "Authorization" in public.headers["Vary"]
    refusal = await gateway.get("/status/events/shared", READER)
    assert refusal.json()["facilities"] == ["alpha", "vault"]
    assert refusal.headers["Cache-Control"] == "private, no-store"
    assert (await gateway.json("/status/events/shared"))["facility"] == "alpha"


async def test_naming_it_asks_for_a_token_and_a_near_miss_does_not_suggest_it(gateway, vault):
    response = await gateway.get("/status/events", STRANGER, facility="alpha,VAULT")
    assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert (await gateway.get("/changes", OTHER_READER, facility="vault")).status_code == 403
    assert "vault" not in (await gateway.get("/status/events", facility="vaul")).text


async def test_metrics_show_the_health_of_its_polls(gateway, vault):
    assert (await gateway.samples())["iri_gateway_facility_state", "vault", "ok"] == 1


@pytest.mark.parametrize("committed", [False, True])
async def test_restricting_holds_at_once_and_moves_validators(gateway, vault, committed):
    gateway.facilities["vault"]["access"] = "public"
    await gateway.apply()
    before = await gateway.get("/status/events")
    _, cursor = await gateway.follow()
    gateway.facilities["vault"]["access"] = "restricted"
    if committed:
        await gateway.apply()
        assert (await gateway.get("/changes", cursor=cursor)).status_code == 410
    else:
        gateway.applied = Settings(**gateway.settings, facilities=list(gateway.facilities.values()))
    for validator, condition in [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]:
        after = await gateway.get("/status/events", {condition: before.headers[validator]})
        assert (len(before.json()), len(after.json())) == (3, 1)


async def test_opening_it_is_news_to_followers(gateway, vault):
    since = (await gateway.get("/status/events")).headers["Last-Modified"]
    _, cursor = await gateway.follow()
    gateway.facilities["vault"]["access"] = "public"
    await gateway.apply()
    assert await gateway.ids("/status/events", modified_since=since) == ["HIDDEN", "shared"]
    assert {change["facility"] for change in (await gateway.follow(cursor))[0]} == {"vault"}


@pytest.mark.parametrize("steps", [["public"], ["restricted", "public"]])
async def test_a_public_facility_that_takes_over_its_id_does_not_inherit_its_data(
    gateway, vault, steps
):
    for access in steps:
        gateway.facilities["vault"] = gateway.facilities["alpha"] | {
            "id": "vault",
            "access": access,
        }
        await gateway.apply()
    assert (
        "HIDDEN"
        not in (await gateway.get("/changes")).text + (await gateway.get("/facilities")).text
    )


async def test_a_reader_whose_rights_change_is_not_told_that_nothing_did(gateway, vault):
    before = await gateway.get("/status/events", OTHER_READER)
    cursor = (await gateway.get("/changes", OTHER_READER, cursor="now")).json()["cursor"]
    gateway.settings["readers"][1]["facilities"].append("vault")
    await gateway.apply()
    after = await gateway.get(
        "/status/events", OTHER_READER | {"If-Modified-Since": before.headers["Last-Modified"]}
    )
    assert (len(before.json()), len(after.json())) == (1, 3)
    assert (await gateway.get("/changes", OTHER_READER, cursor=cursor)).status_code == 410


async def test_a_reader_that_polls_by_date_gets_the_history_of_a_facility_it_gains(gateway, vault):
    since = (await gateway.get("/status/events", OTHER_READER)).headers["Last-Modified"]
    gateway.settings["readers"][1]["facilities"].append("vault")
    await gateway.apply()
    gained = await gateway.get("/status/events", OTHER_READER, modified_since=since)
    assert [event["facility"] for event in gained.json()] == ["vault", "vault"]


@pytest.mark.parametrize("committed", [False, True])
@pytest.mark.parametrize(
    "readers",
    [
        [{"token": "guest", "facilities": ["lobby"]}],
        [
            {"token": "rotated", "facilities": ["vault"]},
            {"token": "guest", "facilities": ["lobby"]},
        ],
    ],
)
async def test_a_revoked_token_is_not_told_to_keep_its_copy(gateway, vault, readers, committed):
    before, public = (
        await gateway.get("/status/events", READER),
        await gateway.get("/status/events"),
    )
    gateway.settings["readers"] = readers
    if committed:
        await gateway.apply()
    else:
        gateway.applied = Settings(**gateway.settings, facilities=list(gateway.facilities.values()))
    since = before.headers["Last-Modified"]
    after = await gateway.get("/status/events", READER | {"If-Modified-Since": since})
    assert (len(before.json()), len(after.json())) == (3, 1)
    assert (await gateway.get("/status/events", READER, modified_since=since)).status_code == 200
    unaffected = {"If-Modified-Since": public.headers["Last-Modified"]}
    assert (await gateway.get("/status/events", unaffected)).status_code == 304


async def test_a_token_that_is_listed_twice_gains_nothing_by_a_reload(gateway, vault):
    gateway.settings["readers"].append({"token": "ops", "facilities": ["lobby"]})
    await gateway.apply()
    before = await gateway.get("/status/events", READER)
    gateway.settings["name"] = "Renamed"
    await gateway.apply()
    assert (await gateway.get("/status/events", READER)).content == before.content


async def test_its_ids_do_not_hide_a_public_object_with_the_same_source_id(gateway, alpha, vault):
    """A facility that is itself a gateway has such ids."""
    id = gateway_id("vault", ObjectType.RESOURCE, "HIDDEN")
    alpha.resource(id)
    alpha.event("relayed", id)
    await gateway.poll()
    assert (await gateway.json(f"/status/resources/{id}"))["facility"] == "alpha"
    assert await gateway.ids("/status/events", resource_id=id) == ["relayed"]
