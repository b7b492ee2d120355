"""Defines the configuration's keys. Their docstrings become the JSON Schema's descriptions."""

import re
from datetime import timedelta
from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING, Annotated, Any, Literal

import httpx
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, field_validator

from iri_gateway.config.credentials import Auth, Tls
from iri_gateway.config.maintenance import Maintenance
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.section import Section
from iri_gateway.config.status_document import DocumentMap, IncidentsUrl, MaxAge
from iri_gateway.config.values import (
    CalendarUrl,
    Duration,
    FacilityUrl,
    HeaderText,
    HeaderValue,
    Interval,
    LocalPath,
    Name,
    NameList,
    Network,
    Origin,
    PlainUrl,
    PostgresUrl,
    ProxyUrl,
    Share,
    Slug,
    Zone,
    fold_case,
    kind_in,
)
from iri_gateway.model.adjustments import Adjustments
from iri_gateway.model.audience import Audience
from iri_gateway.model.kinds import KINDS, SourceKind
from iri_gateway.model.records import Status

_AnyCase = BeforeValidator(fold_case)
_MAINTENANCE = TypeAdapter(list[Maintenance])

if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[tuple(KINDS)]

_OWN_KEYS = {key for kind in KINDS.values() for key in kind.own_keys}


def _default(text: str) -> Any:
    """Pass a default as the file would spell it, which is how the JSON Schema should show it."""
    return text


def _usual_freshness(interval: timedelta) -> timedelta:
    return max(timedelta(minutes=5), 3 * interval)


class Timing(Section):
    """How often a facility is read, and for how long what was read counts."""

    interval: Interval = _default("30s")
    """Time between polls, 1s at least."""
    timeout: Duration = _default("10s")
    """Time allowed for one whole request, body included."""
    stale_after: Duration | None = None
    """Time without a full success before data is stale: the larger of 5m and 3 intervals."""
    full_scan_interval: Duration = _default("15m")
    """Time between unconditional reads, which show removals and silent edits."""
    retention: Duration = _default("90d")
    """How long an object is kept once the facility stops listing it."""

    @property
    def freshness(self) -> timedelta:
        return self.stale_after or _usual_freshness(self.interval)


