"""Handles /verdicts, which has one flat row for each resource, for tables and maps."""

from datetime import datetime
from functools import partial
from operator import itemgetter
from typing import Any

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.targets import outlooks_of, targets_of
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Verdict
from iri_gateway.cache import bodies
from iri_gateway.cache.reading.resources import SiteLocation, places
from iri_gateway.verdicts.reasons import summary_of, unless_open


async def list_verdicts(call: Call) -> Answer:
    targets, now = await targets_of(call), call.now
    wanted = call.query.get("verdict", tuple(Verdict))
    sites = await call.cache.read(partial(places, facilities=call.selection.ids))
    rows = []
    async for outlooks in outlooks_of(call, targets, now):
        names = await call.verdicts.names(call.selection.view, outlooks[0].resource.facility, now)
        for outlook in outlooks:
            if outlook.verdict(now, now) in wanted:
                resource = outlook.resource
                row = _row(outlook, names.full_name(resource), sites.get(resource.site_id), now)
                order = resource.facility, resource.name.casefold(), resource.id
                rows.append((order, bodies.compact_json(row)))
    rows.sort(key=itemgetter(0))
    return Answer(bodies.json_list([text for _, text in rows]), call.version)


def _row(
    outlook: Outlook, full_name: str, site: SiteLocation | None, now: datetime
) -> dict[str, Any]:
    resource, site = outlook.resource, site or SiteLocation()
    reason, coming = outlook.deciding_reason(now), outlook.next_outage(now)
    outage = coming and coming.incident
    return {
        "id": resource.id,
        "facility": resource.facility,
        "name": resource.name,
        "full_name": full_name,
        "group": resource.group,
        "site": site.name,
        "site_id": resource.site_id,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "verdict": outlook.verdict(now, now),
        "reason": reason and summary_of(reason),
        "until": reason and outlook.back_at(now),
        "next_outage": outage and outage.name,
        "next_outage_start": outage and outage.start,
        "next_outage_end": outage and unless_open(outage.end),
    }
