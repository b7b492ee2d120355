"""Defines a status document in memory, which each kind in this package hands to the one reader."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from iri_gateway.model.records import Status


@dataclass(frozen=True)
class Update:
    """A message that a hosted page posted about an incident."""

    id: str | None
    at: object  # a time, as the page wrote it
    text: str | None
    status: Status | None = None  # by default, the incident's


@dataclass(frozen=True)
class Progress:
    """What a hosted page knows of an incident, and a document cannot say.

    It goes under the incident's key `progress`. The page then decides when the incident is
    running, and not the clock.
    """

    is_running: bool
    updates: list[Update]
    edited: object = None  # a time, as the page wrote it
    url: str | None = None


@dataclass
class Page:
    """A status document. Its entries have the keys in schema.py, and a `status` may be a Status."""

    resources: list[Any]
    incidents: list[Any]
    name: str | None = None
    zone: tzinfo | None = None  # of times that name none, if that is not the facility's
    max_age_applies: bool = False
    updated: object = None  # when it was measured, as written; None if nothing says so
    last_incident_may_be_cut: bool = False
