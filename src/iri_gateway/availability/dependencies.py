"""Makes sure that a resource is never better than what it depends on, directly or
through others.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from iri_gateway.availability.names import NameIndex, NoSuchName, facility_in
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Cause, Origin, Span
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST

EVERY_RESOURCE = "*"


@dataclass(frozen=True)
class Surroundings:
    """What is known of the facilities that depend on each other."""

    names: Mapping[str, NameIndex]  # of each that is configured and enabled
    blind: Collection[str]  # stale or pending, so a name that matches nothing may yet be right
    restricted: Collection[str]


@dataclass(eq=False)
class _Need:
    """What one name in `depends_on` means."""

    facility: str  # whose configuration has it
    name: str
    resources: list[KnownResource] = field(default_factory=list)
    problem: str | None = None  # why it is unknown, whatever its resources are


class Dependencies:
    """Knows what each resource depends on, and passes on those resources' reasons."""

    def __init__(self, surroundings: Surroundings) -> None:
        self._names, self._blind = surroundings.names, surroundings.blind
        self._restricted = surroundings.restricted
        self._needs = defaultdict[str, list[_Need]](list)  # by the dependent resource's id
        self.mistakes = defaultdict[str, list[str]](list)  # by facility: names that match nothing

    def add(self, facility: str, key: str, names: Iterable[str], hidden: Collection[str]) -> None:
        """Add one entry of `depends_on`.

        The statuses of `hidden` facilities must not be revealed.
        """
        needs = [self._need(facility, name, hidden) for name in names]
        if key == EVERY_RESOURCE:
            dependents = self._names[facility].everything
        else:
            dependents = self._resolve(facility, f"{facility}/{key}")
        for resource in dependents:
            self._needs[resource.id] += needs

    def needed_by(self, resources: Iterable[KnownResource]) -> list[KnownResource]:
        """Return all that these resources depend on, directly or through others."""
        needs = self._closure(need for r in resources for need in self._needs.get(r.id, ()))
        return list({r.id: r for need in needs for r in need.resources}.values())

    def applied_to(self, outlooks: list[Outlook], needed: Mapping[str, Outlook]) -> list[Outlook]:
        """Add to one facility's outlooks the reasons of what they need, which are given by id."""
        inherited: dict[tuple[_Need, ...], list[tuple[str, Span]]] = {}
        applied = []
        for outlook in outlooks:
            resource = outlook.resource
            if needs := tuple(self._needs.get(resource.id, ())):
                if needs not in inherited:
                    inherited[needs] = list(self._reasons(resource.facility, needs, needed))
                others = [span for id, span in inherited[needs] if id != resource.id]
                names = tuple(dict.fromkeys(need.name for need in needs if self._may_name(need)))
                outlook = replace(outlook, reasons=outlook.reasons + others, depends_on=names)
            applied.append(outlook)
        return applied

    def _need(self, facility: str, name: str, hidden: Collection[str]) -> _Need:
        need, other = _Need(facility, name), facility_in(name)
        if other not in self._names:
            need.problem = f"the facility '{other}', which is disabled or not configured"
        elif other in hidden:
            need.problem = f"the facility '{other}', which not all of its readers may read"
        else:
            need.resources = self._resolve(facility, name)
            if not need.resources:
                what = name if self._may_name(need) else f"something at '{other}'"
                why = (
                    "whose facility has not been read"
                    if other in self._blind
                    else "which matches nothing"
                )
                need.problem = f"{what}, {why}"
        return need

    def _resolve(self, facility: str, name: str) -> list[KnownResource]:
        """Return the resources that a name means, or note a mistake.

        A shared name means them all.
        """
        other, hint = facility_in(name), ""
        try:
            if found := self._names[other].resolve(name, may_be_shared=True):
                return found
        except NoSuchName as error:
            hint = f" Try {', '.join(error.candidates[:5])}." if error.candidates else ""
        if other not in self._blind:
            self.mistakes[facility].append(f"depends_on: '{name}' matches no resource.{hint}")
        return []

    def _closure(self, needs: Iterable[_Need]) -> list[_Need]:
        """Return these needs and all indirect ones.

        Each is followed once, so a cycle is harmless.
        """
        found = list(seen := dict.fromkeys(needs))
        for need in found:
            for resource in need.resources:
                new = [each for each in self._needs.get(resource.id, ()) if each not in seen]
                seen |= dict.fromkeys(new)
                found += new
        return found

    def _reasons(
        self, facility: str, needs: Iterable[_Need], outlooks: Mapping[str, Outlook]
    ) -> Iterator[tuple[str, Span]]:
        """Yield each reason that these needs give, with the id of the resource that it is from."""
        closure = self._closure(needs)
        for need in (need for need in closure if need.problem):
            may_reveal = self._may_reveal(facility, need.facility)
            subject = (
                need.problem if may_reveal else f"something at '{need.facility}' that is unknown"
            )
            yield "", Span(EARLIEST, LATEST, Status.UNKNOWN, Cause.DEPENDENCY, subject=subject)
        for resource in {r.id: r for need in closure for r in need.resources}.values():
            if reasons := outlooks[resource.id].reasons:
                may_reveal = self._may_reveal(facility, resource.facility)
                name = self._names[resource.facility].full_name(resource) if may_reveal else None
                for own in reasons:
                    origin = Origin(resource.facility, name, own)
                    incident = own.incident if may_reveal else None
                    span = Span(own.start, own.end, own.status, Cause.DEPENDENCY, incident)
                    yield resource.id, replace(span, origin=origin)

    def _may_name(self, need: _Need) -> bool:
        return self._may_reveal(need.facility, facility_in(need.name))

    def _may_reveal(self, facility: str, of: str) -> bool:
        """Return whether one facility's reasons may name another's resources and causes.

        They may not if the other is restricted.
        """
        return of == facility or of not in self._restricted
