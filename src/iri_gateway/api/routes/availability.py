"""Handles /availability and /availability/windows."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.parameters import DURATION
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.api.routes.targets import outlooks_of, targets_of
from iri_gateway.availability.members import Target
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.question import Choice, Conclusion, Question
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.batches import paced
from iri_gateway.cache import bodies
from iri_gateway.cache.bodies import compact_json
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import ObjectType
from iri_gateway.model.steps import Steps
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
        text = compact_json(entry)
        self._texts.append((order, text))
        self._size += len(text)
        if self._size > LARGEST_ANSWER_BYTES:
            raise Problem(400, "The answer would be over 64 MB. Ask about fewer resources.")

    def as_json(self) -> orjson.Fragment:
        self._texts.sort(key=itemgetter(0))
        return orjson.Fragment(bodies.json_list([text for _, text in self._texts]))


async def get_availability(call: Call) -> Answer:
    query = call.query
    for pair in ("duration", "to"), ("walltime", "duration"), ("walltime", "to"):
        _refuse_both(call, *pair)
    needs_any = query.get("need") == "any"
    if needs_any and "option" in query:
        raise bad_parameter("need", "cannot be 'any' together with 'option': one option will do.")
    if needs_any and "resource" not in query:
        raise bad_parameter("need", "can be 'any' only together with 'resource'.")
    question = _question(call, query.get("walltime") or query.get("duration", timedelta()))
    targets, entries = await targets_of(call), _Entries()

    def add_entry(outlook: Outlook, own: Conclusion, names: list[str]) -> Steps[None]:
        entry = _entry(outlook, own, names, call.now)
        for span in question.touching(outlook.reasons):
            entry["reasons"].append(orjson.Fragment(compact_json(reason_fields(span))))
            yield
        entries.add(outlook.resource.id, entry)

    length = question.length_ahead(call.now)
    answers = await _conclude(call, targets, question, length, add_entry)
    options = _options(call, question, answers)
    if needs_any:
        choice = Choice({name: answers[name] for name in query["resource"]})
    else:
        choice = Choice(options or {"": question.together(answers.values())})
    decisive = choice.best if needs_any else choice.chosen_or_best
    fields = {
        "from": question.start,
        "to": question.end,
        "verdict": decisive.verdict,
        "ok": decisive.is_yes,
        "next_available": choice.next_available,
        "available_until": choice.chosen_or_best.available_until,
        "choice": choice.label if options else None,
        "options": [
            {"label": label, "ok": each.is_yes} | _outcome(each) for label, each in options.items()
        ],
        "targets": [{"resource": t.name} | _outcome(answers[t.name]) for t in targets if t.name],
        "reasons": _gaps(targets),
        "resources": entries.as_json(),
    }
    return _answer(call, fields)


async def get_windows(call: Call) -> Answer:
    _refuse_both(call, "walltime", "duration")
    if not (length := call.query.get("walltime") or call.query.get("duration")):
        detail = f"is required, unless 'walltime' is given; it must be {DURATION.accepts}."
        raise bad_parameter("duration", detail)
    if not call.query.keys() & {"resource", "option", "resource_id"}:
        detail = "is required, unless 'resource' or 'option' names the resources."
        raise bad_parameter("resource_id", detail)
    question = _question(call, _USUAL_SEARCH)
    if question.end - question.start > _LONGEST_SEARCH:
        raise bad_parameter("to", "must be at most a year after 'from'.")
    targets, blocked_by = await targets_of(call), _Entries()
    notes: dict[tuple[str, Cause], Span] = {}  # each facility has each note once

    def add_obstacles(outlook: Outlook, own: Conclusion, names: list[str]) -> Steps[None]:
        for span in filter(question.is_obstacle, question.touching(outlook.reasons)):
            entry = reason_fields(span) | {"resource": _identity(outlook.resource)}
            blocked_by.add((span.start, outlook.resource.id), entry)
            yield
        for note in outlook.notes(call.now):
            if note.cause in (Cause.NO_FORECAST, Cause.REJECTED_RESOURCES):
                notes[outlook.resource.facility, note.cause] = note

    answers = await _conclude(call, targets, question, length, add_obstacles)
    options = _options(call, question, answers) or {"": question.together(answers.values())}
    windows = [
        {"start": start, "end": end} | _present(label=label)
        for label, option in options.items()
        for start, end in option.windows(length)
    ]
    fields = {
        "windows": sorted(windows, key=itemgetter("start")),
        "blocked_by": blocked_by.as_json(),
        "reasons": _gaps(targets),
        "notes": [
            reason_fields(note) | {"facility": facility}
            for (facility, _), note in sorted(notes.items())
            if question.touching([note])
        ],
    }
    return _answer(call, fields)


def _refuse_both(call: Call, name: str, other: str) -> None:
    if name in call.query and other in call.query:
        raise bad_parameter(name, f"cannot be given together with '{other}'.")


def _question(call: Call, usual_length: timedelta) -> Question:
    start = min(call.query.get("from", call.now), LATEST - timedelta(days=1))
    end = call.query.get("to") or start + min(usual_length, LATEST - start)
    if end < start:
        raise bad_parameter("to", "must not be before 'from', which is now unless given.")
    return Question(start, end, call.query.get("allow_degraded", False), "walltime" in call.query)


async def _conclude(
    call: Call,
    targets: list[Target],
    question: Question,
    length: timedelta,
    on_outlook: Callable[[Outlook, Conclusion, list[str]], Steps[None]],
) -> dict[str | None, Conclusion]:
    """Return each target's answer for a job of this length, by its name.

    `on_outlook` is given each resource's outlook once, with its own answer and the names that
    mean it.
    """
    names = _names_by_resource(targets)
    answers = {t.name: question.concluded(gap.span for gap in t.gaps) for t in targets}

    def take_in(outlooks: list[Outlook]) -> Steps[None]:
        for each in outlooks:
            outlook, own = question.applied_to(each, length), Conclusion(question)
            for reason in outlook.reasons:
                own.add(reason)
                yield
            own_names = names.get(outlook.resource.id, [])
            yield from on_outlook(outlook, own, own_names)
            for name in own_names or (None,):
                answers[name].include(own)
                yield

    async for outlooks in outlooks_of(call, targets, question.start):
        await paced(take_in(outlooks))
    return answers


def _options(
    call: Call, question: Question, answers: dict[str | None, Conclusion]
) -> dict[str, Conclusion]:
    """Return each option's answer, by its label. Every option also needs each `resource`."""
    shared = question.together(answers[name] for name in call.query.get("resource", ()))
    return {
        label: question.together([shared, *(answers[name] for name in names)])
        for label, names in call.query.get("option", {}).items()
    }


def _outcome(conclusion: Conclusion) -> dict[str, Any]:
    return {
        "verdict": conclusion.verdict,
        "next_available": conclusion.next_available,
        "available_until": conclusion.available_until,
    }


def _entry(outlook: Outlook, own: Conclusion, names: list[str], now: datetime) -> dict[str, Any]:
    """Return a resource's entry, with an empty list for its reasons."""
    resource = outlook.resource
    entry = _identity(resource)
    if resource.group:
        entry["group"] = resource.group
    if names:
        entry["targets"] = names
    if outlook.depends_on:
        entry["depends_on"] = outlook.depends_on
    if resource.max_walltime is not None:
        entry["max_walltime"] = resource.max_walltime
    entry |= _outcome(own)
    entry["reasons"] = []
    entry["notes"] = list(map(reason_fields, own.question.touching(outlook.notes(now))))
    return entry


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
        "self_uri": bodies.object_link(ObjectType.RESOURCE, resource.id),
    }


def _answer(call: Call, fields: dict[str, Any]) -> Answer:
    return Answer(orjson.dumps(fields, option=orjson.OPT_UTC_Z), call.version)
