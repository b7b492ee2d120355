"""Works out a calendar's occurrences.

Use it only in the expanding process, because a rule may never return.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice

from iri_gateway.model.times import EPOCH, LATEST, format_time, in_utc, parse_time_or_none, shifted
from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.components import Components, uid_of
from iri_gateway.sources.calendars.contents import (
    CalendarEntry,
    Contents,
    ExpansionRequest,
    Occurrence,
    UncertainSpan,
)
from iri_gateway.sources.calendars.series import Series, Vevent, current
from iri_gateway.sources.calendars.texts import Texts
from iri_gateway.sources.calendars.timing import EntryTimes
from iri_gateway.sources.calendars.zones import Zones
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.items import BadItem

_CANNOT_BE_WORKED_OUT = "its times cannot be worked out"


class Expander:
    """Expands one calendar, UID by UID."""

    def __init__(self, request: ExpansionRequest) -> None:
        self._calendar = Components(request.body)
        self._zones = Zones(self._calendar, request)
        self._window = request.window
        self._contents = Contents(request.window)
        if known_until := self._calendar.known_until:
            until = min(parse_time_or_none(known_until) or EPOCH, request.window.until)
            self._contents.window = request.window._replace(until=until)
        self._entries: dict[CalendarEntry, CalendarEntry] = {}  # so that occurrences share theirs

    def expand(self) -> Contents:
        """Expand the whole calendar, or raise Unusable."""
        contents, by_uid = self._contents, defaultdict(list)
        for lines in self._calendar.events:
            by_uid[uid_of(lines)].append(lines)
        for uid, texts in by_uid.items():
            vevents = [vevent for lines in texts if (vevent := self._parse(uid, lines))]
            for id, master, changes in _series_among(uid, vevents):
                self._add(id, master, changes, lacks_some=len(vevents) < len(texts))
            if len(contents.occurrences) + len(contents.rejected) > limits.OCCURRENCES:
                raise Unusable(f"it has more than {limits.OCCURRENCES:,} occurrences")
        return contents

    def _parse(self, uid: str, lines: list[str]) -> Vevent | None:
        """Parse a VEVENT. If its start cannot be read, reject it and return None."""
        try:
            timing = EntryTimes(lines, self._zones)
        except BadItem as reason:
            self._contents.rejected[uid] = str(reason)
            return None
        texts = Texts(lines)
        entry = self._entries.setdefault(entry := texts.entry(), entry)
        return Vevent(
            entry, timing, texts.sequence, texts.is_open_ended, timing.fault or texts.fault
        )

    def _add(
        self, id: str, master: Vevent | None, changes: list[Vevent], *, lacks_some: bool
    ) -> None:
        """Add the occurrences of good entries, and the uncertain spans of rejected ones.

        `lacks_some` says that an entry of this UID has no start, and so may change any occurrence.
        """
        contents, vevents = self._contents, [*filter(None, [master]), *changes]
        try:
            outdated = set[datetime]()
            if fault := next(filter(None, (vevent.fault for vevent in vevents)), None):
                contents.rejected[id] = fault
                outdated = self._add_uncertain_spans(id, master, changes)
            good_master = master if master and not master.fault else None
            found = self._occurrences(id, good_master, [c for c in changes if not c.fault])
            contents.occurrences += [
                replace(occurrence, is_outdated=lacks_some or original in outdated)
                for original, occurrence in islice(found, limits.OCCURRENCES + 1)
            ]
        except (ValueError, OverflowError, LookupError, TypeError):  # such as a start in the year 1
            contents.rejected[id] = _CANNOT_BE_WORKED_OUT
            for vevent in vevents:
                self._add_uncertain_span(id, vevent, in_utc(vevent.timing.start.time), LATEST)

    def _occurrences(
        self, id: str, master: Vevent | None, changes: list[Vevent]
    ) -> Iterator[tuple[datetime, Occurrence]]:
        """Yield each occurrence within the window, paired with its original start."""
        is_series = bool(changes or (master and master.timing.is_recurring))
        seen = Counter[str]()
        for original, start, end, vevent, _ in Series(master, changes).instances(self._window):
            if self._is_in_window(start, LATEST if vevent.is_open_ended or end < start else end):
                yield (
                    original,
                    Occurrence(
                        # The original start is in the id, so a moved occurrence keeps its id.
                        id=_numbered(f"{id}:{format_time(original)}", seen) if is_series else id,
                        series=id if is_series else None,
                        start=start,
                        end=None if vevent.is_open_ended or end < start else end,
                        entry=vevent.entry,
                    ),
                )

    def _add_uncertain_spans(
        self, id: str, master: Vevent | None, changes: list[Vevent]
    ) -> set[datetime]:
        """Add the spans that rejected entries may cover, and return their original starts."""
        series, uncertain = Series(master, changes), set[datetime]()
        for vevent, start, end in series.unread_spans():
            self._add_uncertain_span(id, vevent, start, end)
        for original, start, end, vevent, is_by_rule in series.instances(self._window):
            if vevent.fault or (is_by_rule and master and master.fault):
                uncertain.add(original)
                if len(uncertain) == limits.UNCERTAIN_SPANS_PER_ENTRY:
                    for each in filter(None, [master, *changes]):
                        self._add_uncertain_span(id, each, start, LATEST)
                    break
                self._add_uncertain_span(id, vevent, start, LATEST if vevent.is_open_ended else end)
        return uncertain

    def _add_uncertain_span(self, id: str, vevent: Vevent, start: datetime, end: datetime) -> None:
        margin = vevent.timing.margin
        start, end = shifted(start, -margin), shifted(end, margin)
        if start < end and self._is_in_window(start, end):
            self._contents.uncertain_spans.append(UncertainSpan(id, start, end, vevent.entry))

    def _is_in_window(self, start: datetime, end: datetime) -> bool:
        return start < self._window.until and end >= self._window.since


def _series_among(
    uid: str, vevents: list[Vevent]
) -> Iterator[tuple[str, Vevent | None, list[Vevent]]]:
    """Yield each entry's id, the entry, and its changes. Some feeds give several one UID."""
    changes = [vevent for vevent in vevents if vevent.timing.is_change]
    masters = current([vevent for vevent in vevents if not vevent.timing.is_change])
    masters.sort(key=lambda master: master.sequence or 0)  # a rejected edition takes no older id
    yield uid, masters[0] if masters else None, changes
    seen = Counter[str]()
    for other in masters[1:]:
        yield _numbered(f"{uid}:{format_time(in_utc(other.timing.start.time))}", seen), other, []


def _numbered(id: str, seen: Counter[str]) -> str:
    seen[id] += 1
    return f"{id}#{seen[id]}" if seen[id] > 1 else id
