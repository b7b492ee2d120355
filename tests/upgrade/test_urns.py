"""The release kept no URNs. They arrive with the next poll, as a change in v2 and none in v1."""

import pytest

from support.process import RealClock, until
from support.released import released
from support.upstream import Upstream
from support.wire import cut

SYSTEM = "urn:doe-iri:resource:storage:system"
HOST = {"Host": "status.example"}  # since the port differs from one start to the next


@pytest.fixture
async def upgraded(process, wires):
    """Today's gateway on the release's file, and a facility that it has not reached yet."""
    upstream = Upstream("alpha", RealClock(), "v2")
    upstream.resource("disk", resource_type=SYSTEM)
    upstream.resource("usual", resource_type="urn:doe-iri:resource:network")
    wire = await wires(upstream)
    process.configure(
        {"id": "alpha", "url": wire.url}, defaults={"interval": 1, "stale_after": "1h"}
    )
    await process.serve(env=released(1))
    await process.reaches("alpha", "ok")
    process.as_released = (await process.get("/status/resources", HOST)).content
    await process.kill()
    wire.misbehave = cut
    await process.serve()
    await process.reaches("alpha", "failing")
    return process, wire


async def test_urns_arrive_in_v2_and_leave_v1_as_it_was(upgraded):
    gateway, wire = upgraded
    v1, v2 = (f"{gateway.url}/api/{version}/status/resources" for version in ("v1", "v2"))
    of_type = f"{v2}?resource_type={SYSTEM}"
    moving, steady = [v2, f"{v2}/disk", of_type], [v1, f"{v1}/disk", f"{v2}/usual", f"{v2}/cpu"]
    before = {url: await gateway.get(url, HOST) for url in (moving + steady) * 2}
    assert before[f"{v2}/disk"].json()["resource_type"] == "urn:doe-iri:resource:storage"
    assert before[of_type].json() == []
    since = before[v2].headers["Last-Modified"]
    cursor = (await gateway.json("/changes", cursor="now"))["cursor"]

    for resource in wire.upstream.resources.values():  # as some facilities do on each request
        resource["last_modified"] = wire.upstream.clock.iso()
    wire.misbehave = None
    await gateway.reaches("alpha", "ok")

    for url, old in before.items():
        for asked, header in (("If-None-Match", "ETag"), ("If-Modified-Since", "Last-Modified")):
            response = await gateway.get(url, HOST | {asked: old.headers[header]})
            assert response.status_code == (200 if url in moving else 304), (url, asked)
    assert (await gateway.get(v1, HOST)).content == gateway.as_released
    assert (await gateway.get(v1, modified_since=since)).status_code == 304
    assert (await gateway.json("/changes", cursor=cursor))["changes"] == []
    (disk,) = await gateway.json(v2, modified_since=since)
    assert disk["resource_type"] == SYSTEM
    assert disk["last_modified"] > before[f"{v2}/disk"].json()["last_modified"]
    assert await gateway.json(of_type) == [disk]
    assert (await gateway.get(v2, modified_since=disk["last_modified"])).status_code == 304

    wire.upstream.resources["disk"]["resource_type"] = f"{SYSTEM}:lustre"

    async def changes():
        return (await gateway.json("/changes", cursor=cursor))["changes"]

    assert [change["id"] for change in await until(changes)] == [disk["id"]]
