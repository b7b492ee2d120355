"""A facility's credentials: put on its requests, and kept out of everything else."""

import re
from base64 import b64encode
from urllib.parse import quote, quote_plus

from iri_gateway.config.credentials import BasicAuth, BearerAuth, HeaderAuth
from iri_gateway.config.settings import Facility


class Credentials:
    def __init__(self, facility: Facility) -> None:
        url = facility.url
        self.query = url.query.decode()
        self.headers: dict[str, str] = {}
        secrets = [value or name for name, value in url.params.multi_items()]
        if url.userinfo:
            secrets += self._use_basic(url.username, url.password)
        match facility.auth:
            case BearerAuth(token=token):
                self.headers["Authorization"] = f"Bearer {token.get_secret_value()}"
                secrets.append(token.get_secret_value())
            case BasicAuth(username=username, password=password):
                secrets += self._use_basic(username, password.get_secret_value())
            case HeaderAuth(name=name, value=value):
                self.headers[name] = value.get_secret_value()
                secrets += [value.get_secret_value(), value.get_secret_value().split()[-1]]
        if facility.proxy:
            secrets.append(facility.proxy.password)
        spellings = {s for x in secrets if x for s in (x, quote(x, safe=""), quote_plus(x))}
        longest_first = sorted(spellings, key=len, reverse=True)
        self._secret = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def _use_basic(self, username: str, password: str) -> list[str]:
        encoded = b64encode(f"{username}:{password}".encode()).decode()
        self.headers["Authorization"] = f"Basic {encoded}"
        return [password or username, encoded]

    def quote(self, text: str) -> str:
        """A facility's words, fit for a public message: servers echo what they were sent."""
        line = " ".join(self._secret.sub("***", text[:10_000]).split())
        return line if len(line) <= 200 else f"{line[:200]}…"

    def appear_in(self, text: str) -> bool:
        return bool(self._secret.search(text))