class Facility(Timing):
    """One upstream."""

    id: Slug
    """Names the facility in the API, and is part of each of its objects' ids."""
    name: str | None = None
    """Shown to people. By default, the name that the facility gives itself."""
    kind: Annotated[KindName, _AnyCase] = "iri"
    """The API that the facility speaks."""
    path: LocalPath | None = None
    """For json: a local file, in place of url. A relative path starts at this file's folder."""
    url: FacilityUrl = Field(default_factory=httpx.URL, repr=False)
    """The API's root. A bare host means the kind's usual path, such as /api/v1.

    For ical, the calendar's address, whose path is kept secret. For json, the document's.
    """
    incidents_url: IncidentsUrl | None = Field(None, repr=False)
    """For json: a second document on the same origin, which has the incidents."""
    enabled: bool = True
    """False stops polling and hides the facility, but keeps its history."""
    timezone: Zone = _default("UTC")
    """The zone of timestamps that name none."""
    status_map: dict[Annotated[str, _AnyCase], Annotated[Status, _AnyCase]] = Field({})
    """The facility's own status words, and what each means."""
    auth: Auth | None = None
    """Credentials sent with each request."""
    access: Annotated[Literal["public", "restricted"], _AnyCase] | None = None
    """Who may read it. Must be stated with credentials, and for hermes, astra and onapi."""
    tls: Tls | None = None
    """A private authority, or a client certificate."""
    proxy: ProxyUrl | None = Field(None, repr=False)
    """An HTTP proxy. By default HTTPS_PROXY, HTTP_PROXY and NO_PROXY apply."""
    user_agent: HeaderText | None = None
    """The User-Agent header of its requests, and of its calendar's. By default, iri-gateway's."""
    sites: NameList | None = None
    """For osg, gocdb and access: keep only these sites."""
    resources: NameList | None = None
    """For ical: the resources that its entries may name. By default one, named as the facility."""
    degraded_at: Share | None = None
    """For slurm: the share of unusable nodes from which a partition is degraded. By default 0.1."""
    map: DocumentMap | None = None
    """For json: JMESPath expressions that make a status document of other JSON."""
    max_age: MaxAge | None = None
    """For json: the age from which a status is unknown, or never. By default 15m."""
    declared_only: bool | None = None
    """For json: the file is kept by hand, so its statuses and its age are ignored."""
    calendar: CalendarUrl | None = Field(None, repr=False)
    """The address of an iCalendar feed of the facility's maintenance. It is kept secret."""
    maintenance: list[Maintenance] = Field([])
    """Maintenance that the facility does not publish itself."""
    include: NameList | None = None
    """Keep only the resources whose name, group or source id matches one of these patterns."""
    exclude: list[Name] = Field([])
    """Leave out the resources that match one of these shell patterns, even if they are included."""
    rename: dict[Name, Name] = Field({})
    """New names for resources, by the facility's own name or source id. Both names then work."""
    ignore_incidents: list[Name] = Field([])
    """The source ids of incidents to leave out."""
    depends_on: dict[str, NameList] = Field({})
    """For a resource, a group or "*": what it cannot work without, such as storage/scratch."""

    @field_validator("maintenance", mode="before")
    @classmethod
    def _in_local_time(cls, entries: object, info: ValidationInfo) -> list[Maintenance]:
        return _MAINTENANCE.validate_python(entries, context=info.data)

    @field_validator(*_OWN_KEYS)
    @classmethod
    def _suits_the_kind(cls, value: object, info: ValidationInfo) -> object:
        kinds = sorted(name for name, row in KINDS.items() if info.field_name in row.own_keys)
        kind = info.data.get("kind")
        if value is not None and kind and kind not in kinds:
            raise ValueError(f"is only for kind {', '.join(kinds)}, and this facility is {kind}")
        return value

    @field_validator("url")
    @classmethod
    def _names_the_account(cls, url: httpx.URL, info: ValidationInfo) -> httpx.URL:
        if (example := kind_in(info).example_of_required_path) and url.path == "/":
            raise ValueError(f"must name the account, as in https://host{example}")
        return url

    @field_validator("access")
    @classmethod
    def _stated_where_it_matters(cls, access: str | None, info: ValidationInfo) -> str | None:
        url, kind = info.data.get("url"), info.data.get("kind")
        # A calendar's query, like its path, only says which calendar it is.
        in_url = url and (url.userinfo or (url.query and not kind_in(info).is_calendar))
        in_url = in_url or ((second := info.data.get("incidents_url")) and second.query)
        # A key is missing from info.data when it was given, but is invalid.
        has_credentials = info.data.get("auth", True) or in_url
        if access is None and (has_credentials or kind_in(info).is_private):
            reason = "has credentials" if has_credentials else f"is of kind {kind}"
            raise ValueError(
                f"must be stated, because this facility {reason}: 'restricted' for readers with "
                "a token only, or 'public' if anyone may read its data"
            )
        return access

    @property
    def source_kind(self) -> SourceKind:
        return KINDS[self.kind]

    @property
    def adjustments(self) -> Adjustments:
        return Adjustments(
            include=tuple(sorted(self.include or ())),
            exclude=tuple(sorted(self.exclude)),
            rename=tuple(sorted(self.rename.items())),
            ignore_incidents=tuple(sorted(self.ignore_incidents)),
        )

    @property
    def is_public(self) -> bool:
        return self.access != "restricted"

    @property
    def address(self) -> str:
        """Return the API's root without credentials or a secret path, for links and logs."""
        if not self.url.host:  # it is a local file, whose path is never shown
            return ""
        path = "" if self.secret_path else self._path.rstrip("/")
        path = re.sub(f"{self.source_kind.ignored_url_ending}$", "", path)
        path = path or self.source_kind.default_path
        return f"{self.url.scheme}://{self.url.netloc.decode()}{path}"

    @property
    def secret_path(self) -> str:
        """Return a calendar's path, or "" for any other kind of source.

        That path is a secret, since whoever knows it can read the calendar.
        """
        return self._path if self.source_kind.is_calendar else ""

    @property
    def _path(self) -> str:
        return self.url.raw_path.partition(b"?")[0].decode()

    @property
    def calendar_feed(self) -> "Facility | None":
        """Return its `calendar` as a facility of kind ical, with none of its credentials."""
        if self.calendar is None:
            return None
        tls = None
        if self.tls and self.tls.ca_file and self.calendar.host == self.url.host:
            tls = self.tls.model_copy(update={"cert_file": None, "key_file": None})
        own = {"kind": "ical", "url": self.calendar, "auth": None, "tls": tls}
        own |= {"path": None, "incidents_url": None}
        return self.model_copy(update=own | {"calendar": None, "maintenance": []})

    def with_defaults(self, defaults: Timing) -> "Facility":
        """Return a copy whose unset timings come from `defaults`, or else from its kind."""
        usual = Timing.model_validate(self.source_kind.timing)
        timing = dict(usual) | {key: getattr(defaults, key) for key in defaults.model_fields_set}
        if self.source_kind.is_shared_service:  # `defaults` are meant for one's own servers
            for key in ("interval", "full_scan_interval"):
                timing[key] = max(timing[key], getattr(usual, key))
            interval = self.interval if "interval" in self.model_fields_set else timing["interval"]
            if (timing["stale_after"] or timedelta()) < _usual_freshness(interval):
                timing["stale_after"] = None
        unset = {key: value for key, value in timing.items() if key not in self.model_fields_set}
        return self.model_copy(update=unset)

    def mapped(self, *words: str | None) -> Status | None:
        """Return the status that `status_map` gives the first of these words that it has."""
        found = (self.status_map.get(word.strip().lower()) for word in words if word)
        return next(filter(None, found), None)


