import asyncio
from itertools import count
from types import SimpleNamespace

import pytest

from iri_gateway import courtesy
from iri_gateway.courtesy import Courtesy


@pytest.fixture
def loop_that_lags(monkeypatch):
    """An event loop on virtual time, which answers after each of these delays in turn."""

    def make(delays):
        loop, delays = SimpleNamespace(now=0, asked=0), iter(delays)

        def call_soon_threadsafe(answer):
            loop.now, loop.asked = loop.now + next(delays), loop.asked + 1
            answer()

        loop.call_soon_threadsafe = call_soon_threadsafe
        monkeypatch.setattr(courtesy, "monotonic", lambda: loop.now)
        return loop

    return make


@pytest.mark.parametrize(
    ("worked", "delays", "asked"),
    [
        (0.001, [], 0),
        (0.01, [0.0001], 1),
        (0.01, [0.02, 0.01, 0.0001], 3),
        (0.01, (0.02 for _ in count()), 5),
    ],
    ids=["brief work", "idle loop", "catches up", "never catches up"],
)
def test_work_waits_until_the_loop_has_caught_up_but_not_for_ever(
    loop_that_lags, worked, delays, asked
):
    loop = loop_that_lags(delays)
    work = Courtesy(loop)
    loop.now += worked
    work.give_way()
    assert loop.asked == asked


async def test_work_goes_on_while_the_loop_does_not_answer(monkeypatch):
    monkeypatch.setattr(courtesy, "_TURN_SECONDS", 0)
    assert list(Courtesy(asyncio.get_running_loop()).through("ab")) == ["a", "b"]
