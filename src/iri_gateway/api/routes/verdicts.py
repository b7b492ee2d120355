"""Judges resources by what the cache has. Every verdict that the gateway gives comes from here."""

from datetime import datetime

from iri_gateway.availability.outlook import Outlook, outlook_of, reaches_the_past
from iri_gateway.cache.reading.evidence import evidence_for
from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.view import View
from iri_gateway.model.evidence import KnownResource


def outlooks(
    db: Reader, view: View, resources: list[KnownResource], start: datetime, now: datetime
) -> list[Outlook]:
    """Each one's, from `start` on."""
    past = start if reaches_the_past(start, now) else None
    return [outlook_of(each, start, now) for each in evidence_for(db, view, resources, now, past)]
