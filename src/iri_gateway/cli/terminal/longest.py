"""Works out the longest job that can start now."""

from dataclasses import replace
from datetime import timedelta

from iri_gateway.cli.terminal.available import Result, ask
from iri_gateway.client.answers import Availability
from iri_gateway.client.question import Question
from iri_gateway.client.remote import Remote

_MINUTE = timedelta(minutes=1)
_MARGIN = 5 * _MINUTE  # for the job to be submitted and scheduled
_YEAR = timedelta(days=365)


def longest_job(answer: Availability, at_most: timedelta | None) -> timedelta:
    """Return the length in whole minutes. It is zero if not even a minute fits."""
    until = answer.available_until
    limits = [_YEAR, at_most, *(resource.max_walltime for resource in answer.resources)]
    if until is not None:
        limits.append(until - answer.start - _MARGIN)
    shortest = min(limit for limit in limits if limit is not None)
    return max(shortest // _MINUTE, 0) * _MINUTE if answer else timedelta()


def ask_why_nothing_fits(remote: Remote, question: Question) -> tuple[Question, Result]:
    """Ask about the shortest job with its margin, since that answer has the reason."""
    shortest = replace(question, duration=_MINUTE + _MARGIN, is_one_job=True)
    return shortest, ask(remote, shortest)
