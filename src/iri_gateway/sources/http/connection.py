"""Sends one poll's requests, each with an overall timeout, size limits and jittered retries."""

import asyncio
import re
import ssl
from datetime import datetime, timedelta
from typing import Any

import httpx
from tenacity import AsyncRetrying, retry_if_exception, stop_after_attempt, wait_random_exponential

from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources.http import limits, transport
from iri_gateway.sources.http.body import read_body, read_error_body
from iri_gateway.sources.http.credentials import Credentials
from iri_gateway.sources.http.errors import Refused, SourceError, TimedOut, Unusable
from iri_gateway.sources.http.parsing import parse

Exchange = tuple[httpx.Response, bytearray]

_SUCCESSES = (200, 201, 203, 304)
_REFUSALS_OF_NON_BROWSERS = (403, 406, 500)


class Connection:
    """Sends one poll's requests. After a Retry-After, the rest fail without being sent."""

    def __init__(
        self, facility: Facility, tls: ssl.SSLContext, credentials: Credentials, clock: Clock
    ) -> None:
        self.began = clock.now()  # by our clock or the facility's, whichever is behind
        self.retry_at: datetime | None = None
        self.bytes_received = 0
        self._timeout = facility.timeout.total_seconds()
        self._credentials, self._clock = credentials, clock
        # The server may repeat all or part of a secret path, or name another, so quote nothing.
        self._path_is_secret = bool(facility.secret_path)
        self._is_calendar = facility.source_kind.is_calendar
        self._pool = transport.open_pool(facility, tls)
        self._request_semaphore = asyncio.Semaphore(limits.REQUESTS_AT_ONCE)
        self._large_body_lock = asyncio.Lock()
        self._pause: Refused | None = None

    async def close(self) -> None:
        await self._pool.aclose()

    async def exchange(self, url: str, headers: dict[str, str], post: Any = None) -> Exchange:
        """Send a request, with retries, and return a success or a 304. Raises SourceError."""
        retrying = AsyncRetrying(
            retry=retry_if_exception(lambda e: isinstance(e, SourceError) and e.transient),
            stop=stop_after_attempt(limits.ATTEMPTS),
            wait=wait_random_exponential(multiplier=0.25, max=2),
            sleep=self._clock.sleep,
            reraise=True,
        )
        # tenacity's state is a reference cycle, and keeps alive whatever it holds. So we give it no
        # result, and raise a copy of its exception, to which the callers' frames are added instead.
        try:
            async for attempt in retrying:
                with attempt:
                    return await self._attempt(url, headers, post)
        except SourceError as failure:
            failure.__traceback__ = failure.__context__ = None
            raise failure.bare() from None
        raise AssertionError("tenacity ends with a result or an exception")

    async def _attempt(self, url: str, headers: dict[str, str], post: Any) -> Exchange:
        async with self._request_semaphore:
            if self._pause:
                raise self._pause.bare()
            try:
                async with asyncio.timeout(self._timeout):
                    response, body = await self._follow(httpx.URL(url), headers, post)
            except TimeoutError:
                message = f"no complete answer within the timeout of {self._timeout:g}s"
                raise TimedOut(message, transient=False) from None
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OSError) as error:
                raise transport.explain(error) from None
        date = parse_time_or_none(response.headers.get("Date"))
        self.began = min(self.began, date or self.began)
        if response.status_code not in _SUCCESSES:
            refusal = self._refusal(response, body, date or self._clock.now())
            if refusal.retry_after is not None:
                self._pause = refusal.bare()
                self.retry_at = self._clock.now() + timedelta(seconds=refusal.retry_after)
            raise refusal
        return response, body

    async def _follow(self, url: httpx.URL, headers: dict[str, str], post: Any) -> Exchange:
        """Send a request, and follow its redirects as long as they stay at the same origin."""
        method = "GET" if post is None else "POST"
        for _ in range(limits.REDIRECTS + 1):
            async with self._pool.stream(method, url, headers=headers, json=post) as response:
                try:
                    if response.status_code in _SUCCESSES:
                        body = await read_body(response, self._large_body_lock)
                    else:
                        body = await read_error_body(response)
                finally:
                    self.bytes_received += response.num_bytes_downloaded
            if response.next_request is None:
                return response, body
            target = response.next_request.url.copy_with(userinfo=b"")
            if not _keeps_credentials_at_home(url, target):
                if self._path_is_secret:
                    raise Unusable(
                        "redirected to another origin; give the address that it leads to"
                    )
                place = self._credentials.quote(str(target.copy_with(query=None, fragment=None)))
                raise Unusable(f"redirected to {place}, which is another origin")
            url = target
        raise Unusable(f"redirected more than {limits.REDIRECTS} times")

    def _refusal(self, response: httpx.Response, body: bytearray, now: datetime) -> Refused:
        status = response.status_code
        message = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        detail = "" if self._path_is_secret else self._credentials.quote(_problem_detail(body))
        if detail and detail not in message:
            message += f" ({detail})"
        if status in (401, 403, 511):
            suspect = "who may read it" if self._path_is_secret else "the facility's auth"
            message += f": check {suspect}"
        if self._is_calendar and status in _REFUSALS_OF_NON_BROWSERS:
            message += "; if a browser can read the calendar, set user_agent to that browser's"
        wait = _retry_after(response, now)
        if wait:
            message += f", asked to wait {wait:.0f}s"
        return Refused(message, status, detail, wait)


def _keeps_credentials_at_home(url: httpx.URL, target: httpx.URL) -> bool:
    """Return whether a redirect stays at the same origin, or only upgrades it to https."""
    same_origin = (url.scheme, url.port) == (target.scheme, target.port)
    upgrade = (url.scheme, target.scheme) == ("http", "https")
    return url.raw_host == target.raw_host and (same_origin or upgrade)


def _problem_detail(body: bytearray) -> str:
    """Return an error's text: RFC 9457's `detail`, or the first of slurmrestd's `errors`."""
    try:
        problem = parse(body)
        if not (detail := problem.get("detail")):
            detail = problem["errors"][0].get("description") or problem["errors"][0]["error"]
    except (Unusable, LookupError, TypeError, AttributeError):
        return ""
    return detail if isinstance(detail, str) else ""


def _retry_after(response: httpx.Response, now: datetime) -> float | None:
    """Return for how many seconds a 429 or 503 asks us to wait, or None if it does not ask."""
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
