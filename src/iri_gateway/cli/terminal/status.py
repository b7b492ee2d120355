"""Reads and shows the facilities and their resources' verdicts, problems first."""

from datetime import datetime, timedelta
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from iri_gateway.availability.names import facility_in
from iri_gateway.cli.terminal.display import marked
from iri_gateway.client.asking import read_availability
from iri_gateway.client.exchanges import Exchange, get, walk
from iri_gateway.client.question import SEARCHED, Question
from iri_gateway.client.wording import plain, to_the_second
from iri_gateway.model.times import parse_time

_PROBLEMS_FIRST = ["unavailable", "degraded", "unknown", "available"]
_LONG_LIST = 30
_WORTH_A_WARNING = timedelta(days=1)  # with an outage this near, a resource is not folded away
_REPORTED_AS = {"available": "up", "unavailable": "down"}


def read_status(names: tuple[str, ...]) -> Exchange[dict[str, Any]]:
    present = yield from read_availability(Question(names))
    ahead = yield from read_availability(Question(names, SEARCHED))
    now = max(parse_time(present["from"]), parse_time(ahead["from"]))
    outages = {
        each["id"]: next((r for r in each["reasons"] if _is_announced(r, now)), None)
        for each in ahead["resources"]
    }
    judged = {each["id"]: each for each in present["resources"]}
    chosen = {"facility": sorted(set(map(facility_in, names)))}
    listed = yield from walk("/status/resources", chosen | {"sort": "facility,name"})
    resources = [
        resource
        | {
            "verdict": judged[id]["verdict"],
            "reasons": judged[id]["reasons"],
            "notes": judged[id].get("notes", []),
            "next_outage": outages.get(id),
        }
        for resource in listed
        if (id := resource["id"]) in judged
    ]
    resources.sort(key=lambda resource: _PROBLEMS_FIRST.index(resource["verdict"]))
    return {
        "at": present["from"],
        "facilities": (yield from get("/facilities", chosen)),
        "resources": resources,
    }


def _is_announced(reason: dict[str, Any], now: datetime) -> bool:
    start = reason.get("incident_start", reason["start"]) if "incident_uri" in reason else None
    return start is not None and parse_time(start) > now


def show_status(status: dict[str, Any], console: Console, *, show_all: bool) -> None:
    soon = parse_time(status["at"]) + _WORTH_A_WARNING

    def is_fine(resource: dict[str, Any]) -> bool:
        outage = resource["next_outage"]
        is_near = outage and parse_time(outage["start"]) <= soon
        return resource["verdict"] == "available" and not is_near

    facilities = sorted(status["facilities"], key=lambda facility: facility["state"] == "ok")
    resources = status["resources"]
    if not show_all and len(facilities) > _LONG_LIST:
        facilities = [facility for facility in facilities if _needs_a_look(facility)]
    if not show_all and len(resources) > _LONG_LIST:
        resources = [resource for resource in resources if not is_fine(resource)]
    _show(console, _facility_table(facilities), len(status["facilities"]), "facilities are ok")
    console.print()
    _show(console, _resource_table(resources), len(status["resources"]), "resources are available")


def _needs_a_look(facility: dict[str, Any]) -> bool:
    return facility["state"] != "ok" or "warning" in facility


def _show(console: Console, table: Table, total: int, are_fine: str) -> None:
    if table.row_count:
        console.print(table)
    if folded := total - table.row_count:
        count = f"{folded:,} more" if table.row_count else f"All {folded:,}"
        console.print(Text(f"{count} {are_fine}; --all lists them."))


def _facility_table(facilities: list[dict[str, Any]]) -> Table:
    table = _table("FACILITY", "STATE", "LAST SUCCESS", "LAST ERROR")
    for facility in facilities:
        success = facility["last_success"]
        table.add_row(
            Text(plain(facility["id"])),
            marked(facility["state"]),
            Text(to_the_second(success) if success else "never"),
            Text(plain(facility["last_error"] or facility.get("warning", ""))),
        )
    return table


def _resource_table(resources: list[dict[str, Any]]) -> Table:
    table = _table("FACILITY", "RESOURCE", "GROUP", "VERDICT", "NEXT OUTAGE")
    for resource in resources:
        names = (Text(plain(resource.get(field, ""))) for field in ("facility", "name", "group"))
        table.add_row(*names, _verdict(resource), _outage(resource["next_outage"]))
    return table


def _verdict(resource: dict[str, Any]) -> Text:
    verdict = marked(word := resource["verdict"])
    if last := resource.get("last_known_status"):
        verdict.append(f" (was {plain(last)})")
    elif resource["current_status"] != _REPORTED_AS.get(word, word):
        verdict.append(f" (reports {plain(resource['current_status'])})")
    return verdict


def _outage(reason: dict[str, Any] | None) -> Text:
    if reason is None:
        return Text()
    effect = "" if reason["verdict"] == "unavailable" else f" ({plain(reason['verdict'])})"
    return Text(f"{to_the_second(reason['start'])}{effect}")


def _table(*headings: str) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table
