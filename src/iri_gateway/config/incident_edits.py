"""Edits `incidents_file` for the `incident` commands, and keeps its comments and layout."""

import fcntl
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import StringIO
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.error import YAMLError

from iri_gateway.config.files import MAX_FILE_BYTES
from iri_gateway.config.incidents import OperatorIncident, is_blank, parse, read_text
from iri_gateway.config.mistakes import ConfigError, Mistake
from iri_gateway.config.settings import Settings

_LOCK_PATIENCE_SECONDS = 30
_USUAL_INDENT = 2  # of a list's dashes


class IncidentsDraft:
    """Holds the file's entries while a command changes them."""

    def __init__(self, path: Path, text: str, settings: Settings) -> None:
        self._path, self._settings = path, settings
        self._line_end = "\r\n" if "\r\n" in text else "\n"
        lines = text.replace("\r\n", "\n").split("\n")
        if is_blank(text):
            lines = [*(line for line in lines if line.lstrip().startswith("#")), "incidents: []"]
        text = "\n".join(lines)
        self.incidents: list[OperatorIncident] = parse(path, text, settings)
        dashes = (line.index("-") for line in lines if line.split()[:1] == ["-"])
        indent = next(dashes, _USUAL_INDENT)
        self._yaml = YAML()
        self._yaml.preserve_quotes, self._yaml.width = True, MAX_FILE_BYTES
        self._yaml.indent(mapping=2, sequence=indent + 2, offset=indent)
        # The library drops comments above a `---`, so everything up to that line is kept as text.
        start = lines.index("---") + 1 if "---" in lines else 0
        self._head = "".join(f"{line}\n" for line in lines[:start])
        try:
            self._root = self._yaml.load("\n".join(lines[start:]))
        except (YAMLError, ValueError):
            raise _failure(
                path, "has YAML that this command cannot keep; edit it by hand"
            ) from None

    def add(self, fields: dict[str, Any]) -> None:
        entry = CommentedMap(fields)
        entries = self._root["incidents"]
        if not entries:
            entries.fa.set_block_style()
        entries.append(entry)

    def change(self, incident: OperatorIncident, fields: dict[str, Any]) -> None:
        self._root["incidents"][self.incidents.index(incident)].update(fields)

    def content(self) -> bytes:
        """Return the edited file. Raises ConfigError if the gateway would refuse it."""
        self._yaml.dump(self._root, stream := StringIO())
        text = self._head + stream.getvalue()
        parse(self._path, text, self._settings)
        if len(content := text.replace("\n", self._line_end).encode()) > MAX_FILE_BYTES:
            raise _failure(self._path, "would be larger than 1 MB; delete some closed incidents")
        return content


@contextmanager
def editing(path: Path, settings: Settings) -> Iterator[IncidentsDraft]:
    """Lock and read the file, and replace it if the block succeeds. Raises ConfigError."""
    target = Path(os.path.realpath(path))  # so that a link to the file stays a link
    try:
        with _locked(target):
            draft = IncidentsDraft(path, read_text(path) if target.exists() else "", settings)
            yield draft
            _replace(target, draft.content())
    except OSError as error:
        raise _failure(path, f"cannot be written: {error.strerror}") from None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock the file. The lock is on a second file, because each edit replaces the first."""
    lock = path.with_name(f".{path.name}.lock")
    try:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not lock.exists():
            raise
        descriptor = os.open(lock, os.O_RDONLY | os.O_NOFOLLOW)  # another operator made it
    try:
        gives_up_at = time.monotonic() + _LOCK_PATIENCE_SECONDS
        while not _try_to_lock(descriptor):
            if time.monotonic() > gives_up_at:
                raise _failure(path, "another incident command has not finished with it")
            time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def _try_to_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _replace(path: Path, content: bytes) -> None:
    """Replace the file in one step, with its owner and mode, so the gateway can still read it."""
    before = path.stat() if path.exists() else None
    if before:
        os.close(os.open(path, os.O_WRONLY))  # a rename would get past a read-only file
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    try:
        with draft.open("xb") as file:
            if before:
                os.fchmod(file.fileno(), stat.S_IMODE(before.st_mode))
                for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
                    with suppress(PermissionError):
                        os.fchown(file.fileno(), owner, group)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _failure(path: Path, cause: str) -> ConfigError:
    return ConfigError(path, [Mistake(None, cause)])
