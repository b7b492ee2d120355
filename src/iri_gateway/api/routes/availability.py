"""Handlers for /availability and /availability/windows."""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Hashable, Iterable
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any, NamedTuple

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.api.routes.reasons import reason_fields
from iri_gateway.api.routes.targets import Gap, Target, targets_of
from iri_gateway.availability import windows
from iri_gateway.availability.outlook import Outlook, no_forecast
from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.cache import bodies
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Kind, Status
from iri_gateway.model.times import EARLIEST, LATEST

_USUAL_SEARCH = timedelta(days=30)
_LONGEST_SEARCH = timedelta(days=366)
LARGEST_ANSWER_BYTES = 64 * 1024 * 1024


class _Summary(NamedTuple):
    verdict: Verdict
    next_available: datetime | None
    reasons: list[Span]  # those in the period


class _Question:
    """A period, and whether degraded will do."""

    def __init__(self, call: Call, usual_length: timedelta) -> None:
        self.start = min(call.query.get("from", call.now), LATEST - timedelta(days=1))
        self.end = call.query.get("to") or self.start + min(usual_length, LATEST - self.start)
        if self.end < self.start:
            raise bad_parameter("to", "must not be before 'from', which is now unless given.")
        self.allow_degraded: bool = call.query.get("allow_degraded", False)

    def touching(self, spans: Iterable[Span]) -> list[Span]:
        return windows.touching(spans, self.start, self.end)

    def obstacles(self, reasons: Iterable[Span]) -> list[Span]:
        return windows.obstacles(reasons, allow_degraded=self.allow_degraded)

    def answer(self, reasons: Collection[Span]) -> _Summary:
        if not (touching := self.touching(reasons)):
            return _Summary(Verdict.AVAILABLE, self.start, touching)
        soonest = windows.next_available(self.obstacles(reasons), self.start, self.end - self.start)
        return _Summary(windows.worst(span.verdict for span in touching), soonest, touching)


class _Entries:
    """A JSON list that is written as its entries come, so that its size can be bounded."""

    def __init__(self) -> None:
        self._texts: list[tuple[Any, bytes]] = []
        self._size = 0

    def add(self, order: object, entry: dict[str, Any]) -> None:
        # A copy, since orjson's bytes keep a kilobyte of slack.
        text = bytes(memoryview(orjson.dumps(entry, option=orjson.OPT_UTC_Z)))
        self._texts.append((order, text))
        self._size += len(text)
        if self._size > LARGEST_ANSWER_BYTES:
            raise Problem(400, "The answer would be over 64 MB. Ask about fewer resources.")

    def as_json(self) -> orjson.Fragment:
        self._texts.sort(key=itemgetter(0))
        return orjson.Fragment(bodies.json_list([text for _, text in self._texts]))


async def get_availability(call: Call) -> Answer:
    if "to" in call.query and "duration" in call.query:
        raise bad_parameter("duration", "cannot be given together with 'to'.")
    needs_any = call.query.get("need") == "any"
    if needs_any and "resource" not in call.query:
        raise bad_parameter("need", "can be 'any' only together with 'resource'.")
    question = _Question(call, call.query.get("duration", timedelta()))
    targets = await targets_of(call)
    names, entries = _names_by_resource(targets), _Entries()
    reasons = {target.name: _distinct(map(_span, target.gaps)) for target in targets}
    async for outlooks in _outlooks(call, targets, question):
        for outlook in outlooks:
            own = names.get(id := outlook.resource.id)
            entries.add(id, _entry(outlook, own, question, call.now))
            for name in own or (None,):
                reasons[name] |= _distinct(outlook.reasons)

    answers = {name: question.answer(spans.values()) for name, spans in reasons.items()}
    if needs_any:
        verdict = min((each.verdict for each in answers.values()), key=lambda v: v.badness)
        soonest = min(filter(None, (a.next_available for a in answers.values())), default=None)
    else:
        verdict, soonest, _ = question.answer([s for r in reasons.values() for s in r.values()])
    fields = {
        "from": question.start,
        "to": question.end,
        "verdict": verdict,
        "ok": verdict.is_yes(allow_degraded=question.allow_degraded),
        "next_available": soonest,
        "targets": [
            {"resource": name, "verdict": each.verdict, "next_available": each.next_available}
            for name in call.query.get("resource", ())
            for each in [answers[name]]
        ],
        "reasons": _gaps(targets),
        "resources": entries.as_json(),
    }
    return _answer(call, fields)


async def get_windows(call: Call) -> Answer:
    if not ("resource" in call.query or "resource_id" in call.query):
        raise bad_parameter("resource_id", "is required, unless 'resource' names the resources.")
    question = _Question(call, _USUAL_SEARCH)
    if question.end - question.start > _LONGEST_SEARCH:
        raise bad_parameter("to", "must be at most a year after 'from'.")
    targets = await targets_of(call)
    obstacles, blocked_by = _distinct(_span(gap) for t in targets for gap in t.gaps), _Entries()
    unannounced = set()
    async for outlooks in _outlooks(call, targets, question):
        for outlook in outlooks:
            own = question.touching(question.obstacles(outlook.reasons))
            obstacles |= _distinct(own)
            for span in own:
                entry = reason_fields(span) | {"resource": _identity(outlook.resource)}
                blocked_by.add((span.start, outlook.resource.id), entry)
            if not outlook.has_forecast:
                unannounced.add(outlook.resource.facility)
    period = question.start, question.end, call.query["duration"]
    fields = {
        "windows": [
            {"start": a, "end": b} for a, b in windows.windows(obstacles.values(), *period)
        ],
        "blocked_by": blocked_by.as_json(),
        "reasons": _gaps(targets),
        "notes": [
            reason_fields(note) | {"facility": facility}
            for facility in sorted(unannounced)
            for note in question.touching([no_forecast(call.now)])
        ],
    }
    return _answer(call, fields)


def _outlooks(
    call: Call, targets: list[Target], question: _Question
) -> AsyncIterator[list[Outlook]]:
    resources = {resource.id: resource for target in targets for resource in target.resources}
    return call.verdicts.outlooks(call.selection.view, resources.values(), question.start, call.now)


def _entry(
    outlook: Outlook, names: list[str] | None, question: _Question, now: datetime
) -> dict[str, Any]:
    entry = _identity(outlook.resource)
    if outlook.resource.group:
        entry["group"] = outlook.resource.group
    if names:
        entry["targets"] = names
    entry["verdict"], entry["next_available"], reasons = question.answer(outlook.reasons)
    entry["reasons"] = list(map(reason_fields, reasons))
    entry["notes"] = list(map(reason_fields, question.touching(outlook.notes(now))))
    return entry


def _distinct(spans: Iterable[Span]) -> dict[Hashable, Span]:
    """Resources that share an incident need it only once."""
    return {(span.start, span.end, span.status): span for span in spans}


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
