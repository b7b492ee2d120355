"""Reads a whole list by offset, from servers that cap, reorder, or ignore what they are asked."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime
from typing import Any

from iri_gateway.model.times import format_time
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import NOT_MODIFIED, Client
from iri_gateway.sources.http.errors import Refused, SourceError, TimedOut, Unusable
from iri_gateway.sources.kinds.iri.checkpoint import PAGE_SIZES, Cursor
from iri_gateway.sources.translation.collector import yielding

_PASSES = 10
_OVERLAP = 50
_PARAMETER_REFUSED = (400, 422, 501)

Take = Callable[[Any], str]  # keeps an item, and returns what tells it from the others


class RouteMissing(Unusable):
    """A 404 that does not say the list is empty."""


class _PagesShrank(Exception):
    """The pass must begin again, or it would take a smaller page for the last one."""


def is_timeout(failure: SourceError | None) -> bool:
    """Ours, or that of a proxy in front of the facility."""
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

    async def walk(self, path: str, take: Take, since: datetime | None = None) -> None:
        """Hand every item to `take`, some more than once, or raise SourceError."""
        seen: set[str] = set()
        for _ in range(_PASSES):
            before = len(seen)
            try:
                length, joined = await self._one_pass(path, take, since, seen)
            except _PagesShrank:
                continue
            # Fewer distinct items than places: rows moved between pages, or ids repeat.
            if joined and (len(seen) >= length or len(seen) == before):
                return
            if len(seen) == before:
                break
        raise Unusable("its pages do not join up, so the list could not be read whole")

    async def _one_pass(
        self, path: str, take: Take, since: datetime | None, seen: set[str]
    ) -> tuple[int, bool]:
        """The list's length, and whether each page overlapped what was read before it."""
        offset, limit, overlap, joined = 0, self.cursor.limit, len(seen), True
        in_this_pass: set[str] = set()
        while True:
            items = await self._page(path, since, offset, limit)
            keys = [take(item) async for item in yielding(items)]
            joined &= not (overlap and seen.isdisjoint(keys))
            seen.update(keys)
            # A page shorter than `limit` may only mean that the server caps it lower.
            if not keys or len(keys) < self._fullest[limit]:
                return offset + len(keys), joined
            if in_this_pass.issuperset(keys):
                await self._judge_unpaged(path, since, len(keys))
                return len(keys), joined
            in_this_pass.update(keys)
            self._fullest[limit] = len(keys)
            overlap = min(_OVERLAP, len(keys) // 20 + 1, len(keys) - 1)
            offset += len(keys) - overlap

    async def _judge_unpaged(self, path: str, since: datetime | None, length: int) -> None:
        """A server that ignores `offset` either sent everything, or stopped at a round cap."""
        if length % 10 and length % 25:
            return
        honours_limit = len(await self._ask(path, since, 0, 1)) == 1
        if honours_limit or length % 100 == 0:
            raise Unusable(f"the server ignores offset, so only {length} items could be read")
        self.may_be_capped = True

    async def _page(self, path: str, since: datetime | None, offset: int, limit: int) -> list[Any]:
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

    async def _ask(self, path: str, since: datetime | None, offset: int, limit: int) -> list[Any]:
        self._pages += 1
        if self._pages > limits.PAGES_PER_LIST:
            raise Unusable(f"the list has more than {limits.PAGES_PER_LIST:,} pages")
        params: dict[str, object] = {"limit": limit, "offset": offset}
        if since:
            params["modified_since"] = format_time(since)
        try:
            page = await self._client.get(path, params, revalidate=self._revalidate)
        except Refused as refusal:
            if refusal.status != 404:
                raise
            if f"no {path.rpartition('/')[2]} found" in refusal.detail.lower():
                return []
            raise RouteMissing(str(refusal)) from None
        if page is NOT_MODIFIED:
            if since:
                return []
            raise Unusable("HTTP 304 to a request that was not conditional")
        if not isinstance(page, list):
            raise Unusable("the answer is not a JSON list")
        return page
