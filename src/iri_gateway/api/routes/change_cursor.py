"""Reads and writes the cursor of /changes, and decides whether a follower may go on from it."""

from dataclasses import dataclass
from hashlib import blake2b

from iri_gateway.api.call import Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.problems import Problem
from iri_gateway.cache.state import Head

_ALL_PUBLIC = "*"


@dataclass
class Position:
    """A follower's position in the changes, as its cursor holds it."""

    head: Head
    origin: str  # the cache, and the client's rights
    facilities: str  # those that it follows
    second: int  # the time of a commit by which its last change had been made
    after: int  # the last change that the client has
    began: int  # deletions from before its walk began are of objects that it never saw
    stale_by_clock: str = ""  # a digest of the stale facilities that it was sent before any commit
    sent_up_to: str = ""  # the last resource sent for that reason, while more remain

    @property
    def cursor(self) -> str:
        place = self.head.term_of(self.after), self.after, self.began
        sent = self.stale_by_clock, self.sent_up_to
        return encode_cursor([self.origin, *place, *sent, self.second, self.facilities])

    def move_to(self, seq: int) -> None:
        self.after, self.began = max(self.after, seq), max(self.began, seq)


def position_of(call: Call, cursor: str | None, present: int) -> Position:
    """Return the position that a cursor means, or raise a Problem.

    `present` is the seq of the selected facilities' latest change.
    """
    selection, head = call.selection, call.selection.view.head
    is_everything = selection is call.access.everything
    origin, followed = head.cache_id, ",".join(selection.ids)
    if is_everything:
        followed = ",".join([_ALL_PUBLIC, *sorted(call.access.grants or ())])
        if call.access.grants or selection.barred_early:
            origin += digest([*sorted(call.access.grants or ()), "", *selection.barred_early])
    marks = (state.concealed.at for state in selection.involved if state.concealed)
    second = int(max([call.version.changed_at, *marks]).timestamp())
    if cursor is None or cursor.lower() == "now":
        return Position(head, origin, followed, second, present if cursor else 0, present)
    match decode_cursor(cursor):
        case [
            str(given),
            str(term),
            int(after),
            int(began),
            str(stale_by_clock),
            str(sent),
            *later,
        ]:
            # Cursors that version 0.1.0 gave out may lack these.
            made = later[0] if later and isinstance(later[0], int) else None
            before = later[1] if later[1:] and isinstance(later[1], str) else None
            if before is not None and not is_everything:  # its facilities imply its rights
                given = given[: len(origin)]
            if given != origin or not _is_of(head, term, after, made):
                raise _gone("is from another cache, or other rights")
            if before is not None and (new := _not_among(call, before)):
                raise _gone(f"did not follow {new}, so it would skip changes")
            if any(began < state.horizon for state in selection.involved):
                raise _gone("is too old")
            second = max(second, made or 0)
            return Position(head, origin, followed, second, after, began, stale_by_clock, sent)
    raise bad_cursor()


def digest(facilities: list[str]) -> str:
    return blake2b(",".join(facilities).encode(), digest_size=6).hexdigest()


def _is_of(head: Head, term: str, after: int, made: int | None) -> bool:
    """Return whether a cursor is from this cache's history.

    After a restore from a backup, the same numbers stand for other changes.
    """
    if after > head.seq:  # ours only if this replica has yet to reach that commit
        return head.is_shared and (made is None or head.committed_at.timestamp() < made)
    return head.term_of(after) in (term, "")


def _not_among(call: Call, facilities: str) -> str | None:
    """Return a selected facility that a cursor for these facilities did not follow, if any."""
    followed = set(facilities.split(","))
    new = (id for id in call.selection.ids if id not in followed)
    if _ALL_PUBLIC in followed:
        new = (id for id in new if id in call.selection.view.restricted)
    return next(new, None)


def _gone(cause: str) -> Problem:
    return Problem(410, f"This cursor {cause}. Drop your copy, and start again without a cursor.")
