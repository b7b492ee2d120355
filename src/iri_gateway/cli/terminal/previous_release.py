"""Resolves names here, for a gateway that takes only ids. Users upgrade apart from admins."""

from datetime import datetime
from typing import Any

from iri_gateway.availability.names import Names, NoSuchName, SharedName, facility_in
from iri_gateway.availability.spans import Verdict
from iri_gateway.availability.windows import worst
from iri_gateway.cli.terminal.question import Question, Report
from iri_gateway.cli.terminal.remote import Remote, WrongCall
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status
from iri_gateway.model.times import parse_time

_Targets = dict[str, list[KnownResource]]  # by name


def read_availability(remote: Remote, question: Question) -> Report:
    """In the shape of today's answer."""
    targets = _resolve(remote, question.names)
    answer = remote.get("/availability", {"facility": _facilities(targets), **question.period})
    by_id = {each["id"]: each | {"notes": [], "targets": []} for each in answer["resources"]}
    start = parse_time(answer["from"])

    def summary(names: list[str]) -> dict[str, Any]:
        window = _first_window(remote, question, {name: targets[name] for name in names}, start)
        verdicts = [Verdict(by_id[r.id]["verdict"]) for name in names for r in targets[name]]
        verdicts += (Verdict.UNKNOWN for name in names if not targets[name])
        return {"verdict": worst(verdicts), "next_available": window and window["start"]}

    for name, resources in targets.items():
        for resource in resources:
            by_id[resource.id]["targets"].append(name)
    each = [{"resource": name, **summary([name])} for name in question.names]
    if question.needs_any:
        verdict = min((target["verdict"] for target in each), key=lambda v: v.badness)
        starts = filter(None, (target["next_available"] for target in each))
        soonest = min(starts, key=parse_time, default=None)
    else:
        verdict, soonest = summary(list(targets)).values()
    return dict(answer) | {
        "verdict": verdict,
        "ok": verdict.is_yes(allow_degraded=question.allow_degraded),
        "next_available": soonest,
        "targets": each,
        "reasons": [_no_match(name) for name, resources in targets.items() if not resources],
        "resources": [resource for resource in by_id.values() if resource["targets"]],
    }


def read_first_window(remote: Remote, question: Question, start: datetime) -> Any:
    return _first_window(remote, question, _resolve(remote, question.names), start)


def _first_window(remote: Remote, question: Question, targets: _Targets, start: datetime) -> Any:
    if not all(targets.values()):
        return None
    ids = sorted({resource.id for resources in targets.values() for resource in resources})
    params = {"facility": _facilities(targets), "resource_id": ids, **question.search_from(start)}
    return next(iter(remote.get("/availability/windows", params)["windows"]), None)


def _resolve(remote: Remote, names: tuple[str, ...]) -> _Targets:
    targets: _Targets = {name: [] for name in names}
    for facility in _facilities(targets):
        known = _names_at(remote, facility)
        for name in (name for name in targets if facility_in(name) == facility):
            try:
                targets[name] = known.resolve(name)
            except NoSuchName as error:
                is_blind = remote.get(f"/facilities/{facility}", {})["state"] in (
                    "pending",
                    "stale",
                )
                if isinstance(error, SharedName) or not is_blind:
                    raise WrongCall(str(error), error.candidates) from None
    return targets


def _names_at(remote: Remote, facility: str) -> Names:
    listed = remote.walk("/status/resources", {"facility": facility})
    sites = {
        site["id"]: [site[field] for field in ("short_name", "name") if field in site]
        for site in remote.walk("/facility/sites", {"facility": facility})
    }
    return Names(facility, [_known(each) for each in listed if "withdrawn_at" not in each], sites)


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
        is_missing=False,
        is_withdrawn=False,
    )


def _facilities(targets: _Targets) -> list[str]:
    return sorted(set(map(facility_in, targets)))


def _no_match(name: str) -> dict[str, Any]:
    return {
        "code": "no_match",
        "verdict": Verdict.UNKNOWN,
        "message": f"No resource matches, and {facility_in(name)} is pending or stale.",
        "start": None,
        "end": None,
        "facility": facility_in(name),
        "targets": [name],
    }
