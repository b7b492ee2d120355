"""Checks a caller's arguments, so that a wrong one is a WrongCall before any request."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import TypeAlias, cast

from iri_gateway.client.errors import WrongCall
from iri_gateway.client.question import Question
from iri_gateway.model.durations import parse_duration

Duration: TypeAlias = timedelta | str | float  # a number is seconds
Options: TypeAlias = Mapping[str, Iterable[str]]  # each label's names, best option first


def question_of(
    names: Iterable[str],
    options: Options | None = None,
    *,
    duration: Duration | None,
    walltime: Duration | None,
    start: datetime | None,
    end: datetime | None,
    allow_degraded: bool,
    need: str = "all",
) -> Question:
    checked = names_of(names)
    if not checked and options is None:
        raise WrongCall("name at least one resource, such as alcf/polaris")
    if need not in ("all", "any"):
        raise WrongCall(f"need must be 'all' or 'any', not {need!r}")
    if need == "any" and options is not None:
        raise WrongCall("need cannot be 'any' together with options")
    if not isinstance(allow_degraded, bool):  # the text "false" would count as true
        raise WrongCall(f"allow_degraded must be True or False, not {allow_degraded!r}")
    if sum(each is not None for each in (duration, walltime, end)) > 1:
        raise WrongCall("give only one of duration, walltime and end")
    length = None if duration is None else duration_of("duration", duration)
    if walltime is not None and not (length := duration_of("walltime", walltime)):
        raise WrongCall("walltime must be above zero")
    return Question(
        checked,
        length,
        time_of("start", start),
        allow_degraded,
        needs_any=need == "any",
        end=time_of("end", end),
        is_one_job=walltime is not None,
        options={} if options is None else _options_of(options),
    )


def names_of(names: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(_name_of, one_or_several(names)))


def one_or_several(value: str | Iterable[str]) -> list[str]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_several else [cast(str, value)]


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


def _options_of(options: Options) -> dict[str, tuple[str, ...]]:
    if not isinstance(options, Mapping) or not options:
        raise WrongCall("options must map at least one label to a list of names")
    checked = {label: names_of(names) for label, names in options.items()}
    for label, names in checked.items():
        if not (isinstance(label, str) and re.fullmatch("[A-Za-z0-9_-]+", label)):
            raise WrongCall(f"a label must be letters, digits, - and _, not {label!r}")
        if not names:  # the gateway would never hear of it
            raise WrongCall(f"the option {label!r} must have at least one name")
    return checked
