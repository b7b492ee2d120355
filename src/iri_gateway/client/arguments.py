"""Checks a caller's arguments, so that a wrong one is a WrongCall before any request."""

from datetime import UTC, datetime, timedelta
from typing import TypeAlias

from iri_gateway.client.errors import WrongCall
from iri_gateway.client.question import Question
from iri_gateway.model.durations import parse_duration

Duration: TypeAlias = timedelta | str | float  # a number is seconds


def question_of(
    names: tuple[str, ...],
    duration: Duration | None,
    start: datetime | None,
    allow_degraded: bool,
    need: str = "all",
) -> Question:
    if not names:
        raise WrongCall("name at least one resource, such as alcf/polaris")
    if need not in ("all", "any"):
        raise WrongCall(f"need must be 'all' or 'any', not {need!r}")
    if not isinstance(allow_degraded, bool):  # the text "false" would count as true
        raise WrongCall(f"allow_degraded must be True or False, not {allow_degraded!r}")
    length = None if duration is None else duration_of("duration", duration)
    checked = tuple(map(_name_of, names))
    return Question(checked, length, time_of("start", start), allow_degraded, need == "any")


def duration_of(argument: str, value: Duration) -> timedelta:
    amount = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(amount, bool) or not isinstance(amount, str | int | float):
        raise WrongCall(f"{argument} must be a timedelta, seconds or text such as 6h")
    if not isinstance(amount, str) and amount < 0:
        raise WrongCall(f"{argument} must not be negative")
    try:
        return parse_duration(f"{amount:f}" if isinstance(amount, float) else str(amount))
    except ValueError as mistake:
        raise WrongCall(f"{argument} {mistake}") from None


def time_of(argument: str, value: datetime | None) -> datetime | None:
    if value is None:
        return None
    if not isinstance(value, datetime) or value.utcoffset() is None:
        raise WrongCall(f"{argument} must be a datetime with a time zone, not {value!r}")
    try:
        return value.astimezone(UTC)
    except OverflowError:
        raise WrongCall(f"{argument} must be within the years 1 to 9999 in UTC") from None


def text_of(what: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise WrongCall(f"{what} must be a string that is not empty, not {value!r}")
    try:
        value.encode()
    except UnicodeError:
        raise WrongCall(f"{what} must be valid Unicode, not {value!r}") from None
    return value


def _name_of(value: object) -> str:
    name = text_of("each name", value)
    if name.lstrip().startswith("/"):
        raise WrongCall(f"{name!r} must begin with a facility, as alcf/polaris does")
    return name
