"""Gives an operator's incidents the resources that their names mean.

The names are stored with each incident, and are matched again in every commit that changes a
resource. So a new member of a group is never available in between, even if the file is broken.

Runs on the writer's thread, within a commit.
"""

from dataclasses import replace

from iri_gateway.availability.names import NoSuchName
from iri_gateway.cache.reading.operator_incidents import OperatorNames, operator_incidents
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import caveats
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import NAMES_FIELD, AddedBy, Incident
from iri_gateway.model.times import EARLIEST, LATEST


def match_again(tx: Transaction, state: FacilityState, table: Table[Incident]) -> None:
    """Match the open incidents' names again, once the commit's resources and sites are written."""
    stored = [
        each for each, is_withdrawn in operator_incidents(tx.db, state.id) if not is_withdrawn
    ]
    if still_open := [incident for incident in stored if incident.resolution.is_open]:
        put_matched(tx, state, table, still_open)


def put_matched(
    tx: Transaction, state: FacilityState, table: Table[Incident], incidents: list[Incident]
) -> list[str]:
    """Put these incidents, which include all open ones. Return what to log about their names."""
    names = OperatorNames(tx.db, state.member, tx.now)
    stored = {each.source_id: each for each, _ in operator_incidents(tx.db, state.id)}
    with_caveats = set(caveats.keys(tx, state))
    listing, left_out, mistakes = Listing(), list[str](), list[str]()
    for incident in incidents:
        id = incident.source_id
        resources, unmatched = _resolve(incident, names)
        before = stored.get(id)
        if before and before.extra[NAMES_FIELD] == incident.extra[NAMES_FIELD]:
            # It goes on covering a resource that its facility has since renamed or dropped.
            resources = resources.union(before.resources)
            if before.resolution.is_open and id not in with_caveats:
                unmatched = {}
            elif not (before.resolution.is_open or incident.resolution.is_open):
                resources = set(before.resources)
        if unmatched and incident.resolution.is_open:
            listing.caveats[id] = [_caveat(incident, next(iter(unmatched)))]
            mistakes += (f"{id}: {cause}" for cause in unmatched.values())
        if resources and not (unmatched or resources & names.served):
            left_out += [table.id_of(id)] if before else []
        else:
            listing.records[id] = replace(incident, resources=sorted(resources))
    table.put(listing.of(Incident))
    table.delete(left_out)
    caveats.store(tx, state, AddedBy.OPERATOR, listing, has_all=True)
    return mistakes if names.served else []


def _resolve(incident: Incident, names: OperatorNames) -> tuple[set[str], dict[str, str]]:
    """Return the source ids that its names mean, and why each other name means nothing."""
    resources, unmatched = set[str](), {}
    for name in incident.extra[NAMES_FIELD]:
        try:
            resources |= names.resolve(name)
        except NoSuchName as error:
            unmatched[name] = str(error)
    return resources, unmatched


def _caveat(incident: Incident, name: str) -> Caveat:
    """Make a caveat for all of a facility's resources, since an unmatched name may mean any."""
    subject = f"{incident.name_to_lend} (its name '{name}' matches no single resource or group)"
    start, end = incident.start or EARLIEST, incident.end or LATEST
    return Caveat(CaveatType.UNREADABLE_INCIDENT, start, end, subject=subject)
