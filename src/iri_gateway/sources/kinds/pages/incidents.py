"""Reads a page's incidents, and follows them from poll to poll."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime, time

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.reading import Stored
from iri_gateway.model.records import Incident, IncidentType, ObjectType, Resolution, Status
from iri_gateway.model.times import EARLIEST, LATEST, shifted
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.kinds.pages import values
from iri_gateway.sources.kinds.pages.checkpoint import Saved, SeenResource
from iri_gateway.sources.kinds.pages.page import Page, Progress
from iri_gateway.sources.kinds.pages.schema import INCIDENT_KEYS
from iri_gateway.sources.translation.budget import memory_of, poll_limit
from iri_gateway.sources.translation.collector import Collector, check_size, digest, yielding
from iri_gateway.sources.translation.downtimes import by_the_clock
from iri_gateway.sources.translation.items import BadItem, Item, read_text
from iri_gateway.sources.translation.rejections import caveats_of

_TYPES = {"": IncidentType.PLANNED, **{each.value: each for each in IncidentType}}
_RESOLVED = {"": False, "false": False, "no": False, "true": True, "yes": True}
_MOST_REJECTED = 1_000


class Incidents:
    """Adds one page's incidents to a reading."""

    def __init__(
        self,
        facility: Facility,
        page: Page,
        collector: Collector,
        saved: Saved,
        resources: dict[str, SeenResource],
    ) -> None:
        self._facility, self._page, self._collector = facility, page, collector
        self._reading, self._saved = collector.reading, saved
        self._now, self._listing = self._reading.as_of, self._reading.listings[ObjectType.INCIDENT]
        self._zone = page.zone or facility.timezone
        self._all, self._named = list(resources), defaultdict[str, list[str]](list)
        for id, resource in resources.items():
            for name in {each.casefold() for each in (id, resource.name, resource.group) if each}:
                self._named[name].append(id)
        self.after = Saved()  # the part of the next checkpoint that is about incidents
        self.progress: dict[str, Progress] = {}  # of those that a hosted page lists
        self.closed: list[Incident] = []  # those that this read has shown to be gone

    async def add(self, stored: Stored) -> None:
        """Add the page's incidents, and carry over those that it lacks. Raises Unusable."""
        last = None
        async for item in yielding(self._page.incidents):
            last = self._add(item)
            if self._collector.budget.used > 1:
                raise Unusable(f"it has more than one poll can hold ({poll_limit()})")
        if len(self._listing.rejected) > _MOST_REJECTED:
            raise Unusable(f"more than {_MOST_REJECTED:,} of its incidents cannot be read")
        self.after.open = {
            each.source_id: None for each in self._listing.of(Incident) if each.resolution.is_open
        }
        self.after.caveats = dict(self._listing.caveats)
        for key, caveats in self._saved.caveats.items():  # these too outlast one read without them
            if key not in self._listing.records:
                self._listing.caveats.setdefault(key, caveats)
        wanted = {id for id in self._saved.open if id not in self._listing.records}
        if last and self._page.last_incident_may_be_cut and last.source_id in self._saved.open:
            wanted.add(last.source_id)
        for copy in await stored.incidents_made_of(sorted(wanted), None) if wanted else []:
            if last and copy.source_id == last.source_id and copy.source_id in wanted:
                self._add_caveat_if_shrunk(copy, last)
            elif copy.source_id in wanted:
                self._carry(copy)

    def _add(self, item: object) -> Incident | None:
        fields = values.with_plain_keys(item)
        incident, mistake = self._incident(fields)
        try:
            if not isinstance(item, dict):
                raise BadItem("it is not a mapping of keys to values")
            if mistake:
                raise BadItem(mistake)
            check_size(incident)
            if self._listing.records.setdefault(incident.source_id, incident) != incident:
                raise BadItem("another incident has the same id")
        except BadItem as reason:
            self._reject(incident, str(reason), item)
            return None
        self._collector.budget.spend(memory_of(incident))
        if isinstance(progress := fields.get("progress"), Progress):
            self.progress[incident.source_id] = progress
        return incident

    def _reject(self, outline: Incident, reason: str, item: object) -> None:
        """Reject an incident.

        Its resources are unknown for its span or, with no start, until its end.
        """
        key = outline.source_id or f"(no id) {digest(item)}"
        self._listing.rejected[key] = reason
        caveats = caveats_of(outline)
        if outline.start is None and outline.resolution.is_open:
            today = datetime.combine(self._now.astimezone(UTC), time(), UTC)
            span, name = (today, outline.end or LATEST), outline.name_to_lend
            caveats = [
                Caveat(CaveatType.UNREADABLE_INCIDENT, *span, tuple(outline.resources), name)
            ]
        self._listing.caveats.setdefault(key, []).extend(caveats)
        self._collector.budget.spend(sum(memory_of([*each.resources]) for each in caveats))

    def _carry(self, copy: Incident) -> None:
        """List the stored copy of an incident that this read lacks or rejects."""
        id, lacking_since = copy.source_id, self._saved.open[copy.source_id]
        is_rejected = id in self._listing.rejected
        if lacking_since and not is_rejected:
            self.closed.append(copy := _closed(copy, lacking_since))
        else:
            self.after.open[id] = None if is_rejected else self._now
            if not self._facility.source_kind.traits.closes_maintenance:
                copy = by_the_clock(copy, self._now)
        self._listing.records[id] = copy

    def _add_caveat_if_shrunk(self, old: Incident, new: Incident) -> None:
        """Keep a caveat for an incident that has shrunk, since the end of the file may have cut it.

        The smaller incident is believed on the second read.
        """
        is_covered = (
            (new.start or EARLIEST) <= (old.start or EARLIEST)
            and (new.end or LATEST) >= (old.end or LATEST)
            and set(new.resources) >= set(old.resources)
        )
        if not is_covered and new.source_id not in self.after.resolved_at:
            self._listing.caveats.setdefault(old.source_id, []).extend(caveats_of(old))

    def _incident(self, fields: Item) -> tuple[Incident, str | None]:
        """Return as much of it as can be read, and the reason to reject it if there is one."""
        for meant in filter(None, (values.meant_key(key, INCIDENT_KEYS) for key in fields)):
            self._warn(f"an incident has an unknown key that looks like '{meant}'")
        id, written_start = values.name_of(fields.get("id")), fields.get("start")
        start = values.time_of(written_start, self._zone)
        end, mistake = self._end(fields, start)
        resources = self._resources(fields)
        has_start = not values.is_blank(written_start)
        is_resolved = _RESOLVED.get(values.word_of(fields.get("resolved")))
        if (type := _TYPES.get(values.word_of(fields.get("type")))) is None:
            self._warn("an incident's type is neither planned nor unplanned, so it is planned")
        incident = Incident(
            source_id=id or "",
            source_uri=self._facility.address,
            name=read_text(fields.get("name")),
            description=read_text(fields.get("description")),
            status=self._status(fields.get("status")),
            type=type or IncidentType.PLANNED,
            resolution=Resolution.UNRESOLVED,
            start=start,
            unreadable_start=values.printable(written_start) if has_start and not start else None,
            end=end,
            resources=resources or [],
        )
        if isinstance(progress := fields.get("progress"), Progress):
            incident = self._as_the_page_says(incident, progress)
        if is_resolved:
            incident = self._resolved(incident)
        elif not isinstance(progress, Progress):
            incident = by_the_clock(incident, self._now)
        mistakes = [
            id is None and "it has no usable id",
            not has_start and "it has no start",
            resources is None and "one of its resources is not a name",
            is_resolved is None and "its resolved is neither true nor false",
        ]
        return incident, next((each for each in mistakes if each), mistake)

    def _end(self, fields: Item, start: datetime | None) -> tuple[datetime | None, str | None]:
        """Return its end, or why it cannot be read. With a duration too, the later counts."""
        ends = []
        if not values.is_blank(written := fields.get("end")):
            if (end := values.time_of(written, self._zone, is_end=True)) is None:
                return None, "its end cannot be read; write it as 2027-01-18 16:00"
            ends.append(end)
        if not values.is_blank(written := fields.get("duration")):
            if (duration := values.duration_of(written)) is None:
                return None, "its duration cannot be read; write it as 8h or 8:00:00"
            ends += [shifted(start, duration)] if start else []
        if not ends:
            return None, None
        if start and max(ends) < start:
            return None, "its end is before its start"
        # As at other live sources, an end that equals the start means that none is known yet.
        is_none_yet = max(ends) == start and not self._facility.declared_only
        return None if is_none_yet else max(ends), None

    def _status(self, written: object) -> Status:
        if values.is_blank(written):
            return Status.DOWN
        if (status := values.status_of(written, self._facility)) is None:
            self._warn(f"the status '{values.printable(written)}' is unknown; see status_map")
        return status or Status.UNKNOWN

    def _resources(self, fields: Item) -> list[str] | None:
        """Return their source ids, or None if the list cannot be read."""
        if "resources" not in fields:
            return self._all
        written, ids = fields["resources"], list[str]()
        listed = written if isinstance(written, list) else [written]
        names = [] if values.is_blank(written) else list(map(values.name_of, listed))
        problems = [] if names else ["names no resource"]
        if None in names:
            return None
        for key, name in {name.casefold(): name for name in names if name}.items():
            matches = self._named.get(key, [])
            ids += matches
            if not matches:
                problems.append(f"names '{values.printable(name)}', which matches no resource")
        if self._facility.source_kind.is_document:  # only then can the admin mend it
            for problem in problems:
                id = values.printable(fields.get("id"))
                values.note(self._reading.unmatched, f"incident {id} {problem}")
        return list(dict.fromkeys(ids))

    def _as_the_page_says(self, incident: Incident, progress: Progress) -> Incident:
        written = (progress.edited, *(update.at for update in progress.updates))
        edits = (values.time_of(each, self._zone) for each in written)
        is_link = progress.url and progress.url.startswith(("https://", "http://"))
        return replace(
            incident,
            source_uri=progress.url if progress.url and is_link else incident.source_uri,
            source_last_modified=max(filter(None, edits), default=None),
            resolution=Resolution.UNRESOLVED if progress.is_running else Resolution.PENDING,
        )

    def _resolved(self, incident: Incident) -> Incident:
        """Close a resolved incident, as of the first read that showed it so.

        A document gives no time.
        """
        id = incident.source_id
        is_early = (incident.end or incident.start or EARLIEST) > self._now
        if id in self._saved.resolved_at or id in self._saved.open or is_early:
            at = self.after.resolved_at[id] = self._saved.resolved_at.get(id, self._now)
            return _closed(incident, at)
        return replace(incident, resolution=Resolution.COMPLETED)

    def _warn(self, text: str) -> None:
        values.note(self._reading.warnings, text)


def _closed(incident: Incident, at: datetime) -> Incident:
    if incident.start and at < incident.start:
        return replace(incident, resolution=Resolution.CANCELLED)
    return replace(incident, resolution=Resolution.COMPLETED, end=min(incident.end or LATEST, at))
