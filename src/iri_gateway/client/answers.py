"""Defines a gateway's answers as typed, frozen objects. Every time is an aware datetime."""

from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from typing import Any, Literal, Self, TypeAlias

from iri_gateway.client.endpoint import too_old_for
from iri_gateway.client.errors import TooOld
from iri_gateway.client.explanation import explanation
from iri_gateway.client.question import Question
from iri_gateway.model.times import parse_time

Verdict: TypeAlias = Literal["available", "degraded", "unknown", "unavailable"]
_Json: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class _Lasting:
    """The part of an answer that says how long a yes lasts."""

    _until: datetime | Literal["missing"] | None = field(
        default="missing", kw_only=True, repr=False
    )

    @property
    def available_until(self) -> datetime | None:
        """Return when the yes that begins at the start ends, or None if nothing known ends it.

        It equals the start if there is no yes even then. Raises TooOld if the gateway does not say,
        because None would read as a yes without end.
        """
        if isinstance(self._until, str):
            raise TooOld(too_old_for("'available_until'"))
        return self._until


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
class Resource(_Lasting):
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
    max_walltime: timedelta | None = None

    @classmethod
    def _read(cls, found: _Json) -> Self:
        limit = found.get("max_walltime")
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
            max_walltime=None if limit is None else timedelta(seconds=limit),
            _until=_until(found),
        )


@dataclass(frozen=True)
class Target(_Lasting):
    """One name that was asked, with the worst verdict of what it names. True only for a yes."""

    resource: str
    verdict: Verdict
    ok: bool
    next_available: datetime | None

    def __bool__(self) -> bool:
        return self.ok

    @classmethod
    def _read(cls, found: _Json, question: Question) -> Self:
        verdict, soonest = found["verdict"], _time(found["next_available"])
        return cls(
            found["resource"], verdict, question.is_yes(verdict), soonest, _until=_until(found)
        )


@dataclass(frozen=True)
class Option(_Lasting):
    """One option's verdict, which includes the names that all options need. True only for a yes."""

    label: str
    names: tuple[str, ...]
    verdict: Verdict
    ok: bool
    next_available: datetime | None

    def __bool__(self) -> bool:
        return self.ok

    @classmethod
    def _read(cls, found: _Json) -> Self:
        return cls(
            label=found["label"],
            names=tuple(found["names"]),
            verdict=found["verdict"],
            ok=found["ok"] is True,
            next_available=_time(found["next_available"]),
            _until=_until(found),
        )


@dataclass(frozen=True)
class Availability(_Lasting):
    """Whether a job can run from `start` to `end`. True only for a yes.

    `targets` are in the order of the names. `reasons` are those that belong to no resource.
    `choice` is the label of the first of the `options` that is a yes.
    """

    ok: bool
    verdict: Verdict
    start: datetime
    end: datetime
    next_available: datetime | None
    targets: tuple[Target, ...]
    resources: tuple[Resource, ...]
    reasons: tuple[Reason, ...]
    options: tuple[Option, ...] = ()
    choice: str | None = None
    _explanation: str = field(default="", kw_only=True, repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.ok

    def explain(self) -> str:
        """Return the text that `iri-gateway available` or `choose` prints for this answer."""
        return self._explanation

    @classmethod
    def _read(cls, found: _Json, question: Question) -> Self:
        return cls(
            ok=found["ok"] is True,
            verdict=found["verdict"],
            start=parse_time(found["from"]),
            end=parse_time(found["to"]),
            next_available=_time(found["next_available"]),
            targets=tuple(Target._read(each, question) for each in found["targets"]),
            resources=tuple(map(Resource._read, found["resources"])),
            reasons=tuple(map(Reason._read, found["reasons"])),
            options=tuple(map(Option._read, found.get("options", ()))),
            choice=found.get("choice"),
            _until=_until(found),
            _explanation="\n".join(map(str, explanation(found, question))),
        )


@dataclass(frozen=True)
class Window:
    """A stretch in which all the names are available. It includes its start and not its end.

    With options, `label` is that of the option which the window belongs to.
    """

    start: datetime
    end: datetime
    label: str | None = None

    @classmethod
    def _read(cls, found: _Json) -> Self:
        return cls(parse_time(found["start"]), parse_time(found["end"]), found.get("label"))


@dataclass(frozen=True)
class ResourceVerdict:
    """One resource's present verdict and next outage: a row of /verdicts.

    `until` is when it is next available. It is None if that is not known, or if it is available.
    """

    id: str
    facility: str
    name: str
    full_name: str
    group: str | None
    site: str | None
    site_id: str | None
    latitude: float | None
    longitude: float | None
    verdict: Verdict
    reason: str | None
    until: datetime | None
    next_outage: str | None
    next_outage_start: datetime | None
    next_outage_end: datetime | None

    @classmethod
    def _read(cls, found: _Json) -> Self:
        values = {each.name: found[each.name] for each in fields(cls)}
        for name in ("until", "next_outage_start", "next_outage_end"):
            values[name] = _time(values[name])
        return cls(**values)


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


def _until(found: _Json) -> datetime | Literal["missing"] | None:
    return _time(found["available_until"]) if "available_until" in found else "missing"


def _time(text: str | None) -> datetime | None:
    return None if text is None else parse_time(text)
