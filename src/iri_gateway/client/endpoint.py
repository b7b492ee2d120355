"""Builds the requests to a gateway, and interprets each of its responses."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
import truststore

from iri_gateway.client.errors import (
    CursorGone,
    GatewayError,
    NoSuchRoute,
    TakesNoNames,
    TooOld,
    Unreachable,
    WrongCall,
)
from iri_gateway.client.exchanges import Get, Reply
from iri_gateway.model.proxies import UnusableProxy, proxy_for

USUAL_URL = "http://127.0.0.1:8000"
URL_VARIABLE, TOKEN_VARIABLE = "IRI_GATEWAY_URL", "IRI_GATEWAY_TOKEN"

_TIMEOUT = httpx.Timeout(10)
_STREAM_TIMEOUT = httpx.Timeout(10, read=45)  # a quiet stream has a comment every 15 seconds
# As the released gateways word it.
_UNKNOWN_PARAMETER = re.compile(r"Parameter '(\w+)' is not known here\.")


class Endpoint:
    """Describes one gateway's address and token.

    Errors use the labels to say where a setting came from. `advice` is added to the error when a
    gateway that has never answered cannot be reached.
    """

    def __init__(
        self,
        url: str,
        token: str | None,
        *,
        uses_network: bool,
        url_label: str = "--url",
        token_label: str = TOKEN_VARIABLE,
        advice: str = "",
    ) -> None:
        if (api := _api_at(url)) is None:
            raise WrongCall(f"{url_label} must be an http or https address")
        if token and not (isinstance(token, str) and re.fullmatch("[ -~]+", token.strip())):
            raise WrongCall(f"{token_label} must be one line of printable ASCII")
        try:
            self._proxy = proxy_for(api) if uses_network else None
        except UnusableProxy as reason:
            raise WrongCall(str(reason)) from None
        self.not_a_gateway = f"the answer is not a gateway's; check {url_label}"
        self.is_closed = False
        self._has_answered = False
        self._api, self._token = api, token
        self._token_label, self._advice = token_label, advice
        self._place = f"{api.scheme}://{api.netloc.decode()}"
        if self._proxy:
            self._place += f" (through the proxy in {self._proxy.variable})"

    def client_settings(self) -> dict[str, Any]:
        """Return the arguments for a new httpx client."""
        return {
            "base_url": self._api,
            "headers": {"Authorization": f"Bearer {self._token.strip()}"} if self._token else {},
            "proxy": self._proxy.url if self._proxy else None,
            "trust_env": False,
            "verify": truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        }

    def request(self, get: Get, *, is_stream: bool = False) -> dict[str, Any]:
        """Return the arguments for an httpx request."""
        if self.is_closed:
            raise WrongCall("this client is closed")
        return {
            "method": "GET",
            "url": get.path,
            "params": {name: value for name, value in get.params.items() if value},
            "timeout": _STREAM_TIMEOUT if is_stream else _TIMEOUT,
        }

    def reply(self, get: Get, response: httpx.Response) -> Reply:
        """Return what a complete response says, or raise the GatewayError that it stands for."""
        with self.expecting_a_gateway():
            if response.status_code != 200:
                raise self.refusal(response)
            if get.wants_text:
                self._require_type(response, "text/plain")
            body = response.text if get.wants_text else self._json(response)
            self._has_answered |= not get.is_probe
            # Only the cursor is taken from the link, so that the token goes to no other address.
            link = None if get.is_probe else response.links.get("next")
            return Reply(body, httpx.URL(link["url"]).params["cursor"] if link else None)

    def accept_stream(self, response: httpx.Response) -> None:
        self._require_type(response, "text/event-stream")
        self._has_answered = True

    def refusal(self, response: httpx.Response) -> GatewayError:
        """Return the error for a complete response whose status is not 200."""
        status = response.status_code
        is_problem = _has_type(response, "application/problem+json")
        if status == 404 and self._has_answered and not is_problem:
            # A proxy answers this while the gateway behind it restarts.
            return Unreachable(f"cannot reach the gateway at {self._place}: a proxy says HTTP 404")
        answer = self._json(response)
        problem = answer if isinstance(answer, dict) else {}
        detail = str(problem.get("detail") or self.not_a_gateway)
        if status == 400 and (unknown := _UNKNOWN_PARAMETER.match(detail)):
            kind = TakesNoNames if unknown[1] == "resource" else TooOld
            return kind(too_old_for(f"'{unknown[1]}'"))
        if status == 400:
            return WrongCall(detail)
        if status in (404, 409) and "candidates" in problem:
            return WrongCall(detail, problem["candidates"])
        hint = f" Set {self._token_label}." if status == 401 else ""
        return _error_for(status)(f"the gateway answered HTTP {status}: {detail}{hint}")

    @contextmanager
    def expecting_a_gateway(self) -> Iterator[None]:
        """Turn the errors of reading an answer that has the wrong shape into a GatewayError."""
        try:
            yield
        except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as fault:
            raise GatewayError(self.not_a_gateway) from fault

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Turn each httpx error in the block into a GatewayError."""
        try:
            yield
        except httpx.InvalidURL as error:
            raise WrongCall(f"the question does not fit in a URL: {error}") from None
        except httpx.HTTPError as error:
            is_silent = isinstance(error, httpx.TimeoutException)
            cause = "it does not answer" if is_silent else str(error) or "the connection broke"
            message = f"cannot reach the gateway at {self._place}: {cause}"
            if self._advice and not self._has_answered:
                message = f"{message.removesuffix('.')}. {self._advice}"
            raise Unreachable(message) from None

    def _json(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            status = response.status_code
            message = f"{self._place} does not answer as a gateway: HTTP {status} without JSON"
            raise _error_for(status)(message) from None

    def _require_type(self, response: httpx.Response, media_type: str) -> None:
        if not _has_type(response, media_type):
            raise GatewayError(self.not_a_gateway)


def too_old_for(what: str) -> str:
    return f"the gateway is too old to know {what}; ask its admin to upgrade it"


def _has_type(response: httpx.Response, media_type: str) -> bool:
    return bool(response.headers.get("Content-Type", "").startswith(media_type))


def _api_at(url: object) -> httpx.URL | None:
    if not isinstance(url, str):
        return None
    base = re.sub("/api/v[12]$", "", url.strip().rstrip("/"))
    try:
        api = httpx.URL(f"{base if '://' in base else f'http://{base}'}/api/v1")
        is_address = api.scheme in ("http", "https") and api.host and 0 <= (api.port or 0) <= 65_535
        api.raw_host.decode().encode("idna")  # as the resolver will: it refuses an empty label
    except (httpx.InvalidURL, UnicodeError):
        return None
    return api if is_address else None


def _error_for(status: int) -> type[GatewayError]:
    if status >= 500 or status in (408, 429):
        return Unreachable
    return {404: NoSuchRoute, 410: CursorGone}.get(status, GatewayError)
