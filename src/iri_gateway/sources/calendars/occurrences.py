"""Works out a calendar's occurrences. Only for the expanding process: a rule may never return."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, tzinfo
from itertools import islice
from typing import cast

import recurring_ical_events
from icalendar import Calendar, Event

from iri_gateway.model.times import EARLIEST, LATEST, format_time
from iri_gateway.sources.calendars import components, limits
from iri_gateway.sources.calendars.components import Components
from iri_gateway.sources.calendars.contents import Contents, Entry, Occurrence, Request
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.items import BadItem

_OF_A_SERIES = ("RRULE", "RDATE", "RECURRENCE-ID")


class Expander:
    """Expands one calendar, UID by UID."""

    def __init__(self, request: Request) -> None:
        self._calendar = Components(request.body)
        self._zone = self._calendar.zone or request.zone  # of dates, and of times that name none
        self._may_guess_zone = bool(self._calendar.zone or request.zone_is_stated)
        self._since, self._until = request.window
        self._contents = Contents()
        self._entries: dict[Entry, Entry] = {}  # so that occurrences share theirs

    def expand(self) -> Contents:
        """Raises Unusable."""
        contents, by_uid = self._contents, defaultdict(list)
        for lines in self._calendar.events:
            by_uid[components.uid_of(lines)].append(lines)
        for uid, texts in by_uid.items():
            events = []
            for lines in texts:
                with self._rejecting(uid):
                    events.append(
                        components.parse_event(lines, may_guess_zone=self._may_guess_zone)
                    )
            with self._rejecting(uid):
                contents.occurrences += list(islice(self._of(uid, events), limits.OCCURRENCES + 1))
            if len(contents.occurrences) + len(contents.rejected) > limits.OCCURRENCES:
                raise Unusable(f"it has more than {limits.OCCURRENCES:,} occurrences")
        return contents

    @contextmanager
    def _rejecting(self, uid: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # the libraries raise all sorts, and quote the entry
            reason = str(error) if isinstance(error, BadItem) else "its times cannot be worked out"
            self._contents.rejected[uid] = reason

    def _of(self, uid: str, events: list[Event]) -> Iterator[Occurrence]:
        changes = [event for event in events if "RECURRENCE-ID" in event]
        latest = self._latest([event for event in events if "RECURRENCE-ID" not in event])
        # Some feeds give unrelated entries one UID. The library would keep only one of them.
        seen = Counter[str]()
        for number, group in enumerate([latest[:1] + changes, *([each] for each in latest[1:])]):
            id = f"{uid}:{format_time(self._span(group[0])[0])}" if number else uid
            seen[id] += 1
            id += f"#{seen[id]}" if seen[id] > 1 else ""
            if any(name in event for event in group for name in _OF_A_SERIES):
                yield from self._of_series(id, group)
            elif group:
                yield from self._of_single(id, group[0])

    def _latest(self, events: list[Event]) -> list[Event]:
        """Those of the highest SEQUENCE, one for each start and subject."""
        highest = max((event.get("SEQUENCE", 0) for event in events), default=0)
        distinct = {
            (self._span(event)[0], self._entry(event).subject): event
            for event in events
            if event.get("SEQUENCE", 0) == highest
        }
        return [distinct[key] for key in sorted(distinct)]

    def _of_single(self, id: str, event: Event) -> Iterator[Occurrence]:
        start, end = self._span(event)
        is_open_ended = components.is_open_ended(event)
        if start < self._until and (is_open_ended or max(start, end) >= self._since):
            has_end = start <= end and not is_open_ended
            yield Occurrence(id, None, start, end if has_end else None, self._entry(event))

    def _of_series(self, id: str, events: list[Event]) -> Iterator[Occurrence]:
        calendar = Calendar()
        if self._calendar.zone:
            calendar.add("X-WR-TIMEZONE", self._calendar.zone.key)
        for event in events:
            start, end = self._span(event)
            if end < start:  # the library would swap them
                raise BadItem("it ends before it starts")
            event["UID"] = id
            _localize_until(event, self._calendar.zone)
            calendar.add_component(event)
        since, until = self._since.astimezone(self._zone), self._until.astimezone(self._zone)
        for series in recurring_ical_events.of(calendar).series:
            for occurrence in series.between(since, until):
                event = cast(Event, occurrence.as_component(keep_recurrence_attributes=False))
                original = format_time(self._instant(event.decoded("RECURRENCE-ID")))
                yield Occurrence(f"{id}:{original}", id, *self._span(event), self._entry(event))

    def _entry(self, event: Event) -> Entry:
        entry = components.entry_of(event)
        return self._entries.setdefault(entry, entry)

    def _span(self, event: Event) -> tuple[datetime, datetime]:
        times = recurring_ical_events.EventAdapter(event)
        return self._instant(times.raw_start), self._instant(times.raw_end)

    def _instant(self, value: date) -> datetime:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        try:
            return moment.replace(tzinfo=moment.tzinfo or self._zone).astimezone(UTC)
        except OverflowError:  # "until further notice", as the last second of the year 9999
            return LATEST if moment.year == date.max.year else EARLIEST


def _localize_until(event: Event, zone: tzinfo | None) -> None:
    """The library takes an UNTIL without a zone for UTC, and a date for that day's beginning."""
    rule, start = event.get("RRULE"), event.decoded("DTSTART")
    if isinstance(rule, dict) and isinstance(start, datetime):
        for until in rule.get("UNTIL", ()):
            if not getattr(until, "tzinfo", None) and until.year < date.max.year:
                hour = until.time() if isinstance(until, datetime) else time(23, 59, 59)
                last = datetime.combine(until, hour, start.tzinfo or zone)
                rule["UNTIL"] = [last.astimezone(UTC) if last.tzinfo else last]
