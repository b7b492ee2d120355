"""Finds the facilities that a facility's verdicts depend on, and logs mistakes in `depends_on`."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from datetime import datetime
from typing import NoReturn

from iri_gateway.availability.dependencies import Dependencies, Surroundings
from iri_gateway.availability.names import NameIndex, facility_in
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.model.audience import Audience

log = logging.getLogger(__name__)

NamesOf = Callable[[View, str, datetime], Awaitable[NameIndex]]


def with_dependencies(view: View, facilities: Iterable[str]) -> list[str]:
    """Return these facilities, and each enabled one that they depend on in the end."""
    found = list(seen := dict.fromkeys(facilities))
    for id in found:
        for _, names in view.states[id].member.depends_on:
            for other in map(facility_in, names):
                if other in view.visible and other not in seen:
                    seen[other] = None
                    found.append(other)
    return found


async def dependencies_of(
    view: View,
    facilities: Iterable[str],
    names_of: NamesOf,
    now: datetime,
    configured: Audience | None = None,
) -> Dependencies:
    """Resolve the `depends_on` of these facilities, and of all that they depend on.

    `configured` is the audience by the latest settings, which hold before they are committed.
    """
    ids = with_dependencies(view, facilities)
    audiences = [view.audience, *filter(None, [configured])]
    dependencies = Dependencies(
        Surroundings(
            names={id: await names_of(view, id, now) for id in ids},
            blind={id for id in ids if view.blind_since(view.states[id])},
            restricted=frozenset().union(*(audience.restricted for audience in audiences)),
        )
    )
    for id in ids:
        for key, names in view.states[id].member.depends_on:
            others = set(map(facility_in, names)) - {id}
            hidden = {o for o in others if not all(a.may_depend(id, o) for a in audiences)}
            dependencies.add(id, key, names, hidden)
    return dependencies


async def mistakes_in(view: View, names_of: NamesOf, now: datetime) -> list[tuple[str, str]]:
    """Return each name that matches nothing, with its facility. Raises CacheError."""
    dependent = (id for id, state in view.visible.items() if state.member.depends_on)
    found = (await dependencies_of(view, dependent, names_of, now)).mistakes
    return [(id, mistake) for id in found for mistake in dict.fromkeys(found[id])]


async def log_mistakes(cache: CacheReader, names_of: NamesOf) -> NoReturn:
    """Log each mistake once, when a commit first shows it."""
    logged: list[tuple[str, str]] = []
    while True:
        view = cache.view
        with suppress(CacheError):  # the cache has logged it
            found = await mistakes_in(view, names_of, cache.clock.now())
            for id, mistake in (each for each in found if each not in logged):
                log.warning("%s", mistake, extra={"facility": id})
            logged = found
        await asyncio.shield(cache.next_view(view))
