"""Explains mistakes in a configuration file in an admin's words."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from iri_gateway.config.credentials import (
    BasicAuth,
    BearerAuth,
    HeaderAuth,
    KeystoneAuth,
    SlurmAuth,
    Tls,
)
from iri_gateway.config.maintenance import Maintenance
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Facility, Reader, Settings, Timing
from iri_gateway.config.status_document import DocumentMap

KeyPath = tuple[str | int, ...]

_AUTH_TYPES: dict[str, type[BaseModel]] = {
    "bearer": BearerAuth,
    "basic": BasicAuth,
    "header": HeaderAuth,
    "keystone": KeystoneAuth,
    "slurm": SlurmAuth,
}
_SECTIONS: dict[str, type[BaseModel]] = {
    "facilities": Facility,
    "defaults": Timing,
    "readers": Reader,
    "maintenance": Maintenance,
    "notify": Receiver,
    "map": DocumentMap,
    "tls": Tls,
    **_AUTH_TYPES,
}
# Keys that people write in a section that does not have them, and what to do instead.
_MISPLACED: dict[type[BaseModel], dict[str, str]] = {
    Settings: {
        key: f"put '{key}' under 'defaults', or in a facility." for key in Timing.model_fields
    },
    Facility: {"type": "did you mean 'kind'?"},
}
_MAPPING = "must be a mapping of keys to values"
_CAUSES = {
    "missing": "is required",
    "too_short": "must not be empty",
    "string_type": "must be text",
    "path_type": "must be text",
    "list_type": "must be a list, each item on a line that starts with '- '",
    "dict_type": _MAPPING,
    "model_type": _MAPPING,
    "model_attributes_type": _MAPPING,
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "union_tag_invalid": f"type must be one of {', '.join(_AUTH_TYPES)}",
    "union_tag_not_found": f"needs a type: one of {', '.join(_AUTH_TYPES)}",
}


@dataclass(frozen=True)
class Mistake:
    """One mistake, and where it is."""

    line: int | None
    cause: str
    key: KeyPath = ()

    def describe(self, file: Path) -> str:
        place = f"{file}:{self.line}" if self.line else str(file)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return ": ".join(filter(None, [place, key.removeprefix("."), self.cause]))


class ConfigError(Exception):
    """Every mistake found in one file, a line each."""

    def __init__(self, file: Path, mistakes: Iterable[Mistake]) -> None:
        in_order = sorted(dict.fromkeys(mistakes), key=lambda mistake: mistake.line or 0)
        super().__init__("\n".join(mistake.describe(file) for mistake in in_order))


def explain(
    error: ErrorDetails, lines: dict[KeyPath, int], section: type[BaseModel] | None = None
) -> Mistake:
    """Turn one of pydantic's errors into a Mistake with its line.

    `section` is the mapping that has the mistake, if the file is not the configuration.
    """
    location = error["loc"]
    # pydantic puts the auth type into the path, where the file has no such key.
    key = tuple(
        part
        for before, part in zip((None, *location), location, strict=False)
        if not (before == "auth" and part in _AUTH_TYPES)
    )
    line = next(lines[key[:end]] for end in range(len(key), -1, -1) if key[:end] in lines)
    return Mistake(line, _cause(error, section), key)


def _cause(error: ErrorDetails, section: type[BaseModel] | None) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            return _unknown_key(error["loc"], section)
        case "value_error":
            return str(context["error"])
        case "literal_error" | "enum":
            return f"must be {context['expected']}"
        case other:
            return _CAUSES.get(other, error["msg"])


def _unknown_key(location: KeyPath, section: type[BaseModel] | None) -> str:
    parents = [part for part in location[:-1] if isinstance(part, str)]
    section = section or (_SECTIONS[parents[-1]] if parents else Settings)
    known, misplaced = list(section.model_fields), _MISPLACED.get(section, {})
    hints = misplaced | {key: f"did you mean '{key}'?" for key in known}
    keys = f"keys here are {', '.join(known)}"
    if nearest := get_close_matches(str(location[-1]).lower(), hints, n=1):
        return f"unknown key; {hints[nearest[0]]} The {keys}"
    return f"unknown key; the {keys}"
