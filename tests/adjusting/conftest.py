import json

import pytest

from support.hook import Hook


@pytest.fixture
def alpha(gateway):
    """A facility with `cpu`, and with `disk` and `tape` in the group `Storage`."""
    alpha = gateway.add("alpha", stale_after="1000d")
    alpha.resource("cpu", name="Compute")
    alpha.resource("disk", name="Scratch", group="Storage")
    alpha.resource("tape", name="Archive [beta]", group="Storage")
    return alpha


@pytest.fixture
def adjust(gateway):
    """Reloads the configuration with these keys of alpha, without polling."""

    async def adjust(**keys):
        gateway.facilities["alpha"] |= keys
        await (gateway.apply() if gateway.cache else gateway.start())

    return adjust


@pytest.fixture
def verdicts(gateway):
    """Each selected resource's verdict, by source id."""

    async def verdicts(resource="alpha", **period):
        answer = await gateway.json("/availability", resource=resource, **period)
        source_ids = {r["id"]: r["source_id"] for r in await gateway.walk("/status/resources")}
        return {source_ids[r["id"]]: r["verdict"] for r in answer["resources"]}

    return verdicts


@pytest.fixture
def hook(gateway, alpha):
    return Hook().listen(gateway)


@pytest.fixture
def incidents_file(gateway, tmp_path, monkeypatch):
    monkeypatch.setattr("iri_gateway.polling.operator_incidents._SETTLE_SECONDS", 0)
    gateway.settings["incidents_file"] = tmp_path / "incidents.yaml"
    return gateway.settings["incidents_file"]


@pytest.fixture
def write(gateway, incidents_file):
    """Puts these entries into the file, and has the gateway take it in."""

    async def write(*entries):
        incidents_file.write_text(json.dumps({"incidents": entries}))
        if not gateway.cache:
            await gateway.start()
        await gateway.read_incidents()

    return write
