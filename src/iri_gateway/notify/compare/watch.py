"""Resolves the names in a receiver's `watch` to facilities and resources."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches

from iri_gateway.availability.names import NameIndex, NoSuchName, facility_in
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Settings

_CANDIDATES_SHOWN = 5


@dataclass(frozen=True)
class Watched:
    """The resources that a receiver watches in one facility."""

    resources: frozenset[str]
    mistakes: tuple[str, ...]  # one for each name that means nothing


def names_by_facility(receiver: Receiver, settings: Settings) -> dict[str, tuple[str, ...]]:
    """Return the watched names of each enabled facility. A restricted facility must be named."""
    enabled = [facility for facility in settings.facilities if facility.enabled]
    if receiver.watch is None:
        return {facility.id: (facility.id,) for facility in enabled if facility.is_public}
    names = defaultdict(list)
    for name in sorted(set(receiver.watch)):
        names[facility_in(name)].append(name)
    return {facility.id: tuple(names[facility.id]) for facility in enabled if facility.id in names}


def resolve(names: Iterable[str], known: NameIndex) -> Watched:
    resources, mistakes = set[str](), []
    for name in names:
        try:
            resources.update(resource.id for resource in known.resolve(name))
        except NoSuchName as error:
            mistakes.append(_mistake(name, str(error), error.candidates))
    return Watched(frozenset(resources), tuple(mistakes))


def unknown_facilities(receiver: Receiver, settings: Settings) -> Iterator[str]:
    """Yield a warning for each name whose facility is not configured."""
    ids = [facility.id for facility in settings.facilities]
    for name in receiver.watch or ():
        if (id := facility_in(name)) not in ids:
            yield _mistake(name, f"No facility has the id '{id}'.", get_close_matches(id, ids))


def _mistake(name: str, cause: str, candidates: list[str]) -> str:
    hint = f" Try {', '.join(candidates[:_CANDIDATES_SHOWN])}." if candidates else ""
    return f"cannot watch '{name}': {cause}{hint}"
