"""A simulated calendar with the verbs of support/kinds.py, and short ways to write others."""

from datetime import timedelta

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.demo.simulators.ical import IcalServer
from iri_gateway.model.records import ObjectType
from support.simulated import Simulated
from support.truths import NAMES

PATH_SECRET = "CANARY-4f1b"


class Ical(Simulated, IcalServer):
    reports = ObjectType.INCIDENT
    reads_only_news = False

    def __init__(self, id, clock):
        super().__init__(clock, PATH_SECRET)
        self.place(id, clock, self.path)
        self.settings = {"kind": "ical"}

    def report(self, at):
        return self.add_entry("Maintenance", at, at + timedelta(days=9))

    def report_bad(self, at):
        self.entries[self.report(at)]["DTSTART"] = "soon"

    gains_resources = False

    def start_empty(self):
        self.settings["resources"] = NAMES

    def put(self, name, status, group):
        self.declare_status(name, status)

    def plan_work(self, names, start, end, status):
        impact = {"x_maintnote_impact": "DEGRADED"} if status == "degraded" else {}
        uid = self.add_entry(f"Work on {' and '.join(names)}", start, end, **impact)
        return lambda: self.entries.pop(uid)

    def plan(self, summary, day, hours=6, **more):
        """Add an entry from midnight of that day of March 2026.

        The clock begins at noon on the first.
        """
        start = self.clock.now().replace(2026, 3, 1, 0, 0, 0, 0) + timedelta(days=day - 1)
        return self.add_entry(summary, start, start + timedelta(hours=hours), **more)

    def serve(self, *parts):
        """Serve a calendar of these lines, in place of its entries."""
        text = "\n".join(["BEGIN:VCALENDAR", *parts, "END:VCALENDAR", ""])
        self.reply_with(Reply(200, text.replace("\n", "\r\n").encode()))


def event(uid, *lines):
    return "\n".join(["BEGIN:VEVENT", *([f"UID:{uid}"] if uid else []), *lines, "END:VEVENT"])


def march(day, hour=0):
    return f"2026-03-{day:02}T{hour:02}:00:00Z"


async def verdicts(gateway, at, facility="alpha"):
    """Return the verdict of each resource that is not available then, by name."""
    answer = await gateway.json("/availability", facility=facility, from_=at, duration="1m")
    assert answer["resources"]
    return {r["name"]: r["verdict"] for r in answer["resources"] if r["verdict"] != "available"}
