"""That the benchmark runs, and that it notices wrong answers. Its figures are not judged here."""

import shutil

import orjson
import pytest

from benchmarks.__main__ import measure
from benchmarks.dashboard import measure_dashboard
from benchmarks.expected import Expected, Page, our_id
from benchmarks.failure import Failure
from benchmarks.fleet import Fleet
from benchmarks.history import History
from benchmarks.report import Column, at_least, at_most, table
from benchmarks.run import Plan
from support.tools import lacks_tool


async def test_a_small_run_goes_through_every_stage(tmp_path):
    if not shutil.which("wrk"):
        lacks_tool("the benchmark's test needs wrk on the PATH")
    plan = Plan(
        (2000,),
        rate=50,
        seconds=1,
        rounds=1,
        live_facilities=3,
        newcomer_events=2000,
        judged_resources=100,
        fleet=Fleet(facilities=10, interval=1),
    )
    report = await measure(plan, None, None, tmp_path)
    for work in (
        "First load",
        "A 304",
        "one new event",
        "subscribers",
        "costliest",
        "restart",
        "`available`",
        "Verdicts",
        "first view",
        "small facilities",
        "a repeated call",
    ):
        assert work in report


async def test_without_a_browser_the_first_view_is_skipped_and_says_so(tmp_path, monkeypatch):
    monkeypatch.delenv("CHROMIUM", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "skipped: it needs Chromium" in await measure_dashboard(tmp_path, None, 5000, 1)


def test_a_wrong_page_ends_the_run():
    history = History("alpha", 200)
    expected = Expected([history])
    ids = sorted(our_id(history, "event", number) for number in range(200))

    def check(served, total):
        expected.check(Page(after=ids[9]), orjson.dumps([{"id": id} for id in served]), total)

    check(ids[10:110], "200")
    for served, total in [(ids[11:111], "200"), (ids[10:109], "200"), (ids[10:110], "199")]:
        with pytest.raises(Failure):
            check(served, total)


def test_a_missed_target_is_marked():
    column = Column(10_000)
    column.add("Pages", "0.09", at_least(0.09, 0.1, "of the ceiling"))
    column.add("Memory", "300 MB", at_most(300, 300, "MB"))
    assert table([column]).splitlines()[2:] == [
        "| Pages | ≥ 0.1 of the ceiling | 0.09, **missed** |",
        "| Memory | ≤ 300 MB | 300 MB |",
    ]
