"""Validates the types of value in the configuration.

Errors never repeat a value, since it may be a secret.
"""

import re
from contextlib import suppress
from datetime import timedelta
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    WithJsonSchema,
)

from iri_gateway.model.durations import parse_duration
from iri_gateway.model.kinds import KINDS, SourceKind

_TEXT = WithJsonSchema({"type": "string"})


def positive_duration(value: Any) -> timedelta:
    duration = value if isinstance(value, timedelta) else parse_duration(str(value))
    if not duration:
        raise ValueError("must be longer than zero")
    return duration


def _at_least_a_second(duration: timedelta) -> timedelta:
    if duration < timedelta(seconds=1):
        raise ValueError("must be at least 1s")
    return duration


def fold_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _slug(value: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,62}", value):
        raise ValueError("must be 1 to 63 letters, digits, - or _, starting with a letter or digit")
    return value


def _http_url(value: Any, default_scheme: str, *, may_hold_at: bool = False) -> httpx.URL:
    text = str(value).strip()
    try:
        url = httpx.URL(text if "://" in text else f"{default_scheme}://{text}")
        usable = (
            isinstance(value, str | httpx.URL)
            and url.scheme in ("http", "https")
            and re.fullmatch(rb"[\w.:-]+", url.raw_host)
            and url.host
            and (url.port is None or 0 < url.port < 65_536)
        )
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise ValueError("must be an http or https address, such as https://example.org")
    if (b"@" in url.raw_path and not may_hold_at) or "@" in url.fragment:
        raise ValueError("has an @ after its host; in a password, write / ? # as %2F %3F %23")
    return url


def _calendar_url(value: Any) -> httpx.URL:
    if isinstance(value, str):
        value = re.sub(r"(?i)^\s*webcals?://", "https://", value)
    return _http_url(value, "https", may_hold_at=True)  # Outlook's paths have a mailbox


def document_url(value: Any) -> httpx.URL:
    if str(value).strip().lower().startswith(("/", "./", "../", "~", "file:")):
        raise ValueError("must be an http or https address; only 'path' can name a local file")
    return _http_url(value, "https")


def kind_in(info: ValidationInfo) -> SourceKind:
    """Return the row of the facility's kind, or a row that claims nothing if it is invalid."""
    return KINDS.get(info.data.get("kind", ""), SourceKind())


def _facility_url(value: Any, info: ValidationInfo) -> httpx.URL:
    # A key is missing from info.data when it was given, but is invalid.
    has_path = info.data.get("path", True)
    if isinstance(value, httpx.URL) and not value.host:  # the default
        if not has_path:
            raise ValueError("or path is required" if kind_in(info).is_document else "is required")
        return value
    if info.data.get("path"):
        raise ValueError("cannot be given together with path")
    if kind_in(info).is_calendar:
        return _calendar_url(value)
    if str(value).strip().lower().startswith("webcal://"):
        raise ValueError("is a calendar's address, so it needs 'kind: ical'")
    if kind_in(info).is_document:
        return document_url(value)
    url = _http_url(value, "https")
    if re.search(r"/api/v[12]/(status|facility)(/\w+)?/?$", url.path):
        raise ValueError("must be the API's root, so end it at /api/v1 or /api/v2")
    return url


def _proxy_url(value: Any) -> httpx.URL:
    return _http_url(value, "http")


def _plain_url(value: Any) -> str:
    url = _http_url(value, "https")
    if url.userinfo or url.query or url.fragment:
        raise ValueError("must have no credentials, query or fragment")
    if not re.fullmatch(rb"[\w.~%/-]*", url.raw_path):
        raise ValueError("must have a path of letters, digits and . _ ~ - only")
    return str(url).rstrip("/")


def _origin(value: Any) -> str:
    """Validate an origin. Only what is safe in a Content-Security-Policy is accepted."""
    origin = str(value).strip().lower().removesuffix("/")
    if not re.fullmatch(r"https?://(\*\.)?[a-z0-9-]+(\.[a-z0-9-]+)*(:[0-9]{1,5})?", origin):
        raise ValueError("must be an origin with no path, such as https://ondemand.example.edu")
    return origin


def _zone(value: Any) -> ZoneInfo:
    try:
        return ZoneInfo(str(value))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("must be an IANA time zone, such as America/Chicago") from None


def _network(value: Any) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(value), strict=False)
    except ValueError:
        raise ValueError("must be an IP address, or a network such as 192.0.2.0/24") from None


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if not path.name or "\0" in str(path):
        raise ValueError("must name a file")
    folder: Path = (info.context or {}).get("folder", Path())
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError("names a home folder that does not exist") from None


def _postgres_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    if not text.startswith(("postgresql://", "postgres://")):
        raise ValueError("must be a URL such as postgresql://user:password@host/database")
    authority, _, rest = text.partition("://")[2].partition("/")
    if authority.count("@") > 1 or "@" in rest:  # errors would show the rest of it as a host
        raise ValueError("has a stray @; in a password, write @ and / as %40 and %2F")
    try:
        unquote(text, errors="strict")
    except UnicodeError:
        raise ValueError("has a % escape that is not UTF-8; write % itself as %25") from None
    return SecretStr(text)


def _header_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+", name):
        raise ValueError("must be a header name, such as X-Auth-Token")
    return name


def _header_text(text: str) -> str:
    if not re.fullmatch(r"[ -~]+", text.strip()):
        raise ValueError("must be one line of printable ASCII, and not empty")
    return text.strip()


def _header_value(secret: SecretStr) -> SecretStr:
    return SecretStr(_header_text(secret.get_secret_value()))


def _name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    return name.strip()


def _share(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(value) <= 1:
            return float(value)
    raise ValueError("must be a number above 0 and at most 1, such as 0.1")


Duration = Annotated[
    timedelta, PlainValidator(positive_duration), WithJsonSchema({"type": ["string", "number"]})
]
Interval = Annotated[Duration, AfterValidator(_at_least_a_second)]
Slug = Annotated[
    str,
    BeforeValidator(fold_case),
    AfterValidator(_slug),
    WithJsonSchema({"type": ["string", "integer"]}),
]
FacilityUrl = Annotated[httpx.URL, PlainValidator(_facility_url), _TEXT]
CalendarUrl = Annotated[httpx.URL, PlainValidator(_calendar_url), _TEXT]
ProxyUrl = Annotated[httpx.URL, PlainValidator(_proxy_url), _TEXT]
PlainUrl = Annotated[str, PlainValidator(_plain_url), _TEXT]
Origin = Annotated[str, PlainValidator(_origin), _TEXT]
PostgresUrl = Annotated[SecretStr, AfterValidator(_postgres_url)]
Zone = Annotated[ZoneInfo, PlainValidator(_zone), _TEXT]
Network = Annotated[IPv4Network | IPv6Network, PlainValidator(_network), _TEXT]
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]
Name = Annotated[str, AfterValidator(_name)]
NameList = Annotated[list[Name], Field(min_length=1)]
Share = Annotated[float, PlainValidator(_share), WithJsonSchema({"type": "number"})]
HeaderName = Annotated[str, AfterValidator(_header_name)]
HeaderText = Annotated[str, AfterValidator(_header_text)]
HeaderValue = Annotated[SecretStr, AfterValidator(_header_value)]
