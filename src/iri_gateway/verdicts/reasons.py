"""Reasons and notes as they are served."""

from datetime import datetime
from typing import Any

from iri_gateway.availability.sentences import sentence
from iri_gateway.availability.spans import Span
from iri_gateway.cache import bodies
from iri_gateway.model.records import Kind
from iri_gateway.model.times import EARLIEST, LATEST

_LONGEST_SUMMARY = 200


def reason_fields(span: Span) -> dict[str, Any]:
    fields = {
        "code": span.cause,
        "verdict": span.verdict,
        "message": sentence(span),
        "start": _unless_open(span.start),
        "end": _unless_open(span.end),
    }
    if (incident := span.incident) is None:
        return fields
    return fields | {
        "incident_uri": bodies.object_link(Kind.INCIDENT, incident.id),
        "incident_name": incident.name,
        "incident_start": incident.start,
        "incident_end": _unless_open(incident.end),
    }


def brief_fields(span: Span) -> dict[str, Any]:
    """A reason in short, for answers about thousands. None of it moves with the clock."""
    fields: dict[str, Any] = {"code": span.cause, "verdict": span.verdict}
    if incident := span.incident:
        fields |= {"incident_id": incident.id, "incident_type": incident.type}
    text = incident.name if incident else span.quote or sentence(span)
    is_long = len(text) > _LONGEST_SUMMARY
    return fields | {"summary": f"{text[:_LONGEST_SUMMARY]}…" if is_long else text}


def _unless_open(moment: datetime) -> datetime | None:
    return None if moment in (EARLIEST, LATEST) else moment
