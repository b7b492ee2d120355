"""A running gateway, as the terminal commands reach it."""

import re
import ssl
from collections.abc import Iterable
from typing import Any

import httpx
import truststore

from iri_gateway.model.proxies import UnusableProxy, proxy_for

_TIMEOUT_SECONDS = 10

NOT_A_GATEWAY = "the answer is not a gateway's; check --url"


class WrongCall(Exception):
    """A mistake that asking again will not mend. `candidates` are names that would work."""

    def __init__(self, message: str, candidates: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.candidates = list(candidates)


class TakesNoNames(WrongCall):
    """The gateway is of the previous release, which has no `resource=`."""


class CannotTell(Exception):
    """The gateway gave no answer this time."""


class Remote:
    """An HTTP client of one gateway."""

    def __init__(self, url: str, token: str | None) -> None:
        base = url.strip().rstrip("/").removesuffix("/api/v1")
        try:
            api = httpx.URL(f"{base if '://' in base else f'http://{base}'}/api/v1")
            usable = api.scheme in ("http", "https") and api.host
        except (httpx.InvalidURL, UnicodeError):
            usable = False
        if not usable:
            raise WrongCall("--url must be an http or https address")
        if token and not re.fullmatch("[ -~]+", token := token.strip()):
            raise WrongCall("IRI_GATEWAY_TOKEN must be one line of printable ASCII")
        try:
            proxy = proxy_for(api)
        except UnusableProxy as reason:
            raise WrongCall(str(reason)) from None
        self._place = f"{api.scheme}://{api.netloc.decode()}"
        if proxy:
            self._place += f" (through the proxy in {proxy.variable})"
        self._http = httpx.Client(
            base_url=api,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=_TIMEOUT_SECONDS,
            proxy=proxy.url if proxy else None,
            trust_env=False,
            verify=truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        )

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, params: dict[str, Any]) -> Any:
        return self._request(path, params)[0]

    def walk(self, path: str, params: dict[str, Any]) -> list[Any]:
        """Takes only the cursor from a next link, so that the token goes to no other address."""
        found, params = [], {**params, "limit": 1000}
        while True:
            page, response = self._request(path, params)
            found += page
            if "next" not in response.links:
                return found
            params["cursor"] = httpx.URL(response.links["next"]["url"]).params["cursor"]

    def _request(self, path: str, params: dict[str, Any]) -> tuple[Any, httpx.Response]:
        try:
            response = self._http.get(path, params={k: v for k, v in params.items() if v})
        except httpx.HTTPError as error:
            cause = "it does not answer" if isinstance(error, httpx.TimeoutException) else error
            raise CannotTell(f"cannot reach the gateway at {self._place}: {cause}") from None
        try:
            answer = response.json()
        except ValueError:
            cause = f"HTTP {response.status_code} without JSON"
            raise CannotTell(f"{self._place} does not answer as a gateway: {cause}") from None
        if response.status_code == 200:
            return answer, response
        problem = answer if isinstance(answer, dict) else {}
        detail = str(problem.get("detail"))
        if response.status_code == 400:
            raise (TakesNoNames if problem.get("parameter") == "resource" else WrongCall)(detail)
        if response.status_code in (404, 409) and "candidates" in problem:
            raise WrongCall(detail, problem["candidates"])
        hint = " Set IRI_GATEWAY_TOKEN." if response.status_code == 401 else ""
        raise CannotTell(f"the gateway answered HTTP {response.status_code}: {detail}{hint}")
