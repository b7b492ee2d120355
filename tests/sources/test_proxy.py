"""The environment's proxies, played by servers on loopback."""

import asyncio
import os
from contextlib import closing

import pytest

from iri_gateway.client import WrongCall
from iri_gateway.client.exchanges import get
from iri_gateway.client.remote import Remote
from iri_gateway.model.polls import Outcome
from support.wire import answering


@pytest.fixture(autouse=True)
def environment(monkeypatch, gateway):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("NO_PROXY", "fd00:10:96::/112,10.96.0.0/12,.svc")
    monkeypatch.setenv("ALL_PROXY", "socks4://me:hunter2@127.0.0.1:1")
    gateway.facilities["alpha"] = {"id": "alpha", "url": "http://alpha.test/api/v1"}


async def test_a_poll_goes_through_the_proxy(gateway, wires, monkeypatch):
    proxy = await wires()
    monkeypatch.setenv("http_proxy", proxy.origin.replace("//", "//me:pass@"))
    assert await gateway.poll() is Outcome.CHANGED
    assert {request.url.host for request in proxy.requests} == {"alpha.test"}
    assert "Proxy-Authorization" in proxy.requests[0].headers
    await proxy.stop()
    await gateway.poll()
    assert "refused (through the proxy in http_proxy)" in (await gateway.state())["last_error"]


async def test_loopback_is_reached_directly(gateway, wires):
    gateway.facilities["alpha"]["url"] = (await wires()).url
    assert await gateway.poll() is Outcome.CHANGED


async def test_an_unusable_proxy_is_named_without_its_password(gateway):
    await gateway.poll()
    error = (await gateway.state())["last_error"]
    assert "ALL_PROXY names a SOCKS proxy" in error
    assert "hunter2" not in error


async def test_a_proxy_that_repeats_its_password_does_not_publish_it(gateway, wires, monkeypatch):
    proxy = await wires()
    proxy.misbehave = answering(407, b'{"detail": "not hunter2"}')
    monkeypatch.setenv("HTTP_PROXY", proxy.origin.replace("//", "//me:hunter2@"))
    await gateway.poll()
    assert "(not ***)" in (await gateway.state())["last_error"]


async def test_a_redirect_to_https_takes_the_https_proxy(gateway, wires, monkeypatch):
    plain, secure = await wires(), await wires()
    plain.misbehave = answering(308, Location="https://alpha.test/api/v1/status/resources")
    secure.misbehave = answering(403)
    monkeypatch.setenv("HTTP_PROXY", plain.origin)
    monkeypatch.setenv("HTTPS_PROXY", secure.origin)
    await gateway.poll()
    assert [(r.method, r.headers["Host"]) for r in secure.requests] == [
        ("CONNECT", "alpha.test:443")
    ]
    assert "proxy in HTTPS_PROXY" in (await gateway.state())["last_error"]


async def test_the_terminal_commands_choose_alike(wires, monkeypatch):
    with pytest.raises(WrongCall, match="ALL_PROXY names a SOCKS proxy"):
        Remote("http://gateway.test", None)
    proxy = await wires()
    monkeypatch.setenv("HTTP_PROXY", proxy.origin)
    with closing(Remote("http://gateway.test", None)) as remote:
        assert await asyncio.to_thread(remote.run, get("/status/resources", {}))
    assert proxy.requests[0].url.host == "gateway.test"
