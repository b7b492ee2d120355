"""The configuration's keys. Their docstrings become the JSON Schema's descriptions."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from iri_gateway.config.credentials import Auth, Tls
from iri_gateway.config.section import Section
from iri_gateway.config.values import (
    Duration,
    FacilityUrl,
    Interval,
    LocalPath,
    Network,
    ProxyUrl,
    PublicUrl,
    Slug,
    Zone,
    fold_case,
)
from iri_gateway.model.records import Status

_AnyCase = BeforeValidator(fold_case)


def _default(text: str) -> Any:
    """A default as the file would spell it, which is how the JSON Schema should show it."""
    return text


class Timing(Section):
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
        return self.stale_after or max(timedelta(minutes=5), 3 * self.interval)


class Facility(Timing):
    id: Slug
    """Names the facility in the API, and is part of each of its objects' ids."""
    name: str | None = None
    """Shown to people. By default, the name that the facility gives itself."""
    kind: Annotated[Literal["iri"], _AnyCase] = "iri"
    """The API that the facility speaks."""
    url: FacilityUrl = Field(repr=False)
    """The API's root, ending in /api/v1 or /api/v2. A bare host means /api/v1."""
    enabled: bool = True
    """False stops polling and hides the facility, but keeps its history."""
    timezone: Zone = _default("UTC")
    """The zone of timestamps that name none."""
    status_map: dict[Annotated[str, _AnyCase], Annotated[Status, _AnyCase]] = Field({})
    """The facility's own status words, and what each means."""
    auth: Auth | None = None
    """Credentials sent with each request."""
    access: Annotated[Literal["public"], _AnyCase] | None = None
    """Must be stated for a facility with credentials: anyone may read what they unlock."""
    tls: Tls | None = None
    """A private authority, or a client certificate."""
    proxy: ProxyUrl | None = Field(None, repr=False)
    """An HTTP proxy. By default HTTPS_PROXY, HTTP_PROXY and NO_PROXY apply."""

    @field_validator("access")
    @classmethod
    def _stated_with_credentials(cls, access: str | None, info: ValidationInfo) -> str | None:
        url = info.data.get("url")
        # A key is missing from info.data when it was given, but is invalid.
        has_auth = info.data.get("auth", True)
        if access is None and (has_auth or (url and (url.userinfo or url.query))):
            raise ValueError(
                "must be stated, because this facility has credentials (auth, or a password or "
                "query in its url); write 'access: public' if anyone may read its data"
            )
        return access

    @property
    def address(self) -> str:
        """The API's root without credentials, fit for links and logs."""
        path = self.url.raw_path.partition(b"?")[0].decode().rstrip("/") or "/api/v1"
        return f"{self.url.scheme}://{self.url.netloc.decode()}{path}"


def _as_number(value: Any) -> Any:
    return {"200": 200, "304": 304}.get(str(value), value)


class Settings(Section):
    """The configuration of iri-gateway."""

    name: str = "IRI gateway"
    """The gateway's own name, at /api/v1/facility."""
    public_url: PublicUrl | None = None
    """Where clients reach the gateway; may have a path. By default, taken from each request."""
    trusted_proxies: list[Network] = Field([])
    """Peers whose X-Forwarded-Proto, -Host and -Prefix count when public_url is not set."""
    cache_file: LocalPath = _default("iri-gateway.db")
    """The SQLite cache. A relative path starts at the configuration file's folder."""
    modified_since_status: Annotated[Literal[304, 200], BeforeValidator(_as_number)] = 304
    """The answer to modified_since when nothing is newer."""
    defaults: Timing = Field(default_factory=Timing)
    """Timing for every facility that does not set its own."""
    facilities: list[Facility] = Field(min_length=1)
    """The facilities to poll."""

    @field_validator("facilities")
    @classmethod
    def _apply_defaults(cls, facilities: list[Facility], info: ValidationInfo) -> list[Facility]:
        defaults = dict(info.data.get("defaults", ()))
        return [
            facility.model_copy(
                update={k: v for k, v in defaults.items() if k not in facility.model_fields_set}
            )
            for facility in facilities
        ]
