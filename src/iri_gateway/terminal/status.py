"""`iri-gateway status`: every facility and resource, problems first."""

from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from iri_gateway.terminal.display import marked, plain, to_the_second
from iri_gateway.terminal.remote import Remote

_WORST_FIRST = ["down", "degraded", "unknown", "up"]


def read_status(remote: Remote) -> dict[str, Any]:
    facilities = remote.get("/facilities", {})
    resources = remote.walk("/status/resources", {"sort": "facility,name"})
    listed = [resource for resource in resources if "withdrawn_at" not in resource]
    listed.sort(key=lambda resource: _WORST_FIRST.index(resource["current_status"]))
    return {"facilities": facilities, "resources": listed}


def show_status(status: dict[str, Any], console: Console) -> None:
    facilities = _table("FACILITY", "STATE", "LAST SUCCESS", "LAST ERROR")
    for facility in sorted(status["facilities"], key=lambda facility: facility["state"] == "ok"):
        success = facility["last_success"]
        facilities.add_row(
            Text(plain(facility["id"])),
            marked(facility["state"]),
            Text(to_the_second(success) if success else "never"),
            Text(plain(facility["last_error"] or "")),
        )
    resources = _table("FACILITY", "RESOURCE", "STATUS", "TYPE")
    for resource in status["resources"]:
        current = marked(resource["current_status"])
        if last := resource.get("last_known_status"):
            current.append(f" (was {plain(last)})")
        names = (Text(plain(resource[field])) for field in ("facility", "name"))
        resources.add_row(*names, current, Text(plain(resource["resource_type"])))
    console.print(facilities, "", resources)


def _table(*headings: str) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table
