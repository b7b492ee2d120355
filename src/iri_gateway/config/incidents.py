"""Parses `incidents_file`, which holds the incidents that an operator has opened."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationError, ValidationInfo, field_validator

from iri_gateway.availability.names import facility_in
from iri_gateway.config.document import Document
from iri_gateway.config.files import Files
from iri_gateway.config.mistakes import ConfigError, Mistake, explain
from iri_gateway.config.section import Section
from iri_gateway.config.settings import Settings
from iri_gateway.config.values import Name, NameList, fold_case
from iri_gateway.model.times import parse_time

_LONGEST_ID = 100
_FLAGS = {"true": True, "yes": True, "false": None, "no": None}


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class OperatorIncident(Section):
    """One entry of the file."""

    id: Name
    resources: Annotated[NameList, BeforeValidator(_as_list)]
    message: Name
    status: Annotated[Literal["down", "degraded"], BeforeValidator(fold_case)] = "down"
    opened: datetime | None = None  # None: when the gateway first read the entry
    updated: datetime | None = None
    closed: datetime | Literal[True] | None = None  # True: when the gateway first read that

    @property
    def facility(self) -> str:
        return facility_in(self.resources[0])

    def is_open(self, now: datetime) -> bool:
        return self.closed is None or (self.closed is not True and now < self.closed)

    @field_validator("id")
    @classmethod
    def _is_one_word(cls, id: str) -> str:
        if len(id) > _LONGEST_ID or not all(c.isalnum() or c in "-_." for c in id):
            raise ValueError(f"must be up to {_LONGEST_ID} letters, digits, '-', '_' and '.'")
        return id

    @field_validator("resources")
    @classmethod
    def _are_of_one_facility(cls, names: list[str]) -> list[str]:
        if len(set(map(facility_in, names))) > 1:
            raise ValueError("must all be of one facility; open an incident for each facility")
        return names

    @field_validator("opened", "updated", "closed", mode="plain")
    @classmethod
    def _is_a_time(cls, value: Any, info: ValidationInfo) -> datetime | bool | None:
        if value is None:
            return None
        may_be_flag = info.field_name == "closed"
        if may_be_flag and str(value).lower() in _FLAGS:
            return _FLAGS[str(value).lower()]
        facility = facility_in(info.data.get("resources", [""])[0])
        try:
            return parse_time(str(value), (info.context or {}).get(facility, UTC))
        except ValueError:
            flag = "true, or " if may_be_flag else ""
            raise ValueError(f"must be {flag}a time such as 2027-01-18 08:00") from None


class _File(Section):
    incidents: list[OperatorIncident]


def read_text(path: Path) -> str:
    """Read the file's text, or raise ConfigError."""
    try:
        if path.exists() and not path.is_file():  # reading a pipe could block for ever
            raise ConfigError(path, [Mistake(None, "cannot be read: it is not a plain file")])
        return Files().read_text(path)
    except OSError as error:
        raise ConfigError(path, [Mistake(None, f"cannot be read: {error.strerror}")]) from None


def read(path: Path, settings: Settings) -> list[OperatorIncident]:
    """Return the entries for a command, to which a missing or empty file simply has none."""
    text = read_text(path) if os.path.lexists(path) else ""
    return [] if is_blank(text) else parse(path, text, settings)


def is_blank(text: str) -> bool:
    """Return whether the text has only comments, and perhaps the key `incidents` with no value."""
    document = Document(text, str)
    return document.data == {} and not document.mistakes


def parse(path: Path, text: str, settings: Settings) -> list[OperatorIncident]:
    """Return the entries. Raises ConfigError, also for an empty file, which may be an accident."""
    document = Document(text, str)  # ${...} is not expanded, since messages are public
    if document.mistakes:
        raise ConfigError(path, document.mistakes)
    if not document.data:
        raise ConfigError(path, [Mistake(None, "is empty; write 'incidents: []' to have none")])
    zones = {facility.id: facility.timezone for facility in settings.facilities}
    try:
        incidents = _File.model_validate(document.data, context=zones).incidents
    except ValidationError as error:
        mistakes = (
            explain(each, document.lines, OperatorIncident if each["loc"][1:] else _File)
            for each in error.errors()
        )
        raise ConfigError(path, mistakes) from None
    if repeats := list(_repeated_ids(incidents, document)):
        raise ConfigError(path, repeats)
    return incidents


def unknown_facility(incident: OperatorIncident, settings: Settings) -> str | None:
    """Say so if the incident's facility is not in the configuration."""
    ids = [facility.id for facility in settings.facilities]
    if incident.facility in ids:
        return None
    nearest = get_close_matches(incident.facility, ids, 1)
    hint = f"Try {nearest[0]}." if nearest else "A name begins with one, as in FACILITY/RESOURCE."
    return f"No facility has the id {incident.facility!r}. {hint}"


def _repeated_ids(incidents: list[OperatorIncident], document: Document) -> Iterator[Mistake]:
    first_lines: dict[str, int] = {}
    for index, incident in enumerate(incidents):
        line = document.lines["incidents", index]
        if incident.id in first_lines:
            cause = f"is already the id of the incident on line {first_lines[incident.id]}"
            yield Mistake(line, cause, ("incidents", index, "id"))
        first_lines.setdefault(incident.id, line)
