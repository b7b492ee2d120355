"""Holds the cache's state at one moment, and the part of it that one request is about."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from hashlib import blake2b

import orjson

from iri_gateway.cache.state import FacilityState, Head, Tally
from iri_gateway.model.audience import Audience
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import EARLIEST, EPOCH, LATEST


class Health(StrEnum):
    """A facility's `state`, as it is served."""

    PENDING = "pending"
    STALE = "stale"
    FAILING = "failing"
    OK = "ok"


@dataclass(frozen=True)
class Version:
    """The version of some object types at some facilities. It moves whenever an answer could."""

    tag: str
    changed_at: datetime
    newest: datetime


class View:
    """Every facility's state at one moment, from which requests take their validators.

    `stale_by_clock` has the facilities that have turned stale, though no commit has said so yet.
    """

    def __init__(
        self,
        head: Head,
        states: dict[str, FacilityState],
        write_error: str | None,
        now: datetime,
        seen_stale: set[str],
    ) -> None:
        """Build the view for `now`.

        A facility that clients may have seen as stale stays so, because only a commit can tell them
        of a recovery.
        """
        self.head, self.states, self.write_error = head, states, write_error
        self.visible = {id: state for id, state in sorted(states.items()) if state.visible}
        self.stale_by_clock = {id for id in seen_stale if id in self.visible and states[id].fresh}
        self._from, self._until = EARLIEST, LATEST
        for id, state in self.visible.items():
            if state.fresh:
                start, end = state.fresh_span
                if start <= now <= end:
                    self._from, self._until = max(self._from, start), min(self._until, end)
                else:
                    self.stale_by_clock.add(id)
        self._selections: dict[frozenset[str], Selection] = {}
        self._single: dict[str, Selection] = {}
        self._counts: dict[ObjectType, int] = {}

    def holds_at(self, now: datetime) -> bool:
        """Return whether this view is still right at `now`, or a facility has turned stale."""
        return self._from <= now <= self._until

    def health(self, state: FacilityState) -> Health:
        if state.last_success is None:
            return Health.PENDING
        if not state.fresh or state.id in self.stale_by_clock:
            return Health.STALE
        return Health.FAILING if self.last_error(state) else Health.OK

    def last_error(self, state: FacilityState) -> str | None:
        return self.write_error or state.last_error

    def blind_since(self, state: FacilityState) -> datetime | None:
        """Return a stale facility's last success, EARLIEST for a pending one, and else None."""
        is_blind = self.health(state) in (Health.PENDING, Health.STALE)
        return (state.last_success or EARLIEST) if is_blind else None

    @cached_property
    def restricted(self) -> frozenset[str]:
        return frozenset(id for id, state in self.states.items() if state.member.restricted)

    @cached_property
    def audience(self) -> Audience:
        return Audience(self.restricted, self.head.identity.grants if self.head.identity else ())

    def count(self, kind: ObjectType) -> int:
        """Count the objects of this type, including those of hidden facilities."""
        if kind not in self._counts:
            self._counts[kind] = sum([s.tallies[kind].count for s in self.states.values()])
        return self._counts[kind]

    def all_but(self, barred: frozenset[str]) -> "Selection":
        """Select every facility except those that the client may not read."""
        if barred not in self._selections:
            states = {id: state for id, state in self.states.items() if id not in barred}
            for id in barred.intersection(self.states):
                if trace := self.states[id].as_concealed():
                    states[id] = trace
            # A restriction holds from the moment it is read, which is before it is committed.
            early = sorted(barred.intersection(self.states) - self.restricted)
            self._selections[barred] = Selection(self, states, early)
        return self._selections[barred]

    def only(self, ids: set[str]) -> "Selection":
        """Select exactly these facilities, which must be visible."""
        if len(ids) != 1:  # such sets are too many to keep
            return Selection(self, {id: self.visible[id] for id in ids})
        (id,) = ids
        if id not in self._single:
            self._single[id] = Selection(self, {id: self.visible[id]})
        return self._single[id]


class Selection:
    """The facilities that one request is about."""

    def __init__(
        self, view: View, states: dict[str, FacilityState], early: Sequence[str] = ()
    ) -> None:
        self.barred_early = early
        self.view = view
        self.has_urns = False
        # Hidden ones still count for validators: hiding one changed the answer.
        self.involved = [states[id] for id in sorted(states)]
        self.ids = sorted([id for id, state in states.items() if view.visible.get(id) is state])
        self.facilities = [states[id] for id in self.ids]
        self.stale_by_clock = [id for id in self.ids if id in view.stale_by_clock]
        self.stale = [id for id in self.ids if not states[id].fresh or id in view.stale_by_clock]
        # Stale, with resources whose stored rows may not say so yet.
        self.masked = [
            id for id in self.stale if id in view.stale_by_clock or states[id].has_backlog
        ]
        self._versions: dict[tuple[ObjectType, ...], Version] = {}
        self._tallies: dict[ObjectType, dict[str, Tally]] = {}

    @cached_property
    def with_urns(self) -> "Selection":
        """Return this selection for IRI v2, whose rows and versions also show the
        resources' URNs.
        """
        twin = copy(self)
        twin.has_urns, twin._versions, twin._tallies = True, {}, {}
        return twin

    @property
    def is_committed(self) -> bool:
        """Return whether every state that answers would show has been committed.

        If not, the validators do not cover it.
        """
        return not (self.stale_by_clock or self.barred_early or self.view.write_error)

    def differs_between_replicas(self, kinds: tuple[ObjectType, ...]) -> bool:
        """Return whether another replica may answer differently at the same commit.

        With no object types, the question is about the facilities' states.
        """
        if not self.view.head.is_shared:
            return False
        stale = self.stale_by_clock and (ObjectType.RESOURCE in kinds or not kinds)
        return bool(self.barred_early or stale or (self.view.write_error and not kinds))

    def tallies(self, kind: ObjectType) -> dict[str, Tally]:
        if kind not in self._tallies:
            self._tallies[kind] = {state.id: self._tally(state, kind) for state in self.facilities}
        return self._tallies[kind]

    def version(self, kinds: tuple[ObjectType, ...]) -> Version:
        if kinds not in self._versions:
            tallies = [self._tally(state, kind) for state in self.involved for kind in kinds]
            self._versions[kinds] = self._version(
                [tally.changed_at for tally in tallies], [tally.newest for tally in tallies]
            )
        return self._versions[kinds]

    @cached_property
    def state_version(self) -> Version:
        """Return the version of answers made from the facilities' states, which every
        poll moves.
        """
        stamps = [self.view.head.described_at, *(state.updated_at for state in self.involved)]
        return self._version(stamps, stamps)

    def _tally(self, state: FacilityState, kind: ObjectType) -> Tally:
        tally, at = state.tallies[kind], state.urns_arrived_at
        if self.has_urns and kind is ObjectType.RESOURCE and at > tally.newest:
            return Tally(count=tally.count, changed_at=max(tally.changed_at, at), newest=at)
        return tally

    def _version(self, changed: list[datetime], newest: list[datetime]) -> Version:
        head = self.view.head
        parts = (
            head.cache_id,
            head.moved_at,
            self.ids,
            changed,
            self.stale_by_clock,
            self.barred_early,
            self.view.write_error,
        )
        return Version(
            tag=blake2b(orjson.dumps(parts), digest_size=12).hexdigest(),
            changed_at=max(changed, default=EPOCH),
            newest=max(newest, default=EPOCH),
        )
