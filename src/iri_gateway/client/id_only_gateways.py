"""Resolves names in the client, for the oldest gateways, which take only ids.

Users and admins upgrade at different times.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from iri_gateway.availability.names import NameIndex, NoSuchName, SharedName, facility_in
from iri_gateway.availability.spans import Cause, Verdict
from iri_gateway.availability.windows import worst
from iri_gateway.client.errors import WrongCall
from iri_gateway.client.exchanges import Exchange, get, walk
from iri_gateway.client.question import AvailabilityJson, Question, end_of_search
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST, format_time, parse_time, parse_time_or_none

_Targets = dict[str, list[KnownResource]]  # by name
_Window = tuple[datetime, datetime]

_MISSED_FOR = timedelta(days=1)  # once it is withdrawn, as on a gateway that takes names
_IDS_PER_REQUEST = 100  # proxies commonly refuse a URL above 8 KB


def read_availability(question: Question) -> Exchange[AvailabilityJson]:
    """Ask by id, and return the answer in the shape that a current gateway gives."""
    targets = yield from _resolve(question.names)
    answer = yield from get("/availability", {"facility": _facilities(targets), **question.period})
    by_id = {each["id"]: each | {"notes": [], "targets": []} for each in answer["resources"]}
    start = parse_time(answer["from"])
    question = replace(question, duration=parse_time(answer["to"]) - start, end=None)

    def summary(names: list[str]) -> Exchange[dict[str, Any]]:
        chosen = {name: targets[name] for name in names}
        windows = yield from _windows(question, chosen, start, end_of_search(start))
        verdicts = [Verdict(by_id[r.id]["verdict"]) for name in names for r in targets[name]]
        verdicts += (Verdict.UNKNOWN for name in names if not targets[name])
        soonest = format_time(windows[0][0]) if windows else None
        return {"verdict": worst(verdicts).value, "next_available": soonest}

    for name, resources in targets.items():
        for resource in resources:
            entry = by_id.setdefault(resource.id, _missing(resource))
            entry["targets"].append(name)
            if resource.group:
                entry["group"] = resource.group
    each = []
    for name in question.names:
        each.append({"resource": name, **(yield from summary([name]))})
    if question.needs_any:
        verdict = min((target["verdict"] for target in each), key=lambda v: Verdict(v).badness)
        starts = filter(None, (target["next_available"] for target in each))
        soonest = min(starts, key=parse_time, default=None)
    else:
        verdict, soonest = (yield from summary(list(targets))).values()
    return dict(answer) | {
        "verdict": verdict,
        "ok": Verdict(verdict).is_yes(allow_degraded=question.allow_degraded),
        "next_available": soonest,
        "targets": each,
        "reasons": [_no_match(name) for name, resources in targets.items() if not resources],
        "resources": [resource for resource in by_id.values() if resource["targets"]],
    }


def read_windows(
    question: Question, start: datetime | None, end: datetime | None
) -> Exchange[dict[str, Any]]:
    targets = yield from _resolve(question.names)
    found = yield from _windows(question, targets, start, end)
    windows = [{"start": format_time(first), "end": format_time(last)} for first, last in found]
    return {"windows": windows, "blocked_by": []}


def _windows(
    question: Question,
    targets: _Targets,
    start: datetime | None,
    end: datetime | None,
) -> Exchange[list[_Window]]:
    resources = {resource for found in targets.values() for resource in found}
    if not all(targets.values()) or any(resource.withdrawn_at for resource in resources):
        return []
    ids = sorted(resource.id for resource in resources)
    params = {"facility": _facilities(targets), **question.search(start, end)}
    free = [(EARLIEST, LATEST)]
    for first in range(0, len(ids), _IDS_PER_REQUEST):
        some = {"resource_id": ids[first : first + _IDS_PER_REQUEST]}
        found = (yield from get("/availability/windows", params | some))["windows"]
        windows = [(parse_time(each["start"]), parse_time(each["end"])) for each in found]
        if not (free := _common(free, windows, question.duration or timedelta(seconds=1))):
            break
    return free


def _common(some: list[_Window], others: list[_Window], length: timedelta) -> list[_Window]:
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in some for b in others)
    return [(start, end) for start, end in overlaps if end - start >= length]


def _resolve(names: tuple[str, ...]) -> Exchange[_Targets]:
    targets: _Targets = {name: [] for name in names}
    for facility in _facilities(targets):
        known = yield from _names_at(facility)
        for name in (name for name in targets if facility_in(name) == facility):
            try:
                targets[name] = known.resolve(name)
            except NoSuchName as error:
                state = (yield from get(f"/facilities/{facility}", {}))["state"]
                if isinstance(error, SharedName) or state not in ("pending", "stale"):
                    raise WrongCall(str(error), error.candidates) from None
    return targets


def _names_at(facility: str) -> Exchange[NameIndex]:
    listed = yield from walk("/status/resources", {"facility": facility})
    listed_sites = yield from walk("/facility/sites", {"facility": facility})
    sites = {
        site["id"]: [site[field] for field in ("short_name", "name") if field in site]
        for site in listed_sites
    }
    since = datetime.now(UTC) - _MISSED_FOR
    lately = (r for r in listed if "withdrawn_at" not in r or parse_time(r["withdrawn_at"]) > since)
    return NameIndex(facility, list(map(_known, lately)), sites, is_federation=False)


def _known(resource: dict[str, Any]) -> KnownResource:
    return KnownResource(
        id=resource["id"],
        facility=resource["facility"],
        source_id=resource["source_id"],
        name=resource["name"],
        group=resource.get("group"),
        site_id=resource["site_uri"].rpartition("/")[2],
        current_status=Status(resource["current_status"]),
        last_known_status=Status(resource.get("last_known_status", resource["current_status"])),
        is_missing="withdrawn_at" in resource,
        withdrawn_at=parse_time_or_none(resource.get("withdrawn_at")),
    )


def _facilities(targets: _Targets) -> list[str]:
    return sorted(set(map(facility_in, targets)))


def _missing(resource: KnownResource) -> dict[str, Any]:
    """Make an `unknown` entry for a withdrawn resource, on which such a gateway gives
    no verdict.
    """
    reason = {
        "code": Cause.MISSING.value,
        "verdict": Verdict.UNKNOWN.value,
        "message": "Its facility no longer lists it.",
        "start": None,
        "end": None,
    }
    return {
        "id": resource.id,
        "source_id": resource.source_id,
        "name": resource.name,
        "facility": resource.facility,
        "verdict": Verdict.UNKNOWN.value,
        "next_available": None,
        "reasons": [reason],
        "notes": [],
        "targets": [],
    }


def _no_match(name: str) -> dict[str, Any]:
    return {
        "code": "no_match",
        "verdict": Verdict.UNKNOWN.value,
        "message": f"No resource matches, and {facility_in(name)} is pending or stale.",
        "start": None,
        "end": None,
        "facility": facility_in(name),
        "targets": [name],
    }
