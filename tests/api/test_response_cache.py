"""An answer that is asked for again is sent as it was. It must never be the wrong one."""

import asyncio
from types import SimpleNamespace

import httpx
import pytest

from iri_gateway.api.endpoint import Endpoint
from iri_gateway.api.versioned_cache import VersionedCache
from iri_gateway.cache.errors import CacheError
from support.gateway import API
from support.process import until

RESOURCES = "/status/resources"


@pytest.fixture
async def popular(gateway, alpha):
    gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    gateway.settings["trusted_proxies"] = ["127.0.0.1"]
    await gateway.poll()
    return [await gateway.get(RESOURCES) for _ in range(3)][-1]


def whole(response):
    return response.status_code, response.headers.raw, response.content


async def test_it_is_sent_again_without_parsing_and_still_counted(gateway, popular, monkeypatch):
    monkeypatch.delattr(Endpoint, "_parse")
    assert whole(await gateway.get(RESOURCES, {"X-Request-Id": "new"})) == whole(popular)
    series = "iri_gateway_http_requests_total", "GET", f"/api/v1{RESOURCES}", "200"
    assert (await gateway.samples())[series] == 4


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "other.test"},
        {"Authorization": "Bearer ops"},
        {"Accept-Encoding": "identity"},
        {"If-None-Match": "*"},
        {"If-Modified-Since": "Fri, 01 Jan 2027 00:00:00 GMT"},
        {"X-Forwarded-Proto": "https"},
        {"X-Forwarded-Host": "other.test"},
        {"X-Forwarded-Prefix": "/status"},
    ],
    ids=lambda header: next(iter(header)),
)
async def test_a_request_that_differs_gets_its_own_answer(gateway, popular, header):
    own = [whole(await gateway.get(RESOURCES, header)) for _ in range(3)]
    assert own[0] == own[2] != whole(popular)
    assert whole(await gateway.get(RESOURCES)) == whole(popular)


async def test_an_untrusted_client_does_not_get_the_proxys_answer(gateway, popular):
    forwarded = {"X-Forwarded-Host": "proxied.test"}
    for _ in range(3):
        assert "proxied.test" in (await gateway.get(RESOURCES, forwarded)).text
    transport = httpx.ASGITransport(gateway.app, client=("192.0.2.1", 1))
    async with httpx.AsyncClient(transport=transport, base_url=API) as stranger:
        assert "proxied.test" not in (await stranger.get(RESOURCES, headers=forwarded)).text


async def test_it_ends_with_a_commit(gateway, alpha, popular):
    alpha.resource("cpu", current_status="down")
    await gateway.poll()
    assert (await gateway.json(RESOURCES))[0]["current_status"] == "down"


async def test_it_ends_when_a_facility_turns_stale_with_no_commit(gateway, clock, popular):
    clock.advance(minutes=6)
    assert (await gateway.json(RESOURCES))[0]["current_status"] == "unknown"


async def test_it_ends_with_a_reload(gateway, popular):
    reader = {"Authorization": "Bearer ops"}
    for _ in range(3):
        assert "vault" in (await gateway.get(RESOURCES, reader)).text
    gateway.applied = gateway.applied.model_copy(update={"readers": []})
    assert "vault" not in (await gateway.get(RESOURCES, reader)).text


async def test_an_answer_that_goes_by_the_clock_is_never_sent_again(gateway, clock, popular):
    times = set()
    for _ in range(4):
        clock.advance(seconds=1)
        times.add((await gateway.json("/availability"))["from"])
    assert len(times) == 4


async def test_an_error_is_never_sent_again(gateway, popular, monkeypatch):
    async def failing(*arguments):
        raise CacheError("the disk is failing")

    await gateway.get("/status/events")
    with monkeypatch.context() as patch:
        patch.setattr(gateway.reader, "read", failing)
        assert (await gateway.get("/status/events")).status_code == 500
    assert await gateway.json("/status/events") == []


async def test_it_outlasts_commits_of_other_facilities(gateway, alpha, monkeypatch):
    beta = gateway.add("beta")
    await gateway.poll()
    _, first = [whole(await gateway.get(RESOURCES, facility="alpha")) for _ in range(2)]
    beta.resource("new")
    await gateway.poll()
    monkeypatch.setattr(gateway.reader, "read", None)
    assert whole(await gateway.get(RESOURCES, facility="alpha")) == first


async def test_a_new_version_takes_the_place_of_the_old():
    cache, answer = VersionedCache(800), SimpleNamespace(size=lambda: 100)

    async def make():
        return answer

    await cache.get("quiet", 1, make)
    for version in range(20):
        await cache.get("busy", version, make)
    assert (cache.peek("quiet"), await cache.get("busy", 19, None)) == (answer, answer)


async def test_callers_that_miss_together_make_it_once_even_if_the_first_leaves():
    cache, begun, go_on = VersionedCache(800), [], asyncio.Event()

    async def make():
        begun.append(None)
        await go_on.wait()
        return SimpleNamespace(size=lambda: 1)

    first, *others = [asyncio.create_task(cache.get("key", 1, make)) for _ in range(4)]
    await until(lambda: begun)
    first.cancel()
    go_on.set()
    assert (len(set(map(id, await asyncio.gather(*others)))), len(begun)) == (1, 2)
