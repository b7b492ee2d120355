"""Provides the guarded HTTP client through which every source reads its facility."""

import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self
from urllib.parse import quote, urlencode

import httpx
from cachetools import LRUCache

from iri_gateway.clock import Clock
from iri_gateway.config.credentials import KeystoneAuth
from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Stored
from iri_gateway.sources.http import limits, transport
from iri_gateway.sources.http.connection import Connection, Exchange
from iri_gateway.sources.http.credentials import Credentials
from iri_gateway.sources.http.errors import Refused, SourceError, Unreachable
from iri_gateway.sources.http.keystone import Token, token_request
from iri_gateway.sources.http.parsing import parse, parse_lazily

NOT_MODIFIED = object()
_TAGGED_BYTES = 4 * limits.MB


@dataclass(frozen=True)
class Reply:
    """A successful answer, parsed and with the credentials scrubbed out."""

    data: Any  # JSON, or NOT_MODIFIED
    headers: httpx.Headers

    def header(self, name: str) -> str | None:
        """Return a header's value, or None if it is not safe to send back."""
        value = self.headers.get(name, "")
        return value if re.fullmatch("[!-~][ -~]{0,511}", value) else None


@dataclass(frozen=True)
class _Tagged:
    """A body kept for revalidation by its ETag."""

    etag: str
    body: bytearray

    def size(self) -> int:
        return len(self.body) + 1024  # the entry itself and its URL


