"""Handlers for /availability and /availability/windows."""

from collections import defaultdict
from collections.abc import AsyncIterator
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.api.routes.targets import targets_of
from iri_gateway.availability.members import Target
from iri_gateway.availability.outlook import Outlook, no_forecast
from iri_gateway.availability.question import Conclusion, Question
from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.cache import bodies
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Kind
from iri_gateway.model.times import LATEST
from iri_gateway.verdicts.reasons import reason_fields

_USUAL_SEARCH = timedelta(days=30)
_LONGEST_SEARCH = timedelta(days=366)
LARGEST_ANSWER_BYTES = 64 * 1024 * 1024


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
    question = _question(call, call.query.get("duration", timedelta()))
    targets = await targets_of(call)
    names, entries, length = (
        _names_by_resource(targets),
        _Entries(),
        question.length_ahead(call.now),
    )
    answers = {t.name: _concluded(question, [gap.span for gap in t.gaps]) for t in targets}
    async for outlooks in _outlooks(call, targets, question):
        reasons = defaultdict[str | None, list[Span]](list)
        for outlook in (question.applied_to(each, length) for each in outlooks):
            own = names.get(id := outlook.resource.id)
            entries.add(id, _entry(outlook, own, question, call.now))
            for name in own or (None,):
                reasons[name] += outlook.reasons
        for name, spans in reasons.items():
            answers[name].add(spans)

    if needs_any:
        verdict = min((each.verdict for each in answers.values()), key=lambda v: v.badness)
        soonest = min(filter(None, (a.next_available for a in answers.values())), default=None)
    else:
        together = Conclusion(question)
        for each in answers.values():
            together.include(each)
        verdict, soonest = together.verdict, together.next_available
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
    question = _question(call, _USUAL_SEARCH)
    if question.end - question.start > _LONGEST_SEARCH:
        raise bad_parameter("to", "must be at most a year after 'from'.")
    targets = await targets_of(call)
    together = _concluded(question, [gap.span for target in targets for gap in target.gaps])
    blocked_by, unannounced = _Entries(), set()
    async for outlooks in _outlooks(call, targets, question):
        for outlook in (question.applied_to(each, call.query["duration"]) for each in outlooks):
            own = question.touching(question.obstacles(outlook.reasons))
            together.add(own)
            for span in own:
                entry = reason_fields(span) | {"resource": _identity(outlook.resource)}
                blocked_by.add((span.start, outlook.resource.id), entry)
            if not outlook.has_forecast:
                unannounced.add(outlook.resource.facility)
    period = question.start, question.end, call.query["duration"]
    fields = {
        "windows": [{"start": a, "end": b} for a, b in together.blocked.windows(*period)],
        "blocked_by": blocked_by.as_json(),
        "reasons": _gaps(targets),
        "notes": [
            reason_fields(note) | {"facility": facility}
            for facility in sorted(unannounced)
            for note in question.touching([no_forecast(call.now)])
        ],
    }
    return _answer(call, fields)


def _question(call: Call, usual_length: timedelta) -> Question:
    start = min(call.query.get("from", call.now), LATEST - timedelta(days=1))
    end = call.query.get("to") or start + min(usual_length, LATEST - start)
    if end < start:
        raise bad_parameter("to", "must not be before 'from', which is now unless given.")
    return Question(start, end, call.query.get("allow_degraded", False))


def _outlooks(
    call: Call, targets: list[Target], question: Question
) -> AsyncIterator[list[Outlook]]:
    resources = {resource.id: resource for target in targets for resource in target.resources}
    return call.verdicts.outlooks(call.selection.view, resources.values(), question.start, call.now)


def _entry(
    outlook: Outlook, names: list[str] | None, question: Question, now: datetime
) -> dict[str, Any]:
    entry = _identity(outlook.resource)
    if outlook.resource.group:
        entry["group"] = outlook.resource.group
    if names:
        entry["targets"] = names
    entry["verdict"], entry["next_available"] = Verdict.AVAILABLE, question.start
    if reasons := question.touching(outlook.reasons):
        own = _concluded(question, outlook.reasons)
        entry["verdict"], entry["next_available"] = own.verdict, own.next_available
    entry["reasons"] = list(map(reason_fields, reasons))
    entry["notes"] = list(map(reason_fields, question.touching(outlook.notes(now))))
    return entry


def _concluded(question: Question, reasons: list[Span]) -> Conclusion:
    (conclusion := Conclusion(question)).add(reasons)
    return conclusion


def _names_by_resource(targets: list[Target]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, target in {target.name: target for target in targets if target.name}.items():
        for resource in target.resources:
            names[resource.id].append(name)
    return names


def _gaps(targets: list[Target]) -> list[dict[str, Any]]:
    return [
        reason_fields(gap.span)
        | _present(message=gap.message, facility=gap.facility, targets=t.name and [t.name])
        for t in targets
        for gap in t.gaps
    ]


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
