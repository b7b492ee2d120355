"""Puts reasons and notes into words."""

from datetime import datetime

from iri_gateway.availability.spans import Cause, Origin, Span
from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.times import EARLIEST, LATEST, format_time


def sentence(span: Span) -> str:
    match span.cause:
        case Cause.CURRENT_STATUS:
            quote = f' Its latest event says: "{span.quote}"' if span.quote else ""
            return f"It is {span.status} now, {_until(span.end)}.{quote}"
        case _ if span.origin:
            return f"It depends on {_of_dependency(span.origin)}"
        case Cause.DEPENDENCY:
            return f"It depends on {span.subject}."
        case _ if span.incident:
            return f"{_of_incident(span, span.incident)}: {span.incident.name}."
        case Cause.PAST_STATUS:
            return f"It was {span.status} from {_time(span.start)} {_until(span.end)}."
        case Cause.NO_HISTORY if span.start > EARLIEST:
            return f"Nothing is known of it from {_time(span.start)} {_until(span.end)}."
        case Cause.NO_HISTORY:
            return f"Nothing is known of it before {_time(span.end)}."
        case Cause.STALE if span.subject:
            return f"Its status is out of date: {span.subject}."
        case Cause.STALE:
            return f"Its facility has not been read since {_time(span.start)}."
        case Cause.PENDING:
            return "Its facility has never been read successfully."
        case Cause.MISSING:
            return "Its facility no longer lists it."
        case Cause.OUT_OF_SERVICE:
            return "Its source marks it as out of service."
        case Cause.BEYOND_FORECAST if span.subject:
            return (
                f"The series '{span.subject}' has been worked out only up to {_time(span.start)}."
            )
        case Cause.BEYOND_FORECAST:
            return f"Its forecast reaches only up to {_time(span.start)}."
        case Cause.UNREAD_INCIDENTS if span.subject:
            return f"Its facility's {span.subject} has not been read yet."
        case Cause.UNREAD_INCIDENTS:
            return "It is new or has changed, and its facility has not been read in full since."
        case Cause.UNREADABLE_INCIDENT:
            name = f": {span.subject}" if span.subject else ""
            period = f"from {_time(span.start)} {_until(span.end)}"
            return f"An incident that cannot be read may affect it {period}{name}."
        case Cause.TIME_LIMIT if span.status is None:
            return f"Its time limit is {span.subject}, so no single job can fill this period."
        case Cause.TIME_LIMIT:
            return f"Its time limit is {span.subject}, so a longer job cannot start."
        case Cause.RESERVED:
            return f"It is reserved for some users from {_time(span.start)} {_until(span.end)}."
        case Cause.FAILING:
            return "Its facility's last poll failed, so this is its last known state."
        case Cause.DECLARED_ONLY:
            return "Its source has no live status, so up means that no downtime is declared."
        case Cause.NO_FORECAST:
            return "Its facility lists no planned work, past or future, so it may give no notice."
        case Cause.REJECTED_INCIDENTS:
            return "Its facility lists incidents that cannot be read."
        case Cause.REJECTED_RESOURCES:
            return "Its facility lists resources that cannot be read, so some may be left out."
    return "Nothing is known of it."


def _of_dependency(origin: Origin) -> str:
    if origin.name is None:
        return f"something at '{origin.facility}' that is {origin.reason.status}."
    first, _, rest = sentence(origin.reason).partition(" ")
    joint = {"It": ", which", "Its": ", whose"}.get(first, f": {first.lower()}")
    return f"{origin.name}{joint} {rest}"


def _of_incident(span: Span, incident: KnownIncident) -> str:
    period = f"from {_time(incident.start)} {_until(incident.end)}"
    match span.cause:
        case Cause.UNREADABLE_INCIDENT if incident.unreadable_start:
            return f"An incident's start, '{incident.unreadable_start}', cannot be read"
        case Cause.UNREADABLE_INCIDENT:
            part = "end" if incident.has_unreadable_end else "type"
            return (
                f"An incident's {part} cannot be read, so it may be a maintenance that is not over"
            )
        case Cause.FACILITY_INCIDENT:
            return f"Its facility has an incident that names no known resource, {period}"
        case Cause.OVERRUN:
            return f"A maintenance that was to end at {_time(incident.end)} is still running"
        case Cause.OPEN_INCIDENT:
            return f"It reports better than an incident that is open since {_time(incident.start)}"
        case _ if span.status is not incident.status:
            return f"It counts as {span.status} during an incident {period}"
    return f"It is {span.status} from {_time(span.start)} {_until(span.end)}"


def _until(end: datetime) -> str:
    return "with no known end" if end == LATEST else f"until {_time(end)}"


def _time(moment: datetime) -> str:
    return format_time(moment.replace(microsecond=0))
