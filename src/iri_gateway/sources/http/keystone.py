"""Exchanges an OpenStack application credential for Keystone tokens, which expire."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

import httpx

from iri_gateway.config.credentials import KeystoneAuth
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.items import read_object

_USUAL_LIFETIME = timedelta(hours=1)
_RENEW_AFTER = 0.8  # of its lifetime


def token_request(auth: KeystoneAuth) -> dict[str, Any]:
    """Build the request for a token.

    It names no scope, because the credential has its own and Keystone refuses any other.
    """
    credential = {"id": auth.credential_id, "secret": auth.secret.get_secret_value()}
    identity = {"methods": ["application_credential"], "application_credential": credential}
    return {"auth": {"identity": identity}}


@dataclass(frozen=True, repr=False)
class Token:
    """A Keystone token, and when to ask for the next."""

    value: str
    renew_at: datetime

    @classmethod
    def from_answer(cls, headers: httpx.Headers, answer: object, now: datetime) -> Self:
        value = headers.get("X-Subject-Token", "")
        if not re.fullmatch("[!-~]+", value):
            raise Unusable("the answer has no X-Subject-Token")
        details = read_object(read_object(answer).get("token"))
        expires, issued = (parse_time_or_none(details.get(k)) for k in ("expires_at", "issued_at"))
        # Measure the lifetime by Keystone's own clock if possible, since ours may differ.
        lifetime = min(expires - (issued or now), timedelta(days=1)) if expires else _USUAL_LIFETIME
        return cls(value, now + max(lifetime, timedelta()) * _RENEW_AFTER)
