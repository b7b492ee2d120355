"""Reads the files that a configuration is made of: itself, its secrets and its certificates."""

import errno
from pathlib import Path

from iri_gateway.model.encodings import could_be_windows_1252, unicode_encoding

MAX_FILE_BYTES = 1024 * 1024


class Files:
    """Reads files and remembers what they held, so that any later change can be noticed."""

    def __init__(self) -> None:
        self.contents: dict[Path, bytes | None] = {}  # None: it could not be read

    def read(self, path: Path) -> bytes:
        self.contents[path] = None
        self.contents[path] = content = _read(path)
        return content

    def read_text(self, path: Path) -> str:
        content = self.read(path)
        try:
            return content.decode(unicode_encoding(content))
        except UnicodeDecodeError as error:
            if could_be_windows_1252(content):
                return content.decode("cp1252")
            line = content.count(b"\n", 0, error.start) + 1
            cause = f"line {line} is neither UTF-8 nor Windows-1252; save the file as UTF-8"
            raise OSError(errno.EILSEQ, cause) from None

    def contents_now(self) -> dict[Path, bytes | None]:
        """Read the files again, to compare with `contents`.

        Their mtimes would miss Kubernetes' swap of a symlink.
        """
        now: dict[Path, bytes | None] = {}
        for path in self.contents:
            try:
                now[path] = _read(path)
            except OSError:
                now[path] = None
        return now


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except ValueError:
        raise OSError(errno.EINVAL, "that is not a file name") from None
    if len(content) > MAX_FILE_BYTES:
        raise OSError(errno.EFBIG, "it is larger than 1 MB")
    return content
