"""Reads when a VEVENT happens. What cannot be read is replaced by the most that it may mean."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

from iri_gateway.config.recurrence import Length, Rule, read_until, split_rule
from iri_gateway.model.caveats import ASSUMED_LENGTH
from iri_gateway.model.times import LATEST, in_utc, shifted
from iri_gateway.sources.calendars.components import TIME_PROPERTY
from iri_gateway.sources.calendars.moments import Moment, Property, parse_length
from iri_gateway.sources.calendars.zones import Zones
from iri_gateway.sources.translation.items import BadItem

ZONE_MARGIN = timedelta(hours=14)  # no zone is farther from UTC

_NO_COUNT = re.compile(r"COUNT=-\d+")  # how some feeds write a series without end


class EntryTimes:
    """One VEVENT's times. If it has a `fault`, they only say when it may happen.

    An unknown zone widens each occurrence by 14 hours on both sides, and an unreadable end counts
    as 30 days. An unreadable RRULE covers all the time until its last possible start, and an
    unreadable RDATE all the time from the entry's start. An unreadable EXDATE excepts nothing.
    """

    def __init__(self, lines: list[str], zones: Zones) -> None:
        """Parse a VEVENT's times. Raises BadItem if not even its start can be read."""
        self.fault: str | None = None
        self.margin = timedelta()  # by how much each occurrence may be earlier or later
        self.unread_until: datetime | None = None  # it may happen at any time until then
        self._zones, self._usual_zone = zones, zones.usual
        self._given = defaultdict[str, list[Property]](list)
        for line in dict.fromkeys(lines):
            if name := TIME_PROPERTY.match(line):
                self._given[name[0].upper()].append(Property.parse(line[name.end() :]))
        self.is_recurring = bool(self._given["RRULE"] or self._given["RDATE"])
        self.changes_later_ones = any(
            p.range == "THISANDFUTURE" for p in self._filled("RECURRENCE-ID")
        )
        self.is_change = bool(self._filled("RECURRENCE-ID"))
        self.recurrence_id: Moment | None = None
        self.rules: list[Rule] = []
        self.extra_starts: list[tuple[datetime, list[Length]]] = []  # with any length of their own
        self.exceptions: list[Moment] = []
        self.lengths: list[Length] = []  # the one that ends latest counts

        self._read_start()
        self._read_rules()
        self._read_end()
        self._read_other_dates()

    @property
    def states_its_end(self) -> bool:
        return bool(self._given["DTEND"] or self._given["DURATION"])

    def end_after(self, start: datetime) -> datetime:
        return max(length.end_after(start) for length in self.lengths)

    def place(self, moment: Moment) -> datetime:
        """Return the start in this series that an exception or a change means."""
        names_a_day = self.start.is_date and moment.time.time() == time()
        if moment.is_floating or names_a_day:
            return moment.time.replace(tzinfo=self.start.time.tzinfo)
        return moment.time

    def _read_start(self) -> None:
        starts: list[Moment] = []
        for given in self._given["DTSTART"]:
            with self._reading("DTSTART"):
                starts.append(self._moment(given.value, given))
        if not starts:
            raise BadItem(self.fault or "it has no DTSTART")
        self.start, *others = starts
        if others:
            self._note("it has more than one DTSTART")
            self.extra_starts += [(other.time, []) for other in others]
        for given in self._filled("RECURRENCE-ID"):
            with self._reading("RECURRENCE-ID"):
                self.recurrence_id = self._moment(given.value, given)
        if self._given["DTSTART"][0].zone_name:
            self._usual_zone = self.start.time.tzinfo if self.start.is_zone_known else None

    def _read_rules(self) -> None:
        for given in self._filled("RRULE"):
            try:
                self.rules.append(Rule.parse(_NO_COUNT.sub("", given.value)))
            except ValueError:
                self._note("its RRULE cannot be read", self._last_possible_start(given.value))
        start, local = self.start.time, self._zones.of_calendar
        ends = [rule.last_start(start, is_all_day=self.start.is_date) for rule in self.rules]
        if ends and max(ends) < in_utc(start):  # programs disagree on whether it happens once
            self._note("its RRULE ends before it starts")
        # A series in UTC follows the daylight saving time of X-WR-TIMEZONE, where its rule allows.
        if self.rules and local and start.tzinfo is UTC and self.start.is_zone_known:
            with self._reading("DTSTART"):
                zone = self.rules[0].zone_for(start, local)
                self.start = replace(self.start, time=start.astimezone(zone))

    def _last_possible_start(self, rule: str) -> datetime:
        """Return how long a rule that cannot be read may go on: at most one year for each COUNT."""
        parts, start = dict(split_rule(rule)), self.start.time
        with suppress(ValueError):
            zone, is_date = start.tzinfo or UTC, self.start.is_date
            return read_until(parts.get("UNTIL", ""), zone, is_all_day=is_date)
        with suppress(ValueError, OverflowError):
            if (count := int(parts.get("COUNT", ""))) > 0:
                return shifted(in_utc(start), timedelta(days=365.25 * count))
        return LATEST

    def _read_end(self) -> None:
        """Work out how long each occurrence lasts.

        With no end, an entry has no length, or lasts one day if it starts on a date. A single entry
        that ends before it starts is served with no end, but a series like that is rejected.
        """
        start, is_read = self.start.time, True
        for name in ("DTEND", "DURATION"):
            for given in self._filled(name):
                try:
                    self.lengths += self._lengths(start, given.value, given)
                except (ValueError, OverflowError):
                    self._note(f"its {name} cannot be read")
                    is_read = False
        if self.states_its_end and not self.lengths:
            self._note("its end is empty")
            is_read = False
        self.lengths = self.lengths or [Length()]
        if self.end_after(start) < in_utc(start) and (
            self.is_recurring or self.is_change or self.fault
        ):
            self._note("it ends before it starts")
            is_read = False
        if not is_read:
            self.lengths.append(Length(elapsed=ASSUMED_LENGTH))
        elif self.start.is_date and self.end_after(start) == in_utc(start):
            self.lengths = [Length(on_the_clock=timedelta(days=1))]

    def _lengths(self, start: datetime, text: str, given: Property) -> list[Length]:
        """Read a duration or an end. Raises ValueError.

        Across a clock change, the standard gives each occurrence the first one's elapsed time,
        while calendar programs may keep the end's local time. Both count.
        """
        if text.lstrip("+-").startswith("P"):
            return [parse_length(text)]
        end = self._moment(text, given)
        on_the_clock = Length.between(start, end.time)
        if self.start.is_date and end.is_date:
            return [on_the_clock]
        return [on_the_clock, Length(elapsed=in_utc(end.time) - in_utc(start))]

    def _read_other_dates(self) -> None:
        for given in self._given["RDATE"]:
            for text in given.items:
                with self._reading("RDATE", may_last_until=LATEST):
                    self.extra_starts.append(self._extra_start(text, given))
        for given in self._given["EXDATE"]:
            for text in given.items:
                with self._reading("EXDATE"):
                    exception = Moment.parse(text, given, self._zones, self._usual_zone)
                    if exception.is_zone_known == self.start.is_zone_known:
                        self.exceptions.append(exception)
                    elif self.start.is_zone_known:
                        self._note("the time zone of its EXDATE is unknown")

    def _extra_start(self, text: str, given: Property) -> tuple[datetime, list[Length]]:
        first, is_period, last = text.partition("/")
        moment = self._moment(first, given)
        start = self.place(moment)
        if moment.is_date:
            start = datetime.combine(start, self.start.time.timetz())
        lengths = self._lengths(start, last, given) if is_period else []
        if any(length.end_after(start) < in_utc(start) for length in lengths):
            raise ValueError("the period ends before it starts")
        return start, lengths

    def _moment(self, text: str, given: Property) -> Moment:
        moment = Moment.parse(text, given, self._zones, self._usual_zone)
        if not moment.is_zone_known:
            self._note("its time zone is unknown; set the facility's timezone")
            self.margin = ZONE_MARGIN
        return moment

    def _filled(self, name: str) -> list[Property]:
        return [given for given in self._given[name] if given.value]

    @contextmanager
    def _reading(self, name: str, may_last_until: datetime | None = None) -> Iterator[None]:
        """Note a fault, rather than raise, if the `with` block cannot read the named property."""
        try:
            yield
        except (ValueError, OverflowError):
            self._note(f"its {name} cannot be read", may_last_until)

    def _note(self, fault: str, may_last_until: datetime | None = None) -> None:
        self.fault = self.fault or fault
        if may_last_until:
            self.unread_until = max(self.unread_until or may_last_until, may_last_until)
