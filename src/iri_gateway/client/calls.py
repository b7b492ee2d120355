"""Implements the methods of `Gateway` and `AsyncGateway`, as exchanges that both of them run."""

import os
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from iri_gateway.client.answers import Availability, ResourceVerdict, Window
from iri_gateway.client.arguments import Duration, duration_of, names_of, time_of
from iri_gateway.client.asking import (
    read_availability,
    read_next_window,
    read_verdicts,
    read_windows,
)
from iri_gateway.client.endpoint import TOKEN_VARIABLE, URL_VARIABLE, USUAL_URL
from iri_gateway.client.errors import GatewayError, Unreachable, WrongCall
from iri_gateway.client.exchanges import Exchange
from iri_gateway.client.question import Question
from iri_gateway.client.waiting import Deadline
from iri_gateway.model.durations import format_duration


def remote_settings(url: str | None, token: str | None) -> dict[str, Any]:
    """Return a remote's arguments, with the environment's values for those that are not given."""
    return {
        "url": (os.environ.get(URL_VARIABLE) or USUAL_URL) if url is None else url,
        "token": os.environ.get(TOKEN_VARIABLE) if token is None else token,
        "url_label": URL_VARIABLE if url is None else "url",
        "token_label": TOKEN_VARIABLE if token is None else "token",
    }


def availability(question: Question) -> Exchange[Availability]:
    report = yield from read_availability(question)
    if report["ok"] is not True:
        with suppress(GatewayError):  # only the explanation's last line needs it
            report["next_window"] = yield from read_next_window(question, report)
    return Availability._read(report, question)


def wait(question: Question, timeout: Duration | None) -> Exchange[Availability]:
    patience = timedelta.max if timeout is None else duration_of("timeout", timeout)
    deadline = Deadline(patience)
    while True:
        try:
            report = yield from read_availability(question)
            if answer := Availability._read(report, question):
                return answer
            deadline.keep_within(question, report)
            obstacle = ", ".join(f"{t.resource} is {t.verdict}" for t in answer.targets if not t)
        except Unreachable as cause:
            obstacle = str(cause)
        if not deadline.seconds_left:
            limit = (
                "before the period's end"
                if deadline.is_cut_short
                else f"within {format_duration(patience)}"
            )
            raise TimeoutError(f"no yes {limit}: {obstacle}")
        yield from deadline.pause()


def windows(question: Question, end: datetime | None) -> Exchange[list[Window]]:
    if not question.duration:
        raise WrongCall("give a duration or a walltime that is above zero")
    found = yield from read_windows(question, question.start, time_of("end", end))
    return list(map(Window._read, found["windows"]))


def verdicts(names: tuple[str, ...]) -> Exchange[list[ResourceVerdict]]:
    return list(map(ResourceVerdict._read, (yield from read_verdicts(names_of(names)))))
