"""Implements the four tools. The model reads their docstrings and their arguments' descriptions."""

from collections import Counter
from datetime import datetime
from typing import Annotated, Any

from pydantic import Field

from iri_gateway.availability.names import facility_in
from iri_gateway.client import WrongCall
from iri_gateway.client.arguments import names_of, question_of
from iri_gateway.client.asking import read_availability, read_verdicts, read_windows
from iri_gateway.client.exchanges import get
from iri_gateway.client.remote import Remote
from iri_gateway.mcp_server import entries
from iri_gateway.mcp_server.entries import WORST_FIRST, Entry
from iri_gateway.mcp_server.sizes import Answer, fitted
from iri_gateway.model.durations import is_bare_number
from iri_gateway.model.times import parse_time

_NAME = (
    "A name is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource "
    "in a group or site (nersc/perlmutter/compute)."
)
_LENGTH = "Give it with a unit, such as 90m, 6h or 2d."
_TIME = "Give it in ISO 8601, such as 2027-01-31T08:00:00Z. A time with no zone is UTC."
_NEXT_PAGE = "Narrow the question, or raise `offset` by the number shown."
_FEWER_NAMES = "The verdicts count everything. Ask about less to see the details that were cut."

Scope = Annotated[
    tuple[str, ...], Field(description=f"Where to look, by default everywhere. {_NAME}")
]
Needed = Annotated[tuple[str, ...], Field(description=f"What the job needs, all of it. {_NAME}")]
Options = Annotated[
    dict[str, list[str]] | None,
    Field(
        description="Alternatives, best first, of which one will do. Each label maps to the names "
        'that it needs together: {"a": ["a/cpu", "a/scratch"], "b": ["b/cpu"]}. '
        "Every option also needs `names`."
    ),
]
Walltime = Annotated[
    str | None,
    Field(description=f"The length of one job, which must also fit any time limit. {_LENGTH}"),
]
Duration = Annotated[
    str | None,
    Field(description=f"In place of walltime: a period that may hold many jobs. {_LENGTH}"),
]
Start = Annotated[str | None, Field(description=f"From when, by default now. {_TIME}")]
End = Annotated[str | None, Field(description=f"Until when. {_TIME}")]
AllowDegraded = Annotated[bool, Field(description="Count a degraded resource as a yes.")]
Offset = Annotated[int, Field(ge=0, description="How many resources to skip.")]


