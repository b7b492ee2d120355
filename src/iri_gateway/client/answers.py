"""What a gateway answers, as typed and frozen objects. Every time is an aware datetime."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Self, TypeAlias

from iri_gateway.model.times import parse_time

Verdict: TypeAlias = Literal["available", "degraded", "unknown", "unavailable"]
_Json: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Reason:
    """Why a resource is not simply available, or a note on it. An open start or end is None."""

    code: str
    verdict: Verdict
    message: str
    start: datetime | None
    end: datetime | None
    incident_uri: str | None

    @classmethod
    def _read(cls, found: _Json) -> Self:
        start, end = _time(found["start"]), _time(found["end"])
        words = found["code"], found["verdict"], found["message"]
        return cls(*words, start, end, found.get("incident_uri"))


@dataclass(frozen=True)
class Resource:
    """One resource's verdict. `targets` are the names, of those asked, that include it."""

    id: str
    source_id: str
    name: str
    facility: str
    group: str | None
    verdict: Verdict
    next_available: datetime | None
    reasons: tuple[Reason, ...]
    notes: tuple[Reason, ...]
    targets: tuple[str, ...]

    @classmethod
    def _read(cls, found: _Json) -> Self:
        return cls(
            id=found["id"],
            source_id=found["source_id"],
            name=found["name"],
            facility=found["facility"],
            group=found.get("group"),
            verdict=found["verdict"],
            next_available=_time(found["next_available"]),
            reasons=tuple(map(Reason._read, found["reasons"])),
            notes=tuple(map(Reason._read, found["notes"])),
            targets=tuple(found["targets"]),
        )


@dataclass(frozen=True)
class Target:
    """One name that was asked, with the worst verdict of what it names. True only for a yes."""

    resource: str
    verdict: Verdict
    ok: bool
    next_available: datetime | None

    def __bool__(self) -> bool:
        return self.ok

    @classmethod
    def _read(cls, found: _Json, allow_degraded: bool) -> Self:
        verdict = found["verdict"]
        ok = verdict == "available" or (allow_degraded and verdict == "degraded")
        return cls(found["resource"], verdict, ok, _time(found["next_available"]))


@dataclass(frozen=True)
class Availability:
    """Whether a job can run from `start` to `end`. True only for a yes.

    `targets` are in the order of the names. `reasons` are those that belong to no resource.
    """

    ok: bool
    verdict: Verdict
    start: datetime
    end: datetime
    next_available: datetime | None
    targets: tuple[Target, ...]
    resources: tuple[Resource, ...]
    reasons: tuple[Reason, ...]

    def __bool__(self) -> bool:
        return self.ok

    @classmethod
    def _read(cls, found: _Json, allow_degraded: bool) -> Self:
        return cls(
            ok=found["ok"] is True,
            verdict=found["verdict"],
            start=parse_time(found["from"]),
            end=parse_time(found["to"]),
            next_available=_time(found["next_available"]),
            targets=tuple(Target._read(each, allow_degraded) for each in found["targets"]),
            resources=tuple(map(Resource._read, found["resources"])),
            reasons=tuple(map(Reason._read, found["reasons"])),
        )


@dataclass(frozen=True)
class Window:
    """A stretch in which all the names are available. It includes its start and not its end."""

    start: datetime
    end: datetime

    @classmethod
    def _read(cls, found: _Json) -> Self:
        return cls(parse_time(found["start"]), parse_time(found["end"]))


@dataclass(frozen=True)
class Change:
    """An object that is new, edited or deleted. `follow(cursor)` goes on after this change.

    `object` is its JSON as the API serves it, or None for a deletion.
    """

    kind: str
    action: Literal["upsert", "delete"]
    id: str
    facility: str
    object: dict[str, Any] | None
    cursor: str

    @classmethod
    def _read(cls, found: _Json, cursor: str) -> Self:
        identity = found["kind"], found["action"], found["id"], found["facility"]
        return cls(*identity, found.get("object"), cursor)


def _time(text: str | None) -> datetime | None:
    return None if text is None else parse_time(text)
