import os
import socket

import pytest

from support.chat import Chat
from support.hook import Hook


@pytest.fixture
def hook(gateway, alpha):
    """A receiver of everything, with no delay. Alpha stays fresh however far a test jumps."""
    gateway.facilities["alpha"]["stale_after"] = "1000d"
    return Hook().listen(gateway)


@pytest.fixture
async def chat(gateway, hook, wires):
    """A chat on loopback beside the hook, with the same settings."""
    return (chat := Chat()).listen(gateway, await wires(chat))


@pytest.fixture
def tell(gateway):
    """Reads the facilities whole, as often as a withdrawal takes, and sends what is due."""

    async def tell(**wait):
        for _ in range(2):
            gateway.clock.advance(milliseconds=1)
            await gateway.poll()
        await gateway.notify(**wait)

    gateway.settings["defaults"] = {"full_scan_interval": "1ms"}
    return tell


@pytest.fixture
def loopback_only(monkeypatch):
    """Lets nothing leave the machine, even if a service's address could not be replaced."""

    def resolve(host, *arguments, real=socket.getaddrinfo, **options):
        assert host in ("127.0.0.1", "chat.test")
        return real("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def break_something(gateway, alpha, tell):
    """Adds a receiver for each URL, and then reads a new maintenance."""

    async def break_something(*urls, name="Aspen", **fields):
        gateway.settings["public_url"] = "https://status.example"
        gateway.settings["notify"] = [
            {"id": f"r{n}", "to": url, "settle": 0} for n, url in enumerate(urls)
        ]
        await tell()
        alpha.incident("fire", name=name, type="planned", start=gateway.clock.iso(days=2), **fields)
        await gateway.poll()

    return break_something


@pytest.fixture
def plan(alpha, clock):
    """Lists a maintenance that starts in so many hours."""

    def plan(id="works", hours=48, length=4, resources=("cpu",), **fields):
        times = {"start": clock.iso(hours=hours), "end": clock.iso(hours=hours + length)}
        usual = {"type": "planned", "resolution": "pending"}
        return alpha.incident(id, resources, **usual | times | fields)

    return plan
