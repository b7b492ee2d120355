"""The rules for Slurm, read naively: one partition and one minute at a time.

It shares no code with the gateway. Times are minutes from the poll, which is at noon on a Sunday.
"""

from dataclasses import dataclass

HOUR, DAY, WEEK = 60, 24 * 60, 7 * 24 * 60
FORECAST_END = 12 * HOUR + 366 * DAY  # the midnight after the poll, and 366 days
VERDICTS = ["available", "degraded", "unknown", "unavailable"]  # the worst last
PERIODS = {"DAILY": DAY, "WEEKLY": WEEK, "WEEKDAY": DAY, "WEEKEND": DAY}
DAYS = {"WEEKDAY": {1, 2, 3, 4, 5}, "WEEKEND": {6, 0}}  # Sunday is 0


def worst(verdicts):
    return max(verdicts, key=VERDICTS.index, default="available")


@dataclass
class Reservation:
    start: int
    length: int
    nodes: set[str]
    users: str
    has_maint_flag: bool
    repeat: str | None = None
    floats: bool = False
    is_garbled: bool = False  # its host list cannot be read

    @property
    def is_maintenance(self):
        return self.has_maint_flag or self.users == "root"

    def is_in_force(self, minute):
        since = minute - self.start
        if self.floats or since < 0:
            return False
        if since < self.length or not self.repeat:
            return since < self.length
        day = (minute + 12 * HOUR) // DAY % 7
        return since % PERIODS[self.repeat] < self.length and day in DAYS.get(self.repeat, [day])


@dataclass
class Cluster:
    is_old: bool  # it speaks v0.0.38
    nodes: dict[str, str]  # each is "idle", "drained" or "future"
    partitions: dict[str, set[str]]
    closed: set[str]  # the partitions whose state is DOWN
    reservations: list[Reservation]


class Oracle:
    """Judges one partition, from the poll on."""

    def __init__(self, cluster, name):
        self.cluster, self.name, self.nodes = cluster, name, cluster.partitions[name]
        self.listed = {node for node in self.nodes if cluster.nodes[node] != "future"}
        maintenance = [each for each in cluster.reservations if each.is_maintenance]
        self.garbled = [each for each in maintenance if each.is_garbled]
        self.floating = [each for each in maintenance if each.floats and not each.is_garbled]
        self.fixed = [each for each in maintenance if not (each.floats or each.is_garbled)]
        self.present = self.verdict_at_the_poll()

    def without(self, nodes):
        if self.listed <= nodes:
            may_have_cloud_nodes = self.cluster.is_old and self.nodes - nodes
            return "unknown" if may_have_cloud_nodes else "unavailable"
        return "degraded" if len(self.listed & nodes) * 10 >= len(self.listed) else "available"

    def is_covered_by(self, nodes):
        return (self.listed or self.nodes) <= nodes

    def during(self, reservation):
        if self.listed & reservation.nodes or self.is_covered_by(reservation.nodes):
            return self.without(reservation.nodes)
        return "available"

    def verdict_at_the_poll(self):
        if self.name in self.cluster.closed:
            return "unavailable"
        out = {node for node in self.listed if self.cluster.nodes[node] == "drained"}
        return self.without(out.union(*(each.nodes for each in self.fixed if each.is_in_force(0))))

    def present_lasts(self, minute):
        """Running maintenance that accounts for the present status also says when it ends."""
        explaining = [
            each
            for each in self.fixed
            if each.is_in_force(0)
            and self.present != "unknown"
            and self.during(each) in (self.present, "unavailable")
        ]
        return not explaining or any(minute < each.start + each.length for each in explaining)

    def verdict(self, minute):
        verdicts = [self.present] if self.present_lasts(minute) else []
        if not self.listed:
            verdicts.append("unknown")
        for each in self.fixed:
            if each.repeat and minute >= FORECAST_END:
                if self.during(each) != "available":
                    verdicts.append("unknown")
            elif each.is_in_force(minute):
                verdicts.append(self.during(each))
        for each in self.garbled:
            if each.is_in_force(minute) or (each.repeat and minute >= FORECAST_END):
                verdicts.append("unknown")
        return worst(verdicts)

    def is_reserved(self, minute):
        return any(
            each.floats or each.is_in_force(minute)
            for each in self.cluster.reservations
            if not (each.is_maintenance or each.is_garbled) and self.is_covered_by(each.nodes)
        )

    def is_too_long(self, length):
        """Whether a job would reach into a floating reservation on every node."""
        reached = [each.nodes for each in self.floating if length > each.start]
        return bool(reached) and self.is_covered_by(set().union(*reached))