class Tools:
    """Holds the tools. Each returns JSON, or raises GatewayError."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote

    def find_resources(
        self,
        search: Annotated[
            str, Field(description="Words that must all be in the name, the group or the site.")
        ] = "",
        names: Scope = (),
        offset: Offset = 0,
    ) -> str:
        """Find computers, file systems and services, and the names by which to ask about them.

        Each resource comes with its verdict now and its next announced outage. `facilities` counts
        the matches at each facility.
        """
        words = search.casefold().split()
        rows = [row for row in self._rows(names) if all(word in _text_of(row) for word in words)]
        counts = Counter(row["facility"] for row in rows)
        answer = {
            "matches": len(rows),
            "facilities": [{"facility": id, "matches": count} for id, count in counts.items()],
            "resources": list(map(entries.of_row, rows[offset:])),
        }
        return fitted(answer | self._troubled_facilities(names), _NEXT_PAGE)

    def check_availability(
        self,
        names: Needed = (),
        options: Options = None,
        walltime: Walltime = None,
        duration: Duration = None,
        start: Start = None,
        end: End = None,
        allow_degraded: AllowDegraded = False,
    ) -> str:
        """Tell whether a job can run, and with `options`, where.

        Give one of walltime, duration and end, or none of them to ask about an instant. Only
        `ok: true` is a yes. `choice` is the first option that is a yes. `next_available` is the
        earliest start that would be a yes, and `available_until` is when a yes ends; null means
        that no such time is known. Resources with a problem are listed first.
        """
        question = question_of(
            names,
            options,
            duration=_length("duration", duration),
            walltime=_length("walltime", walltime),
            start=_time("start", start),
            end=_time("end", end),
            allow_degraded=allow_degraded,
        )
        report = self._remote.run(read_availability(question))
        outcome = ("ok", "verdict", "next_available", "available_until")
        answer = _only(report, *outcome, "from", "to")
        if question.options:
            answer["choice"] = report["choice"]
            answer["options"] = [_only(each, "label", *outcome) for each in report["options"]]
        answer["reasons"] = list(map(entries.of_reason, report["reasons"]))
        answer["resources"] = list(map(entries.of_resource, _worst_first(report["resources"])))
        return fitted(answer, _FEWER_NAMES)

    def find_windows(
        self,
        names: Needed = (),
        options: Options = None,
        walltime: Walltime = None,
        duration: Duration = None,
        start: Start = None,
        end: End = None,
        allow_degraded: AllowDegraded = False,
    ) -> str:
        """Find the stretches of time in which a job fits, earliest first.

        Give walltime or duration. The search runs until `end`: by default for 30 days, and for a
        year at most. The last window may end only because the search does. With `options`, each
        window has the `label` of its option. `blocked_by` tells what lies between the windows.
        """
        question = question_of(
            names,
            options,
            duration=_length("duration", duration),
            walltime=_length("walltime", walltime),
            start=_time("start", start),
            end=None,
            allow_degraded=allow_degraded,
        )
        if not question.duration:
            raise WrongCall("give a walltime or a duration that is above zero")
        found = self._remote.run(read_windows(question, question.start, _time("end", end)))
        answer = {
            "windows": found["windows"],
            "blocked_by": list(map(entries.of_obstacle, found["blocked_by"])),
            "reasons": list(map(entries.of_reason, found["reasons"])),
            "notes": list(map(entries.of_note, found["notes"])),
        }
        return fitted(answer, "Search a shorter time, or from a later `start`, to see the rest.")

    def current_outages(self, names: Scope = (), offset: Offset = 0) -> str:
        """List the resources that are unavailable, degraded or unknown now, in that order.

        `until` is when a resource is expected back, if that is known. `counts` covers every
        resource. An empty list means that all is well only if there are no `facilities_not_read`.
        """
        rows = self._rows(names)
        troubled = _worst_first([row for row in rows if row["verdict"] != "available"])
        answer = {
            "counts": Counter(row["verdict"] for row in rows),
            "resources": list(map(entries.of_row, troubled[offset:])),
        }
        return fitted(answer | self._troubled_facilities(names), _NEXT_PAGE)

    def _rows(self, names: tuple[str, ...]) -> list[Entry]:
        return self._remote.run(read_verdicts(names_of(names)))

    def _troubled_facilities(self, names: tuple[str, ...]) -> Answer:
        """List the facilities that are not ok.

        One that was never read has no resources to show that.
        """
        chosen = {"facility": sorted(set(map(facility_in, names)))}
        facilities = self._remote.run(get("/facilities", chosen))
        troubled = [entries.of_facility(each) for each in facilities if each["state"] != "ok"]
        return {"facilities_not_read": troubled} if troubled else {}


def _text_of(row: Entry) -> str:
    fields = ("full_name", "name", "group", "site")
    return " ".join(row[field] or "" for field in fields).casefold()


def _worst_first(resources: list[Entry]) -> list[Entry]:
    return sorted(resources, key=lambda resource: WORST_FIRST.index(resource["verdict"]))


def _only(entry: Entry, *fields: str) -> dict[str, Any]:
    return {field: entry[field] for field in fields}


def _length(argument: str, text: str | None) -> str | None:
    """Refuse a duration that has no unit.

    A bare number is seconds here and minutes in Slurm, and the caller may have meant hours.
    """
    if text is not None and is_bare_number(text):
        raise WrongCall(f"{argument} needs a unit, such as 90m, 6h or 2d")
    return text


def _time(argument: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError:
        raise WrongCall(f"{argument} must be a time such as 2027-01-31T08:00:00Z") from None
