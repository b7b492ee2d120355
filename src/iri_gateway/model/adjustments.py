"""Applies an admin's `include`, `exclude`, `rename` and `ignore_incidents` to a facility.

The cache stores these settings as JSON, so renaming a field here changes the cache's format.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from iri_gateway.model.reading import ResourceName
from iri_gateway.model.records import Status


def matches(pattern: str, resource: ResourceName) -> bool:
    """Return whether a shell pattern matches the resource's own name, its group or its
    source id.
    """
    pattern = pattern.casefold()
    labels = (label.strip().casefold() for label in resource if label)
    # A name such as "API [beta]" also matches itself, although its brackets are a pattern too.
    return any(label == pattern or fnmatchcase(label, pattern) for label in labels)


def is_called(key: str, resource: ResourceName) -> bool:
    """Return whether a key of `rename` means this resource."""
    return key.casefold() in _keys_of(resource.source_id, resource.name)


def _keys_of(source_id: str, name: str | None) -> list[str]:
    return [label.strip().casefold() for label in (source_id, name) if label]


@dataclass(frozen=True)
class Adjustments:
    """Holds one facility's `include`, `exclude`, `rename` and `ignore_incidents` settings."""

    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    rename: tuple[tuple[str, str], ...] = ()
    ignore_incidents: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.rename or self.filters)

    @property
    def filters(self) -> tuple[tuple[str, ...], ...]:
        """Return the settings that leave something out, or an empty tuple if none is set."""
        keys = self.include, self.exclude, self.ignore_incidents
        return keys if any(keys) else ()

    def keeps(self, resource: ResourceName) -> bool:
        is_included = not self.include or any(matches(p, resource) for p in self.include)
        return is_included and not self.excludes(resource)

    def excludes(self, resource: ResourceName) -> bool:
        return any(matches(pattern, resource) for pattern in self.exclude)

    def ignored_as(self, source_id: str, series: object = None) -> str | None:
        """Return the entry of `ignore_incidents` that means this incident, if there is one.

        A downtime's id also means the parts that it was split into, and a series' id means
        all its occurrences.
        """
        if not self.ignore_incidents:
            return None
        ids = source_id, *(source_id.removesuffix(f":{status}") for status in Status), series
        return next((id for id in self.ignore_incidents if id in ids), None)

    def new_name(self, source_id: str, name: str | None) -> str | None:
        """Return what `rename` calls the resource. Its source id is looked up before its name."""
        if not self.rename:
            return None
        return next(filter(None, map(self._new_names.get, _keys_of(source_id, name))), None)

    def under_both_names(self, resources: Iterable[ResourceName]) -> Iterator[ResourceName]:
        """Yield each resource, and each renamed one a second time under its new name."""
        for resource in resources:
            yield resource
            if name := self.new_name(resource.source_id, resource.name):
                yield resource._replace(name=name)

    @cached_property
    def _new_names(self) -> dict[str, str]:
        return {old.casefold(): new for old, new in self.rename}
