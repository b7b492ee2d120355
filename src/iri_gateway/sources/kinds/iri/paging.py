"""Reads a whole list by offset, from servers that cap, reorder, or ignore what they are asked."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from iri_gateway.model.times import format_time
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import NOT_MODIFIED, Client
from iri_gateway.sources.http.errors import Refused, SourceError, TimedOut, Unusable
from iri_gateway.sources.http.parsing import LazyList
from iri_gateway.sources.kinds.iri.checkpoint import PAGE_SIZES, Bookmark, Cursor
from iri_gateway.sources.translation.collector import digest, yielding

_PASSES = 10
_OVERLAP = 50  # pages overlap by a twentieth, up to this many rows, in case rows are deleted
_PARAMETER_REFUSED = (400, 422, 501)

Page = list[Any] | LazyList


@dataclass(frozen=True)
class Sink:
    """Where a list's items go."""

    take: Callable[[Any], str]  # keeps an item, and returns what tells it from the others
    is_full: Callable[[], bool]


class RouteMissing(Unusable):
    """A 404 that does not say the list is empty."""


class _PagesShrank(Exception):
    """The pass must begin again, or it would take a smaller page for the last one."""


class _Full(Exception):
    """The poll has no room for the item at `offset`."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


@dataclass
class _Walk:
    """One list, as far as this poll has read it."""

    path: str
    sink: Sink
    since: datetime | None
    start: int
    first_item: str
    seen: set[str]


def is_timeout(failure: SourceError | None) -> bool:
    """Return whether a failure is a timeout: ours, or that of a proxy in front of the facility."""
    return isinstance(failure, TimedOut) or (isinstance(failure, Refused) and failure.status == 504)


class Pager:
    """Pages one kind of list for one poll, noting in `cursor` what the server refuses."""

    def __init__(self, client: Client, cursor: Cursor, *, revalidate: bool) -> None:
        self._client = client
        self.cursor = cursor
        self._revalidate = revalidate
        self.may_be_capped = False
        self.shrinks_on_timeout = True
        self._pages = 0
        self._fullest = Counter[int]()  # by limit: the server's real page size is at least this

    async def walk(
        self, path: str, sink: Sink, since: datetime | None = None, resume: Bookmark | None = None
    ) -> Bookmark | None:
        """Hand every item to `sink`, some more than once, or raise SourceError.

        Returns where to go on if the poll filled up first.
        """
        resume = resume or Bookmark(offset=0, began=self._client.began, first_item="")
        walk = _Walk(path, sink, since, resume.offset, resume.first_item, set())
        try:
            await self._until_joined(walk)
        except _Full as full:
            # Parts overlap, since rows that are deleted meanwhile move the others up.
            offset = full.offset - (full.offset - walk.start) // 20
            return Bookmark(offset=offset, began=resume.began, first_item=walk.first_item)
        except Refused as refusal:
            if not resume.offset or refusal.status not in _PARAMETER_REFUSED:
                raise
            # Only the list's start shows which parameter it is.
            return await self.walk(path, sink, since)
        return None

    async def _until_joined(self, walk: _Walk) -> None:
        """Read the list again until its pages join up, which shows that no row was skipped."""
        for _ in range(_PASSES):
            before = len(walk.seen)
            try:
                length, joined = await self._one_pass(walk)
            except _PagesShrank:
                continue
            # Fewer distinct items than places: rows moved between pages, or ids repeat.
            if joined and (len(walk.seen) >= length or len(walk.seen) == before):
                return
            if len(walk.seen) == before:
                break
        raise Unusable("its pages do not join up, so the list could not be read whole")

    async def _one_pass(self, walk: _Walk) -> tuple[int, bool]:
        """Read the list once.

        Return its length from `walk.start` on, and whether each page overlapped those before it.
        """
        offset, limit, overlap, joined = walk.start, self.cursor.limit, len(walk.seen), True
        in_this_pass: set[str] = set()
        while True:
            keys, is_last = await self._take_page(walk, offset, limit)
            joined &= not (overlap and walk.seen.isdisjoint(keys))
            walk.seen.update(keys)
            # A page shorter than `limit` may only mean that the server caps it lower.
            if is_last or not keys or len(keys) < self._fullest[limit]:
                return offset - walk.start + len(keys), joined
            if in_this_pass.issuperset(keys):
                await self._judge_unpaged(walk.path, walk.since, len(keys))
                return len(keys), joined
            in_this_pass.update(keys)
            self._fullest[limit] = len(keys)
            overlap = min(_OVERLAP, len(keys) // 20 + 1, len(keys) - 1)
            offset += len(keys) - overlap

    async def _take_page(self, walk: _Walk, offset: int, limit: int) -> tuple[list[str], bool]:
        """Hand one page to the sink.

        Return its keys, and whether it is known to end the list. The page is freed on return.
        """
        if self._pages >= limits.PAGES_PER_LIST:
            raise _Full(offset)
        page = await self._page(walk.path, walk.since, offset, limit)
        is_unpaged = False
        if page and offset == walk.start:
            first_item = digest(next(iter(page)))
            if not offset:
                walk.first_item = first_item
            elif is_unpaged := first_item == walk.first_item and len(page) >= offset:
                page = page[offset:]
        keys: list[str] = []
        async for item in yielding(page):
            if walk.sink.is_full():
                raise _Full(offset + len(keys))
            keys.append(walk.sink.take(item))
        del page
        if is_unpaged:
            await self._judge_unpaged(walk.path, walk.since, offset + len(keys))
        return keys, is_unpaged

    async def _judge_unpaged(self, path: str, since: datetime | None, length: int) -> None:
        """Decide whether a server that ignores `offset` sent everything, or stopped at
        a round cap.
        """
        if length % 10 and length % 25:
            return
        honours_limit = len(await self._ask(path, since, 0, 1)) == 1
        if honours_limit or length % 100 == 0:
            raise Unusable(f"the server ignores offset, so only {length} items could be read")
        self.may_be_capped = True

    async def _page(self, path: str, since: datetime | None, offset: int, limit: int) -> Page:
        """Ask for a page, and fall back to no filter or a smaller page if the server refuses."""
        if not self.cursor.takes_modified_since:
            since = None
        try:
            return await self._ask(path, since, offset, limit)
        except RouteMissing:
            if since:  # empty after all, if the unfiltered list answers
                await self._ask(path, None, 0, 1)
            elif not offset:
                raise
            return []
        except (Refused, TimedOut) as failure:
            is_refused = isinstance(failure, Refused) and failure.status in _PARAMETER_REFUSED
            if is_refused and since and not offset:
                self.cursor.takes_modified_since = False
                return await self._page(path, since, offset, limit)
            is_too_large = is_refused and not offset and limit == PAGE_SIZES[0]
            is_too_slow = is_timeout(failure) and self.shrinks_on_timeout and limit > PAGE_SIZES[-1]
            if not (is_too_large or is_too_slow):
                raise
            self.cursor.limit = min(self.cursor.limit, max(s for s in PAGE_SIZES if s < limit))
            raise _PagesShrank from None

    async def _ask(self, path: str, since: datetime | None, offset: int, limit: int) -> Page:
        self._pages += 1
        params: dict[str, object] = {"limit": limit, "offset": offset}
        if since:
            params["modified_since"] = format_time(since)
        try:
            reply = await self._client.fetch(path, params, revalidate=self._revalidate, lazy=True)
        except Refused as refusal:
            if refusal.status != 404:
                raise
            if f"no {path.rpartition('/')[2]} found" in refusal.detail.lower():
                return []
            raise RouteMissing(str(refusal)) from None
        if (page := reply.data) is NOT_MODIFIED:
            if since:
                return []
            raise Unusable("HTTP 304 to a request that was not conditional")
        if not isinstance(page, list | LazyList):
            raise Unusable("the answer is not a JSON list")
        return page
