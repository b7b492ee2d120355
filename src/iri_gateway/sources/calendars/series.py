"""Works out the occurrences of one entry, with the entries that change some of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import chain
from typing import NamedTuple

from iri_gateway.config.recurrence import Length
from iri_gateway.model.times import LATEST, in_utc, shifted
from iri_gateway.sources.calendars.contents import CalendarEntry, ExpansionWindow
from iri_gateway.sources.calendars.timing import EntryTimes

_ROUGHLY = timedelta(days=2)  # more than any zone's offset, margin and clock change together


@dataclass(eq=False)
class Vevent:
    """A VEVENT whose start can be read."""

    entry: CalendarEntry
    timing: EntryTimes
    sequence: int | None  # None if it cannot be read
    is_open_ended: bool
    fault: str | None  # why it is rejected

    def is_older_than(self, other: "Vevent") -> bool:
        if self.sequence is None or other.sequence is None:
            return False
        return self.sequence < other.sequence


class Instance(NamedTuple):
    """One occurrence. Its times are in UTC."""

    original_start: datetime  # before any change moved it
    start: datetime
    end: datetime
    vevent: Vevent  # the one that describes it
    is_by_rule: bool  # its time follows from the series' rule, and is not a change's own


class Series:
    """An entry, and the entries that change its occurrences by RECURRENCE-ID."""

    def __init__(self, master: Vevent | None, changes: list[Vevent]) -> None:
        """Index the changes of a series. `master` is None if the feed has only the changes."""
        self._master = master
        self._changes: dict[datetime, list[Vevent]] = {}  # by the start that they replace
        for change in changes:
            named = change.timing.recurrence_id or change.timing.start
            replaced = in_utc(master.timing.place(named) if master else named.time)
            self._changes.setdefault(replaced, []).append(change)
        self._changes = {start: current(found) for start, found in sorted(self._changes.items())}
        exceptions = master.timing.exceptions if master else []
        self._excepted_days = {each.time.date() for each in exceptions if each.is_date}
        self._excepted = {in_utc(master.timing.place(each)) for each in exceptions if master}

    def instances(self, window: ExpansionWindow) -> Iterator[Instance]:
        """Yield the occurrences within the window, and perhaps some just outside it."""
        for replaced, changes in self._changes.items():
            for change in changes:
                if not self._is_left_over(replaced, change):
                    timing = change.timing
                    start, named = timing.start.time, timing.recurrence_id or timing.start
                    end = self._end_after(start, change)
                    yield Instance(in_utc(named.time), in_utc(start), end, change, False)
        if self._master:
            yield from self._by_rule(self._master, window)

    def _is_left_over(self, replaced: datetime, change: Vevent) -> bool:
        """Return whether a later edition of the series has removed the occurrence it changes."""
        if not (self._master and change.is_older_than(self._master)):
            return False
        if replaced in self._excepted:
            return True
        # A change that has a rule is a copy of the series as it once was.
        return change.timing.is_recurring and all(
            in_utc(start) != replaced for start, _ in _starts(self._master.timing, replaced)
        )

    def _end_after(self, start: datetime, vevent: Vevent) -> datetime:
        """Return an occurrence's end.

        A change that states none lasts at least as long as the series' occurrences.
        """
        end = vevent.timing.end_after(start)
        if self._master and not vevent.timing.states_its_end:
            return max(end, self._master.timing.end_after(start))
        return end

    def _by_rule(self, master: Vevent, window: ExpansionWindow) -> Iterator[Instance]:
        """Yield the occurrences that the rules give, apart from excepted and replaced ones."""
        first = master.timing.start.time
        moves = [
            (replaced, change, _move(replaced, change, first))
            for replaced, changes in self._changes.items()
            for change in changes
            if change.timing.changes_later_ones
        ]
        farthest = max((abs(move) for _, _, move in moves), default=timedelta()) + _ROUGHLY
        longest = max(
            self._end_after(first, vevent) - in_utc(first)
            for vevent in (master, *(change for _, change, _ in moves))
        )
        since, seen = shifted(window.since, -longest - farthest), set(self._changes)
        for start, own_lengths in _starts(master.timing, window.until + farthest):
            # A custom zone is slow, so the distant past is skipped without asking for its offset.
            if start.replace(tzinfo=UTC) < since and not own_lengths:
                continue
            original = in_utc(start)
            if (
                original in seen
                or original in self._excepted
                or start.date() in self._excepted_days
            ):
                continue
            seen.add(original)
            vevent, move = next(
                ((change, move) for replaced, change, move in moves[::-1] if replaced < original),
                (master, timedelta()),
            )
            moved = shifted(start, move) if move else start
            ends = [length.end_after(moved) for length in own_lengths]
            end = max(ends) if ends else self._end_after(moved, vevent)
            yield Instance(original, in_utc(moved), end, vevent, True)

    def unread_spans(self) -> Iterator[tuple[Vevent, datetime, datetime]]:
        """Yield the long spans in which an entry with unreadable repetitions may happen."""
        for vevent in chain(filter(None, [self._master]), *self._changes.values()):
            timing, last = vevent.timing, vevent.timing.unread_until
            # Such a change cannot be placed in the series, so any later occurrence may have moved.
            if timing.changes_later_ones and (timing.margin or not timing.recurrence_id):
                last = LATEST
            if last:
                start = in_utc(timing.start.time)
                yield vevent, start, timing.end_after(max(start, last))


def current(editions: list[Vevent]) -> list[Vevent]:
    """Return the editions that count, sorted by start.

    Those are the ones of the highest SEQUENCE that differ in their times or in what they name.
    A rejected edition replaces no good one.
    """
    good = [vevent for vevent in editions if not vevent.fault]
    newest = max(good, key=lambda vevent: vevent.sequence or 0, default=None)
    distinct: dict[object, Vevent] = {}
    for vevent in reversed(editions):  # of two that are alike, the later one counts
        if not (newest and vevent.is_older_than(newest)):
            timing, start = vevent.timing, vevent.timing.start.time
            repeats = repr((timing.rules, timing.extra_starts))
            key = (
                in_utc(start),
                timing.end_after(start),
                repeats,
                vevent.entry.subject,
                vevent.fault,
            )
            distinct.setdefault(key, vevent)
    return sorted(distinct.values(), key=lambda v: (in_utc(v.timing.start.time), v.entry.subject))


def _starts(timing: EntryTimes, until: datetime) -> Iterator[tuple[datetime, list[Length]]]:
    """Yield each local start, with its own lengths if it has any. DTSTART always counts."""
    first, is_date = timing.start.time, timing.start.is_date
    yield from timing.extra_starts
    yield first, []
    for rule in timing.rules:
        for start in rule.matches(first, until, is_all_day=is_date, slack=timing.margin):
            yield datetime.combine(start, time(), start.tzinfo) if is_date else start, []


def _move(replaced: datetime, change: Vevent, first: datetime) -> timedelta:
    """Return how far a change moves the later occurrences, on the series' clock."""
    return change.timing.start.time.astimezone(first.tzinfo) - replaced.astimezone(first.tzinfo)
