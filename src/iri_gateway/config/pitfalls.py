"""Warns of settings that are valid, and yet cannot work or are unlikely to mean what they say."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from iri_gateway.availability.names import facility_in
from iri_gateway.config.apprise_urls import url_pitfalls
from iri_gateway.config.document import Document
from iri_gateway.config.maintenance_pitfalls import maintenance_pitfalls
from iri_gateway.config.mistakes import KeyPath, Mistake
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.config.variables import NEEDS_BRACES

# These are valid names of zones, but of ones that keep standard time all year.
_WITHOUT_SUMMER_TIME = {
    "EST": "America/New_York",
    "MST": "America/Denver, or America/Phoenix for Arizona",
}


def pitfalls(settings: Settings, document: Document) -> list[Mistake]:
    """Return the warnings in the order of the file's lines."""
    found = [
        Mistake(document.lines.get(key), f"warning: {cause}", key)
        for key, cause in _causes(settings, document)
    ]
    return sorted(found, key=lambda mistake: mistake.line or 0)


def _causes(settings: Settings, document: Document) -> Iterator[tuple[KeyPath, str]]:
    for key in document.unbraced:
        yield key, NEEDS_BRACES
    if obstacle := _obstacle_to_writing(settings.cache_file):
        yield ("cache_file",), f"the cache cannot be written here: {obstacle}"
    for index, receiver in enumerate(settings.notify):
        for cause in url_pitfalls(receiver.to.get_secret_value()) if receiver.to else ():
            yield ("notify", index, "to"), cause
    granted = {id for reader in settings.readers for id in reader.facilities}
    for index, facility in enumerate(settings.facilities):
        if facility.enabled and not facility.is_public and facility.id not in granted:
            cause = f"'{facility.id}' is restricted and no entry of 'readers' lists it"
            yield ("facilities", index, "access"), f"{cause}, so the API shows it to nobody"
        if zone_cause := _zone_pitfall(facility.timezone.key):
            yield ("facilities", index, "timezone"), zone_cause
        for name, cause in _dependency_pitfalls(facility, settings):
            yield ("facilities", index, "depends_on", name), cause
        for place, entry in enumerate(facility.maintenance):
            written = document.data["facilities"][index]["maintenance"][place]
            for name, cause in maintenance_pitfalls(entry, written, facility.timezone):
                yield ("facilities", index, "maintenance", place, name), cause


def _dependency_pitfalls(facility: Facility, settings: Settings) -> Iterator[tuple[str, str]]:
    for key, names in facility.depends_on.items():
        for name in names:
            other, outcome = facility_in(name), "so what depends on it is always unknown"
            if all(other != each.id for each in settings.facilities):
                hint = "" if "/" in name else f"; for a resource here, write {facility.id}/{name}"
                yield key, f"no facility has the id '{other}', {outcome}{hint}"
            elif other != facility.id and not settings.audience.may_depend(facility.id, other):
                cause = (
                    f"'{other}' is restricted, and some who read '{facility.id}' may not read it"
                )
                yield key, f"{cause}, {outcome}"


def _zone_pitfall(name: str) -> str | None:
    if instead := _WITHOUT_SUMMER_TIME.get(name):
        return f"{name} has no daylight saving time, so summer is an hour off; write {instead}"
    if found := re.fullmatch(r"Etc/GMT([-+])([1-9]\d?)", name):
        meaning = f"UTC{'-' if found[1] == '+' else '+'}{found[2]}"
        return (
            f"{name} means {meaning}, and has no daylight saving time; "
            "write a place, such as America/Chicago"
        )
    return None


def _obstacle_to_writing(file: Path) -> str | None:
    """Return why the cache cannot be written here, or None.

    It creates nothing, because the check may run as another user than the gateway, or while the
    gateway runs.
    """
    try:
        file = Path(os.path.realpath(file))
        if file.is_dir():
            return f"{file} is a folder"
        if file.exists() and not os.access(file, os.R_OK | os.W_OK):
            return f"this user may not write {file}"
        # The gateway makes missing folders, and SQLite makes files beside the cache.
        folder = next(parent for parent in file.parents if parent.exists())
        if not folder.is_dir():
            return f"{folder} is not a folder"
        if not os.access(folder, os.W_OK | os.X_OK):
            return f"this user may not write in {folder}"
    except OSError as error:
        return error.strerror
    return None
