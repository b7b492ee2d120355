"""Turns a request's `resource=` names, or its filters, into the resources that it asks about."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from functools import cache, partial

from iri_gateway.api.call import Call
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.availability.names import Names, NoSuchName, SharedName, facility_in
from iri_gateway.availability.spans import Cause
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.resources import known_resources, site_names
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Kind

_MISSED_FOR = timedelta(days=1)  # by its group, its site and its facility, once it is withdrawn


@dataclass(frozen=True)
class Gap:
    """Why a target is unknown, whatever is known of its resources."""

    cause: Cause
    facility: str | None
    message: str


@dataclass(frozen=True)
class Target:
    name: str | None  # None: the request has only filters
    resources: list[KnownResource]
    gaps: list[Gap]


def targets_of(call: Call) -> list[Target]:
    """Raises a Problem."""
    filters = {name: value for name, value in call.query.items() if name in FILTERS[Kind.RESOURCE]}
    if "resource" in call.query:
        return named_targets(call, filters)
    resources = known_resources(call.db, call.selection, filters)
    _require_each_id(call, resources)
    return [_target(call, None, resources)]


def named_targets(call: Call, filters: Mapping[str, object]) -> list[Target]:
    """One for each name, narrowed by these resource filters. Raises a Problem."""
    if "resource_id" in call.query:
        raise bad_parameter("resource", "cannot be given together with 'resource_id'.")
    since, names_at = call.now - _MISSED_FOR, cache(partial(_names_at, call))
    passing = filters and {r.id for r in known_resources(call.db, call.selection, filters, since)}

    @cache
    def target(name: str) -> Target:
        if (facility := facility_in(name)) not in _facilities(call):
            raise _problem(404, _no_such_facility(call, name))
        try:
            found = names_at(facility).resolve(name)
        except SharedName as error:
            raise _problem(409, error) from None
        except NoSuchName as error:
            if facility not in call.access.everything.stale:
                raise _problem(404, error) from None
            found = []  # it may be there once its facility is read
        if facility not in call.selection.ids:
            found = []
        return _target(call, name, [r for r in found if not filters or r.id in passing])

    return [target(name) for name in call.db.paced(call.query["resource"])]


def _target(call: Call, name: str | None, resources: list[KnownResource]) -> Target:
    """Silence must never read as yes."""
    named = name and facility_in(name)
    gaps = [
        Gap(Cause.PENDING, state.id, f"{state.id} is pending: it has never been read successfully.")
        for state in call.selection.facilities
        if state.last_success is None and named in (None, state.id)
    ]
    if not (gaps or resources):
        why = f", and {named} is stale" if named in call.selection.stale else ""
        gaps.append(Gap(Cause.NO_MATCH, named, f"No resource matches{why}."))
    return Target(name, resources, gaps)


def _require_each_id(call: Call, resources: list[KnownResource]) -> None:
    """A mistyped id must not leave a yes about the others."""
    ours, theirs = {r.id for r in resources}, {r.source_id for r in resources}
    for text in (text for name, text in call.pairs if name == "resource_id" and text not in theirs):
        for id in map(str.strip, text.split(",")):
            if id not in theirs and id.lower() not in ours:
                raise Problem(404, f"No listed resource that matches has the id '{id}'.")


def _facilities(call: Call) -> list[str]:
    return [call.scope] if call.scope else call.access.everything.ids


def _names_at(call: Call, facility: str) -> Names:
    selection = call.selection.view.only({facility})
    resources = known_resources(call.db, selection, {}, call.now - _MISSED_FOR)
    return Names(facility, resources, site_names(call.db, facility))


def _no_such_facility(call: Call, name: str) -> NoSuchName:
    """It may be misspelt, or left out."""
    facilities, (_, _, rest) = _facilities(call), name.partition("/")
    similar = get_close_matches(facility_in(name)[:100], facilities)
    candidates = []
    for facility in facilities:
        names = _names_at(call, facility)
        candidates += names.spellings(name)
        if facility in similar:
            candidates += names.spellings(rest) or [facility]
    return NoSuchName(f"No facility has the id '{facility_in(name)}'.", candidates or facilities)


def _problem(status: int, error: NoSuchName) -> Problem:
    return Problem(status, str(error), parameter="resource", candidates=error.candidates)
