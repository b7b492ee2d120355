"""Verdicts and windows from a gateway, of this release or the previous one."""

from datetime import datetime
from typing import Any

from iri_gateway.cli.terminal import previous_release
from iri_gateway.cli.terminal.question import Question, Report
from iri_gateway.cli.terminal.remote import Remote, TakesNoNames


def read_availability(remote: Remote, question: Question) -> Report:
    if not question.names:
        return dict(remote.get("/availability", question.period))
    options = {"allow_degraded": question.allow_degraded, "need": question.needs_any and "any"}
    try:
        params = {"resource": question.names, **question.period, **options}
        return dict(remote.get("/availability", params))
    except TakesNoNames:
        return previous_release.read_availability(remote, question)


def read_first_window(remote: Remote, question: Question, start: datetime) -> Any:
    try:
        params = {"resource": question.names, **question.search_from(start)}
        return next(iter(remote.get("/availability/windows", params)["windows"]), None)
    except TakesNoNames:
        return previous_release.read_first_window(remote, question, start)
