"""Lets the client ask the gateway inside its own process, through an httpx transport."""

import asyncio
import sqlite3
from collections.abc import Callable
from contextlib import aclosing, closing
from pathlib import Path
from threading import Lock

import httpx
from prometheus_client import CollectorRegistry

from iri_gateway.api.application import create_api
from iri_gateway.cache.errors import DAMAGED, CacheError, explain
from iri_gateway.cache.file import connect_reader, read_states
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.client.errors import Unreachable
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Reader, Settings
from iri_gateway.config.watch import ConfigFile
from iri_gateway.local.folder import PrivateFolder
from iri_gateway.local.locks import HolderStopped, locked
from iri_gateway.local.needs import Needs
from iri_gateway.local.store import Store, cache_name, incidents_mark

_TOKEN = "owner"  # it never leaves the process, so it need not be secret


class LocalTransport(httpx.BaseTransport):
    """Answers requests from a configuration file. Threads may share one.

    No connection or lock outlasts a request. So a command that waits for days holds up no other,
    follows changes to the file, and survives the loss of its cache.
    """

    def __init__(
        self, config: Path, warn: Callable[[str], None], clock: Clock | None = None
    ) -> None:
        """Load the file, or raise ConfigError.

        `warn` is called with why a facility was not read.
        """
        self._config, self._warn, self._clock = ConfigFile(config), warn, clock or Clock()
        self._folder = PrivateFolder(warn)
        self._warnings: dict[str, str | None] = {}  # the last of each facility
        self._of_incidents: list[str] = []  # the last warnings about incidents_file
        self._preparing = Lock()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        try:
            with self._preparing:
                self._config.reload_if_changed()
                settings = _for_one_user(self._config.settings)
                store = Store(self._folder.cache_named(cache_name(settings)))
            return asyncio.run(self._answer_or_start_over(request, store, settings))
        except HolderStopped:
            cause = "another iri-gateway command was stopped while it read; resume it, or end it"
        except CacheError as error:
            cause = str(error)
        except sqlite3.Error as error:
            cause = str(explain(error, "opened"))
        except OSError as error:
            cause = f"the cache cannot be used: {error}; set TMPDIR to another folder"
        raise Unreachable(cause)

    def close(self) -> None:
        self._folder.close()

    async def _answer_or_start_over(
        self, request: httpx.Request, store: Store, settings: Settings
    ) -> httpx.Response:
        try:
            return await self._answer(request, store, settings)
        except CacheError as error:
            if str(error) != DAMAGED:
                raise
        async with locked(store.write_lock):
            store.remove_database()
        return await self._answer(request, store, settings)

    async def _answer(
        self, request: httpx.Request, store: Store, settings: Settings
    ) -> httpx.Response:
        needs = Needs.of(request, settings, self._clock.now())
        await self._bring_up_to_date(needs, store, settings)
        if settings.incidents_file:
            await self._take_in_incidents(settings.incidents_file, store, settings)
        async with aclosing(CacheReader(store.database, self._clock)) as cache:
            self._warn_of_trouble(needs, cache.view)
            api = create_api(cache, lambda: settings, CollectorRegistry(), asyncio.Event())
            request.headers["Authorization"] = f"Bearer {_TOKEN}"
            request.headers["Accept-Encoding"] = "identity"
            response = await httpx.ASGITransport(api).handle_async_request(request)
            if cache.view.write_error:
                raise CacheError(cache.view.write_error)
            body = await response.aread()
        return httpx.Response(response.status_code, headers=response.headers, content=body)

    async def _bring_up_to_date(self, needs: Needs, store: Store, settings: Settings) -> None:
        now, due = self._clock.now(), needs.facilities
        if view := self._view_of(store):
            due = [facility for facility in due if store.is_due(facility, view, needs, now)]
            if not due:
                return
        from iri_gateway.local import refresh  # slow to import, and a repeated call needs none

        if view is None:
            await refresh.prepare(store, settings, self._clock)
        await refresh.read_facilities(due, needs, store, settings, self._clock)

    async def _take_in_incidents(self, path: Path, store: Store, settings: Settings) -> None:
        mark = incidents_mark(path, self._view_of(store))
        if not store.has_incidents(mark):
            from iri_gateway.local import refresh

            warnings = await refresh.store_incidents(mark, store, settings, self._clock)
            for warning in warnings:
                if warning not in self._of_incidents:
                    self._warn(warning)
            self._of_incidents = warnings

    def _view_of(self, store: Store) -> View | None:
        """Return a view of the cache, or None if the cache is not ready for use."""
        try:
            with closing(connect_reader(store.database)) as db:
                head, states = read_states(db)
        except (CacheError, sqlite3.Error):
            return None
        return View(head, states, None, self._clock.now(), set()) if head.ready else None

    def _warn_of_trouble(self, needs: Needs, view: View) -> None:
        """Warn once of each facility's error or warning, since there is no log to look in."""
        for facility in needs.facilities:
            state = view.states[facility.id]
            failure = state.last_error and f"{facility.id} could not be read: {state.last_error}"
            warning = failure or (state.warning and f"{facility.id}: {state.warning}")
            if warning and warning != self._warnings.get(facility.id):
                self._warn(warning)
            self._warnings[facility.id] = warning


def _for_one_user(settings: Settings) -> Settings:
    """Keep only the facilities and incidents. Whoever can read the file may see all."""
    owner = Reader.model_validate({"token": _TOKEN, "facilities": sorted(settings.restricted)})
    return Settings.model_construct(
        name=settings.name,
        facilities=settings.facilities,
        readers=[owner],
        incidents_file=settings.incidents_file,
    )
