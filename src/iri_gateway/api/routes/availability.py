"""Handlers for /availability and /availability/windows."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import bad_parameter
from iri_gateway.api.routes.reasons import reason_fields
from iri_gateway.api.routes.targets import Gap, Target, targets_of
from iri_gateway.api.routes.verdicts import outlooks
from iri_gateway.availability import windows
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.cache import bodies
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Kind, Status
from iri_gateway.model.times import EARLIEST, LATEST

_USUAL_SEARCH = timedelta(days=30)
_LONGEST_SEARCH = timedelta(days=366)


def get_availability(call: Call) -> Answer:
    if "to" in call.query and "duration" in call.query:
        raise bad_parameter("duration", "cannot be given together with 'to'.")
    needs_any = call.query.get("need") == "any"
    if needs_any and "resource" not in call.query:
        raise bad_parameter("need", "can be 'any' only together with 'resource'.")
    start, end = _period(call, call.query.get("duration", timedelta()))
    allow_degraded = call.query.get("allow_degraded", False)

    def summary(reasons: list[Span]) -> dict[str, Any]:
        call.db.pace()
        obstacles = windows.obstacles(reasons, allow_degraded=allow_degraded)
        return {
            "verdict": windows.worst(s.verdict for s in windows.touching(reasons, start, end)),
            "next_available": windows.next_available(obstacles, start, end - start),
        }

    def touching(spans: list[Span]) -> list[dict[str, Any]]:
        return [reason_fields(span) for span in windows.touching(spans, start, end)]

    targets = targets_of(call)
    judged = _outlooks(call, targets, start)
    named = [{"resource": t.name, **summary(_reasons([t], judged))} for t in targets if t.name]
    if needs_any:
        verdict: Verdict = min((each["verdict"] for each in named), key=lambda v: v.badness)
        soonest = min(filter(None, (each["next_available"] for each in named)), default=None)
    else:
        verdict, soonest = summary(_reasons(targets, judged)).values()
    names = _names_by_resource(targets)
    resources = [
        {
            **_identity(outlook.resource),
            **_present(group=outlook.resource.group, targets=names[id]),
            **summary(outlook.reasons),
            "reasons": touching(outlook.reasons),
            "notes": touching(outlook.notes),
        }
        for id, outlook in judged.items()
    ]
    fields = {
        "from": start,
        "to": end,
        "verdict": verdict,
        "ok": verdict.is_yes(allow_degraded=allow_degraded),
        "next_available": soonest,
        "targets": named,
        "reasons": _gaps(targets),
        "resources": resources,
    }
    return _answer(call, fields)


def get_windows(call: Call) -> Answer:
    if not ("resource" in call.query or "resource_id" in call.query):
        raise bad_parameter("resource_id", "is required, unless 'resource' names the resources.")
    start, end = _period(call, _USUAL_SEARCH)
    if end - start > _LONGEST_SEARCH:
        raise bad_parameter("to", "must be at most a year after 'from'.")

    def obstacles(reasons: list[Span]) -> list[Span]:
        found = windows.obstacles(reasons, allow_degraded=call.query.get("allow_degraded", False))
        return windows.touching(found, start, end)

    targets = targets_of(call)
    judged = _outlooks(call, targets, start)
    free = windows.windows(obstacles(_reasons(targets, judged)), start, end, call.query["duration"])
    blocking = [(span, o.resource) for o in judged.values() for span in obstacles(o.reasons)]
    blocking.sort(key=lambda pair: pair[0].start)
    fields = {
        "windows": [{"start": begins, "end": ends} for begins, ends in free],
        "blocked_by": [{**reason_fields(span), "resource": _identity(r)} for span, r in blocking],
        "reasons": _gaps(targets),
    }
    return _answer(call, fields)


def _period(call: Call, usual_length: timedelta) -> tuple[datetime, datetime]:
    start = min(call.query.get("from", call.now), LATEST - timedelta(days=1))
    end = call.query.get("to") or start + min(usual_length, LATEST - start)
    if end < start:
        raise bad_parameter("to", "must not be before 'from', which is now unless given.")
    return start, end


def _outlooks(call: Call, targets: list[Target], start: datetime) -> dict[str, Outlook]:
    by_id = {resource.id: resource for target in targets for resource in target.resources}
    resources = [by_id[id] for id in sorted(by_id)]
    found = outlooks(call.db, call.selection.view, resources, start, call.now)
    return {outlook.resource.id: outlook for outlook in found}


def _reasons(targets: list[Target], judged: dict[str, Outlook]) -> list[Span]:
    ids = {resource.id for target in targets for resource in target.resources}
    gaps = (_span(gap) for target in targets for gap in target.gaps)
    return [*(span for id in ids for span in judged[id].reasons), *gaps]


def _names_by_resource(targets: list[Target]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, target in {target.name: target for target in targets if target.name}.items():
        for resource in target.resources:
            names[resource.id].append(name)
    return names


def _gaps(targets: list[Target]) -> list[dict[str, Any]]:
    return [
        reason_fields(_span(gap))
        | _present(message=gap.message, facility=gap.facility, targets=t.name and [t.name])
        for t in targets
        for gap in t.gaps
    ]


def _span(gap: Gap) -> Span:
    return Span(EARLIEST, LATEST, Status.UNKNOWN, gap.cause)


def _present(**fields: object) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value}


def _identity(resource: KnownResource) -> dict[str, Any]:
    return {
        "id": resource.id,
        "source_id": resource.source_id,
        "name": resource.name,
        "facility": resource.facility,
        "self_uri": bodies.object_link(Kind.RESOURCE, resource.id),
    }


def _answer(call: Call, fields: dict[str, Any]) -> Answer:
    return Answer(orjson.dumps(fields, option=orjson.OPT_UTC_Z), call.version)
