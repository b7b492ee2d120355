from datetime import timedelta

import pytest

from iri_gateway import server
from iri_gateway.client import Gateway
from support.clock import START


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name in ("IRI_GATEWAY_URL", "IRI_GATEWAY_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
async def url(gateway, alpha, clock):
    """A gateway on a real socket. It is noon, and alpha/cpu has an upgrade from 15:00 to 20:00."""
    alpha.resource("slow", name="Scratch", current_status="degraded")
    alpha.resource("odd", current_status="unknown")
    alpha.incident(
        "works", name="Upgrade", start="2026-03-01T15:00:00Z", end="2026-03-01T20:00:00Z"
    )
    gateway.add("beta")
    gateway.add("dark").fail(500)
    gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    clock.time = START - timedelta(minutes=1)
    await gateway.poll()
    clock.time = START
    gateway.router.route(host="127.0.0.1").pass_through()
    listener = server.listen("127.0.0.1", 0)
    async with server.serving(gateway.app, listener):
        yield server.url_of(listener)


@pytest.fixture
def client(url):
    with Gateway(url) as client:
        yield client
