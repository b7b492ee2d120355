"""Handles /history."""

from datetime import datetime, timedelta
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.api.routes.targets import targets_of
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.stretches import rounded, stretches, time_in_each
from iri_gateway.batches import paced
from iri_gateway.model.evidence import RECENT
from iri_gateway.model.steps import Steps
from iri_gateway.model.times import LATEST
from iri_gateway.verdicts.reasons import brief_fields

USUAL_STRETCHES = 200
MOST_STRETCHES = 500
MOST_RESOURCES = 100

_USUAL_REACH = timedelta(days=7)
_LONGEST_PERIOD = timedelta(days=366)


async def get_history(call: Call) -> Answer:
    start, end = _period(call)
    resources = {r.id: r for target in await targets_of(call) for r in target.resources}
    if len(resources) > MOST_RESOURCES:
        raise Problem(400, f"Ask about {MOST_RESOURCES} resources at most, not {len(resources):,}.")
    view, most = call.selection.view, call.query.get("limit", USUAL_STRETCHES)
    entries: dict[str, dict[str, Any]] = {}
    # Other questions take the last minute for the present, but here it must be shown as it was.
    since = min(start, call.now - 2 * RECENT) if start < call.now else start
    async for outlooks in call.verdicts.outlooks(view, resources.values(), since, call.now):
        for outlook in outlooks:
            entries[outlook.resource.id] = await paced(_entry(outlook, start, end, most))
    fields = {"from": start, "to": end, "resources": [entries[id] for id in sorted(entries)]}
    return Answer(orjson.dumps(fields, option=orjson.OPT_UTC_Z), call.version)


def _period(call: Call) -> tuple[datetime, datetime]:
    start = call.query.get("from", call.now - _USUAL_REACH)
    end = call.query.get("to", call.now + _USUAL_REACH)
    if not timedelta() < end - start <= _LONGEST_PERIOD:
        raise bad_parameter("to", "must be after 'from', by at most a year.")
    return start, end


def _entry(outlook: Outlook, start: datetime, end: datetime, most: int) -> Steps[dict[str, Any]]:
    found = yield from stretches(outlook.reasons, start, end)
    seconds = {
        v.value: time.total_seconds() for v, time in time_in_each(found, end - start).items()
    }
    if is_rounded := len(found) > most:
        found = yield from rounded(found, start, end, most)
    return {
        "id": outlook.resource.id,
        "name": outlook.resource.name,
        "seconds": seconds,
        "rounded": is_rounded,
        "stretches": [
            brief_fields(each.reason)
            | {"start": each.start, "end": each.end, "open_ended": each.reason.end == LATEST}
            for each in found
        ],
    }
