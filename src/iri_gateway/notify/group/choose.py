"""Chooses the changes that make a receiver's next message.

A webhook gets one message for each facility or incident, because programs rely on that. Chat and
e-mail get one message for all changes of a type that are due together.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from iri_gateway.cache.view import Health, View
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Facility
from iri_gateway.notify.compare.changes import Change, MaintenanceChange
from iri_gateway.notify.group.debounce import Pending, Subscription
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Outbox

Group = dict[str, dict[str, Change]]  # by facility and subject; all have the same type

_RANKS = {type: rank for rank, type in enumerate(MessageType)}
_MOST_UNCONFIRMED_OF_A_TYPE = 10
_MOST_WINDOWS_TO_GATHER = 10  # a failing facility is polled at least once in 10 intervals


@dataclass(frozen=True)
class Situation:
    """What the choice of the next message depends on."""

    receiver: Receiver
    facilities: Mapping[str, Facility]  # the watched ones
    subscriptions: Mapping[str, Subscription]
    outbox: Outbox
    untried: Collection[str]  # stale facilities that may not be reported until a poll fails again
    is_unreachable: bool  # whether the last send did not reach the receiver
    view: View
    now: datetime
    ticks: float  # the monotonic clock


def next_for_a_webhook(situation: Situation) -> Group:
    due = _of_first_type([each for each in _pending(situation) if each.is_due])
    if not due:
        return {}
    first = min(due, key=lambda each: (each.facility, each.subject))
    if first.change.type is MessageType.STATUS_CHANGED:
        return _as_group(each for each in due if each.facility == first.facility)
    return _as_group([first])


class PeopleGrouper:
    """Chooses messages for chat and e-mail. It holds a change back while related ones arrive.

    A wave is the changes that facilities cause by turning stale, or by recovering, at about the
    same time. That happens when the gateway's own network drops. After each facility joins, the
    wave waits for `settle` or `interval`, whichever is longer, and at most ten times that in all.
    """

    def __init__(self) -> None:
        self._joined: dict[tuple[bool, str], float] = {}  # when a facility joined each wave

    def next(self, situation: Situation) -> Group:
        waves, others = defaultdict[bool, list[Pending]](list), []
        for each in _pending(situation):
            subscription = situation.subscriptions[each.facility]
            if not subscription.follows_staleness(each.change):
                others.append(each)
            elif each.facility not in situation.untried:
                waves[subscription.snapshot.is_stale].append(each)
        keys = {(is_stale, each.facility) for is_stale, wave in waves.items() for each in wave}
        self._joined = {key: self._joined.get(key, situation.ticks) for key in keys}
        ready = _without_unfinished_work(others)
        for is_stale, wave in waves.items():
            if not self._is_gathering(situation, wave, is_stale):
                ready += wave
        return _as_group(_of_first_type([each for each in ready if each.is_due]))

    def _is_gathering(self, situation: Situation, wave: list[Pending], is_stale: bool) -> bool:
        """Whether to hold a wave back, because more facilities may be about to join it."""
        if is_stale and situation.is_unreachable:
            return False  # only a poll that has just failed can be reported
        joined = {each.facility: self._joined[is_stale, each.facility] for each in wave}
        first = min(joined, key=joined.__getitem__)
        window = max(situation.receiver.settle, situation.facilities[first].interval)
        seconds = window.total_seconds()
        if situation.ticks >= joined[first] + _MOST_WINDOWS_TO_GATHER * seconds:
            return False
        if not all(each.is_due for each in wave):
            return True
        remaining = max(joined.values()) + seconds - situation.ticks
        others = (situation.facilities.keys() & situation.view.visible.keys()) - joined.keys()
        return remaining > 0 and any(_may_join(situation, id, is_stale, remaining) for id in others)


def _may_join(situation: Situation, id: str, is_stale: bool, seconds: float) -> bool:
    """Whether a facility may turn stale, or recover, within so many seconds."""
    state = situation.view.visible[id]
    if situation.view.health(state) is Health.STALE:
        return not is_stale or id in situation.untried or id not in situation.subscriptions
    fresh_for = (state.fresh_span[1] - situation.now).total_seconds()
    return is_stale and state.fresh and fresh_for <= seconds


def _without_unfinished_work(pending: list[Pending]) -> list[Pending]:
    """Leave out the maintenances of any work of which another part is still being debounced."""

    def key(each: Pending) -> object:
        change = each.change
        return isinstance(change, MaintenanceChange) and (each.facility, change.type, change.work)

    unfinished = {key(each) for each in pending if not each.is_due} - {False}
    return [each for each in pending if key(each) not in unfinished]


def _pending(situation: Situation) -> Iterator[Pending]:
    """Yield the changes that no failed message covers, unless too many of their type failed."""
    failed = situation.outbox.values()
    waiting = Counter(each.message.type for each in failed)
    covered = {(p.facility, subject) for each in failed for p in each.parts for subject in p.gists}
    began_by = situation.ticks - situation.receiver.settle.total_seconds()
    for id, subscription in situation.subscriptions.items():
        for each in subscription.pending(id, began_by):
            has_room = waiting[each.change.type] < _MOST_UNCONFIRMED_OF_A_TYPE
            if has_room and (id, each.subject) not in covered:
                yield each


def _of_first_type(pending: list[Pending]) -> list[Pending]:
    first = min((_RANKS[each.change.type] for each in pending), default=None)
    return [each for each in pending if _RANKS[each.change.type] == first]


def _as_group(pending: Iterable[Pending]) -> Group:
    group: Group = {}
    for each in pending:
        group.setdefault(each.facility, {})[each.subject] = each.change
    return group
