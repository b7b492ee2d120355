"""Defines the keys of an entry in `notify`. Errors never repeat a value: it may be a secret."""

from base64 import b64decode
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Any, Literal

import httpx
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from iri_gateway.config.apprise_urls import load_service
from iri_gateway.config.section import Section
from iri_gateway.config.values import Duration, NameList, Slug, Zone, fold_case
from iri_gateway.model.durations import parse_duration

Topic = Literal["status", "maintenance", "facility"]

_KEY_PREFIX = "whsec_"


def signing_key(secret: SecretStr) -> bytes:
    """Decode the key in a Standard Webhooks secret, or raise ValueError."""
    text = secret.get_secret_value().strip()
    encoded = text.removeprefix(_KEY_PREFIX).rstrip("=")
    with suppress(ValueError):
        key = b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        if text.startswith(_KEY_PREFIX) and 24 <= len(key) <= 64:
            return key
    raise ValueError(
        "must be whsec_ and 24 to 64 bytes in base64; "
        "make one with: echo whsec_$(openssl rand -base64 32)"
    )


def _secret(secret: SecretStr) -> SecretStr:
    signing_key(secret)
    return secret


def _apprise_url(secret: SecretStr) -> SecretStr:
    load_service(url := secret.get_secret_value().strip())
    return SecretStr(url)


def _webhook_url(secret: SecretStr) -> SecretStr:
    text = secret.get_secret_value().strip()
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        has_port = url.port is None or 0 < url.port < 65_536
        if url.scheme in ("http", "https") and url.host and has_port and " " not in text:
            return SecretStr(text)
    raise ValueError("must be an http or https address, such as https://example.org/hook")


def _duration_or_zero(value: Any) -> timedelta:
    return value if isinstance(value, timedelta) else parse_duration(str(value))


_Delay = Annotated[
    timedelta, PlainValidator(_duration_or_zero), WithJsonSchema({"type": ["string", "number"]})
]


class Receiver(Section):
    """A chat, a mailbox or a webhook that is notified of changes."""

    model_config = ConfigDict(
        json_schema_extra={"oneOf": [{"required": ["to"]}, {"required": ["webhook", "secret"]}]}
    )

    id: Slug
    """Names the receiver in logs and metrics. What it was sent is stored under this id."""
    to: Annotated[SecretStr, AfterValidator(_apprise_url)] | None = None
    """An Apprise URL, for chat or e-mail. It needs the notify extra."""
    webhook: Annotated[SecretStr, AfterValidator(_webhook_url)] | None = None
    """The address to which signed JSON is posted."""
    secret: Annotated[SecretStr, AfterValidator(_secret)] | None = None
    """Signs a webhook's messages: whsec_ and 24 to 64 bytes in base64."""
    watch: NameList | None = None
    """Facilities, groups and resources, such as alcf/polaris. By default every public facility."""
    topics: list[Annotated[Topic, BeforeValidator(fold_case)]] = Field(
        ["status", "maintenance", "facility"], min_length=1
    )
    """What to send messages about."""
    settle: _Delay = Field("1m")  # type: ignore[assignment]
    """How long a change must last before it is sent. May be 0."""
    remind: list[Duration] = Field(["1d"])  # type: ignore[list-item]
    """How long before a maintenance to send a reminder."""
    timezone: Zone | None = None
    """The zone of the times in messages. By default the facility's, or UTC for a webhook."""

    # A key is missing from info.data when it was given, but is invalid.
    @field_validator("webhook")
    @classmethod
    def _one_address(cls, webhook: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        has_to = info.data.get("to", True) is not None
        if webhook is not None and has_to:
            raise ValueError("cannot be given together with 'to'; make them two receivers")
        if webhook is None and not has_to:
            raise ValueError("is required, unless 'to' has an Apprise URL")
        return webhook

    @field_validator("secret")
    @classmethod
    def _signs_a_webhook(cls, secret: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if secret is None and info.data.get("webhook"):
            raise ValueError(
                "is required with 'webhook'; make one with: echo whsec_$(openssl rand -base64 32)"
            )
        if secret is not None and info.data.get("to") and "webhook" in info.data:
            raise ValueError("is only for 'webhook', and this receiver has 'to'")
        return secret
