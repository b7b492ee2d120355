"""Works out what a rejected incident may have said, so that its loss does not become a yes."""

from collections.abc import Callable
from typing import Any

from iri_gateway.model.caveats import ASSUMED_LENGTH, Caveat, CaveatType
from iri_gateway.model.records import Incident, Record
from iri_gateway.model.times import LATEST
from iri_gateway.sources.translation.items import BadItem, read_object

_MOST_ENTRIES = 1_000  # a longer list may be why the item was rejected


def outline_of(item: Any, translate: Callable[[Any], Record], key: str) -> Record | None:
    """Translate a rejected item again, with a stand-in for its id and without its long lists."""
    fields = {
        name: value
        for name, value in read_object(item).items()
        if not isinstance(value, list) or len(value) <= _MOST_ENTRIES
    }
    try:
        return translate(fields | {key: "rejected"})
    except BadItem as reason:
        return reason.outline


def caveats_of(outline: Record | None) -> list[Caveat]:
    """Return the gap that a rejected incident leaves. It needs a start, and must be open."""
    if not (isinstance(outline, Incident) and outline.start and outline.resolution.is_open):
        return []
    start, end = outline.start, outline.stated_end
    if end is None or end == start:
        touched = max(start, outline.source_last_modified or start)
        end = touched + min(ASSUMED_LENGTH, LATEST - touched)
    resources = tuple(outline.resources) if len(outline.resources) <= _MOST_ENTRIES else ()
    return [Caveat(CaveatType.UNREADABLE_INCIDENT, start, end, resources, outline.name_to_lend)]
