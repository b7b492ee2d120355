"""A running gateway over HTTP, with each way to fail turned into a GatewayError."""

import os
import re
import ssl
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
import truststore

from iri_gateway.client.errors import CursorGone, GatewayError, TakesNoNames, Unreachable, WrongCall
from iri_gateway.model.proxies import UnusableProxy, proxy_for

USUAL_URL = "http://127.0.0.1:8000"
URL_VARIABLE, TOKEN_VARIABLE = "IRI_GATEWAY_URL", "IRI_GATEWAY_TOKEN"

_TIMEOUT = httpx.Timeout(10)
_STREAM_TIMEOUT = httpx.Timeout(10, read=45)  # a quiet stream has a comment every 15 seconds


class Remote:
    """An HTTP client of one gateway. The labels tell, in errors, where each setting came from."""

    def __init__(
        self,
        url: str,
        token: str | None,
        *,
        url_label: str = "--url",
        token_label: str = TOKEN_VARIABLE,
        transport: httpx.BaseTransport | None = None,
        advice: str = "",
    ) -> None:
        if (api := _api_at(url)) is None:
            raise WrongCall(f"{url_label} must be an http or https address")
        if token and not (isinstance(token, str) and re.fullmatch("[ -~]+", token.strip())):
            raise WrongCall(f"{token_label} must be one line of printable ASCII")
        try:
            proxy = None if transport else proxy_for(api)
        except UnusableProxy as reason:
            raise WrongCall(str(reason)) from None
        self.not_a_gateway = f"the answer is not a gateway's; check {url_label}"
        self._token_label, self._advice = token_label, advice
        self._place = f"{api.scheme}://{api.netloc.decode()}"
        if proxy:
            self._place += f" (through the proxy in {proxy.variable})"
        self._settings: dict[str, Any] = {
            "base_url": api,
            "headers": {"Authorization": f"Bearer {token.strip()}"} if token else {},
            "proxy": proxy.url if proxy else None,
            "trust_env": False,
            "transport": transport,
        }
        self._is_closed = False
        self._clients: dict[int, httpx.Client] = {}  # by process id
        weakref.finalize(self, _close_own, self._clients)  # a short script need not close it

    @property
    def _http(self) -> httpx.Client:
        """This process's client. Processes that shared a socket would read each other's answers."""
        if (pid := os.getpid()) not in self._clients:
            trust = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._clients.setdefault(pid, httpx.Client(**self._settings, verify=trust))
        return self._clients[pid]

    def close(self) -> None:
        self._is_closed = True
        _close_own(self._clients)

    def get(self, path: str, params: dict[str, Any]) -> Any:
        with self._request(path, params) as response:
            return self._json(response)

    def walk(self, path: str, params: dict[str, Any]) -> list[Any]:
        """Takes only the cursor from a next link, so that the token goes to no other address."""
        found, params = [], {**params, "limit": 1000}
        while True:
            with self._request(path, params) as response:
                found += self._json(response)
            if "next" not in response.links:
                return found
            params["cursor"] = httpx.URL(response.links["next"]["url"]).params["cursor"]

    @contextmanager
    def stream(self, path: str, params: dict[str, Any]) -> Iterator[Iterator[bytes]]:
        """The body of an event stream, as it comes."""
        with self._request(path, params, _STREAM_TIMEOUT) as response:
            if not response.headers.get("Content-Type", "").startswith("text/event-stream"):
                raise GatewayError(self.not_a_gateway)
            yield response.iter_bytes()

    @contextmanager
    def expecting_a_gateway(self) -> Iterator[None]:
        """For code that picks answers apart: one of another shape is a GatewayError."""
        try:
            yield
        except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as fault:
            raise GatewayError(self.not_a_gateway) from fault

    @contextmanager
    def _request(
        self, path: str, params: dict[str, Any], timeout: httpx.Timeout = _TIMEOUT
    ) -> Iterator[httpx.Response]:
        if self._is_closed:
            raise WrongCall("this client is closed")
        given = {name: value for name, value in params.items() if value}
        try:
            with self._http.stream("GET", path, params=given, timeout=timeout) as response:
                if response.status_code != 200:
                    raise self._refusal(response)
                yield response
        except httpx.InvalidURL as error:
            raise WrongCall(f"the question does not fit in a URL: {error}") from None
        except httpx.HTTPError as error:
            cause = "it does not answer" if isinstance(error, httpx.TimeoutException) else error
            message = f"cannot reach the gateway at {self._place}: {cause}"
            raise Unreachable(". ".join(filter(None, [message, self._advice]))) from None

    def _json(self, response: httpx.Response) -> Any:
        response.read()
        try:
            return response.json()
        except ValueError:
            status = response.status_code
            message = f"{self._place} does not answer as a gateway: HTTP {status} without JSON"
            raise _error_for(status)(message) from None

    def _refusal(self, response: httpx.Response) -> GatewayError:
        status, answer = response.status_code, self._json(response)
        problem = answer if isinstance(answer, dict) else {}
        detail = str(problem.get("detail") or self.not_a_gateway)
        if status == 400:
            return (TakesNoNames if problem.get("parameter") == "resource" else WrongCall)(detail)
        if status in (404, 409) and "candidates" in problem:
            return WrongCall(detail, problem["candidates"])
        hint = f" Set {self._token_label}." if status == 401 else ""
        return _error_for(status)(f"the gateway answered HTTP {status}: {detail}{hint}")


def _close_own(clients: dict[int, httpx.Client]) -> None:
    """An inherited client is left alone: a thread of the parent may have held its lock."""
    if client := clients.get(os.getpid()):
        client.close()


def _api_at(url: object) -> httpx.URL | None:
    if not isinstance(url, str):
        return None
    base = url.strip().rstrip("/").removesuffix("/api/v1")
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
    return CursorGone if status == 410 else GatewayError
