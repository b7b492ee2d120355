"""Notifications from the gateway as a real process, on the real clock."""

from base64 import b64encode

from standardwebhooks import Webhook

from iri_gateway.model.times import parse_time
from support.hook import SECRET, Hook, has_recorded_all
from support.process import until
from support.wire import answering, cut, hang, send

CANARY = "CANARY"


async def test_the_clock_a_reload_and_a_kill(process, wires):
    alpha, wire = await wires(), await wires(hook := Hook())
    facility = {"id": "alpha", "url": alpha.url, "stale_after": "1h"}
    process.configure(facility)
    await process.serve()
    # It is logged with the first look, after which changes are news.
    process.configure(facility, notify=[hook.entry(wire.url, watch=["alpha", "alpha/typo"])])
    await process.logged("receiver hook cannot watch 'alpha/typo'")

    start = alpha.upstream.clock.iso(seconds=6)
    alpha.upstream.incident("works", type="planned", resolution="pending", start=start)
    await until(lambda: hook.taken)
    alpha.misbehave = hang  # no poll ends from now on
    await until(lambda: len(hook.taken) == 2)
    # On a loaded machine, it may have begun by the time it is read.
    assert sorted(hook.news()) == ["announced works", "cpu available > unavailable"]
    (down,) = (message for message in hook.taken if message["type"] == "status.changed")
    assert parse_time(down["timestamp"]) >= parse_time(start).replace(microsecond=0)

    await until(lambda: has_recorded_all(process, "hook"))
    await process.kill()
    hook.status, alpha.misbehave = 503, None
    alpha.upstream.incidents["works"]["resolution"] = "completed"
    alpha.upstream.incidents["works"]["last_modified"] = alpha.upstream.clock.iso()
    await process.serve()
    await process.logged("receiver hook failed, and will be tried again: HTTP 503")

    async def is_failing():
        return (await process.samples())["iri_gateway_receiver_failing", "hook"]

    await until(is_failing)
    hook.status = 204
    await until(lambda: "cpu unavailable > available" in hook.news())
    assert len({message["id"] for message in hook.taken}) == 3
    for request in wire.requests:
        assert Webhook(SECRET).verify(request.content, dict(request.headers))


async def test_without_the_extra_serve_says_what_to_install(process):
    (process.folder / "apprise.py").write_text("raise ImportError")  # first on the path
    notify = [{"id": "chat", "to": "json://chat.test"}]
    process.configure({"id": "alpha", "url": "alpha.test", "enabled": False}, notify=notify)
    assert await process.serve_to_the_end() == 1
    assert process.output.endswith("to: needs the notify extra: pip install '.[notify]'\n")


async def test_an_address_or_secret_reaches_its_receiver_and_nothing_else(process, wires):
    alpha, elsewhere = await wires(), await wires()

    async def echo(request, writer):
        await send(writer, 400, f"{request.url} {request.headers.raw}".encode())

    replies = {
        "ok": answering(200),
        "echo": echo,
        "redirect": answering(307, Location=f"{elsewhere.url}/{CANARY}"),
        "cut": cut,
    }
    key = b64encode(f"{CANARY}-signing-key-of-some-length".encode()).decode()
    receivers, ends = [], []
    for name, reply in replies.items():
        ends.append(wire := await wires())
        wire.misbehave, place = reply, f"me:${{C}}@127.0.0.1:{wire.port}/${{C}}"
        receivers += [
            {"id": f"hook-{name}", "webhook": f"http://{place}?k=${{C}}", "secret": "whsec_${KEY}"},
            {"id": f"chat-{name}", "to": f"json://{place}?+X-Key=${{C}}"},
        ]
    await (closed := await wires()).stop()
    place = f"me:${{C}}@127.0.0.1:{closed.port}"
    receivers.append({"id": "mail", "to": f"mailto://{place}?from=a@b.test&to=${{C}}@b.test"})
    receivers = [each | {"settle": 0, "watch": ["alpha", "alpha/typo"]} for each in receivers]
    process.configure({"id": "alpha", "url": alpha.url}, notify=receivers)
    await process.serve("--log-level", "debug", env={"C": CANARY, "KEY": key, "no_proxy": "*"})
    await until(lambda: process.output.count("cannot watch") == len(receivers))
    alpha.upstream.resource("cpu", current_status="down")
    for receiver in receivers:
        await process.logged(f"receiver {receiver['id']} (took|failed)")

    assert all(CANARY in str(request.url) for wire in ends for request in wire.requests)
    assert elsewhere.requests == []
    paths = ["/facilities", "/changes", f"{process.url}/metrics", f"{process.url}/openapi.json"]
    places = [(await process.get(path)).content for path in paths]
    places += [file.read_bytes() for file in process.folder.iterdir() if file != process.config]
    assert len(places) > 7
    for content in places:
        for secret in (CANARY, key, *(f"127.0.0.1:{wire.port}" for wire in ends)):
            assert secret.encode() not in content
