"""Starts, watches and restarts the polling process, from the serving one."""

import asyncio
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import NoReturn

from iri_gateway.api.delivery_metrics import DeliveryMetrics
from iri_gateway.api.poll_metrics import PollMetrics
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.updates import Update
from iri_gateway.config.settings import Settings
from iri_gateway.logs import LogOptions
from iri_gateway.model.deliveries import Delivery
from iri_gateway.model.polls import PollResult
from iri_gateway.pipe import HEARTBEAT_SECONDS, Heartbeat, Pipe, Start, Started

log = logging.getLogger(__name__)

REPORTED_AFTER_SECONDS = 10  # of silence
KILLED_AFTER_SECONDS = 60
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 30
_EXIT_SECONDS = 2
_SILENT = "the polling process does not answer, so nothing new arrives"
_ENDED = "the polling process has ended, so nothing new arrives until it is restarted"
_NO_ROLE = Heartbeat(is_polling=False, is_connected=False)


class PollingProcess:
    """Keeps a polling process running, and passes its messages to the reader and the metrics.

    The pause before a restart doubles while the process keeps ending. The time for which it may be
    silent doubles too, each time that it is killed, so that a long write can finish.
    """

    def __init__(
        self,
        settings: Settings,
        logs: LogOptions,
        file: CacheFile,
        cache: CacheReader,
        polls: PollMetrics,
        deliveries: DeliveryMetrics,
    ) -> None:
        self.settings, self.role, self.restarts = settings, _NO_ROLE, 0
        self.pid: int | None = None
        self.has_started = False  # or has failed to
        self._logs, self._file, self._cache = logs, file, cache
        self._polls, self._deliveries = polls, deliveries
        self._postgres_url = url.get_secret_value() if (url := settings.postgres_url) else None
        self._pipe: Pipe | None = None
        self._write_error: str | None = None  # its writer's latest
        self._silence, self._patience = 0.0, KILLED_AFTER_SECONDS
        cache.on_findings = self._send

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self._send(settings)
        self._track_metrics()

    async def run(self) -> NoReturn:
        """Run the process, and restart it whenever it ends.

        Raises CacheError if the cache file is no longer the one that we read.
        """
        pause = 0.0
        while True:
            began = time.monotonic()
            try:
                cause = _spelled(await self._run_once())
            except OSError as error:
                cause = f"it could not be started: {error.strerror}"
            was_brief = time.monotonic() - began < 2 * _LONGEST_PAUSE_SECONDS
            pause = min(max(2 * pause * was_brief, _FIRST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
            log.error("the polling process ended (%s); it restarts in %gs", cause, pause)
            self._take_role(_NO_ROLE)
            self._cache.show_error(_ENDED)
            with suppress(CacheError):
                self._file.require_in_place()
                self._cache.reload()  # if this fails, the next one will say why
            self.has_started = True
            await asyncio.sleep(pause)
            self._file.require_in_place()
            self.restarts += 1

    async def _run_once(self) -> int:
        ours, theirs = socket.socketpair()
        pipe = await Pipe.on(ours)
        try:
            with theirs:
                process = _spawn(theirs.fileno(), self._file.lock.fileno())
        except OSError:
            pipe.close()
            raise
        self._pipe, self.pid, self._write_error, self._silence = pipe, process.pid, None, 0
        watchdog = asyncio.create_task(self._watch(process))
        try:
            pipe.send(Start(self.settings, self._logs, self._file.path, self._postgres_url))
            async for message in pipe.messages():
                self._receive(message)
        finally:
            watchdog.cancel()
            pipe.close()
            self._pipe = self.pid = None
            await asyncio.to_thread(_reap, process)
        return process.returncode

    def _send(self, message: object) -> None:
        if self._pipe:
            self._pipe.send(message)

    def _receive(self, message: object) -> None:
        self._silence = 0
        match message:
            case Update():
                self._write_error = message.write_error
                self._cache.apply(message)
            case PollResult():
                self._polls.record(message)
            case Delivery():
                self._deliveries.record(message)
            case Started():
                self.has_started = True
            case Heartbeat():
                self._take_role(message)
                if self._cache.view.write_error in (_SILENT, _ENDED):
                    self._cache.show_error(self._write_error)

    async def _watch(self, process: subprocess.Popen[bytes]) -> None:
        """Report a silent process, and later kill it.

        It counts its own ticks, so that a pause of the whole machine is not taken for silence.
        """
        while self._silence < self._patience:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self._send(self.role)  # as our own sign of life
            self._silence += HEARTBEAT_SECONDS
            if self._silence == REPORTED_AFTER_SECONDS:
                log.warning(_SILENT)
                self._cache.show_error(_SILENT)
                self.has_started = True
        self._patience *= 2  # it may have been at one long commit, which must get through
        process.kill()

    def _take_role(self, role: Heartbeat) -> None:
        if role != self.role:
            self.role = role
            self._track_metrics()

    def _track_metrics(self) -> None:
        """Choose which facilities and receivers have metrics.

        A replica that only follows has none.
        """
        polls = self.role.is_polling or not self._postgres_url
        self._polls.track({f.id for f in self.settings.facilities if f.enabled and polls})
        self._deliveries.track({receiver.id for receiver in self.settings.notify if polls})


def _spawn(pipe: int, lock: int) -> subprocess.Popen[bytes]:
    """Start the polling process.

    It shares the lock, so that no other gateway gets the file while it may still write.
    """
    # It inherits the mask. Signals to the whole group are for us, and we end it in order.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "iri_gateway.polling", str(pipe)],
            stdin=subprocess.DEVNULL,
            pass_fds=(pipe, lock),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the same code as ours
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _reap(process: subprocess.Popen[bytes]) -> None:
    try:
        process.wait(_EXIT_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()  # which only rolls back a commit
        process.wait()


def _spelled(status: int) -> str:
    return f"exit status {status}" if status >= 0 else signal.strsignal(-status) or "a signal"
