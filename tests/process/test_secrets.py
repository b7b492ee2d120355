from base64 import b64encode

from iri_gateway.demo.simulators.base import Reply, problem
from support.process import RealClock
from support.upstream import Upstream
from support.wire import cut

CANARY = "CANARY"
SECRET = f"{CANARY}+4f1b=="  # which servers echo in several spellings
BASIC = b64encode(f"me:{SECRET}".encode()).decode()


async def test_a_secret_reaches_its_facility_and_nothing_else(process, wires):
    elsewhere = await wires()
    ways = {
        "bearer": lambda url: {"url": url, "auth": {"type": "bearer", "token": "${SECRET}"}},
        "basic": lambda url: {
            "url": url,
            "auth": {"type": "basic", "username": "me", "password": "${SECRET}"},
        },
        "header": lambda url: {
            "url": url,
            "auth": {"type": "header", "name": "X-Key", "value": "${SECRET}"},
        },
        "userinfo": lambda url: {"url": url.replace("//", "//me:${SECRET}@")},
        "query": lambda url: {"url": url + "?key=${SECRET}"},
    }

    def sent(request):
        return f"{request.url} {request.headers.raw}"

    def echo_in_links(upstream):
        def fault(request):
            link = f"{request.url.copy_with(path='/api/v1/account/capabilities/gpu')}"
            upstream.resources["cpu"] |= {"capability_uris": [link], "more": [{"href": link}]}

        return fault

    replies = {
        "ok": echo_in_links,
        "echo": lambda _: lambda request: problem(401, f"{request.url} {request.headers.raw[-1]}"),
        "redirect": lambda _: (
            lambda request: Reply(
                307, headers={"Location": f"{elsewhere.url}?{request.url.query.decode()}"}
            )
        ),
        "cut": lambda _: None,
    }
    facilities, all_wires = [], []
    for way, settings in ways.items():
        for name, reply in replies.items():
            all_wires.append(wire := await wires(Upstream("alpha", RealClock(), "java")))
            wire.upstream.fault = reply(wire.upstream)
            wire.misbehave = cut if name == "cut" else None
            facilities.append({"id": f"{way}-{name}", "access": "public"} | settings(wire.url))
    process.configure(*facilities)
    await process.serve("--log-level", "debug", env={"SECRET": SECRET})

    states = await process.json("/facilities")
    assert [bool(s["last_error"]) for s in states] == [not s["id"].endswith("ok") for s in states]
    for wire in all_wires:
        assert all(CANARY in sent(request) or BASIC in sent(request) for request in wire.requests)
    assert elsewhere.requests == []
    paths = [
        "/facilities",
        "/changes?limit=1000",
        f"{process.url}/metrics",
        f"{process.url}/openapi.json",
    ]
    places = [(await process.get(path)).content for path in paths]
    places += [file.read_bytes() for file in process.folder.iterdir()]
    assert len(places) > 7
    for content in places:
        assert CANARY.encode() not in content
        assert BASIC.encode() not in content
