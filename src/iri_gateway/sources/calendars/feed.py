"""Downloads a calendar, and has it expanded unless it is unchanged."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import sha256

from iri_gateway.config.settings import Facility
from iri_gateway.model.encodings import unicode_encoding
from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.contents import Contents, ExpansionRequest, ExpansionWindow
from iri_gateway.sources.calendars.expansion import expand
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.http.limits import MB

_ACCEPT = "text/calendar, */*;q=0.5"
_BEGINNING = re.compile(rb"(\xef\xbb\xbf)*+\s*BEGIN:VCALENDAR", re.IGNORECASE)
# Some servers write the time of the download in these, and neither is read.
_STAMPS = re.compile(rb"\n(?:DTSTAMP|LAST-MODIFIED)[:;][0-9A-Z:=-]*\r?(?=\n\S)")
_HEAD_BYTES = 64 * 1024
_FAILURE_IS_KEPT = timedelta(hours=1)


@dataclass(frozen=True)
class _Expanded:
    """The last expansion, which the client remembers."""

    of: tuple[bytes, ExpansionWindow]
    at: datetime
    outcome: Contents | Unusable

    def holds(self, of: tuple[bytes, ExpansionWindow], now: datetime) -> bool:
        """Return whether this expansion can be reused.

        A failed one is tried again after an hour.
        """
        may_mend = isinstance(self.outcome, Unusable) and abs(now - self.at) > _FAILURE_IS_KEPT
        return of == self.of and not may_mend


async def read_feed(
    client: Client, feed: Facility, window: ExpansionWindow, *, full: bool
) -> Contents:
    """Download a calendar and return its expanded contents. Raises SourceError."""
    body = _checked(bytes(await client.download("", accept=_ACCEPT, revalidate=not full)))
    known, of, now = client.memory, (_digest(body), window), client.clock.now()
    if not (isinstance(known, _Expanded) and known.holds(of, now)):
        request = ExpansionRequest(body, window, feed.timezone, "timezone" in feed.model_fields_set)
        try:
            with client.waiting():
                known = _Expanded(of, now, await expand(request, feed.timeout.total_seconds()))
        except Unusable as failure:
            known = _Expanded(of, now, failure.bare())
        client.memory = known
    if isinstance(known.outcome, Unusable):
        raise known.outcome.bare()
    return known.outcome


async def is_feed(client: Client) -> bool:
    return bool(_BEGINNING.match(_head(await client.download("", accept=_ACCEPT))))


def _head(body: bytes | bytearray) -> bytes:
    return _narrowed(bytes(body[:_HEAD_BYTES]))


def _narrowed(body: bytes) -> bytes:
    """Convert UTF-16 or UTF-32 to UTF-8.

    Other text is decoded only after it is unfolded, as a fold may split a letter.
    """
    encoding = unicode_encoding(body)
    return body if encoding.startswith("utf-8") else body.decode(encoding, "replace").encode()


def _checked(body: bytes) -> bytes:
    if not _BEGINNING.match(head := _head(body)):
        what = "a web page" if head.lstrip().startswith(b"<") else "something else"
        raise Unusable(f"the answer is not iCalendar, but {what if body else 'empty'}")
    if len(body) > limits.BODY_BYTES:
        raise Unusable(f"it is larger than {limits.BODY_BYTES // MB} MB")
    body = _narrowed(body)
    _, end, rest = body[-4096:].upper().rpartition(b"END:VCALENDAR")
    if not end or b"BEGIN:" in rest:
        raise Unusable("it is cut short: END:VCALENDAR is missing")
    return body


def _digest(body: bytes) -> bytes:
    return sha256(_STAMPS.sub(b"", body)).digest()
