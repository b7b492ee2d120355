"""The client's one entry point."""

import os
from collections.abc import Generator, Iterable
from datetime import datetime, timedelta
from typing import Literal, Self

from iri_gateway.client.answers import Availability, Change, Window
from iri_gateway.client.arguments import Duration, duration_of, question_of, text_of, time_of
from iri_gateway.client.errors import Unreachable, WrongCall
from iri_gateway.client.following import changes_after, present_cursor
from iri_gateway.client.question import Question
from iri_gateway.client.remote import TOKEN_VARIABLE, URL_VARIABLE, USUAL_URL, Remote
from iri_gateway.client.verdicts import read_availability, read_windows
from iri_gateway.client.waiting import Deadline
from iri_gateway.model.durations import format_duration


class Gateway:
    """A running gateway. Threads may share one, and a forked process may inherit one.

    `url` is by default IRI_GATEWAY_URL, or else http://127.0.0.1:8000. `token` is a reader's, by
    default IRI_GATEWAY_TOKEN; an empty one sends none.

    A name is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource in
    a group or site (nersc/perlmutter/compute). A duration is a timedelta, seconds, or text such
    as 6h or 6:00:00. A time is an aware datetime. Every failure raises a GatewayError.
    """

    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self._remote = Remote(
            (os.environ.get(URL_VARIABLE) or USUAL_URL) if url is None else url,
            os.environ.get(TOKEN_VARIABLE) if token is None else token,
            url_label=URL_VARIABLE if url is None else "url",
            token_label=TOKEN_VARIABLE if token is None else "token",
        )

    def availability(
        self,
        *names: str,
        duration: Duration | None = None,
        start: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
    ) -> Availability:
        """Whether all the names, or any, are available: by default now, and for an instant."""
        return self._ask(question_of(names, duration, start, allow_degraded, need))

    def wait(
        self,
        *names: str,
        duration: Duration | None = None,
        start: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
        timeout: Duration | None = None,
    ) -> Availability:
        """Ask every 3 seconds, even while the gateway is unreachable, and return the first yes.

        Raises TimeoutError, which tells what was in the way, once `timeout` has passed.
        """
        question = question_of(names, duration, start, allow_degraded, need)
        patience = timedelta.max if timeout is None else duration_of("timeout", timeout)
        deadline = Deadline(patience)
        while True:
            try:
                if answer := self._ask(question):
                    return answer
                obstacle = ", ".join(
                    f"{t.resource} is {t.verdict}" for t in answer.targets if not t
                )
            except Unreachable as cause:
                obstacle = str(cause)
            if not deadline.seconds_left:
                raise TimeoutError(f"no yes within {format_duration(patience)}: {obstacle}")
            deadline.pause()

    def windows(
        self,
        *names: str,
        duration: Duration,
        start: datetime | None = None,
        end: datetime | None = None,
        allow_degraded: bool = False,
    ) -> list[Window]:
        """Each stretch of at least `duration` in which all the names are available, earliest first.

        The search is by default from now, and for 30 days. It may span a year.
        """
        question = question_of(names, duration, start, allow_degraded)
        if not question.duration:
            raise WrongCall("duration must be above zero")
        with self._remote.expecting_a_gateway():
            found = read_windows(self._remote, question, question.start, time_of("end", end))
            return list(map(Window._read, found))

    def follow(
        self, cursor: str | None = None, *, facility: str | Iterable[str] = ()
    ) -> Generator[Change, None, None]:
        """Every change after a `Change.cursor`, or else after this call, without end.

        It reconnects by itself. Raises CursorGone if the gateway cannot go on from the cursor.
        """
        is_several = isinstance(facility, Iterable) and not isinstance(facility, str)
        ids = [text_of("facility", id) for id in (facility if is_several else [facility])]
        if cursor is None:
            cursor = present_cursor(self._remote, ids)
        return changes_after(self._remote, text_of("cursor", cursor), ids)

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does."""
        self._remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask(self, question: Question) -> Availability:
        with self._remote.expecting_a_gateway():
            report = read_availability(self._remote, question)
            return Availability._read(report, question.allow_degraded)
