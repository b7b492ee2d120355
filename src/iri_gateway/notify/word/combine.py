"""Makes one message of a group of changes. For many, it names a few and counts the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime

from iri_gateway.notify.compare.changes import Change, MaintenanceChange, VerdictChange
from iri_gateway.notify.message import Message, MessageType
from iri_gateway.notify.word.compose import NEWS, Composer, Draft
from iri_gateway.notify.word.text import Wording, cut, listing, stopped

_Item = tuple[Composer, list[Change]]  # what would be one message if nothing else were due

_ITEMS_SHOWN = 3
_LONGEST_SUMMARY = 200


async def message_of(group: Mapping[Composer, Sequence[Change]], now: datetime) -> Message:
    """Word changes of one type, which are given by their facility. Raises CacheError."""
    items = sorted(_items(group), key=_urgency)
    type, facility = items[0][1][0].type, items[0][0].state.id if len(group) == 1 else None
    drafts = [await composer.compose(changes) for composer, changes in items[:_ITEMS_SHOWN]]
    draft = drafts[0]
    if len(items) > 1:
        links = (composer.link({} if facility else None) for composer in group)
        wording = _combined(type, items, drafts, [composer.facility for composer in group])
        draft = Draft(wording, draft.tone, next(filter(None, links), None))
    return Message.new(type, facility, draft.wording, now, draft.url, draft.tone, **draft.fields)


def _items(group: Mapping[Composer, Sequence[Change]]) -> list[_Item]:
    """Split the group into one item for each piece of work, or else for each facility."""
    items = defaultdict[tuple[Composer, object], list[Change]](list)
    for composer, changes in group.items():
        for number, change in enumerate(changes):
            if isinstance(change, MaintenanceChange):
                items[composer, change.work].append(change)
            else:
                items[composer, None if isinstance(change, VerdictChange) else number].append(
                    change
                )
    return [(composer, changes) for (composer, _), changes in items.items()]


def _urgency(item: _Item) -> tuple[float, str]:
    """Put the soonest maintenance first, or the worst verdict."""
    composer, changes = item
    if isinstance(changes[0], MaintenanceChange):
        return changes[0].work.start.timestamp(), composer.state.id
    badness = (c.after.verdict.badness for c in changes if isinstance(c, VerdictChange))
    return -max(badness, default=0), composer.state.id


def _combined(
    type: MessageType, items: list[_Item], drafts: list[Draft], facilities: list[str]
) -> Wording:
    where = facilities[0] if len(facilities) == 1 else f"{len(facilities):,} facilities"
    if type is MessageType.RECOVERED:
        return Wording(f"{where} are being read again", f"{listing(facilities)}.")
    if type is MessageType.STALE:
        errors = ((composer.facility, composer.state.last_error) for composer, _ in items)
        example = next((stopped(f"Error at {name}: {e}") for name, e in errors if e), None)
        title = f"{where} cannot be read, so their status is unknown"
        return Wording(title, f"{listing(facilities)}.", example)
    rest = items[len(drafts) :]
    more = f"And {len(rest):,} more."
    if type is MessageType.STATUS_CHANGED:
        title = f"{sum(len(changes) for _, changes in items):,} resources changed"
        more = f"Also changed at {listing([composer.facility for composer, _ in rest])}."
    elif type in NEWS:
        title = f"maintenance {NEWS[type]}: {len(items):,} pieces of work"
    else:
        title = f"{len(items):,} updates"
    lines = (cut(draft.summary or draft.wording.text, _LONGEST_SUMMARY) for draft in drafts)
    return Wording(f"{where}: {title}", *lines, more if rest else None)
