"""Turns reasons and notes into the fields that are served."""

from datetime import datetime
from typing import Any

from iri_gateway.availability.sentences import sentence
from iri_gateway.availability.spans import Span
from iri_gateway.cache import bodies
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import EARLIEST, LATEST

_LONGEST_SUMMARY = 200


def reason_fields(span: Span) -> dict[str, Any]:
    fields = {
        "code": span.cause,
        "verdict": span.verdict,
        "message": sentence(span),
        "start": unless_open(span.start),
        "end": unless_open(span.end),
    }
    if (incident := span.incident) is None:
        return fields
    link = bodies.object_link(ObjectType.INCIDENT, incident.id)
    if span.origin:  # under a facility's base URL, the usual link would not lead to another's
        link = bodies.facility_link(
            span.origin.facility, f"{ObjectType.INCIDENT.path}/{incident.id}"
        )
    return fields | {
        "incident_uri": link,
        "incident_name": incident.name,
        "incident_start": incident.start,
        "incident_end": unless_open(incident.end),
    }


def brief_fields(span: Span) -> dict[str, Any]:
    """Return a reason's short form, for answers about thousands.

    None of it moves with the clock.
    """
    fields: dict[str, Any] = {"code": span.cause, "verdict": span.verdict}
    if incident := span.incident:
        fields |= {"incident_id": incident.id, "incident_type": incident.type}
    return fields | {"summary": summary_of(span)}


def summary_of(span: Span) -> str:
    """Return the name of the reason's incident, the facility's explanation, or else a sentence."""
    text = span.incident.name if span.incident else span.quote or sentence(span)
    if span.incident and span.origin:
        text = f"{span.origin.name}: {text}"
    return text if len(text) <= _LONGEST_SUMMARY else f"{text[:_LONGEST_SUMMARY]}…"


def unless_open(moment: datetime) -> datetime | None:
    return None if moment in (EARLIEST, LATEST) else moment
