"""Handlers for /availability and /availability/windows."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.availability import windows
from iri_gateway.availability.spans import Cause, Outage, Situation, Span, Verdict, spans_of
from iri_gateway.cache import bodies, situations
from iri_gateway.cache.filters import FILTERS
from iri_gateway.cache.situations import ListedResource
from iri_gateway.model.records import Kind
from iri_gateway.model.times import EARLIEST, LATEST, format_time

_USUAL_SEARCH = timedelta(days=30)
_LONGEST_SEARCH = timedelta(days=366)


def get_availability(call: Call) -> Answer:
    if "to" in call.query and "duration" in call.query:
        raise bad_parameter("duration", "cannot be given together with 'to'.")
    start, end = _period(call, call.query.get("duration", timedelta()))
    resources = []
    verdicts = []
    for resource, spans in _spans(call, start):
        reasons = windows.touching(spans, start, end)
        verdicts.append(windows.worst(span.verdict for span in reasons))
        resources.append(
            {
                **_identity(resource),
                "verdict": verdicts[-1],
                "reasons": [_reason(span) for span in reasons],
                "next_available": windows.next_available(spans, start, end - start),
            }
        )
    # Silence must never read as yes.
    if not resources or any(state.last_success is None for state in call.selection.facilities):
        verdicts.append(Verdict.UNKNOWN)
    verdict = windows.worst(verdicts)
    return _answer(call, {"from": start, "to": end, "verdict": verdict, "resources": resources})


def get_windows(call: Call) -> Answer:
    start, end = _period(call, _USUAL_SEARCH)
    if end - start > _LONGEST_SEARCH:
        raise bad_parameter("to", "must be at most a year after 'from'.")
    allowed = call.query.get("allow_degraded", False)
    blocking = [
        (span, resource)
        for resource, spans in _spans(call, start)
        for span in windows.touching(windows.obstacles(spans, allow_degraded=allowed), start, end)
    ]
    blocking.sort(key=lambda pair: pair[0].start)
    free = windows.windows((span for span, _ in blocking), start, end, call.query["duration"])
    fields = {
        "windows": [{"start": begins, "end": ends} for begins, ends in free],
        "blocked_by": [{**_reason(span), "resource": _identity(r)} for span, r in blocking],
    }
    return _answer(call, fields)


def _period(call: Call, usual_length: timedelta) -> tuple[datetime, datetime]:
    start = min(call.query.get("from", call.now), LATEST - timedelta(days=1))
    end = call.query.get("to") or start + min(usual_length, LATEST - start)
    if end < start:
        raise bad_parameter("to", "must not be before 'from', which is now unless given.")
    return start, end


def _spans(call: Call, start: datetime) -> Iterator[tuple[ListedResource, list[Span]]]:
    filters = {name: value for name, value in call.query.items() if name in FILTERS[Kind.RESOURCE]}
    resources = situations.listed_resources(call.db, call.selection, filters)
    _require_each_id(call, resources)
    ids = [resource.id for resource in resources]
    incidents = situations.incidents_of(call.db, ids, min(start, call.now))
    for resource in call.db.paced(resources):
        state = call.selection.view.states[resource.facility]
        is_blind = resource.facility in call.selection.stale
        is_past = start < call.now
        situation = Situation(
            resource.current_status,
            [Outage(*incident) for incident in incidents[resource.id]],
            situations.events_in_force(call.db, resource.id, start, call.now) if is_past else [],
            blind_since=(state.last_success or EARLIEST) if is_blind else None,
        )
        yield resource, spans_of(situation, call.now)


def _require_each_id(call: Call, resources: list[ListedResource]) -> None:
    """A mistyped id must not leave a yes about the others."""
    ours, theirs = {r.id for r in resources}, {r.source_id for r in resources}
    for text in (text for name, text in call.pairs if name == "resource_id" and text not in theirs):
        for id in map(str.strip, text.split(",")):
            if id not in theirs and id.lower() not in ours:
                raise Problem(404, f"No listed resource that matches has the id '{id}'.")


def _identity(resource: ListedResource) -> dict[str, Any]:
    return {
        "id": resource.id,
        "source_id": resource.source_id,
        "name": resource.name,
        "facility": resource.facility,
        "self_uri": bodies.object_link(Kind.RESOURCE, resource.id),
    }


def _reason(span: Span) -> dict[str, Any]:
    fields = {
        "code": span.cause,
        "verdict": span.verdict,
        "message": _sentence(span),
        "start": None if span.start == EARLIEST else span.start,
        "end": None if span.end == LATEST else span.end,
    }
    if span.outage is None:
        return fields
    return fields | {
        "incident_uri": bodies.object_link(Kind.INCIDENT, span.outage.id),
        "incident_name": span.outage.name,
        "incident_start": span.outage.start,
        "incident_end": None if span.outage.end == LATEST else span.outage.end,
    }


def _sentence(span: Span) -> str:
    start, end = (format_time(time.replace(microsecond=0)) for time in (span.start, span.end))
    until = "with no known end" if span.end == LATEST else f"until {end}"
    name = span.outage and span.outage.name
    return {
        Cause.INCIDENT: f"It is {span.status} from {start} {until}: {name}.",
        Cause.CURRENT_STATUS: f"It is {span.status} now, {until}.",
        Cause.PAST_STATUS: f"It was {span.status} from {start} {until}.",
        Cause.NO_HISTORY: f"Nothing is known of it before {end}.",
        Cause.STALE: f"Its facility has not been read since {start}.",
        Cause.PENDING: "Its facility has never been read successfully.",
    }[span.cause]


def _answer(call: Call, fields: dict[str, Any]) -> Answer:
    return Answer(orjson.dumps(fields, option=orjson.OPT_UTC_Z), call.version)
