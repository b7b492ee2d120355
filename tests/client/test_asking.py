"""`availability`, `windows` and `wait`. They block, so they run beside the gateway's loop."""

import asyncio
import pickle
from asyncio import to_thread
from datetime import UTC, datetime, timedelta, timezone

import pytest

from iri_gateway.client import (
    CursorGone,
    Gateway,
    GatewayError,
    Unreachable,
    Window,
    WrongCall,
    remote,
)
from support.wire import answering, cut


def at(hour, day=1):
    return datetime(2026, 3, day, hour, tzinfo=UTC)


@pytest.mark.parametrize(
    ("names", "options", "verdict", "yeses"),
    [
        ("ALPHA/cpu beta", {"duration": "2h"}, "available", [True, True]),
        ("alpha/cpu beta", {"duration": timedelta(hours=6)}, "unavailable", [False, True]),
        ("alpha/cpu beta", {"duration": "6:00:00", "need": "any"}, "available", [False, True]),
        ("alpha/cpu", {"duration": 10_800}, "available", [True]),
        ("alpha/cpu", {"duration": 10_800.5}, "unavailable", [False]),
        ("alpha/cpu", {"duration": timedelta()}, "available", [True]),
        ("alpha/cpu", {"start": at(16).astimezone(timezone.min)}, "unavailable", [False]),
        ("alpha/slow", {}, "degraded", [False]),
        ("alpha/slow", {"allow_degraded": True}, "degraded", [True]),
        ("alpha/odd dark/cpu", {"allow_degraded": True, "need": "any"}, "unknown", [False, False]),
    ],
)
async def test_an_answer_is_true_only_for_a_yes(client, names, options, verdict, yeses):
    answer = await to_thread(client.availability, *names.split(), **options)
    assert (answer.verdict, list(map(bool, answer.targets))) == (verdict, yeses)
    assert bool(answer) == (any if "need" in options else all)(yeses)
    assert [target.resource for target in answer.targets] == names.split()


async def test_a_no_tells_why_and_until_when(client):
    answer = await to_thread(client.availability, "alpha/cpu", duration="6h")
    (resource,) = answer.resources
    (reason,) = resource.reasons
    assert (answer.start, answer.end, answer.next_available) == (at(12), at(18), at(20))
    assert (resource.source_id, resource.targets) == ("cpu", ("alpha/cpu",))
    assert (reason.code, reason.start, reason.end) == ("incident", at(15), at(20))
    assert pickle.loads(pickle.dumps(answer)) == answer  # as a workflow hands it between tasks
    assert (await to_thread(client.availability, "dark")).reasons[0].code == "pending"


async def test_windows(client):
    async def windows(*names, **options):
        return await to_thread(client.windows, *names, **options)

    assert await windows("alpha/cpu", "beta", duration="6h") == [Window(at(20), at(12, day=31))]
    assert await windows("alpha/cpu", duration="1h", start=at(13), end=at(22)) == [
        Window(at(13), at(15)),
        Window(at(20), at(22)),
    ]
    assert await windows("alpha/slow", duration="1h") == []
    assert await windows("alpha/slow", duration="1h", allow_degraded=True)
    with pytest.raises(WrongCall, match="above zero"):
        await windows("beta", duration=0)


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        ([], {}, "at least one"),
        ([["beta"]], {}, "must be a string"),
        (["beta", ""], {}, "not empty"),
        (["/cpu"], {}, "must begin with a facility"),
        (["\udcff/cpu"], {}, "valid Unicode"),
        (["beta/" + "x" * 70_000], {}, "does not fit"),
        (["alpha/scrach"], {}, "Did you mean: alpha/Scratch"),
        (["beta"], {"need": "some"}, "'all' or 'any'"),
        (["beta"], {"allow_degraded": "false"}, "True or False"),
        (["beta"], {"duration": "6:00"}, "schedulers disagree"),
        (["beta"], {"duration": timedelta(hours=-1)}, "negative"),
        (["beta"], {"duration": timedelta.max}, "100 years"),
        (["beta"], {"duration": float("nan")}, "number of seconds"),
        (["beta"], {"duration": True}, "timedelta"),
        (["beta"], {"start": at(12).replace(tzinfo=None)}, "time zone"),
        (["beta"], {"start": "tomorrow"}, "datetime"),
    ],
)
async def test_a_wrong_call_is_refused_at_once(client, names, options, words):
    for ask in (client.availability, client.wait, client.windows)[: 2 if "need" in options else 3]:
        with pytest.raises(WrongCall, match=words) as raised:
            await to_thread(ask, *names, **{"duration": "1h"} | options)
        assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("url", ["", "ftp://x", "http://127.0.0.1:99999", "http://a..b", 8000])
