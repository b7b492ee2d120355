"""Real Statuspages, each judged at the moment when it was captured."""

import gzip
import json
from datetime import datetime
from math import inf

import pytest

from iri_gateway.demo.simulators.base import json_reply, problem
from support.kinds import Statuspage
from support.oracle import NOW, VERDICTS, Oracle
from support.oracle_statuspage import read_statuspage

COUNT = 32


@pytest.fixture(scope="module")
def captures(shared):
    """Each one's name, time and summary."""
    paths = sorted((shared / "samples/statuspage/captured").glob("*.json.gz"))
    read = {path.name: json.loads(gzip.decompress(path.read_bytes())) for path in paths}
    return [(n, datetime.fromisoformat(c["captured_at"]), c["summary"]) for n, c in read.items()]


def oracles_of(summary, now):
    facility = read_statuspage(summary, now)
    return {resource.id: Oracle(facility, resource) for resource in facility.resources}


def test_all_are_there_and_every_verdict_occurs(captures):
    verdicts = {
        oracle.verdict(NOW)
        for _, now, summary in captures
        for oracle in oracles_of(summary, now).values()
    }
    assert (len(captures), verdicts) == (COUNT, set(VERDICTS))


@pytest.mark.parametrize("number", range(COUNT))
async def test_every_component_has_the_verdict_that_the_rules_give(
    gateway, clock, captures, number
):
    name, clock.time, summary = captures[number]
    page = gateway.attach(Statuspage("alpha", clock), kind="statuspage")
    page.fault = lambda request: (
        json_reply(summary)
        if request.url.path.endswith("/summary.json")
        else problem(404, "Not Found")
    )
    await gateway.poll()
    assert (await gateway.state())["counts"]["rejected"] == 0, name

    oracles = oracles_of(summary, clock.time)
    # Verdicts change only where an incident starts or ends, so these reach the maintenances ahead.
    edges = {e for i in read_statuspage(summary, clock.time).incidents for e in (i.start, i.end)}
    for minute in sorted({NOW} | {edge for edge in edges if NOW < edge < inf}):
        answer = await gateway.json("/availability", from_=clock.iso(minutes=minute))
        assert {found["source_id"]: found["verdict"] for found in answer["resources"]} == {
            id: oracle.verdict(minute) for id, oracle in oracles.items()
        }, f"{name}, from {answer['from']}"
