"""Manages one configuration's cache, and the record of when each facility was last read.

The configuration's `cache_file` and `postgres_url` belong to a gateway, and are ignored here.
"""

import platform
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from hashlib import sha256
from pathlib import Path

import orjson
from pydantic import SecretStr

from iri_gateway import __version__
from iri_gateway.cache.schema import SCHEMA_VERSION
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import View
from iri_gateway.config.incidents import read_text
from iri_gateway.config.mistakes import ConfigError
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.local.needs import Needs
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import EARLIEST


def cache_name(settings: Settings) -> str:
    """Return a name that changes with the facilities' settings, and so starts a new cache.

    Credentials are left out, because some users fetch a new token for every command.
    """
    facilities = [facility.model_dump(exclude_unset=True) for facility in settings.facilities]
    identity = __version__, SCHEMA_VERSION, platform.node(), settings.name, facilities
    # The text of a secret is only stars.
    return _digest(orjson.dumps([*identity, settings.incidents_file], default=str))


def incidents_mark(path: Path, view: View | None) -> str:
    """Return a digest that changes whenever `incidents_file` must be stored again."""
    try:
        text = read_text(path)
    except ConfigError:
        text = ""
    # An incident about resources that are left out is not stored, and one of them may come back.
    filtered = [s for s in view.states.values() if s.member.adjustments.filters] if view else []
    changes = [state.tallies[ObjectType.RESOURCE].changed_at for state in filtered]
    return _digest(orjson.dumps([text, view and view.head.cache_id, changes]))


def lacks_history(state: FacilityState, facility: Facility, now: datetime) -> bool:
    """Return whether a gateway would know more of the facility's past than this cache does."""
    is_limited = facility.source_kind.reads_back_to_retention
    furthest = now - min(facility.retention, now - EARLIEST) if is_limited else EARLIEST
    return state.last_success is None or state.reach.since > furthest


@dataclass(frozen=True)
class _Attempt:
    """The last read of a facility that came to an end, whether it succeeded or failed."""

    cache_id: str
    ended_at: str
    with_history: bool
    credentials: str  # a short digest: enough to notice new ones, not to find them


class Store:
    """The files of one configuration."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.database = folder / "cache.db"
        self.write_lock = folder / "cache.writing"
        self.incidents_lock = folder / "cache.incidents"  # it holds the last `incidents_mark`

    def read_lock(self, facility: Facility) -> Path:
        """Return the file that a command locks while it reads the facility.

        It holds the last attempt.
        """
        return self._folder / f"{facility.id}.read"

    def is_due(self, facility: Facility, view: View, needs: Needs, now: datetime) -> bool:
        """Return whether the facility must be read for this request, and may be.

        It is read once in its `interval`. It is read sooner only if the last read was interrupted,
        failed with credentials that have since changed, or left out history that is now needed.
        """
        state, last = view.states[facility.id], self._last_attempt(facility)
        if last is None or last.cache_id != view.head.cache_id:
            return True
        ended_at = datetime.fromisoformat(last.ended_at)
        if ended_at > now + timedelta(seconds=2):  # the clock has stepped back
            return True
        if state.retry_at and now < state.retry_at:
            return False
        if state.last_error and last.credentials != _credentials_of(facility):
            return True
        if needs.history and not last.with_history and lacks_history(state, facility, now):
            return not state.last_error or needs.asked_at - ended_at >= facility.interval
        return needs.asked_at - ended_at >= facility.interval

    def note_attempt(self, facility: Facility, view: View, needs: Needs, now: datetime) -> None:
        """Record a finished read; an interrupted one does not count. Hold the facility's lock."""
        credentials = _credentials_of(facility)
        attempt = _Attempt(view.head.cache_id, now.isoformat(), needs.history, credentials)
        self.read_lock(facility).write_bytes(orjson.dumps(asdict(attempt)))

    def has_incidents(self, mark: str) -> bool:
        return self.incidents_lock.exists() and self.incidents_lock.read_text() == mark

    def remove_database(self) -> None:
        """Delete the cache's files. Call it with the write lock held."""
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.database}{suffix}").unlink(missing_ok=True)

    def _last_attempt(self, facility: Facility) -> _Attempt | None:
        try:
            return _Attempt(**orjson.loads(self.read_lock(facility).read_bytes()))
        except (FileNotFoundError, TypeError, ValueError):  # there is none, or it is half written
            return None


def _credentials_of(facility: Facility) -> str:
    values = dict(facility.auth).values() if facility.auth else ()
    secrets = [value.get_secret_value() for value in values if isinstance(value, SecretStr)]
    return _digest(orjson.dumps(secrets))[:4]


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:24]
