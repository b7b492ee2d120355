"""Finds a place for the caches, on this machine's own disk, that only this user can enter."""

import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_USUAL_PLACES = ("/tmp", "/var/tmp", "/dev/shm")
# SQLite's locks and shared memory are unsafe on these.
_NETWORK_FILE_SYSTEMS = (
    *("nfs", "lustre", "gpfs", "beegfs", "panfs", "wekafs", "ceph", "dvs"),
    *("afs", "cifs", "smb", "9p", "fuse."),
)
_MOUNTS = Path("/proc/self/mounts")
_UNUSED_SECONDS = 90 * 24 * 3600


class PrivateFolder:
    """The user's folder of caches, or a temporary one if that cannot be trusted."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._usual = _local_place() / f"iri-gateway-{os.geteuid()}"
        self._temporary: Path | None = None

    def cache_named(self, name: str) -> Path:
        """Return the folder of one cache, and make it if need be. Raises OSError.

        It checks everything anew each time, because a cleaner of /tmp may come at any moment.
        """
        folder = self._root() / name
        with suppress(FileExistsError):
            folder.mkdir(0o700)
            _remove_unused(folder.parent)
        return folder

    def close(self) -> None:
        if self._temporary:
            shutil.rmtree(self._temporary, ignore_errors=True)

    def _root(self) -> Path:
        with suppress(FileExistsError):
            self._usual.mkdir(0o700)
        if (flaw := _flaw_of(self._usual)) is None:
            return self._usual
        if self._temporary is None or _flaw_of(self._temporary):
            self._temporary = Path(tempfile.mkdtemp(prefix="iri-gateway-", dir=self._usual.parent))
            self._warn(
                f"{self._usual} {flaw}, so this command keeps no cache for the next one. "
                "Remove it, or set TMPDIR to another folder."
            )
        return self._temporary


def _flaw_of(folder: Path) -> str | None:
    try:
        found = folder.lstat()
    except FileNotFoundError:
        return "is gone"
    if not stat.S_ISDIR(found.st_mode):
        return "is a link" if stat.S_ISLNK(found.st_mode) else "is not a folder"
    if found.st_uid != os.geteuid():
        return "belongs to another user"
    return "is open to other users" if found.st_mode & 0o077 else None


def _local_place() -> Path:
    """Return TMPDIR or, if that is on a network file system as on many clusters, a local folder."""
    places = [Path(place).resolve() for place in (os.getenv("TMPDIR"), *_USUAL_PLACES) if place]
    usable = [place for place in places if place.is_dir() and os.access(place, os.W_OK | os.X_OK)]
    local = [p for p in usable if not _file_system_of(p).startswith(_NETWORK_FILE_SYSTEMS)]
    return (local or usable or places)[0]


def _file_system_of(place: Path) -> str:
    """Return the type of a folder's file system, or "" if the system does not say."""
    try:
        mounts = [line.split() for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return ""
    types = {Path(point.replace(r"\040", " ")): type for _, point, type, *_ in mounts}
    return next((types[point] for point in (place, *place.parents) if point in types), "")


def _remove_unused(root: Path) -> None:
    """Delete the caches that are long unused, since each edit of a configuration leaves
    one behind.
    """
    for folder in root.iterdir():
        with suppress(OSError):  # another command is removing it too
            written = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - written > _UNUSED_SECONDS:
                shutil.rmtree(folder)
