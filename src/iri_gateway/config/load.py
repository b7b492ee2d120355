"""Loads a configuration file, and reports all of its mistakes at once."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from iri_gateway.config.document import Document
from iri_gateway.config.files import Files
from iri_gateway.config.mistakes import ConfigError, Mistake, explain
from iri_gateway.config.settings import Settings
from iri_gateway.config.values import fold_case
from iri_gateway.config.variables import expand


def load_settings(path: Path, files: Files | None = None) -> Settings:
    """Raises ConfigError. `files` learns what was read, even then."""
    files = files or Files()
    folder = path.absolute().parent
    try:
        text = files.read_text(path)
    except OSError as error:
        raise ConfigError(path, [Mistake(None, f"cannot be read: {error.strerror}")]) from None

    document = Document(text, lambda value: expand(value, folder, files))
    if document.data is None:
        raise ConfigError(path, document.mistakes)
    mistakes = [*document.mistakes, *_repeated_ids(document)]
    try:
        settings = Settings.model_validate(
            document.data, context={"folder": folder, "read": files.read}
        )
    except ValidationError as error:
        invalid = (explain(details, document.lines) for details in error.errors())
        mistakes += [mistake for mistake in invalid if mistake.key not in document.unexpanded]
        raise ConfigError(path, mistakes) from None
    if mistakes:
        raise ConfigError(path, mistakes)
    return settings


def _repeated_ids(document: Document) -> Iterator[Mistake]:
    facilities = document.data.get("facilities") if isinstance(document.data, dict) else None
    first_lines: dict[str, int] = {}
    for index, facility in enumerate(facilities if isinstance(facilities, list) else []):
        if isinstance(facility, dict) and isinstance(id := fold_case(facility.get("id")), str):
            key = ("facilities", index, "id")
            if id in first_lines:
                cause = f"'{id}' is already the id of the facility on line {first_lines[id]}"
                yield Mistake(document.lines[key], cause, key)
            first_lines.setdefault(id, document.lines[key])
