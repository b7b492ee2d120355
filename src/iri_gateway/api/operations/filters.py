"""Defines the parameters that filter each type of object."""

from iri_gateway.api.parameters import (
    END_TIME,
    IDS,
    LINKS,
    NAME,
    TEXT,
    TIME,
    WORDS,
    Parameter,
    choices,
)
from iri_gateway.model.records import IncidentType, ObjectType, Resolution, ResourceType, Status

FACILITY = Parameter("facility", WORDS, "Only these facilities.")
_STATUS = Parameter("status", choices(Status), "With any of these statuses.")
_RESOURCE_ID = Parameter("resource_id", IDS, "Concerning any of these resources.")
BY_TEXT = (
    Parameter(
        "name", NAME, "With exactly this name, in any letter case. Quotes around it are dropped."
    ),
    Parameter("description", TEXT, "With this text in the description, in any letter case."),
)

FILTERS = {
    ObjectType.EVENT: (
        _STATUS,
        _RESOURCE_ID,
        Parameter("incident_id", IDS, "Naming any of these incidents."),
        Parameter("from", TIME, "Occurred at or after this time."),
        Parameter("to", END_TIME, "Occurred at or before this time."),
        Parameter("time", TIME, "Occurred at exactly this instant."),
    ),
    ObjectType.INCIDENT: (
        _STATUS,
        Parameter("type", choices(IncidentType), "Of any of these types."),
        Parameter("resolution", choices(Resolution), "With any of these resolutions."),
        _RESOURCE_ID,
        Parameter("resource_uris", LINKS, "Concerning any of these resources."),
        Parameter("event_uris", LINKS, "Including any of these events."),
        Parameter("from", TIME, "Open, or ending at or after this time."),
        Parameter("to", END_TIME, "Starting at or before this time."),
        Parameter("time", TIME, "Started and not yet ended at this time."),
    ),
    ObjectType.RESOURCE: (
        Parameter("current_status", choices(Status), "With any of these statuses."),
        Parameter("resource_type", choices(ResourceType), "Of any of these types."),
        Parameter("group", TEXT, "In this group, in any letter case."),
        Parameter("capability", LINKS, "With any of these ids in capability_uris."),
        Parameter("site_id", IDS, "At any of these sites."),
    ),
    ObjectType.SITE: (Parameter("short_name", TEXT, "With this short name, in any letter case."),),
}
