"""Adds a facility's credentials to its requests, and keeps them out of everything else."""

import re
from base64 import b64encode
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from iri_gateway.config.credentials import (
    BasicAuth,
    BearerAuth,
    HeaderAuth,
    KeystoneAuth,
    SlurmAuth,
)
from iri_gateway.config.settings import Facility
from iri_gateway.model.proxies import UnusableProxy, proxy_for

HIDDEN = "***"

# Anything shorter could be an ordinary word in a facility's data, and a query may hold a name.
_UNMISTAKABLE = 8
_UNMISTAKABLE_IN_QUERY = 16


class Credentials:
    """A facility's auth headers and query, and the patterns that find them in its answers."""

    def __init__(self, facility: Facility) -> None:
        url = facility.url
        self.query = url.query.decode()
        self._second_query = facility.incidents_url.query.decode() if facility.incidents_url else ""
        self.headers: dict[str, str] = {}
        secrets = self._use_basic(url.username, url.password) if url.userinfo else []
        match facility.auth:
            case BearerAuth(token=token):
                self.headers["Authorization"] = f"Bearer {token.get_secret_value()}"
                secrets.append(token.get_secret_value())
            case BasicAuth(username=username, password=password):
                secrets += self._use_basic(username, password.get_secret_value())
            case HeaderAuth(name=name, value=value):
                self.headers[name] = value.get_secret_value()
                secrets += [value.get_secret_value(), value.get_secret_value().split()[-1]]
            case KeystoneAuth(secret=secret):
                secrets.append(secret.get_secret_value())
            case SlurmAuth(username=user, token=token):
                self.headers["X-SLURM-USER-NAME"] = user.get_secret_value()
                self.headers["X-SLURM-USER-TOKEN"] = token.get_secret_value()
                secrets.append(token.get_secret_value())
        secrets += _secrets_in(facility.secret_path)
        if facility.proxy:
            secrets.append(facility.proxy.password)
        else:
            with suppress(UnusableProxy):  # the first request reports it
                if url.host and (proxy := proxy_for(url)):
                    secrets.append(proxy.url.password)
        self._secrets = secrets
        self._learn(secrets)

    def use_token(self, token: str) -> None:
        """Switch to a new Keystone token.

        The last one may still be valid, so it stays hidden too.
        """
        last = self.headers.get("X-Auth-Token", "")
        self.headers["X-Auth-Token"] = token
        self._learn([*self._secrets, last, token])

    def _learn(self, secrets: list[str]) -> None:
        """Compile the patterns that find these secrets in messages and in data."""
        pairs = f"{self.query}&{self._second_query}".split("&")
        values = [pair.partition("=")[2] or pair for pair in pairs]
        self._in_messages = _any_spelling([*secrets, *values])
        self._in_data = _any_spelling(
            [secret for secret in secrets + pairs if len(secret) >= _UNMISTAKABLE]
            + [value for value in values if len(value) >= _UNMISTAKABLE_IN_QUERY]
        )

    def _use_basic(self, username: str, password: str) -> list[str]:
        encoded = b64encode(f"{username}:{password}".encode()).decode()
        self.headers["Authorization"] = f"Basic {encoded}"
        return [password or username, encoded]

    def quote(self, text: str) -> str:
        """Shorten a facility's text for a public message, and hide any credentials in it."""
        if self._in_messages:
            text = self._in_messages.sub(HIDDEN, text[:10_000])
        line = " ".join(text.split())
        return line if len(line) <= 200 else f"{line[:200]}…"

    def scrubbed(self, data: Any) -> Any:
        """Hide the credentials in every string of the data, in place.

        Servers that build links from the request may repeat its credentials anywhere in an item.
        """
        root = [data]
        waiting: list[Any] = [root]
        while self._in_data and waiting:
            node = waiting.pop()
            for key, value in node.items() if isinstance(node, dict) else enumerate(node):
                if isinstance(value, str):
                    node[key] = self._in_data.sub(HIDDEN, value)
                elif isinstance(value, dict | list):
                    waiting.append(value)
        return root[0]


def _secrets_in(path: str) -> list[str]:
    """Return a secret path, and those of its segments that are not plain words."""
    segments = (segment.removesuffix(".ics") for segment in path.split("/"))
    odd = [
        s for s in segments if len(s) >= _UNMISTAKABLE and not re.fullmatch("[A-Z]?[a-z]{1,15}", s)
    ]
    return [path, *odd] if len(path) >= _UNMISTAKABLE else []


def _any_spelling(secrets: Iterable[str]) -> re.Pattern[str] | None:
    """Compile a pattern that matches any of the secrets, however it is URL-escaped."""
    spellings = set()
    for secret in filter(None, secrets):
        for plain in (secret, unquote(secret), unquote_plus(secret)):
            name, equals, value = plain.partition("=")
            for escape in (str, quote, quote_plus, lambda text: quote(text, safe="")):
                spellings |= {escape(plain), name + equals + escape(value)}
    longest_first = sorted(spellings, key=len, reverse=True)
    return re.compile("|".join(map(re.escape, longest_first))) if spellings else None
