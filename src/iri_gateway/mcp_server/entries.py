"""Shortens the gateway's answers, and keeps a facility's own words apart from ours."""

from typing import Any

from iri_gateway.mcp_server.sizes import clipped
from iri_gateway.model.records import BORROWED_LENGTH

Entry = dict[str, Any]

WORST_FIRST = ["unavailable", "degraded", "unknown", "available"]
_MOST_REASONS = 3  # a resource shows this many reasons and as many notes, and counts the others
# The messages of these codes never quote a facility. Any other message may.
_IN_OUR_WORDS = {
    *("declared_only", "failing", "missing", "no_forecast", "no_history", "no_match"),
    *("out_of_service", "past_status", "pending", "rejected_incidents", "reserved", "stale"),
    *("rejected_resources", "time_limit", "unread_incidents"),
}


def of_row(row: Entry) -> Entry:
    """Shorten a row of /verdicts."""
    words = _present(site=row["site"], reason=row["reason"], next_outage=row["next_outage"])
    return _present(
        name=_usable(row["full_name"], row),
        verdict=row["verdict"],
        until=row["until"],
        next_outage_start=row["next_outage_start"],
        next_outage_end=row["next_outage_end"],
        facility_text={key: clipped(text, 120) for key, text in words.items()},
    )


def of_resource(resource: Entry) -> Entry:
    """Shorten a resource of /availability."""
    reasons = sorted(resource["reasons"], key=lambda reason: WORST_FIRST.index(reason["verdict"]))
    notes = resource["notes"]
    return _present(
        name=_name_of(resource),
        verdict=resource["verdict"],
        max_walltime_seconds=resource.get("max_walltime"),
        reasons=list(map(of_reason, reasons[:_MOST_REASONS])),
        reasons_left_out=len(reasons[_MOST_REASONS:]),
        notes=list(map(of_note, notes[:_MOST_REASONS])),
        notes_left_out=len(notes[_MOST_REASONS:]),
    )


def of_obstacle(reason: Entry) -> Entry:
    """Shorten an entry of `blocked_by`."""
    return {"name": _name_of(reason["resource"])} | of_reason(reason)


def of_reason(reason: Entry) -> Entry:
    return of_note(reason) | {"verdict": reason["verdict"]}


def of_note(note: Entry) -> Entry:
    is_ours = note["code"] in _IN_OUR_WORDS
    # Only the message says which dependency an incident belongs to.
    title = None if note["code"] == "dependency" else note.get("incident_name")
    return _present(
        code=note["code"],
        facility=note.get("facility"),
        start=note["start"],
        end=note["end"],
        explanation=is_ours and note["message"],
        facility_text=not is_ours and clipped(title or note["message"]),
    )


def of_facility(facility: Entry) -> Entry:
    """Shorten an entry of /facilities. An error may quote the facility's answer."""
    return _present(
        facility=facility["id"],
        state=facility["state"],
        last_success=facility["last_success"],
        facility_text=clipped(facility["last_error"] or ""),
    )


def _name_of(resource: Entry) -> str:
    parts = resource["facility"], resource.get("group"), resource["name"]
    return _usable("/".join(filter(None, parts)), resource)


def _usable(name: str, resource: Entry) -> str:
    """Return the name, or one with the id if it is unfit to show.

    A shortened name could not be asked about.
    """
    is_fit = len(name) <= BORROWED_LENGTH and name.isprintable()
    return name if is_fit else f"{resource['facility']}/{resource['id']}"


def _present(**fields: object) -> Entry:
    return {name: value for name, value in fields.items() if value}
