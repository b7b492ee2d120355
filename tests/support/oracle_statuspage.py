"""A Statuspage, in the terms of the oracle."""

from support.oracle import NOW, UNREADABLE, Event, Facility, Incident, Resource, minutes_from

COMPONENT_STATUSES = {
    "operational": "up",
    "degraded_performance": "degraded",
    "partial_outage": "degraded",
    "major_outage": "down",
    "under_maintenance": "down",
}
IMPACTS = {
    "none": "up",
    "minor": "degraded",
    "major": "down",
    "critical": "down",
    "maintenance": "down",
}
RESOLUTIONS = {
    "scheduled": "pending",
    "resolved": "completed",
    "postmortem": "completed",
    "completed": "completed",
}


def read_statuspage(page, now, polls=(NOW,)):
    """Translate a page that is shaped like summary.json, and was the same at each of the polls."""
    resources = {
        component["id"]: Resource(
            component["id"], dict.fromkeys(polls, COMPONENT_STATUSES[component["status"]])
        )
        for component in page["components"]
        if not component.get("group")
    }
    incidents = []
    for item in page["incidents"] + page["scheduled_maintenances"]:
        incidents.append(_incident(item, page["components"], now))
        for id, event in _events(item, now):
            if id in resources:
                resources[id].events.append(event)
    return Facility("statuspage", list(resources.values()), incidents, list(polls))


def _incident(item, components, now):
    is_planned = "scheduled_for" in item
    start = minutes_from(now, item["scheduled_for" if is_planned else "started_at"])
    end = minutes_from(now, item.get("resolved_at") or item.get("scheduled_until"))
    resolution = RESOLUTIONS.get(item["status"], "unresolved")
    if is_planned and resolution == "completed" and start != UNREADABLE and end < start:
        resolution = "cancelled"
    if is_planned and end is None:  # a maintenance always has one, so it was lost
        end = UNREADABLE
    names = [component["id"] for component in item["components"]]
    names += [component["id"] for component in components if component.get("group_id") in names]
    return Incident(
        item["id"],
        "planned" if is_planned else "unplanned",
        resolution,
        IMPACTS[item["impact"]],
        start,
        end,
        minutes_from(now, item["updated_at"]),
        names,
    )


def _events(item, now):
    left = {}
    for update in reversed(item["incident_updates"]):
        affected = update["affected_components"] or []
        shown = {entry["code"]: COMPONENT_STATUSES[entry["new_status"]] for entry in affected}
        if not shown and RESOLUTIONS.get(update["status"]) == "completed":
            shown = {id: "up" for id, status in left.items() if status != "up"}
        left |= shown
        for id, status in shown.items():
            yield id, Event(minutes_from(now, update["display_at"]), status, item["id"])
