"""Reads a gateway's answers, whichever version the gateway is."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NoReturn

from iri_gateway.client.endpoint import too_old_for
from iri_gateway.client.errors import FacilityApi, GatewayError, NoSuchRoute, TakesNoNames, TooOld
from iri_gateway.client.exchanges import Exchange, Get, Reply
from iri_gateway.client.question import AvailabilityJson, Question, end_of_search
from iri_gateway.model.times import parse_time


def read_availability(question: Question) -> Exchange[AvailabilityJson]:
    """Return the answer of /availability. Each of its options also lists its `names`."""
    if not (question.names or question.options):
        return dict((yield from read(Get("/availability", question.period))))
    rules = {"allow_degraded": question.allow_degraded, "need": question.needs_any and "any"}
    try:
        params = question.subjects | question.period | rules
        report = dict((yield from read(Get("/availability", params))))
    except TakesNoNames:
        _refuse_newer_parts(question)
        from iri_gateway.client import id_only_gateways  # rarely needed, and slow to import

        return (yield from id_only_gateways.read_availability(question))
    for option in report["options"] if question.options else ():
        option["names"] = list(question.options[option["label"]])
    return report


def read_windows(
    question: Question, start: datetime | None, end: datetime | None
) -> Exchange[dict[str, Any]]:
    """Return the answer of /availability/windows."""
    try:
        params = question.subjects | question.search(start, end)
        return dict((yield from read(Get("/availability/windows", params))))
    except TakesNoNames:
        _refuse_newer_parts(question)
        from iri_gateway.client import id_only_gateways

        return (yield from id_only_gateways.read_windows(question, start, end))


def read_next_window(
    question: Question, report: AvailabilityJson
) -> Exchange[dict[str, Any] | None]:
    """Return the first window for a question whose answer was not a yes, if a year has one.

    Its `ended_by` is `obstacle`, or else `forecast` or `search` if only our knowledge ends there.
    """
    if report["next_available"] is None:
        return None
    names, label = question.names, None
    if question.options:
        label = soonest(report, report["options"])["label"]
        names += question.options[label]
    elif question.needs_any:
        names = (soonest(report, report["targets"])["resource"],)
    start = parse_time(report["from"])
    length, last = parse_time(report["to"]) - start, end_of_search(start)
    one_choice = replace(question, names=names, options={}, duration=length)
    found = yield from read_windows(one_choice, start, last)
    if not found["windows"]:
        return None
    window = found["windows"][0]
    end = parse_time(window["end"])
    causes = {
        reason["code"]
        for reason in found["blocked_by"]
        if reason["start"] and parse_time(reason["start"]) == end
    }
    ended_by = "forecast" if causes == {"beyond_forecast"} else "obstacle"
    labelled = {"label": label} if label else {}
    return dict(window) | labelled | {"ended_by": "search" if end == last else ended_by}


def soonest(report: AvailabilityJson, choices: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the first of these targets or options to become available."""
    starts = [each["next_available"] for each in choices]
    return choices[starts.index(report["next_available"])]


def read_verdicts(names: tuple[str, ...]) -> Exchange[list[Any]]:
    return list((yield from read(Get("/verdicts", {"resource": names}))))


def read_summary(names: tuple[str, ...]) -> Exchange[str]:
    return str((yield from read(Get("/summary.txt", {"resource": names}, wants_text=True))))


def read(get: Get) -> Exchange[Any]:
    """Return the answer's body. If the route does not exist, find out why for the error."""
    try:
        reply: Reply = yield get
    except NoSuchRoute as error:
        return (yield from _explain_missing_route(get.path, error))
    return reply.body


def _explain_missing_route(path: str, error: NoSuchRoute) -> Exchange[NoReturn]:
    if (yield from _lists("/facilities", "last_success")):
        raise TooOld(too_old_for(path))
    for resources in ("/status/resources", "/../v2/status/resources"):
        if (yield from _lists(resources, "current_status")):
            raise FacilityApi(
                "this URL is a facility's own IRI API, and not a gateway. List the facility in a "
                "configuration file, and then serve that file, or pass it to a command as --config"
            )
    raise GatewayError(str(error))


def _lists(path: str, field: str) -> Exchange[bool]:
    """Return whether this route gives a list of objects that have the field."""
    with suppress(GatewayError):
        reply: Reply = yield Get(path, {"limit": 1}, is_probe=True)
        if isinstance(reply.body, list):
            return any(isinstance(entry, dict) and field in entry for entry in reply.body)
    return False


def _refuse_newer_parts(question: Question) -> None:
    """Raise TooOld if the question has parts that the oldest gateways lack.

    We can resolve names for them, but must not drop the rest of a question.
    """
    if question.options or question.is_one_job:
        raise TooOld(too_old_for("'option'" if question.options else "'walltime'")) from None
