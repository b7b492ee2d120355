"""The rules for declared downtime, read as naively as those in support/oracle.py."""

from math import inf

from support.oracle import A_MINUTE_AGO, DAY, NOW, STATUSES, UNREADABLE, VERDICTS, worst


class DeclaredOracle:
    """Judges one resource of a source that only declares downtime."""

    def __init__(self, facility, resource, without=None):
        self.facility, self.resource, self.without = facility, resource, without
        self.own = [i for i in facility.incidents if resource.id in i.names]

    def verdict(self, minute, asked_from=NOW):
        statuses = [self.status_by(downtime, minute) for downtime in self.own]
        if self.resource.is_out_of_service and self.without != "out of service":
            statuses.append("unknown")
        if minute >= self.facility.stale_since and self.without != 8:
            statuses.append("unknown")
        if self.resource.is_missing and minute >= min(max(asked_from, A_MINUTE_AGO), NOW):
            statuses.append("unknown")
        return VERDICTS[STATUSES.index(worst(statuses))]

    def status_by(self, downtime, minute):
        if downtime.resolution == "cancelled" and self.without != 2:
            return "up"
        if downtime.start == UNREADABLE:
            is_uncertain = max(minute, NOW) < self.end_of(downtime) and minute >= A_MINUTE_AGO
            return "unknown" if is_uncertain and self.without != 7 else "up"
        if not downtime.start <= minute < self.end_of(downtime):
            return "up"
        is_forgotten = self.end_of(downtime) == inf and minute >= downtime.start + 30 * DAY
        if is_forgotten and downtime.status != "up" and self.without != "30 days":
            return "unknown"
        return downtime.status

    def end_of(self, downtime):
        """An end before the start is no end, but a downtime may have no length."""
        start, end = downtime.start, downtime.stated_end
        return inf if end is None or (start != UNREADABLE and end < start) else end

    def notes(self, minute):
        """A federation's outage that names no resource is only a note."""
        return {
            ("facility_incident", i.id)
            for i in self.facility.incidents
            if not i.names and self.status_by(i, minute) != "up"
        }

    def reasons(self, minute):
        return {
            ("unreadable_incident", i.id)
            for i in self.own
            if i.start == UNREADABLE and self.status_by(i, minute) != "up"
        }
