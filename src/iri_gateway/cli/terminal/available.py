"""Asks whether a job can run, once or until the answer is yes, and chooses the exit code."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from enum import IntEnum

from iri_gateway.client import GatewayError, TooOld, WrongCall
from iri_gateway.client.asking import read_availability, read_next_window
from iri_gateway.client.errors import FacilityApi
from iri_gateway.client.exchanges import Exchange
from iri_gateway.client.explanation import full_name, with_stand_ins
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.client.remote import Remote
from iri_gateway.client.waiting import Deadline
from iri_gateway.client.wording import plain

Progress = Callable[[str], None]


class Exit(IntEnum):
    """The commands' exit codes."""

    AVAILABLE = 0
    NOT_AVAILABLE = 1
    WRONG_CALL = 2
    CANNOT_TELL = 3


@dataclass(frozen=True)
class Result:
    """What the command prints, and how it exits."""

    exit: Exit
    report: AvailabilityJson  # the gateway's answer with `next_window`, or else `error`
    error: GatewayError | None = None


def failure(cause: object) -> AvailabilityJson:
    return {"verdict": "unknown", "ok": False, "error": str(cause)}


def ask(remote: Remote, question: Question) -> Result:
    """Ask once.

    Only WrongCall is raised: any other failure is a result, as asking again may help.
    """
    try:
        return remote.run(_ask(question))
    except WrongCall:
        raise
    except GatewayError as cause:
        return Result(Exit.CANNOT_TELL, failure(cause), cause)


def ask_until_available(
    remote: Remote, question: Question, patience: timedelta, progress: Progress
) -> Result:
    deadline = Deadline(patience)
    while (result := ask(remote, question)).exit is not Exit.AVAILABLE:
        if result.error is None:
            deadline.keep_within(question, result.report)
        if not (left := deadline.seconds_left) or isinstance(result.error, TooOld | FacilityApi):
            break
        progress(f"Waiting, {timedelta(seconds=round(left))} left: {_obstacle(result)}")
        remote.run(deadline.pause())
    return result


def _ask(question: Question) -> Exchange[Result]:
    report = yield from read_availability(question)
    verdicts = {resource["verdict"] for resource in with_stand_ins(report)}
    if report["ok"] is True:
        return Result(Exit.AVAILABLE, report)
    if question.needs_any or question.options:
        is_certain = report["verdict"] != "unknown"
    else:
        is_certain = any(each != "unknown" and not question.is_yes(each) for each in verdicts)
    report["next_window"] = yield from read_next_window(question, report)
    return Result(Exit.NOT_AVAILABLE if is_certain else Exit.CANNOT_TELL, report)


def _obstacle(result: Result) -> str:
    if result.error:
        return plain(result.error)
    troubled = (r for r in with_stand_ins(result.report) if r["verdict"] != "available")
    return plain(", ".join(f"{full_name(each)} is {each['verdict']}" for each in troubled))
