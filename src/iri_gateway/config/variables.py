"""Expands ${VAR}, ${VAR:-default} and ${file:PATH} in the configuration's values."""

import os
import re
from pathlib import Path

from iri_gateway.config.files import Files

_FILE = r"\$\{file:(?P<path>(?:[^$}]|\$(?!\{)|\$\{(?!file:)[^{}]*\})*)\}"  # may hold variables
_REFERENCE = re.compile(r"\$\$\{|" + _FILE + r"|\$\{(?P<body>[^}]*)(?P<closed>\})?")
_VARIABLE = re.compile(r"(?P<name>[A-Za-z_][A-Za-z0-9_]*)(?::-(?P<default>.*))?", re.DOTALL)
_UNBRACED = re.compile(r"(?<![A-Za-z0-9$])\$\(?(?P<name>[A-Za-z_][A-Za-z0-9_]*)")

# Without the name, which may be part of a password.
NEEDS_BRACES = "$NAME is taken as it stands; to read a variable, write ${NAME}"


def lacks_braces(text: str) -> bool:
    """Return whether a text seems to name a variable as a shell would, not just to hold a $."""
    return any(
        found[0] == text or found["name"].isupper() or found["name"] in os.environ
        for found in _UNBRACED.finditer(_REFERENCE.sub(" ", text))
    )


def expand(text: str, folder: Path, files: Files) -> str:
    """Replace each reference, or raise ValueError. What is put in is not expanded again."""

    def value_of(reference: re.Match[str]) -> str:
        path, body = reference["path"], reference["body"]
        if path is not None:
            return _file_content(folder / expand(path, folder, files), files)
        if body is None:
            return "${"
        if reference["closed"] and (variable := _VARIABLE.fullmatch(body)):
            return _variable_value(variable["name"], variable["default"])
        raise ValueError(
            "'${' must start ${VAR}, ${VAR:-default} or ${file:PATH}; write '$${' to mean itself"
        )

    return _REFERENCE.sub(value_of, text)


def _variable_value(name: str, default: str | None) -> str:
    value = os.environ.get(name)
    if default is not None:
        return value or default
    if value is None:
        raise ValueError(f"the environment variable {name} is not set")
    return value


def _file_content(path: Path, files: Files) -> str:
    try:
        return files.read_text(path).rstrip("\r\n")
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