class Client:
    """Makes one facility's requests. Enter it once per poll: each poll has its own connections."""

    def __init__(self, facility: Facility, clock: Clock, stored: Stored | None = None) -> None:
        self.clock = clock
        self.stored = stored or Stored()
        self.credentials = Credentials(facility)
        self.bytes_received = 0
        self.largest_body = 0  # in this poll, decompressed
        self.retry_at: datetime | None = None  # as asked by Retry-After during the last poll
        # What a source keeps between polls and can read again: too large for a checkpoint.
        self.memory: object = None
        # If False, a source may leave out what only the past needs. It then narrows its `reach`.
        self.wants_history = True
        self._facility = facility
        self._tagged: LRUCache[str, _Tagged] = LRUCache(_TAGGED_BYTES, _Tagged.size)
        self._asked_in_poll: set[str] = set()
        self._token: Token | None = None
        self._asked_at: list[float] = []  # when each unanswered request was sent

    async def __aenter__(self) -> Self:
        self._connection = Connection(self._facility, self._tls, self.credentials, self.clock)
        self._asked_in_poll.clear()
        self.largest_body = 0
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.bytes_received += self._connection.bytes_received
        self.retry_at = self._connection.retry_at
        await self._connection.close()

    def forget_unasked(self) -> None:
        """Drop the kept bodies that a whole poll did not ask for, such as a scan's pages."""
        for url in self._tagged.keys() - self._asked_in_poll:
            del self._tagged[url]

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        """Build the TLS context once, so that it still works if its files are later removed."""
        return transport.tls_context(self._facility.tls)

    @property
    def began(self) -> datetime:
        """Return when this poll began, by our clock or the facility's, whichever is behind."""
        return self._connection.began

    def waited_seconds(self) -> float:
        """Return how long the oldest unanswered request has been waiting."""
        return time.monotonic() - self._asked_at[0] if self._asked_at else 0

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Count the time inside the `with` block as waiting for the facility."""
        self._asked_at.append(asked_at := time.monotonic())
        try:
            yield
        finally:
            self._asked_at.remove(asked_at)

    async def get(
        self, path: str, params: Mapping[str, object] | None = None, *, revalidate: bool = False
    ) -> Any:
        return (await self.fetch(path, params, revalidate=revalidate)).data

    async def fetch(
        self,
        path: str,
        params: Mapping[str, object] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        revalidate: bool = False,
        lazy: bool = False,
    ) -> Reply:
        """Request `path` below the facility's address, and parse it as JSON. Raises SourceError.

        With `revalidate`, an ETag given for this same request is sent back, and a 304 to it returns
        the remembered JSON. With `lazy`, a large list comes as a LazyList.
        """
        url = self._url(path, params)
        self._asked_in_poll.add(url)
        known = self._tagged.get(url) if revalidate else None
        condition = {"If-None-Match": known.etag} if known else {}
        response, body = await self._ask(url, {**(headers or {}), **condition})
        if response.status_code == 304:
            if not known:
                return Reply(NOT_MODIFIED, response.headers)
            return Reply(self._parse(known.body, lazy), response.headers)
        self.largest_body = max(self.largest_body, len(body))
        reply = Reply(self._parse(body, lazy), response.headers)
        self._remember(url, reply, body)
        return reply

    async def download(
        self,
        path: str,
        params: Mapping[str, object] | None = None,
        *,
        accept: str,
        revalidate: bool | None = None,
    ) -> bytearray:
        """Request a body without parsing it. Raises SourceError.

        The caller must scrub credentials from what it keeps. `revalidate` works as in `fetch`; if
        it is None, the body is not remembered.
        """
        self._asked_in_poll.add(url := self._url(path, params))
        known = self._tagged.get(url) if revalidate else None
        condition = {"If-None-Match": known.etag} if known else {}
        response, body = await self._ask(url, {"Accept": accept, **condition})
        if known and response.status_code == 304:
            return known.body
        self.largest_body = max(self.largest_body, len(body))
        if revalidate is not None:
            self._remember(url, Reply(None, response.headers), body)
        return body

    async def document(self, url: httpx.URL | None = None, *, accept: str) -> Exchange:
        """Request exactly this address, by default the facility's `url`. Raises SourceError.

        The credentials go with the request, so it must be on the facility's origin. The caller must
        scrub what it keeps of the body.
        """
        target = (url or self._facility.url).copy_with(userinfo=b"", fragment=None)
        return await self._ask(str(target), {"Accept": accept})

    def _remember(self, url: str, reply: Reply, body: bytearray) -> None:
        tagged = _Tagged(reply.header("ETag") or "", body)
        if tagged.etag and tagged.size() <= _TAGGED_BYTES:
            self._tagged[url] = tagged
        else:
            self._tagged.pop(url, None)

    def _url(self, path: str, params: Mapping[str, object] | None) -> str:
        parts = self.credentials.query, urlencode(params or {}, quote_via=quote)
        query = "&".join(filter(None, parts))
        root = self._facility.address + self._facility.secret_path
        return f"{root}{path}{'?' if query else ''}{query}"

    async def _ask(self, url: str, headers: dict[str, str]) -> Exchange:
        with self.waiting():
            return await self._authenticated(url, headers)

    def _parse(self, body: bytearray, lazy: bool) -> Any:
        scrubbed = self.credentials.scrubbed
        return parse_lazily(body, scrubbed) if lazy else scrubbed(parse(body))

    async def _authenticated(self, url: str, headers: dict[str, str]) -> Exchange:
        """Send a request with the credentials, and renew a Keystone token if that is needed."""
        if isinstance(auth := self._facility.auth, KeystoneAuth):
            if self._token and self.clock.now() < self._token.renew_at:
                try:
                    return await self._connection.exchange(url, headers | self.credentials.headers)
                except Refused as refusal:
                    if refusal.status != 401:  # else the token was revoked early
                        raise
            await self._renew_token(auth)
        return await self._connection.exchange(url, headers | self.credentials.headers)

    async def _renew_token(self, auth: KeystoneAuth) -> None:
        self._token = None
        try:
            response, body = await self._connection.exchange(
                auth.tokens_url, {}, token_request(auth)
            )
            answer = parse(body) if body else None
            self._token = Token.from_answer(response.headers, answer, self.clock.now())
        except SourceError as failure:
            # Not Refused: a source would take Keystone's 404 for the facility's.
            raise Unreachable(f"Keystone gave no token: {failure}", transient=False) from None
        self.credentials.use_token(self._token.value)
