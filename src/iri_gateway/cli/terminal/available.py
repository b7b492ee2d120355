"""`iri-gateway available`: whether a job can run, as an exit code and in words."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import IntEnum
from typing import Any

from rich.text import Text

from iri_gateway.cli.terminal.display import marked, plain, to_the_second
from iri_gateway.client import GatewayError, WrongCall
from iri_gateway.client.question import Question, Report
from iri_gateway.client.remote import Remote
from iri_gateway.client.verdicts import read_availability, read_first_window
from iri_gateway.client.waiting import Deadline
from iri_gateway.model.durations import format_duration
from iri_gateway.model.times import parse_time

_ABOUT_THE_FACILITY = (
    "declared_only",
    "no_forecast",
    "rejected_incidents",
    "failing",
    "facility_incident",
)


class Exit(IntEnum):
    """The command's exit codes."""

    AVAILABLE = 0
    NOT_AVAILABLE = 1
    WRONG_CALL = 2
    CANNOT_TELL = 3


@dataclass(frozen=True)
class Result:
    """What the command prints, and how it exits."""

    exit: Exit
    report: Report  # the gateway's answer with `next_window`, or else `error`


def failure(cause: object) -> Report:
    return {"verdict": "unknown", "ok": False, "error": str(cause)}


def ask(remote: Remote, question: Question) -> Result:
    """Raises WrongCall."""
    try:
        return _ask(remote, question)
    except WrongCall:
        raise
    except GatewayError as cause:
        return Result(Exit.CANNOT_TELL, failure(cause))
    except (LookupError, TypeError):
        return Result(Exit.CANNOT_TELL, failure(remote.not_a_gateway))


def ask_until_available(
    remote: Remote, question: Question, patience: timedelta, progress: Callable[[str], None]
) -> Result:
    deadline = Deadline(patience)
    while (result := ask(remote, question)).exit is not Exit.AVAILABLE:
        if not (left := deadline.seconds_left):
            break
        progress(f"Waiting, {timedelta(seconds=round(left))} left: {_obstacle(result.report)}")
        deadline.pause()
    return result


def _ask(remote: Remote, question: Question) -> Result:
    report = read_availability(remote, question)
    # A script that looks only at the resources must not find them all available.
    report["resources"] += (
        _stand_in(name, reason) for reason in report["reasons"] for name in reason["targets"]
    )
    if report["ok"] is True:
        return Result(Exit.AVAILABLE, report)
    if question.needs_any:
        question = replace(question, names=(_soonest(report) or question.names)[:1])
        is_certain = report["verdict"] != "unknown"
    else:
        noes = {"unavailable"} if question.allow_degraded else {"unavailable", "degraded"}
        is_certain = any(resource["verdict"] in noes for resource in report["resources"])
    report["next_window"] = read_first_window(remote, question, parse_time(report["from"]))
    return Result(Exit.NOT_AVAILABLE if is_certain else Exit.CANNOT_TELL, report)


def _stand_in(name: str, reason: dict[str, Any]) -> dict[str, Any]:
    identity = {"facility": reason["facility"], "name": name.partition("/")[2], "targets": [name]}
    return identity | {"verdict": "unknown", "reasons": [reason], "notes": []}


def _soonest(report: Report) -> tuple[str, ...]:
    """The first target to be available, if any is known to be."""
    start = report["next_available"]
    return tuple(
        t["resource"] for t in report["targets"] if start and t["next_available"] == start
    )[:1]


def _obstacle(report: Report) -> str:
    troubled = (r for r in report.get("resources", []) if r["verdict"] != "available")
    causes = (f"{_label(resource)} is {resource['verdict']}" for resource in troubled)
    return plain(report.get("error") or ", ".join(causes))


def report_lines(report: Report, question: Question) -> Iterator[Text]:
    shared = _notes_of_several(report["resources"])
    own = {"resources": [_without(shared, resource) for resource in report["resources"]]}
    if question.needs_any:
        yield from _target_lines(report | own, question)
    else:
        yield from _resource_lines(report | own)
    yield from (Text(plain(f"Note on {facility}: {text}"), "dim") for facility, text in shared)
    start, end = to_the_second(report["from"]), to_the_second(report["to"])
    if question.duration:
        yield Text(f"Checked {format_duration(question.duration)}, from {start} to {end}.")
    else:
        yield Text(f"Checked the instant {start}.")
    kind = "window" if question.needs_any else "common window"
    if window := report.get("next_window"):
        start, end = to_the_second(window["start"]), to_the_second(window["end"])
        yield Text(f"Next {kind}: {start} to {end}")
    elif "next_window" in report:
        yield Text(f"No {kind} is known within a year.")


def _notes_of_several(resources: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """Facilities' notes, which would otherwise stand under each of their resources."""
    uses = Counter(
        (resource["facility"], note["message"])
        for resource in resources
        for note in resource["notes"]
        if note["code"] in _ABOUT_THE_FACILITY
    )
    return sorted(note for note, count in uses.items() if count > 1)


def _without(shared: list[tuple[str, str]], resource: dict[str, Any]) -> dict[str, Any]:
    notes = (n for n in resource["notes"] if (resource["facility"], n["message"]) not in shared)
    return resource | {"notes": list(notes)}


def _resource_lines(report: Report) -> Iterator[Text]:
    resources = sorted(report["resources"], key=lambda resource: _label(resource).casefold())
    uses = Counter(map(_label, resources))
    for resource in resources:
        label = _label(resource)
        if uses[label] > 1:
            label += f" ({resource.get('group') or resource.get('source_id')})"
        yield _heading(resource["verdict"], label)
        yield from _remarks(resource, "")


def _target_lines(report: Report, question: Question) -> Iterator[Text]:
    """Those that are available, or else the one that is soonest."""
    yeses = {"available", "degraded"} if question.allow_degraded else {"available"}
    verdicts = {target["resource"]: target["verdict"] for target in report["targets"]}
    available = [name for name, verdict in verdicts.items() if verdict in yeses]
    for name in available or _soonest(report) or verdicts:
        yield _heading(verdicts[name], name)
        members = [resource for resource in report["resources"] if name in resource["targets"]]
        for resource in members:
            yield from _remarks(resource, f"{resource['name']}: " if members[1:] else "")


def _heading(verdict: str, label: str) -> Text:
    return Text.assemble(marked(verdict), "  ", plain(label))


def _remarks(resource: dict[str, Any], prefix: str) -> Iterator[Text]:
    for reason in resource["reasons"]:
        yield Text(plain(f"    {prefix}{reason['message']}"))
    for note in resource["notes"]:
        yield Text(plain(f"    {prefix}Note: {note['message']}"), "dim")


def _label(resource: dict[str, Any]) -> str:
    return "/".join(filter(None, [resource["facility"], resource["name"]]))
