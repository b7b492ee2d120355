"""What the commands say where a new user could be misled."""

import json

import pytest

from iri_gateway.demo.simulators.iri import Dialect
from support.calendars import Ical
from support.process import RealClock
from support.upstream import Upstream
from support.wire import answering


async def test_only_an_obstacle_is_given_as_the_end_of_a_window(run, gateway, clock):
    calendar = gateway.attach(Ical("cal", clock), kind="ical", resources=["cpu"])
    calendar.plan("Patching", day=30)
    await gateway.apply()
    await gateway.poll("cal")
    reach = (await gateway.json("/availability", resource="cal", from_="2026-04-01"))[
        "available_until"
    ]
    for arguments, ended_by, ending in [
        ("east west --for 6h", "obstacle", "2026-03-01T20:00:00Z to 2026-03-03T12:00:00Z"),
        ("east --for 6h", "search", "2026-03-01T20:00:00Z, with no known end."),
        (
            "cal --from 2026-03-30T01:00Z --for 1d",
            "forecast",
            f"2026-03-30T06:00:00Z, with no known end. The forecast reaches only to {reach[:10]}.",
        ),
    ]:
        last_line = (await run(f"available {arguments}")).stdout.splitlines()[-1]
        assert last_line == f"Next common window: {ending}"
        window = json.loads((await run(f"available {arguments} --json")).stdout)["next_window"]
        assert window["ended_by"] == ended_by


async def test_there_are_no_notes_on_what_was_not_chosen(run, gateway):
    for id, status in {"broken": "down", "quiet": "up"}.items():
        upstream = gateway.add(id)
        upstream.resource("gpu", current_status=status)
    await gateway.apply()
    await gateway.poll("broken", "quiet")
    for line in ("available --any broken quiet", "choose broken or quiet or hpc"):
        notes = [
            each for each in (await run(f"{line} --for 1d")).output.split("\n") if "Note" in each
        ]
        assert [note.partition(":")[0] for note in notes] == ["Note on quiet"]


@pytest.mark.parametrize("dialect", list(Dialect))
async def test_a_facilitys_own_api_is_named_as_that(run, wires, dialect):
    facility = await wires(Upstream("alpha", RealClock(), dialect))
    for line in ("available a --wait 1h", "choose a", "longest a", "status", "status --brief"):
        result = await run(f"{line} --url {facility.url}")
        assert (result.exit_code, "a facility's own IRI API" in result.stderr) == (3, True), line


async def test_a_sign_in_page_is_not_printed_as_the_summary(run, wires):
    wire = await wires()
    wire.misbehave = answering(200, b"<h1>Sign in</h1>", Content_Type="text/html")
    result = await run(f"status --brief --url {wire.origin}")
    assert (result.exit_code, result.stdout) == (3, "")
    wire.misbehave = answering(200, b"All [bold]\x1b[2Jwell\n", Content_Type="text/plain")
    assert (await run(f"status --brief --url {wire.origin}")).stdout == "All [bold] [2Jwell\n"
