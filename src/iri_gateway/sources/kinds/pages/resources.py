"""Reads a page's resources: their statuses, when those turn stale, and how they changed."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from iri_gateway.config.settings import Facility
from iri_gateway.config.status_document import DEFAULT_MAX_AGE, NEVER
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.durations import format_duration
from iri_gateway.model.records import (
    Event,
    ObjectType,
    Resource,
    ResourceType,
    Status,
    worst_status,
)
from iri_gateway.model.times import LATEST, format_time, shifted
from iri_gateway.sources.kinds.pages import values
from iri_gateway.sources.kinds.pages.checkpoint import Saved, SeenResource
from iri_gateway.sources.kinds.pages.page import Page
from iri_gateway.sources.kinds.pages.schema import RESOURCE_KEYS
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.items import BadItem, Item, read_text, require_object

_SKEW = timedelta(minutes=5)  # by which the writer's clock may be ahead
_TYPES = {each.value: each for each in ResourceType}
_NO_LIMIT = ("", "unlimited", "infinite", "none")
_LONGEST_MESSAGE = 5_000
_TAKEN_AS_LIVE = (
    "nothing says when it was measured, so each answer is taken as live; "
    "give it `updated`, or a writer that has died will go unnoticed"
)


@dataclass(frozen=True)
class _Measurement:
    """What one entry says of its resource."""

    status: Status
    message: str | None = None
    expires: datetime = LATEST
    why: str | None = None  # it is stale from then on

    def weight(self) -> tuple[int, timedelta]:
        """Return a sort key that puts the deciding entry last.

        That is the worst entry and, among equally bad ones, the first to turn stale.
        """
        return self.status.badness, LATEST - self.expires


class Resources:
    """Adds one page's resources to a reading."""

    def __init__(self, facility: Facility, page: Page, collector: Collector, saved: Saved) -> None:
        self._facility, self._page, self._collector = facility, page, collector
        self._reading, self._saved = collector.reading, saved
        self._now, self._listing = self._reading.as_of, self._reading.listings[ObjectType.RESOURCE]
        self._measurements = defaultdict[str, list[_Measurement]](list)
        self.seen: dict[str, SeenResource] = {}  # with those that only this read lacks

    async def add(self) -> None:
        async for item in yielding(self._page.resources):
            self._collector.add(ObjectType.RESOURCE, item, self._merged)
        for resource in self._listing.of(Resource):
            last = self._saved.resources.get(id := resource.source_id)
            status = resource.current_status
            if not (last and last.status is status):
                # A first `up` is no change. Any other first status has a message to show.
                is_news = bool(last) or status is not Status.UP
                last = SeenResource(name="", status=status, since=self._now, has_event=is_news)
            labels = {"name": resource.name, "group": resource.group, "is_lacking": False}
            self.seen[id] = last.model_copy(update=labels)
        for id, last in self._saved.resources.items():
            if not (id in self.seen or last.is_lacking):
                self.seen[id] = last.model_copy(update={"is_lacking": True})

    def expiries(self) -> list[Caveat]:
        """Return when each status turns stale, so that it does so on time between two polls."""
        alike = defaultdict[tuple[datetime, str | None], list[str]](list)
        for id in self._listing.records:
            entries = self._measurements[id]
            if self.seen[id].status is Status.DOWN:  # another entry's age cannot make it better
                entries = [each for each in entries if each.status is Status.DOWN]
            first = min(entries, key=lambda each: each.expires)
            if first.expires == self._now:  # its age is unknown, and the caveat must not move
                alike[self.seen[id].since, first.why].append(id)
            elif first.expires < LATEST:
                alike[first.expires, first.why].append(id)
        lacking = {id for id, each in self.seen.items() if each.is_lacking}
        if lacking and self._listing.rejected:
            alike[self._now, "its entry may be one that cannot be read"] += sorted(lacking)
        for old in self._saved.expiries:
            alike[old.start, old.subject] += (id for id in old.resources if id in lacking)
        return [
            Caveat(CaveatType.STALE, start, LATEST, tuple(ids), why)
            for (start, why), ids in alike.items()
            if ids
        ]

    def changes(self, updates: list[Event]) -> list[Event]:
        """Return each resource's latest change, unless a page's own update already tells of it.

        Every poll lists it again, so that it outlasts the retention.
        """
        latest = {each.resource: each for each in sorted(updates, key=lambda e: e.occurred_at)}
        events = []
        for id in self._listing.records:
            seen, last, update = self.seen[id], self._saved.resources.get(id), latest.get(id)
            has_just_changed = not (last and last.status is seen.status)
            if has_just_changed and update and update.status is seen.status:
                seen.has_event = bool(last and update.occurred_at < last.since)
            if seen.has_event:
                events.append(
                    Event(
                        source_id=f"{id}:{format_time(seen.since)}:{seen.status}",
                        source_uri=self._facility.address,
                        description=max(self._measurements[id], key=_Measurement.weight).message,
                        status=seen.status,
                        occurred_at=seen.since,
                        resource=id,
                    )
                )
        return events

    def _merged(self, item: object) -> Resource:
        """Return the entry's resource, together with the earlier entries that have its id."""
        fields = values.with_plain_keys(require_object(item))
        if not (name := values.name_of(fields.get("name"))):
            raise BadItem("it has no usable name")
        if not (id := name if values.is_blank(fields.get("id")) else values.name_of(fields["id"])):
            raise BadItem("it has no usable id")
        for meant in filter(None, (values.meant_key(key, RESOURCE_KEYS) for key in fields)):
            self._warn(f"a resource has an unknown key that looks like '{meant}'")
        limit, measured = self._limit(fields), self._measurement(fields)
        if limit is None:
            self._warn(f"'{values.printable(name)}' has a max_walltime that cannot be read")
            unreadable = replace(
                measured, status=Status.UNKNOWN, message="Its time limit is unreadable."
            )
            measured = max(measured, unreadable, key=_Measurement.weight)
        group = values.name_of(fields.get("group"))
        if not (group or values.is_blank(fields.get("group"))):  # its group must not lose it
            raise BadItem("its group is not a name")
        resource = Resource(
            source_id=id,
            source_uri=self._facility.address,
            name=name,
            description=_text(fields.get("description")),
            resource_type=_TYPES.get(values.word_of(fields.get("type")), ResourceType.UNKNOWN),
            current_status=measured.status,
            group=group,
            max_walltime=limit or None,
        )
        self._measurements[id].append(measured)
        if not isinstance(first := self._listing.records.get(id), Resource):
            return resource
        return replace(
            first,
            current_status=worst_status([first.current_status, measured.status]),
            group=first.group or resource.group,
            max_walltime=min(filter(None, [first.max_walltime, limit]), default=None),
        )

    def _limit(self, fields: Item) -> int | None:
        """Return the time limit in seconds: 0 if there is none, and None if it cannot be read."""
        written = fields.get("max_walltime")
        if written is None or (isinstance(written, str) and values.word_of(written) in _NO_LIMIT):
            return 0
        limit = values.duration_of(written)
        return None if limit is None else int(limit.total_seconds())

    def _measurement(self, fields: Item) -> _Measurement:
        if self._facility.declared_only:
            return _Measurement(Status.UP)
        expires, why = self._expiry(fields)
        if expires <= self._now:
            return _Measurement(Status.UNKNOWN, f"Its status is out of date: {why}.", expires, why)
        written = fields.get("status")
        status = values.status_of(written, self._facility)
        if status is None and values.is_blank(written):
            self._warn("a resource has no status, and so is unknown")
        elif status is None:
            self._warn(f"the status '{values.printable(written)}' is unknown; see status_map")
        return _Measurement(status or Status.UNKNOWN, _text(fields.get("message")), expires, why)

    def _expiry(self, fields: Item) -> tuple[datetime, str | None]:
        """Return when the entry turns stale, and why. That is now if its age cannot be known."""
        max_age = self._facility.max_age or DEFAULT_MAX_AGE
        if not self._page.max_age_applies or max_age == NEVER:
            return LATEST, None
        if "updated" not in fields and self._page.updated is None:
            values.note(self._reading.remarks, _TAKEN_AS_LIVE)
            return LATEST, None
        written = fields.get("updated", self._page.updated)
        updated = values.time_of(written, self._facility.timezone)
        if updated is None:
            self._warn("an `updated` cannot be read; write ISO 8601 or Unix seconds")
            return self._now, "the time of its measurement cannot be read"
        if updated > self._now + _SKEW:
            self._warn("an `updated` is in the future; check the writer's clock, and `timezone`")
            return self._now, "its measurement is dated in the future"
        why = f"it was measured more than {format_duration(max_age)} ago"
        # It is too old only once it is older than max_age.
        return shifted(updated, max_age + timedelta.resolution), why

    def _warn(self, text: str) -> None:
        values.note(self._reading.warnings, text)


def _text(value: object) -> str | None:
    return (text := read_text(value)) and text[:_LONGEST_MESSAGE]
