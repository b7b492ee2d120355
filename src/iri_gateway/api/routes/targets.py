"""Turns a request's names, or its filters, into the resources that it asks about."""

from collections.abc import AsyncIterator, Container
from datetime import datetime
from difflib import get_close_matches

from iri_gateway.api.call import Call
from iri_gateway.api.parameters import names_in
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.availability.members import Target, target_of
from iri_gateway.availability.names import NameIndex, NoSuchName, SharedName, facility_in
from iri_gateway.availability.outlook import Outlook
from iri_gateway.batches import batches
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.resources import ids_of_matching
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import ObjectType

_MOST_NAMED = 200_000  # counted again for each name that has them


async def targets_of(call: Call) -> list[Target]:
    """Return the targets that a request's names or filters mean, or raise a Problem."""
    filters = {
        name: value for name, value in call.query.items() if name in FILTERS[ObjectType.RESOURCE]
    }
    passing = None
    if filters:
        passing = await call.cache.read(lambda db: ids_of_matching(db, call.selection, filters))
    if names_in(call.query):
        return await named_targets(call, passing)
    facilities = call.selection.ids if passing is None else sorted(set(passing.values()))
    resources = _among(
        await call.verdicts.members(call.selection.view, facilities, call.now), passing
    )
    if "resource_id" in filters:
        _require_each_id(call, [resource for resource in resources if not resource.withdrawn_at])
    return [_target(call, None, resources)]


async def named_targets(call: Call, passing: Container[str] | None = None) -> list[Target]:
    """Return a target for each name, with only the resources in `passing`. Raises a Problem."""
    parameter = "option" if "option" in call.query else "resource"
    if "resource_id" in call.query:
        raise bad_parameter(parameter, "cannot be given together with 'resource_id'.")
    targets, count = [], 0
    async for (name,) in batches(names_in(call.query), 1):
        targets.append(_target(call, name, _among(await _resolve(call, name), passing)))
        if (count := count + len(targets[-1].resources)) > _MOST_NAMED:
            raise bad_parameter(parameter, f"names over {_MOST_NAMED:,} resources in all.")
    return targets


def outlooks_of(call: Call, targets: list[Target], start: datetime) -> AsyncIterator[list[Outlook]]:
    """Yield the outlook of each of the targets' resources once, a few at a time."""
    resources = {resource.id: resource for target in targets for resource in target.resources}
    return call.verdicts.outlooks(call.selection.view, resources.values(), start, call.now)


async def _resolve(call: Call, name: str) -> list[KnownResource]:
    parameter = "resource" if name in call.query.get("resource", ()) else "option"
    if (facility := facility_in(name)) not in _facilities(call):
        raise _problem(404, parameter, await _no_such_facility(call, name))
    try:
        found = (await _names_at(call, facility)).resolve(name)
    except SharedName as error:
        raise _problem(409, parameter, error) from None
    except NoSuchName as error:
        if facility not in call.access.everything.stale:
            raise _problem(404, parameter, error) from None
        return []  # it may be there once its facility is read
    return found if facility in call.selection.ids else []


def _among(resources: list[KnownResource], ids: Container[str] | None) -> list[KnownResource]:
    return resources if ids is None else [r for r in resources if r.id in ids]


def _target(call: Call, name: str | None, resources: list[KnownResource]) -> Target:
    facility, selection = name and facility_in(name), call.selection
    pending = (state.id for state in selection.facilities if state.last_success is None)
    is_stale = facility in selection.stale
    return target_of(name, resources, facility=facility, pending=pending, is_stale=is_stale)


def _require_each_id(call: Call, resources: list[KnownResource]) -> None:
    """Raise a 404 for a `resource_id` that matches nothing, or a typo could give a wrong yes."""
    ours, theirs = {r.id for r in resources}, {r.source_id for r in resources}
    for text in (text for name, text in call.pairs if name == "resource_id" and text not in theirs):
        for id in map(str.strip, text.split(",")):
            if id not in theirs and id.lower() not in ours:
                raise Problem(404, f"No listed resource that matches has the id '{id}'.")


def _facilities(call: Call) -> list[str]:
    return [call.scope] if call.scope else call.access.everything.ids


async def _names_at(call: Call, facility: str) -> NameIndex:
    return await call.verdicts.names(call.selection.view, facility, call.now)


async def _no_such_facility(call: Call, name: str) -> NoSuchName:
    """Build the error for an unknown facility, with guesses in case it is misspelt or left out."""
    facilities, (_, _, rest) = _facilities(call), name.partition("/")
    similar = get_close_matches(facility_in(name)[:100], facilities)
    candidates = []
    async for (facility,) in batches(facilities, 1):
        names = await _names_at(call, facility)
        candidates += names.spellings(name)
        if facility in similar:
            candidates += names.spellings(rest) or [facility]
    return NoSuchName(f"No facility has the id '{facility_in(name)}'.", candidates or facilities)


def _problem(status: int, parameter: str, error: NoSuchName) -> Problem:
    return Problem(status, str(error), parameter=parameter, candidates=error.candidates)
