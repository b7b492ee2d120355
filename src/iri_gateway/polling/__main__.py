"""Runs the polling process.

`serve` starts it with one end of a pipe, and it ends when that closes.
"""

import asyncio
import ctypes
import gc
import logging
import os
import signal
import socket
import sqlite3
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing
from functools import partial
from typing import TYPE_CHECKING, NoReturn

import uvloop

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.updates import Findings
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.logs import configure_logging
from iri_gateway.model.polls import PollResult
from iri_gateway.notify.notifier import Notifier
from iri_gateway.pipe import HEARTBEAT_SECONDS, Heartbeat, Pipe, Start, Started
from iri_gateway.polling.supervisor import Supervisor

if TYPE_CHECKING:
    from iri_gateway.cache.replication.replica import Replica

log = logging.getLogger("iri_gateway.polling")

_PR_SET_PDEATHSIG = 1
_USUAL_WRITE_SECONDS = 2
_REPLICAS_PATIENCE_SECONDS = 5  # with a frozen serving process, which would apply no reload


async def run(end: socket.socket) -> None:
    pipe, clock = await Pipe.on(end), Clock()
    messages = pipe.messages()
    if not isinstance(start := await anext(messages, None), Start):
        return
    configure_logging(start.logs)
    async with aclosing(CacheWriter(start.cache_file, clock, pipe.send)) as cache:

        def on_poll(poll: PollResult) -> None:
            pipe.send(poll)
            notifier.note_poll(poll)

        supervisor = Supervisor(start.settings, cache, clock, on_poll)
        replica = _replica(start, cache)
        notifier = Notifier(
            lambda: supervisor.settings,
            cache.committer,
            start.cache_file,
            clock,
            pipe.send,
            is_poller=lambda: replica is None or replica.surely_holds_the_lock,
        )
        try:
            # In a group, so that a fault ends the process rather than leaving it half alive.
            async with asyncio.TaskGroup() as group:
                beating = group.create_task(_beat(pipe, cache, replica))
                working = group.create_task(_work(pipe, supervisor, notifier, replica))
                patience = _REPLICAS_PATIENCE_SECONDS if replica else None
                await _obey(messages, supervisor, cache, patience)
                beating.cancel()
                working.cancel()
        finally:
            await supervisor.stop()


async def _obey(
    messages: AsyncIterator[object],
    supervisor: Supervisor,
    cache: CacheWriter,
    patience: float | None,
) -> None:
    """Apply the serving process's messages until the pipe closes, or is silent for `patience`
    seconds.
    """
    try:
        while message := await asyncio.wait_for(anext(messages, None), patience):
            match message:
                case Settings():
                    supervisor.settings = message
                case Findings():
                    cache.committer.take(message)
    except TimeoutError:
        log.warning("the serving process does not answer, so this replica stands down")


async def _work(
    pipe: Pipe, supervisor: Supervisor, notifier: Notifier, replica: "Replica | None"
) -> None:
    async def while_notifying(poll: Callable[[], Awaitable[None]]) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(notifier.run())
            await poll()

    if replica:
        pipe.send(Started())
        await replica.run(partial(while_notifying, supervisor.lead))
    await supervisor.start()
    pipe.send(Started())
    await while_notifying(supervisor.run)


async def _beat(pipe: Pipe, cache: CacheWriter, replica: "Replica | None") -> NoReturn:
    """Send heartbeats, except while the writer's thread is stuck, since that is a hang too."""
    while True:
        is_polling = not replica or replica.is_leading
        if cache.committer.busy_seconds < _USUAL_WRITE_SECONDS:
            pipe.send(Heartbeat(is_polling, is_connected=bool(replica and replica.is_connected)))
        await asyncio.sleep(HEARTBEAT_SECONDS)


def _replica(start: Start, cache: CacheWriter) -> "Replica | None":
    if start.postgres_url is None:
        return None
    from iri_gateway.cache.replication.replica import Replica  # psycopg is an extra

    return Replica(start.postgres_url, cache.committer, start.cache_file)


def _end_with_the_parent() -> None:
    """Have the kernel kill this process when its parent ends.

    A process that hangs would not notice that the pipe has closed.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


if __name__ == "__main__":
    _end_with_the_parent()
    os.nice(5)  # where cores are short, requests go first
    gc.freeze()  # a load makes objects by the million, and each collection would visit the modules
    gc.set_threshold(20_000)
    try:
        uvloop.run(run(socket.socket(fileno=int(sys.argv[1]))))
    except (CacheError, sqlite3.Error) as error:
        log.error("the polling process cannot open the cache: %s", error)
        sys.exit(1)
    except Exception:
        log.exception("the polling process met a fault")
        sys.exit(1)
