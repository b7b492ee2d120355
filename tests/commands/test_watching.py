"""`--watch`, and a `--wait` whose period ends. Each pause passes on the tests' virtual clock."""

import asyncio
from datetime import timedelta
from types import SimpleNamespace

import pytest

from iri_gateway.cli.terminal import watching
from iri_gateway.client import remote, waiting
from support.clock import START
from support.sites import iso, plan
from support.wire import answering, cut


@pytest.fixture
async def story(gateway, clock, monkeypatch):
    """Each pause takes `step`, and then the event with that pause's number happens."""
    story = SimpleNamespace(step=timedelta(hours=1), events={}, pauses=0)
    loop = asyncio.get_running_loop()

    def pause(seconds):
        story.pauses += 1
        clock.time += story.step
        if event := story.events.get(story.pauses):
            event()
            now, clock.time = clock.time, clock.time - timedelta(seconds=30)  # a poll takes time
            asyncio.run_coroutine_threadsafe(gateway.poll("east", "west", "net"), loop).result()
            clock.time = now

    monkeypatch.setattr(remote, "sleep", pause)
    monkeypatch.setattr(waiting, "monotonic", clock.monotonic)
    monkeypatch.setattr(watching, "local_now", clock.now)
    return story


@pytest.fixture
async def front(gateway, sites, wires):
    """A proxy, which passes requests on to the gateway until it is told to misbehave."""
    front = await wires()

    async def pass_on(request, writer):
        answer = await gateway.client.get("/availability", params=request.url.params)
        await answering(answer.status_code, answer.content)(request, writer)

    front.misbehave = front.pass_on = pass_on
    return front


@pytest.mark.parametrize(
    ("arguments", "pauses"),
    [
        ("east --for 3h --watch 7d", 3),  # it ends just as the upgrade begins
        ("east --time 180 --watch 7d", 3),
        (f"east --to {iso(hours=3)} --watch 7d", 3),
        (f"east --from {iso(hours=8)} --for 2h --watch 7d", 10),  # the upgrade comes before it
        (f"east --from {iso(hours=9)} --watch 7d", 9),
        (f"east --from {iso(hours=-1)} --for 4h --watch 7d", 3),
        ("net --for 30d --watch 5h", 5),
        ("net --watch 5h", 5),
    ],
)
async def test_it_exits_0_when_the_period_or_the_watch_is_over(run, story, arguments, pauses):
    result = await run(f"available {arguments}")
    assert (result.exit_code, story.pauses) == (0, pauses), result.output


@pytest.mark.parametrize("skew", [timedelta(hours=-2), timedelta(), timedelta(hours=2)])
async def test_it_exits_when_what_remains_breaks(run, story, sites, clock, monkeypatch, skew):
    monkeypatch.setattr(watching, "local_now", lambda: clock.now() + skew)
    story.events[2] = lambda: plan(sites["net"], "cpu", 6, 7, "After the job")
    story.events[3] = lambda: plan(sites["net"], "cpu", 1, 2, "Already over")
    story.events[4] = lambda: plan(sites["net"], "cpu", 5, 6, "Cabling")
    result = await run("available net --time 6:00:00 --watch 7d")
    assert (result.exit_code, story.pauses) == (1, 4)
    assert "Cabling" in result.stdout
    assert f"Checked 2h, from {iso(hours=4)} to {iso(hours=6)}." in result.stdout


async def test_it_exits_with_the_code_of_the_first_answer_that_is_not_a_yes(run, story):
    for arguments, code in {"east --for 6h": 1, "dark": 3, "hpc/batch --time 1-00": 1}.items():
        assert (await run(f"available {arguments} --watch 7d")).exit_code == code
    assert story.pauses == 0
    assert ((await run("available east --watch 7d")).exit_code, story.pauses) == (1, 3)


async def test_choose_watches_until_no_option_is_left(run, story, sites):
    story.events[1] = lambda: plan(sites["net"], "cpu", 5, 6)
    story.events[3] = lambda: plan(sites["west"], "cpu", 5, 6)
    result = await run("choose net or west --for 6h --watch 7d")
    assert (result.exit_code, result.stdout, story.pauses) == (1, "", 3)


@pytest.mark.parametrize("absence", [cut, answering(404, b"404 page not found")])
async def test_a_gateway_may_be_away_for_five_minutes(run, story, front, absence):
    story.step = timedelta(minutes=1)
    for pause, behaviour in {1: absence, 5: front.pass_on, 6: absence}.items():
        story.events[pause] = lambda b=behaviour: setattr(front, "misbehave", b)
    result = await run(f"available net --watch 7d --url {front.origin}")
    assert (result.exit_code, story.pauses) == (3, 11)
    assert "cannot reach the gateway" in result.stderr


async def test_the_end_is_fixed_even_if_the_gateway_is_away_at_first(run, story, front):
    story.step, front.misbehave = timedelta(minutes=2), cut
    story.events[1] = lambda: setattr(front, "misbehave", front.pass_on)
    result = await run(f"available east --for 3h --watch 4m --url {front.origin}")
    assert (result.exit_code, f"to {iso(hours=3)}." in result.stdout) == (0, True)


@pytest.mark.parametrize(("behaviour", "pauses"), [(cut, 2), (answering(404, b"no"), 0)])
async def test_no_answer_at_all_is_never_a_yes(run, story, front, behaviour, pauses):
    story.step, front.misbehave = timedelta(minutes=1), behaviour
    result = await run(f"available net --for 2m --watch 7d --url {front.origin}")
    assert (result.exit_code, story.pauses) == (3, pauses)


async def test_a_wait_ends_with_its_period(run, story, clock):
    story.step = timedelta(seconds=3)
    clock.time = START + timedelta(hours=4)
    result = await run(f"available east --to {iso(hours=4, seconds=10)} --wait 1d")
    assert (result.exit_code, story.pauses) == (1, 3)
