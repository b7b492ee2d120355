"""Defines the keys for a facility's credentials and TLS."""

import ssl
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SecretStr, ValidationInfo, model_validator

from iri_gateway.config.section import Section
from iri_gateway.config.values import HeaderName, HeaderValue, LocalPath, PlainUrl, fold_case


class BearerAuth(Section):
    """A bearer token."""

    type: Literal["bearer"]
    token: HeaderValue


class BasicAuth(Section):
    """HTTP Basic authentication."""

    type: Literal["basic"]
    username: str
    password: SecretStr


class HeaderAuth(Section):
    """A secret in a header of your choice."""

    type: Literal["header"]
    name: HeaderName
    value: HeaderValue


class KeystoneAuth(Section):
    """An OpenStack application credential, which is exchanged for tokens."""

    type: Literal["keystone"]
    url: PlainUrl
    credential_id: str
    secret: SecretStr

    @property
    def tokens_url(self) -> str:
        return f"{self.url.removesuffix('/auth/tokens').removesuffix('/v3')}/v3/auth/tokens"


class SlurmAuth(Section):
    """A user's token from `scontrol token`, for slurmrestd."""

    type: Literal["slurm"]
    username: HeaderValue
    token: HeaderValue


def _fold_type(auth: Any) -> Any:
    if isinstance(auth, dict) and "type" in auth:
        return {**auth, "type": fold_case(auth["type"])}
    return auth


Auth = Annotated[
    BearerAuth | BasicAuth | HeaderAuth | KeystoneAuth | SlurmAuth,
    Field(discriminator="type"),
    BeforeValidator(_fold_type),
]


class Tls(Section):
    """Whom to trust, and a client certificate."""

    ca_file: LocalPath | None = None
    """Trust these authorities (PEM) in place of the system's."""
    cert_file: LocalPath | None = None
    """A client certificate (PEM)."""
    key_file: LocalPath | None = None
    """The certificate's key, unencrypted, unless cert_file holds it."""

    # Part of equality, so that a renewed certificate counts as a changed facility.
    _digest: bytes = PrivateAttr(b"")

    @model_validator(mode="after")
    def _check_files(self, info: ValidationInfo) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        read = (info.context or {}).get("read", Path.read_bytes)
        digest = sha256()
        for key, path in self:
            try:
                digest.update(read(path) if path else b"")
            except OSError as error:
                raise ValueError(f"cannot read {key} {path}: {error.strerror}") from None
        self._digest = digest.digest()
        try:
            self.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        except ssl.SSLError:
            raise ValueError(
                "the files must be PEM, with an unencrypted key that matches the certificate"
            ) from None
        return self

    def load_into(self, context: ssl.SSLContext) -> None:
        if self.ca_file:
            context.load_verify_locations(self.ca_file)
        if self.cert_file:
            # Without a password, OpenSSL would ask the terminal for one.
            context.load_cert_chain(self.cert_file, self.key_file, password="")
