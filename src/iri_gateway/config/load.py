"""Loads a configuration file, and reports all of its mistakes at once."""

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from iri_gateway.config.document import Document
from iri_gateway.config.files import Files
from iri_gateway.config.mistakes import ConfigError, KeyPath, Mistake, explain
from iri_gateway.config.settings import Settings
from iri_gateway.config.values import fold_case
from iri_gateway.config.variables import NEEDS_BRACES, expand


def load_settings(path: Path, files: Files | None = None) -> Settings:
    """Load the settings, or raise ConfigError. `files` records what was read in either case."""
    return load(path, files)[0]


def load(path: Path, files: Files | None = None) -> tuple[Settings, Document]:
    """Return the settings, and the document that knows their lines. Raises ConfigError."""
    files = files or Files()
    folder = path.absolute().parent
    try:
        text = files.read_text(path)
    except OSError as error:
        raise ConfigError(path, [Mistake(None, f"cannot be read: {error.strerror}")]) from None

    document = Document(text, lambda value: expand(value, folder, files))
    if document.data is None:
        raise ConfigError(path, document.mistakes)
    mistakes = [*document.mistakes, *_mistaken_ids(document)]
    try:
        settings = Settings.model_validate(
            document.data, context={"folder": folder, "read": files.read}
        )
    except ValidationError as error:
        invalid = (explain(details, document.lines) for details in error.errors())
        mistakes += [
            _with_hint(mistake, document)
            for mistake in invalid
            if mistake.key not in document.unexpanded
        ]
        raise ConfigError(path, mistakes) from None
    if mistakes:
        raise ConfigError(path, mistakes)
    return settings, document


def _with_hint(mistake: Mistake, document: Document) -> Mistake:
    if mistake.key in document.unbraced:
        return replace(mistake, cause=f"{mistake.cause}; {NEEDS_BRACES}")
    return mistake


def _mistaken_ids(document: Document) -> Iterator[Mistake]:
    """Find repeated and unknown ids in the raw data, so that they show whatever else is wrong."""
    yield from _repeated_ids(document, "facilities", "facility")
    yield from _repeated_ids(document, "notify", "receiver")
    facilities = [id for id, _ in _ids(document, "facilities")]
    for index, reader in _listed(document.data, "readers"):
        for place, id in _listed(reader, "facilities"):
            if isinstance(id, str) and fold_case(id) not in facilities:
                key = ("readers", index, "facilities", place)
                hint = "".join(
                    f"; did you mean '{near}'?" for near in get_close_matches(id, facilities, 1)
                )
                yield Mistake(document.lines[key], f"is not the id of a facility{hint}", key)


def _repeated_ids(document: Document, section: str, noun: str) -> Iterator[Mistake]:
    first_lines: dict[str, int] = {}
    for id, key in _ids(document, section):
        if id in first_lines:
            cause = f"'{id}' is already the id of the {noun} on line {first_lines[id]}"
            yield Mistake(document.lines[key], cause, key)
        first_lines.setdefault(id, document.lines[key])


def _ids(document: Document, section: str) -> Iterator[tuple[str, KeyPath]]:
    for index, entry in _listed(document.data, section):
        if isinstance(entry, dict) and isinstance(id := fold_case(entry.get("id")), str):
            yield id, (section, index, "id")


def _listed(mapping: object, key: str) -> Iterator[tuple[int, Any]]:
    items = mapping.get(key) if isinstance(mapping, dict) else None
    return enumerate(items if isinstance(items, list) else [])
