"""Narrows a federation's reading to the sites that the configuration names."""

from dataclasses import replace
from difflib import get_close_matches

from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Incident, ObjectType, Resource, Site

_COMPARED_LENGTH = 100


def keep_only(names: list[str], reading: Reading) -> None:
    """Remove other sites, with their resources and downtimes, and report names that match none."""
    sites, resources, incidents = (
        reading.listings[kind]
        for kind in (ObjectType.SITE, ObjectType.RESOURCE, ObjectType.INCIDENT)
    )
    everywhere, wanted = sites.of(Site), {name.casefold() for name in names}
    sites.records = {site.source_id: site for site in everywhere if wanted & _keys(site)}
    resources.records = {r.source_id: r for r in resources.of(Resource) if r.site in sites.records}
    all_ids = set(incidents.records)
    incidents.records = {
        incident.source_id: replace(incident, resources=own)
        for incident in incidents.of(Incident)
        # One that names no resource may be about any site.
        if (own := [id for id in incident.resources if id in resources.records])
        or not incident.resources
    }
    incidents.left_out = all_ids - incidents.records.keys()
    matched = set[str]().union(*map(_keys, sites.of(Site)))
    unmatched = [_no_site(name, everywhere) for name in names if name.casefold() not in matched]
    if resources.records:
        reading.unmatched += unmatched
    else:
        reading.errors += unmatched or ["sites: none of these has a resource"]


def _keys(site: Site) -> set[str]:
    return {name.casefold() for name in (site.source_id, site.name) if name}


def _no_site(name: str, sites: list[Site]) -> str:
    spellings = ((site.name or site.source_id)[:_COMPARED_LENGTH] for site in sites)
    known = {spelling.casefold(): spelling for spelling in spellings}
    key = name.casefold()[:_COMPARED_LENGTH]
    nearest = (
        get_close_matches(key, known, n=1)
        or [other for other in known if key in other]
        or get_close_matches(key, known, n=1, cutoff=0)
    )
    hint = f"; the nearest is {known[nearest[0]]!r}" if nearest else ""
    return f"sites: there is no site {name!r}{hint}"
