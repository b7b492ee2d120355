"""`iri-gateway available`: whether a job can run, as an exit code and in words."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from difflib import get_close_matches
from enum import IntEnum
from time import monotonic, sleep
from typing import Any

from rich.console import Console
from rich.text import Text

from iri_gateway.model.times import LATEST, format_time, parse_time
from iri_gateway.terminal.display import marked, plain, to_the_second
from iri_gateway.terminal.remote import CannotTell, Remote, WrongCall

_ASK_AGAIN_SECONDS = 3.0
_SEARCHED = timedelta(days=365)


class Exit(IntEnum):
    AVAILABLE = 0
    NOT_AVAILABLE = 1
    WRONG_CALL = 2
    CANNOT_TELL = 3


@dataclass(frozen=True)
class Question:
    resources: list[tuple[str, str]]  # facility, and the resource's name or id
    duration: timedelta | None
    start: datetime | None
    allow_degraded: bool


@dataclass(frozen=True)
class Result:
    exit: Exit
    report: dict[str, Any]  # the gateway's answer with `next_window`, or else `error`


def ask(remote: Remote, question: Question) -> Result:
    """Raises WrongCall."""
    try:
        return _ask(remote, question)
    except CannotTell as cause:
        error = str(cause)
    except (LookupError, TypeError):
        error = "the answer is not a gateway's; check --url"
    return Result(Exit.CANNOT_TELL, {"verdict": "unknown", "error": error})


def ask_until_available(
    remote: Remote, question: Question, patience: timedelta, progress: Callable[[str], None]
) -> Result:
    deadline = monotonic() + patience.total_seconds()
    while (result := ask(remote, question)).exit is not Exit.AVAILABLE:
        if (left := deadline - monotonic()) <= 0:
            break
        progress(f"Waiting, {timedelta(seconds=round(left))} left: {_obstacle(result.report)}")
        sleep(min(_ASK_AGAIN_SECONDS, left))
    return result


def _ask(remote: Remote, question: Question) -> Result:
    facilities = sorted({facility for facility, _ in question.resources})
    listed = remote.walk("/status/resources", {"facility": facilities})
    ids, unresolved = [], []
    for facility, wanted in question.resources:
        try:
            ids.append(_identify(remote, listed, facility, wanted))
        except CannotTell as cause:  # another may still be a certain no
            reasons = [{"message": f"{cause}."}]
            unresolved.append(
                {"facility": facility, "name": wanted, "verdict": "unknown", "reasons": reasons}
            )
    start = question.start and format_time(question.start)
    params = {"facility": facilities, "resource_id": ids, "from": start}
    report: dict[str, Any] = {"verdict": "unknown", "resources": []}
    if ids:
        report = remote.get("/availability", {**params, "duration": _seconds(question.duration)})
    report["resources"] += unresolved
    verdicts = {report["verdict"], *(resource["verdict"] for resource in report["resources"])}
    if question.allow_degraded:
        verdicts.discard("degraded")
    if verdicts <= {"available"}:
        return Result(Exit.AVAILABLE, report)
    if unresolved and report["verdict"] != "unavailable":
        report["verdict"] = "unknown"
    report["next_window"] = None if unresolved else _next_window(remote, question, params, report)
    is_certain = verdicts & {"unavailable", "degraded"}
    return Result(Exit.NOT_AVAILABLE if is_certain else Exit.CANNOT_TELL, report)


def _next_window(
    remote: Remote, question: Question, params: dict[str, Any], report: dict[str, Any]
) -> object:
    start = parse_time(report["from"])
    search = {
        "from": report["from"],
        "to": format_time(start + min(_SEARCHED, LATEST - start)),
        "duration": _seconds(question.duration) or "1",
        "allow_degraded": question.allow_degraded,
    }
    return next(iter(remote.get("/availability/windows", params | search)["windows"]), None)


def _seconds(duration: timedelta | None) -> str | None:
    return f"{duration.total_seconds():f}" if duration else None


def _identify(remote: Remote, listed: list[Any], facility: str, wanted: str) -> str:
    own = [r for r in listed if r["facility"] == facility and "withdrawn_at" not in r]
    matches = [r for r in own if wanted == r["source_id"] or wanted.lower() == r["id"]]
    matches = matches or [r for r in own if r["name"].casefold() == wanted.casefold()]
    if len(matches) == 1:
        return str(matches[0]["id"])
    if matches:
        raise WrongCall(f"{facility}/{wanted} is ambiguous. Use one of:{_candidates(matches)}")
    if (state := remote.get(f"/facilities/{facility}", {})["state"]) in ("pending", "stale"):
        raise CannotTell(f"{facility} is {state}, and no resource '{wanted}' is known there")
    near = get_close_matches(wanted.casefold(), [r["name"].casefold() for r in own])
    similar = [
        r
        for r in own
        if r["name"].casefold() in near
        or wanted.casefold() in f"{r['name']} {r.get('group', '')}".casefold()
    ]
    offer = "Did you mean:" if similar else "It has:"
    raise WrongCall(f"{facility} has no resource '{wanted}'. {offer}{_candidates(similar or own)}")


def _candidates(resources: list[Any]) -> str:
    return "".join(
        f"\n  {r['facility']}/{plain(r['source_id'])}  ({plain(r['name'])})" for r in resources
    )


def _obstacle(report: dict[str, Any]) -> str:
    troubled = (r for r in report.get("resources", []) if r["verdict"] != "available")
    causes = (f"{r['facility']}/{r['name']} is {r['verdict']}" for r in troubled)
    return plain(report.get("error") or ", ".join(causes))


def show_report(report: dict[str, Any], console: Console) -> None:
    for resource in report["resources"]:
        name = plain(f"{resource['facility']}/{resource['name']}")
        console.print(Text.assemble(marked(resource["verdict"]), "  ", name), soft_wrap=True)
        for reason in resource["reasons"]:
            console.print(Text(f"    {plain(reason['message'])}"), soft_wrap=True)
    if window := report.get("next_window"):
        start, end = to_the_second(window["start"]), to_the_second(window["end"])
        console.print(Text(f"Next common window: {start} to {end}"), soft_wrap=True)
    elif "next_window" in report:
        console.print("No common window is known within a year.", highlight=False)
