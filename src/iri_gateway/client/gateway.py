"""Provides the client for ordinary, blocking code."""

from collections.abc import Generator, Iterable
from contextlib import closing
from datetime import datetime
from typing import Literal, Self

import httpx

from iri_gateway.client import calls
from iri_gateway.client.answers import Availability, Change, ResourceVerdict, Window
from iri_gateway.client.arguments import Duration, Options, question_of
from iri_gateway.client.errors import Unreachable
from iri_gateway.client.following import Follower
from iri_gateway.client.remote import Remote


class Gateway:
    """A running gateway. Threads may share one, and a forked process may inherit one.

    `url` is by default IRI_GATEWAY_URL, or else http://127.0.0.1:8000. `token` is a reader's, by
    default IRI_GATEWAY_TOKEN; an empty one sends none. An httpx `transport` answers the requests
    in place of the network. The client trusts the system's certificates, and uses the
    environment's proxy.

    A name is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource in
    a group or site (nersc/perlmutter/compute). A duration is a timedelta, seconds, or text such
    as 6h or 6:00:00. A time is an aware datetime. Every failure raises a GatewayError.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._remote = Remote(**calls.remote_settings(url, token), transport=transport)

    def availability(
        self,
        *names: str,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
    ) -> Availability:
        """Ask whether all the names, or any, are available: by default now, and for an instant.

        Give one of `duration`, `walltime` and `end`. A `walltime` is the length of one job, so it
        must also fit each resource's time limit.
        """
        question = question_of(
            names,
            need=need,
            duration=duration,
            walltime=walltime,
            start=start,
            end=end,
            allow_degraded=allow_degraded,
        )
        return self._remote.run(calls.availability(question))

    def choose(
        self,
        options: Options,
        also: Iterable[str] = (),
        *,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        allow_degraded: bool = False,
    ) -> Availability:
        """Ask which is the first option whose names are all available. See the answer's `choice`.

        `options` maps labels to lists of names, best first. Every option needs the names in `also`.
        A label is made of letters, digits, `-` and `_`.
        """
        question = question_of(
            also,
            options or {},
            duration=duration,
            walltime=walltime,
            start=start,
            end=end,
            allow_degraded=allow_degraded,
        )
        return self._remote.run(calls.availability(question))

    def wait(
        self,
        *names: str,
        options: Options | None = None,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
        timeout: Duration | None = None,
    ) -> Availability:
        """Ask every 3 seconds, even while the gateway is unreachable, and return the first yes.

        With `options` it waits for a choice, and every option needs the names too. Raises
        TimeoutError, which says what was in the way, at the `timeout` or the period's `end`.
        A silent gateway can delay that by 10 seconds.
        """
        question = question_of(
            names,
            options,
            need=need,
            duration=duration,
            walltime=walltime,
            start=start,
            end=end,
            allow_degraded=allow_degraded,
        )
        return self._remote.run(calls.wait(question, timeout))

    def windows(
        self,
        *names: str,
        options: Options | None = None,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        allow_degraded: bool = False,
    ) -> list[Window]:
        """List the stretches, earliest first, in which a `duration` or a `walltime` would fit.

        The search is from `start` to `end`: by default from now, and for 30 days. It may span a
        year. With `options`, each window belongs to one option, which needs the names too.
        """
        question = question_of(
            names,
            options,
            duration=duration,
            walltime=walltime,
            start=start,
            end=None,
            allow_degraded=allow_degraded,
        )
        return self._remote.run(calls.windows(question, end))

    def verdicts(self, *names: str) -> list[ResourceVerdict]:
        """List the present verdict and next outage of the named resources, or of them all."""
        return self._remote.run(calls.verdicts(names))

    def follow(
        self, cursor: str | None = None, *, facility: str | Iterable[str] = ()
    ) -> Generator[Change, None, None]:
        """Yield every change after a `Change.cursor`, or else after this call, without end.

        It reconnects by itself. Raises CursorGone if the gateway cannot go on from the cursor.
        A maintenance that begins or ends on time changes no object, so nothing is yielded for it.
        `facility` is the id of one facility to follow, or several ids.
        """
        follower = Follower(cursor, facility)
        self._remote.run(follower.begin())
        return self._changes(follower)

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does."""
        self._remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _changes(self, follower: Follower) -> Generator[Change, None, None]:
        while True:
            stream = self._remote.stream(follower.connect())
            try:
                with self._remote.endpoint.expecting_a_gateway(), closing(stream):
                    for chunk in stream:
                        yield from follower.changes_in(chunk)
            except Unreachable as cause:
                follower.note_absence(cause)
            self._remote.run(follower.pause())
