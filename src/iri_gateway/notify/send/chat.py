"""Gives Apprise's HTTP requests the proxy, the authorities and the errors that webhooks have.

Apprise's services call `requests` directly, and take no session. So this module replaces the way
in which `requests` picks an adapter, but only within `sending`. It needs the notify extra.
"""

import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any

import httpx
import requests
import truststore
from requests.adapters import BaseAdapter, HTTPAdapter

from iri_gateway.model.proxies import UnusableProxy, proxy_for
from iri_gateway.notify.send.attempt import Attempt
from iri_gateway.notify.send.errors import Undelivered, refused

_adapter = ContextVar[BaseAdapter | None]("adapter", default=None)
_usual_adapter = requests.Session.get_adapter


def _get_adapter(self: requests.Session, url: str) -> BaseAdapter:
    return _adapter.get() or _usual_adapter(self, url)


requests.Session.get_adapter = _get_adapter  # type: ignore[method-assign]


@contextmanager
def sending(attempt: Attempt) -> Iterator[None]:
    """Make this thread's requests a part of the attempt, in which they leave their failures."""
    with closing(_Adapter(attempt)) as adapter:
        token = _adapter.set(adapter)
        try:
            yield
        finally:
            _adapter.reset(token)


class _Adapter(HTTPAdapter):
    def __init__(self, attempt: Attempt) -> None:
        super().__init__()
        self._attempt = attempt

    def send(self, request: Any, *arguments: Any, **options: Any) -> requests.Response:
        try:
            proxy = proxy_for(httpx.URL(request.url))
        except UnusableProxy as reason:
            self._attempt.failure = Undelivered(str(reason))
            raise requests.ConnectionError from None
        options["proxies"] = {"all": str(proxy.url)} if proxy else {}
        try:
            response = super().send(request, *arguments, **options)
        except requests.RequestException as error:
            route = f" (through the proxy in {proxy.variable})" if proxy else ""
            self._attempt.failure = Undelivered(f"{_explain(error)}{route}")
            raise
        if response.status_code >= 300:
            self._attempt.failure = refused(response.status_code, response.headers)
        return response

    def build_connection_pool_key_attributes(
        self, request: Any, verify: Any, cert: Any = None
    ) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        if verify:  # a context of its own, since `requests` adds its authorities to the system's
            pool["ssl_context"] = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return host, pool

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        attempt, base = self._attempt, pool.ConnectionCls

        class CheckedConnection(base):  # type: ignore[misc, valid-type]
            def send(self, data: Any) -> None:
                if self.sock is None:  # first, since connecting may take long
                    self.connect()
                attempt.check()
                super().send(data)

        pool.ConnectionCls = CheckedConnection
        return pool


def _explain(error: requests.RequestException) -> Undelivered:
    if isinstance(error, requests.Timeout):
        return Undelivered("the service did not answer in time")
    return Undelivered.from_error(error)
