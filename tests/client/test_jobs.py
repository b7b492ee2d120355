"""Asking about a job. Each test runs with `Gateway` and with `AsyncGateway`."""

import asyncio
import inspect
import pickle
from datetime import timedelta

import httpx
import pytest

from iri_gateway import server
from iri_gateway.client import (
    AsyncGateway,
    Gateway,
    GatewayError,
    Window,
    WrongCall,
    async_remote,
    remote,
)
from support.clock import START
from support.process import until
from support.sites import add_sites
from support.terminal import terminal_of
from support.wire import answering, cut, hang

SITES = {"e": ["east/cpu", "east/scratch"], "w": ["west/cpu", "west/scratch"]}


def at(hours):
    return START + timedelta(hours=hours)


class InThreads:
    """A blocking client whose calls are awaited, so that the gateway's loop can answer them."""

    def __init__(self, url):
        self._client = Gateway(url)

    def __getattr__(self, name):
        method = getattr(self._client, name)
        return lambda *names, **options: asyncio.to_thread(method, *names, **options)


@pytest.fixture(params=[InThreads, AsyncGateway])
async def connect(request, monkeypatch):
    monkeypatch.setattr(remote, "sleep", lambda seconds: None)
    monkeypatch.setattr(async_remote, "sleep", lambda seconds: asyncio.sleep(0))
    clients = []

    def connect(url):
        clients.append(request.param(url))
        return clients[-1]

    yield connect
    for client in clients:
        await client.close()


@pytest.fixture
async def url(gateway):
    await add_sites(gateway)
    gateway.router.route(host="127.0.0.1").pass_through()
    listener = server.listen("127.0.0.1", 0)
    async with server.serving(gateway.app, listener):
        yield server.url_of(listener)


@pytest.fixture
def client(connect, url):
    return connect(url)


async def test_choose_takes_the_first_option_that_has_all_it_needs(client):
    answer = await client.choose(SITES, also=["net"], walltime="6h")
    assert (bool(answer), answer.choice, answer.available_until) == (True, "w", at(48))
    assert [(o.label, bool(o), o.next_available, o.available_until) for o in answer.options] == [
        ("e", False, at(8), at(3)),
        ("w", True, at(0), at(48)),
    ]
    assert answer.options[1].names == ("west/cpu", "west/scratch")
    assert {t.resource: t.available_until for t in answer.targets}["net"] is None
    assert pickle.loads(pickle.dumps(answer)) == answer
    refused = await client.choose({"w": "west"}, also="east/scratch", end=at(4))
    assert (bool(refused), refused.choice, refused.end) == (False, None, at(4))
    assert (await client.wait("net", options=SITES, duration="6h")).choice == "w"


async def test_a_walltime_must_fit_the_time_limit_and_a_duration_need_not(client):
    answer = await client.availability("hpc/batch", walltime="13h")
    (batch,) = answer.resources
    assert (answer.verdict, answer.next_available) == ("unavailable", None)
    assert (batch.max_walltime, batch.reasons[0].code) == (timedelta(hours=12), "time_limit")
    assert await client.availability("hpc/batch", duration="13h")
    assert await client.windows("hpc/batch", walltime="13h") == []
    with pytest.raises(TimeoutError, match="hpc/batch is unavailable"):
        await client.wait("hpc/batch", walltime="13h", timeout=0)


async def test_each_window_belongs_to_one_option(client):
    assert await client.windows(options=SITES, walltime="6h", end=at(24)) == [
        Window(at(0), at(24), "w"),
        Window(at(8), at(24), "e"),
    ]


async def test_verdicts_has_a_row_for_each_resource(client, clock):
    clock.advance(hours=4)
    rows = {row.full_name: row for row in await client.verdicts("east", "west/cpu")}
    assert sorted(rows) == ["east/cpu", "east/scratch", "west/cpu"]
    scratch, west = rows["east/scratch"], rows["west/cpu"]
    assert (scratch.verdict, scratch.reason, scratch.until) == ("unavailable", "Upgrade", at(8))
    assert (west.until, west.next_outage, west.next_outage_end) == (None, "Rewiring", at(50))
    assert len(await client.verdicts()) == 7