class Reader(Section):
    """A token that may read restricted facilities."""

    token: HeaderValue
    """What this reader sends as Authorization: Bearer."""
    facilities: list[Slug]
    """The restricted facilities that it may read."""


def _as_number(value: Any) -> Any:
    return {"200": 200, "304": 304}.get(str(value), value)


class Settings(Section):
    """The configuration of iri-gateway."""

    name: str = "IRI gateway"
    """The gateway's own name, at /api/v1/facility."""
    public_url: PlainUrl | None = None
    """Where clients reach the gateway; may have a path. By default, taken from each request."""
    trusted_proxies: list[Network] = Field([])
    """Peers whose X-Forwarded-Proto, -Host and -Prefix count when public_url is not set."""
    embed_origins: list[Origin] = Field([])
    """Other sites that may show the dashboard in a frame, such as https://ondemand.example.edu."""
    cache_file: LocalPath = _default("iri-gateway.db")
    """The SQLite cache. A relative path starts at the configuration file's folder."""
    incidents_file: LocalPath | None = None
    """A YAML file of the operator's own incidents, which `iri-gateway incident` edits."""
    postgres_url: PostgresUrl | None = None
    """A PostgreSQL database, which several replicas share."""
    modified_since_status: Annotated[Literal[304, 200], BeforeValidator(_as_number)] = 304
    """The answer to modified_since when nothing is newer."""
    defaults: Timing = Field(default_factory=Timing)
    """Timing for every facility that does not set its own."""
    facilities: list[Facility] = Field(min_length=1)
    """The facilities to poll."""
    readers: list[Reader] = Field([])
    """Who may read restricted facilities."""
    notify: list[Receiver] = Field([])
    """Chats, mailboxes and webhooks that are notified of changes."""

    @cached_property
    def restricted(self) -> frozenset[str]:
        return frozenset(facility.id for facility in self.facilities if not facility.is_public)

    @cached_property
    def grants(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(sorted(reader.facilities)) for reader in self.readers)

    @cached_property
    def audience(self) -> Audience:
        return Audience(self.restricted, self.grants)

    @cached_property
    def token_marks(self) -> tuple[str, ...]:
        """Return two bytes of each token's digest, which are safe to store."""
        tokens = (reader.token.get_secret_value().encode() for reader in self.readers)
        return tuple(sha256(token).hexdigest()[:4] for token in tokens)

    @field_validator("facilities")
    @classmethod
    def _apply_defaults(cls, facilities: list[Facility], info: ValidationInfo) -> list[Facility]:
        defaults = info.data.get("defaults") or Timing()
        return [facility.with_defaults(defaults) for facility in facilities]
