"""The guarded HTTP client through which every source reads its facility."""

import asyncio
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self
from urllib.parse import urlencode

import httpx
from cachetools import LRUCache
from tenacity import AsyncRetrying, retry_if_exception, stop_after_attempt, wait_random_exponential

from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources import limits, transport
from iri_gateway.sources.body import decode_json, read_body
from iri_gateway.sources.credentials import Credentials
from iri_gateway.sources.errors import Refused, SourceError, Unreachable, Unusable

NOT_MODIFIED = object()
_TAGGED_BYTES = 4 * limits.MB


@dataclass(frozen=True)
class _Tagged:
    etag: str
    body: bytes

    def size(self) -> int:
        return len(self.body) + 1024  # the entry itself and its URL


class Client:
    """One facility's client. Enter it once per poll: each poll has its own connections."""

    def __init__(self, facility: Facility, clock: Clock) -> None:
        self.credentials = Credentials(facility)
        self.bytes_received = 0
        self.retry_at: datetime | None = None  # as asked by Retry-After during the last poll
        self._pause: Refused | None = None
        self._facility = facility
        self.clock = clock
        self._turns = asyncio.Semaphore(limits.REQUESTS_AT_ONCE)
        self._tagged: LRUCache[str, _Tagged] = LRUCache(_TAGGED_BYTES, _Tagged.size)

    async def __aenter__(self) -> Self:
        self._pool = transport.open_pool(self._facility, self._tls)
        self._pause = self.retry_at = None
        self.began: datetime = self.clock.now()
        """When this poll began, by our clock or the facility's, whichever is behind."""
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._pool.aclose()

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        """Kept, so that the running configuration outlives its files."""
        return transport.tls_context(self._facility.tls)

    async def get(
        self, path: str, params: Mapping[str, object] | None = None, *, revalidate: bool = False
    ) -> Any:
        """The JSON at `path` below the facility's address, or NOT_MODIFIED. Raises SourceError.

        With `revalidate`, an ETag given for this same request is sent back, and a 304 to it
        returns the remembered JSON.
        """
        query = "&".join(filter(None, [self.credentials.query, urlencode(params or {})]))
        url = f"{self._facility.address}{path}{'?' if query else ''}{query}"
        known = self._tagged.get(url) if revalidate else None
        retrying = AsyncRetrying(
            retry=retry_if_exception(lambda e: isinstance(e, SourceError) and e.transient),
            stop=stop_after_attempt(limits.ATTEMPTS),
            wait=wait_random_exponential(multiplier=0.25, max=2),
            sleep=self.clock.sleep,
            reraise=True,
        )
        headers = {"If-None-Match": known.etag} if known else {}
        response, body = await retrying.wraps(self._attempt)(httpx.URL(url), headers)
        if response.status_code == 304:
            return self.credentials.scrubbed(decode_json(known.body)) if known else NOT_MODIFIED
        value = self.credentials.scrubbed(decode_json(body))
        tagged = _Tagged(response.headers.get("ETag", ""), body)
        if re.fullmatch("[ -~]{1,512}", tagged.etag) and tagged.size() <= _TAGGED_BYTES:
            self._tagged[url] = tagged
        else:
            self._tagged.pop(url, None)
        return value

    async def _attempt(
        self, url: httpx.URL, headers: dict[str, str]
    ) -> tuple[httpx.Response, bytes]:
        seconds = self._facility.timeout.total_seconds()
        async with self._turns:
            if self._pause:
                raise self._pause
            try:
                async with asyncio.timeout(seconds):
                    response, body = await self._follow(url, headers | self.credentials.headers)
            except TimeoutError:
                message = f"no complete answer within the timeout of {seconds:g}s"
                raise Unreachable(message, transient=False) from None
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OSError) as error:
                raise transport.explain(error) from None
        date = parse_time_or_none(response.headers.get("Date"))
        self.began = min(self.began, date or self.began)
        if response.status_code not in (200, 203, 304):
            refusal = self._refusal(response, body, date or self.clock.now())
            if refusal.retry_after is not None:
                self._pause = refusal
                self.retry_at = self.clock.now() + timedelta(seconds=refusal.retry_after)
            raise refusal
        return response, body

    async def _follow(
        self, url: httpx.URL, headers: dict[str, str]
    ) -> tuple[httpx.Response, bytes]:
        for _ in range(limits.REDIRECTS + 1):
            async with self._pool.stream("GET", url, headers=headers) as response:
                try:
                    body = await read_body(response)
                finally:
                    self.bytes_received += response.num_bytes_downloaded
            if response.next_request is None:
                return response, body
            target = response.next_request.url.copy_with(userinfo=b"")
            if not _keeps_credentials_at_home(url, target):
                place = self.credentials.quote(str(target.copy_with(query=None, fragment=None)))
                raise Unusable(f"redirected to {place}, which is another origin")
            url = target
        raise Unusable(f"redirected more than {limits.REDIRECTS} times")

    def _refusal(self, response: httpx.Response, body: bytes, now: datetime) -> Refused:
        status = response.status_code
        message = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        detail = self.credentials.quote(_problem_detail(body))
        if detail and detail not in message:
            message += f" ({detail})"
        if status in (401, 403):
            message += ": check the facility's auth"
        wait = _retry_after(response, now)
        if wait:
            message += f", asked to wait {wait:.0f}s"
        return Refused(message, status, detail, wait)


def _keeps_credentials_at_home(url: httpx.URL, target: httpx.URL) -> bool:
    same_origin = (url.scheme, url.port) == (target.scheme, target.port)
    upgrade = (url.scheme, target.scheme) == ("http", "https")
    return url.raw_host == target.raw_host and (same_origin or upgrade)


def _problem_detail(body: bytes) -> str:
    try:
        detail = decode_json(body[:65_536])["detail"]
    except (Unusable, LookupError, TypeError):
        return ""
    return detail if isinstance(detail, str) else ""


def _retry_after(response: httpx.Response, now: datetime) -> float | None:
    if response.status_code not in (429, 503):
        return None
    text = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        seconds = float(text)
    elif until := parse_time_or_none(text):
        seconds = (until - now).total_seconds()
    else:
        return 0 if response.status_code == 429 else None  # a bare 429 still ends this poll
    return min(max(seconds, 0), limits.RETRY_AFTER_SECONDS)
