"""Verdicts and windows from a gateway, of this release or the previous one."""

from datetime import datetime
from typing import Any

from iri_gateway.client.errors import TakesNoNames
from iri_gateway.client.question import Question, Report, end_of_search
from iri_gateway.client.remote import Remote


def read_availability(remote: Remote, question: Question) -> Report:
    if not question.names:
        return dict(remote.get("/availability", question.period))
    options = {"allow_degraded": question.allow_degraded, "need": question.needs_any and "any"}
    try:
        params = {"resource": question.names, **question.period, **options}
        return dict(remote.get("/availability", params))
    except TakesNoNames:
        from iri_gateway.client import previous_release  # rarely needed, and slow to import

        return previous_release.read_availability(remote, question)


def read_windows(
    remote: Remote, question: Question, start: datetime | None, end: datetime | None
) -> list[Any]:
    try:
        params = {"resource": question.names, **question.search(start, end)}
        return list(remote.get("/availability/windows", params)["windows"])
    except TakesNoNames:
        from iri_gateway.client import previous_release

        return previous_release.read_windows(remote, question, start, end)


def read_first_window(remote: Remote, question: Question, start: datetime) -> Any:
    return next(iter(read_windows(remote, question, start, end_of_search(start))), None)