async def test_explain_gives_the_text_of_the_commands(client, gateway):
    async with terminal_of(gateway) as run:
        answer = await client.availability("east", "dark", duration="6h")
        assert answer.explain() + "\n" == (await run("available east dark --for 6h")).stdout
        answer = await client.choose({"1": ["east"], "2": ["west"]}, walltime="3d")
        assert answer.explain() + "\n" == (await run("choose east or west --time 3-00")).stderr
        assert "Next window, for option 1: 2026-03-01T20:00:00Z" in answer.explain()


async def test_a_wrong_question_is_refused_whole(client):
    for options, more, words in [
        ({}, {}, "at least one label"),
        (["east"], {}, "at least one label"),
        ({"a": [], "b": ["net"]}, {}, "'a' must have at least one name"),
        ({"a:b": ["net"]}, {}, "letters, digits"),
        ({1: ["net"]}, {}, "letters, digits"),
        ({"a": ["net"], "b": ["west/scrach"]}, {}, "Did you mean: west/scratch"),
        (SITES, {"also": [""]}, "not empty"),
        (SITES, {"walltime": 0}, "above zero"),
        (SITES, {"walltime": "1h", "duration": 0}, "only one of"),
        (SITES, {"duration": "1h", "end": at(1)}, "only one of"),
        (SITES, {"end": at(-1)}, "must not be before"),
    ]:
        with pytest.raises(WrongCall, match=words):
            await client.choose(options, **more)


async def test_wait_ends_with_its_period(client):
    with pytest.raises(TimeoutError, match="before the period's end: dark is unknown"):
        await client.wait("dark", end=START + timedelta(seconds=2))


@pytest.mark.parametrize("body", [b"404 page not found", b'{"message": "no route"}'])
async def test_wait_outlasts_a_proxys_404_once_the_gateway_has_answered(
    connect, url, gateway, wires, body
):
    no, yes = [await gateway.get("/availability", resource=name) for name in ("dark", "net")]
    missing, front = answering(404, body), await wires()
    front.misbehave = missing
    client = connect(front.origin)
    for _ in range(2):
        with pytest.raises(GatewayError, match="HTTP 404") as raised:
            await client.wait("net")
        assert raised.type is GatewayError

    answers = [answering(200, no.content), missing, cut, missing, answering(200, yes.content)]
    front.misbehave = lambda request, writer: answers.pop(0)(request, writer)
    assert await client.wait("net")
    assert not answers


async def test_a_wrong_url_raises_at_once(connect, url, wires):
    with pytest.raises(GatewayError, match="No such route"):
        await connect(f"{url}/wrong").verdicts()
    client = connect((await wires()).url)
    for _ in range(2):
        with pytest.raises(GatewayError, match="a facility's own IRI API"):
            await client.wait("alpha")


def test_both_clients_have_the_same_methods():
    def methods(kind):
        public = (name for name in vars(kind) if not name.startswith("_") and name != "aclose")
        return {name: inspect.signature(getattr(kind, name)).parameters for name in public}

    assert methods(AsyncGateway) == methods(Gateway)


@pytest.mark.parametrize("behaviour", [hang, cut], ids=["in a request", "in a pause"])
async def test_an_async_wait_can_be_cancelled(url, wires, monkeypatch, behaviour):
    front, paused = await wires(), asyncio.Event()
    front.misbehave = behaviour

    async def pause(seconds):
        paused.set()
        await asyncio.Event().wait()

    monkeypatch.setattr(async_remote, "sleep", pause)
    async with AsyncGateway(front.origin) as client:
        wait = asyncio.create_task(client.wait("net"))
        await until(paused.is_set if behaviour is cut else lambda: front.requests)
        wait.cancel()
        with pytest.raises(asyncio.CancelledError):
            await wait
        front.misbehave = answering(200, b"[]")
        assert await client.verdicts() == []
    with pytest.raises(WrongCall, match="closed"):
        await client.verdicts()


async def test_tasks_may_share_an_async_client_and_give_it_a_transport(url, gateway):
    names = ["east", "dark", "net", "hpc/batch"] * 10
    async with AsyncGateway("gateway.test", transport=httpx.ASGITransport(gateway.app)) as client:
        answers = await asyncio.gather(*map(client.availability, names))
    assert [(a.targets[0].resource, a.ok) for a in answers] == [(n, n != "dark") for n in names]
