"""What is true of a simulated facility, whatever its kind, and random changes to it.

A simulator tells the truth through the verbs of `support.simulated.Truthful`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from support.clock import START
from support.oracle import STATUSES, VERDICTS, worst

NAMES, GROUPS = ["cpu", "gpu", "disk", "tape"], ["north", "south"]

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
TOMORROW, LATER = (START + DAY, START + DAY + HOUR), (START + 2 * DAY, START + 2 * DAY + HOUR)
BEYOND_ALL_QUESTIONS = START + 4 * DAY


@dataclass(frozen=True)
class State:
    status: str
    group: str | None


@dataclass(frozen=True)
class Work:
    """A maintenance."""

    names: list[str]
    start: datetime
    end: datetime
    status: str


@dataclass(frozen=True)
class Truth:
    resources: dict[str, State]
    works: list[tuple[Work, Callable]]  # each with the function that calls it off

    def members(self, target):
        """A target is a resource's name, a group, or None for the whole facility."""
        return [name for name, s in self.resources.items() if target in (name, s.group, None)]

    def verdict(self, names, start, end):
        if not names:
            return "unknown"
        statuses = [self.resources[name].status for name in names]
        for work, _ in self.works:
            if work.start <= end and start < work.end and set(names) & set(work.names):
                statuses.append(work.status)
        return VERDICTS[STATUSES.index(worst(statuses))]


NOTHING = Truth({}, [])


def change(truth, server, random, *, regroups=False):
    """Change the server, and return the new truth.

    Trouble mostly moves, and does not just come or go. That is when a part of the new truth and
    the rest of the old one add up to a yes that neither gives.
    """
    now, choice = server.clock.now(), random.choice
    resources, works, relieved = dict(truth.resources), [], []
    for work, call_off in truth.works:
        if random.random() < 0.7:
            call_off()
            relieved += work.names
        else:
            works.append((work, call_off))
    count = len(resources) + choice([0, 1] if resources else [2, 3])
    for name in NAMES[: count if server.gains_resources else None]:
        old = resources.get(name)
        new = State(choice(["up", "up", "down", "degraded"]), old and old.group)
        if old and old.status != "up":
            new = replace(new, status=choice(["up", "up", "up", "down", "degraded"]))
            relieved.append(name)
        if server.has_groups and (not old or (regroups and server.moves_resources)):
            new = replace(new, group=choice(GROUPS))
        if new != old:
            server.put(name, new.status, new.group)
        resources[name] = new
    for _ in range(choice([1, 2]) if server.plan_work else 0):
        names = sorted({choice(relieved or list(resources)), choice(relieved + list(resources))})
        start, end = choice([(now, BEYOND_ALL_QUESTIONS)] * 2 + [TOMORROW, LATER])
        status = choice(["down", "down", "degraded" if server.work_may_be_degraded else "down"])
        work = Work(names, start, end, status)
        works.append((work, server.plan_work(names, start, end, work.status)))
    return Truth(resources, works)
