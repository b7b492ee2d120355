"""Provides the client for asyncio."""

from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from datetime import datetime
from typing import Literal, Self

import httpx

from iri_gateway.client import calls
from iri_gateway.client.answers import Availability, Change, ResourceVerdict, Window
from iri_gateway.client.arguments import Duration, Options, question_of
from iri_gateway.client.async_remote import AsyncRemote
from iri_gateway.client.errors import Unreachable
from iri_gateway.client.following import Follower


class AsyncGateway:
    """A `Gateway` for asyncio, with the same arguments and methods. Every call can be cancelled.

    Tasks may share one. Use it in `async with`, or await its `close()`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._remote = AsyncRemote(**calls.remote_settings(url, token), transport=transport)

    async def availability(
        self,
        *names: str,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
    ) -> Availability:
        """Ask whether the names are available, as `Gateway.availability` does."""
        question = question_of(
            names,
            need=need,
            duration=duration,
            walltime=walltime,
            start=start,
            end=end,
            allow_degraded=allow_degraded,
        )
        return await self._remote.run(calls.availability(question))

    async def choose(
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
        """Ask which is the first option that is available, as `Gateway.choose` does."""
        question = question_of(
            also,
            options or {},
            duration=duration,
            walltime=walltime,
            start=start,
            end=end,
            allow_degraded=allow_degraded,
        )
        return await self._remote.run(calls.availability(question))

    async def wait(
        self,
        *names: str,
        options: Options | None = None,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        need: Literal["all", "any"] = "all",
        allow_degraded: bool = False,
        timeout: Duration | None = None,  # noqa: ASYNC109 (its error says what was in the way)
    ) -> Availability:
        """Return the first yes, as `Gateway.wait` does. Cancelling the task ends the wait."""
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
        return await self._remote.run(calls.wait(question, timeout))

    async def windows(
        self,
        *names: str,
        options: Options | None = None,
        duration: Duration | None = None,
        walltime: Duration | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        allow_degraded: bool = False,
    ) -> list[Window]:
        """List the stretches in which a job would fit, as `Gateway.windows` does."""
        question = question_of(
            names,
            options,
            duration=duration,
            walltime=walltime,
            start=start,
            end=None,
            allow_degraded=allow_degraded,
        )
        return await self._remote.run(calls.windows(question, end))

    async def verdicts(self, *names: str) -> list[ResourceVerdict]:
        """List the present verdict and next outage of the named resources, or of them all."""
        return await self._remote.run(calls.verdicts(names))

    def follow(
        self, cursor: str | None = None, *, facility: str | Iterable[str] = ()
    ) -> AsyncGenerator[Change, None]:
        """Yield every change to `async for`, as `Gateway.follow` does.

        Without a cursor, it starts when the first change is awaited.
        """
        return self._changes(Follower(cursor, facility))

    async def close(self) -> None:
        """Close the connections, as the end of an `async with` block does."""
        await self._remote.close()

    aclose = close  # the name that `contextlib.aclosing` calls

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _changes(self, follower: Follower) -> AsyncGenerator[Change, None]:
        await self._remote.run(follower.begin())
        while True:
            try:
                with self._remote.endpoint.expecting_a_gateway():
                    async with aclosing(self._remote.stream(follower.connect())) as stream:
                        async for chunk in stream:
                            for change in follower.changes_in(chunk):
                                yield change
            except Unreachable as cause:
                follower.note_absence(cause)
            await self._remote.run(follower.pause())