def test_a_wrong_address_is_refused(url):
    with pytest.raises(WrongCall, match=r"^url must be"):
        Gateway(url)


async def test_the_environment_has_the_defaults(url, monkeypatch):
    monkeypatch.setenv("IRI_GATEWAY_URL", f"{url}/api/v1/")
    monkeypatch.setenv("IRI_GATEWAY_TOKEN", "ops\n")
    assert await to_thread(Gateway().availability, "vault")
    with pytest.raises(GatewayError, match="HTTP 401"):
        await to_thread(Gateway(token="").wait, "vault")


async def test_a_closed_client_says_so(client):
    client.close()
    with pytest.raises(WrongCall, match="closed"):
        await to_thread(client.wait, "beta")


@pytest.mark.parametrize(
    ("misbehave", "error"),
    [
        (cut, Unreachable),
        (answering(502, b"<h1>Bad gateway</h1>"), Unreachable),
        (answering(429, b"{}"), Unreachable),
        (answering(410, b"gone"), CursorGone),
        (answering(200, b"<h1>Sign in</h1>"), GatewayError),
        (answering(200, b'{"ok": true}'), GatewayError),
        (answering(200, b"[1]"), GatewayError),
        (answering(200, b"[" * 100_000), GatewayError),
        (answering(302, Location="/login"), GatewayError),
    ],
)
async def test_a_failure_is_never_a_yes_and_only_some_are_waited_out(wires, misbehave, error):
    wire = await wires()
    wire.misbehave = misbehave
    with Gateway(wire.origin) as client:
        for ask in (client.availability, client.windows):
            with pytest.raises(GatewayError) as raised:
                await to_thread(ask, "alpha", duration="1h")
            assert raised.type is error
        with pytest.raises(TimeoutError if error is Unreachable else error):
            await to_thread(client.wait, "alpha", timeout=0.01)


@pytest.mark.parametrize("status", [400, 404])
async def test_another_service_s_refusal_points_to_the_url(wires, status):
    wire = await wires()
    wire.misbehave = answering(status, b'{"error": "no such route"}')
    with Gateway(wire.origin) as client, pytest.raises(GatewayError, match=r"check url$"):
        await to_thread(client.availability, "alpha")


async def test_wait_outlasts_a_no_and_an_absent_gateway(url, gateway, alpha, wires, monkeypatch):
    loop, front, pauses = asyncio.get_running_loop(), await wires(), []

    async def pass_on(request, writer):
        answer = await gateway.client.get("/availability", params=request.url.params)
        await answering(answer.status_code, answer.content)(request, writer)

    def pause(seconds):
        pauses.append(seconds)
        front.misbehave = pass_on
        if len(pauses) == 2:
            alpha.resources["slow"]["current_status"] = "up"
            asyncio.run_coroutine_threadsafe(gateway.poll("alpha"), loop).result()

    front.misbehave = cut
    monkeypatch.setattr(remote, "sleep", pause)
    answer = await to_thread(Gateway(front.origin).wait, "alpha/slow")
    assert (answer.verdict, pauses) == ("available", [3, 3])


async def test_a_timeout_tells_what_was_in_the_way(client):
    with pytest.raises(TimeoutError, match=r"within 0\.1s: alpha/slow is degraded$"):
        await to_thread(client.wait, "beta", "alpha/slow", timeout="100ms")
    assert await to_thread(client.wait, "beta", timeout=0)
