"""Puts an answer into words, for the commands and for `Availability.explain`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from iri_gateway.client.asking import soonest
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.client.wording import plain, shaped, to_the_second
from iri_gateway.model.durations import format_duration
from iri_gateway.model.times import parse_time

_Resource = dict[str, Any]

_ABOUT_THE_FACILITY = (
    "declared_only",
    "no_forecast",
    "rejected_incidents",
    "rejected_resources",
    "failing",
    "facility_incident",
)


@dataclass(frozen=True)
class Line:
    """One line, with what a terminal needs to colour it. A heading begins with its verdict."""

    text: str
    verdict: str | None = None
    is_note: bool = False

    def __str__(self) -> str:
        return plain(f"{shaped(self.verdict)}  {self.text}" if self.verdict else self.text)


def explanation(report: AvailabilityJson, question: Question) -> Iterator[Line]:
    resources = with_stand_ins(report)
    if question.options:
        yield from _option_lines(report, question, resources)
    elif question.needs_any:
        yield from _target_lines(report, question, resources)
    else:
        yield from _resource_lines(resources)
    start, end = to_the_second(report["from"]), to_the_second(report["to"])
    if report["to"] != report["from"]:
        length = parse_time(end) - parse_time(start) or question.duration or timedelta()
        yield Line(f"Checked {format_duration(length)}, from {start} to {end}.")
    else:
        yield Line(f"Checked the instant {start}.")
    if "next_window" in report:
        yield Line(_window_sentence(report["next_window"], question))


def with_stand_ins(report: AvailabilityJson) -> list[_Resource]:
    """Return the resources, and an `unknown` one for each name that could not be looked up."""
    stand_ins = [
        {
            "facility": reason["facility"],
            "name": name.partition("/")[2],
            "targets": [name],
            "verdict": "unknown",
            "reasons": [reason],
            "notes": [],
        }
        for reason in report["reasons"]
        for name in reason["targets"]
    ]
    return [*report["resources"], *stand_ins]


def full_name(resource: _Resource) -> str:
    return "/".join(filter(None, [resource["facility"], resource["name"]]))


def _resource_lines(resources: list[_Resource]) -> Iterator[Line]:
    shared, uses = _shared_notes(resources), Counter(map(full_name, resources))
    for resource in _by_name(resources):
        name = full_name(resource)
        if uses[name] > 1:
            name += f" ({resource.get('group') or resource.get('source_id')})"
        yield Line(name, resource["verdict"])
        yield from _reasons(resource, "")
        yield from _notes(resource, "", shared)
    yield from _shared_lines(shared)


def _target_lines(
    report: AvailabilityJson, question: Question, resources: list[_Resource]
) -> Iterator[Line]:
    """Describe the targets that are a yes, or else the one that is soonest, or else all."""
    targets = [target for target in report["targets"] if question.is_yes(target["verdict"])]
    if not targets and report["next_available"]:
        targets = [soonest(report, report["targets"])]
    verdicts = {target["resource"]: target["verdict"] for target in targets or report["targets"]}
    shared = _shared_notes(_named(resources, verdicts))
    for name, verdict in verdicts.items():
        yield Line(name, verdict)
        members = _named(resources, [name])
        for resource in members:
            prefix = f"{resource['name']}: " if members[1:] else ""
            yield from _reasons(resource, prefix)
            yield from _notes(resource, prefix, shared)
    yield from _shared_lines(shared)


def _option_lines(
    report: AvailabilityJson, question: Question, resources: list[_Resource]
) -> Iterator[Line]:
    """Say why each option before the chosen one was passed over. Only the chosen one has notes."""
    for option in report["options"]:
        yield Line(f"Option {option['label']}: {', '.join(option['names'])}", option["verdict"])
        members = _named(resources, [*option["names"], *question.names])
        for resource in members:
            yield from _reasons(resource, f"{full_name(resource)}: ")
        if option["label"] == report["choice"]:
            shared = _shared_notes(members)
            for resource in members:
                yield from _notes(resource, f"{full_name(resource)}: ", shared)
            yield from _shared_lines(shared)
            return


def _named(resources: list[_Resource], names: Iterable[str]) -> list[_Resource]:
    wanted = set(names)
    return _by_name(each for each in resources if wanted.intersection(each["targets"]))


def _by_name(resources: Iterable[_Resource]) -> list[_Resource]:
    return sorted(resources, key=lambda resource: full_name(resource).casefold())


def _reasons(resource: _Resource, prefix: str) -> Iterator[Line]:
    return (Line(f"    {prefix}{reason['message']}") for reason in resource["reasons"])


def _notes(resource: _Resource, prefix: str, shared: set[tuple[str, str]]) -> Iterator[Line]:
    for note in resource["notes"]:
        if (resource["facility"], note["message"]) not in shared:
            yield Line(f"    {prefix}Note: {note['message']}", is_note=True)


def _shared_notes(resources: list[_Resource]) -> set[tuple[str, str]]:
    """Return the facilities' notes that would otherwise be repeated under several resources."""
    uses = Counter(
        (resource["facility"], note["message"])
        for resource in resources
        for note in resource["notes"]
        if note["code"] in _ABOUT_THE_FACILITY
    )
    return {note for note, count in uses.items() if count > 1}


def _shared_lines(shared: set[tuple[str, str]]) -> Iterator[Line]:
    return (Line(f"Note on {facility}: {text}", is_note=True) for facility, text in sorted(shared))


def _window_sentence(window: dict[str, Any] | None, question: Question) -> str:
    kind = "window" if question.needs_any or question.options else "common window"
    if window is None:
        return f"No {kind} is known within a year."
    if label := window.get("label"):
        kind += f", for option {label}"
    opening, end = f"Next {kind}: {to_the_second(window['start'])}", to_the_second(window["end"])
    if window["ended_by"] == "obstacle":
        return f"{opening} to {end}"
    if window["ended_by"] == "forecast":
        return f"{opening}, with no known end. The forecast reaches only to {end[:10]}."
    return f"{opening}, with no known end."
