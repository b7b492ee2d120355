"""Opens connections, with their TLS and proxy, and explains why one failed."""

import socket
import ssl
from functools import cache

import httpx
import truststore

from iri_gateway import __version__
from iri_gateway.config.credentials import Tls
from iri_gateway.config.settings import Facility
from iri_gateway.model.proxies import Proxy, UnusableProxy, proxy_for
from iri_gateway.sources.http.errors import Unreachable


@cache
def _system_trust() -> ssl.SSLContext:
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def tls_context(tls: Tls | None) -> ssl.SSLContext:
    if tls is None:
        return _system_trust()
    context = (ssl.SSLContext if tls.ca_file else truststore.SSLContext)(ssl.PROTOCOL_TLS_CLIENT)
    tls.load_into(context)
    return context


def open_pool(facility: Facility, tls: ssl.SSLContext) -> httpx.AsyncClient:
    client = open_client(tls, facility.proxy)
    if facility.user_agent:
        client.headers["User-Agent"] = facility.user_agent
    return client


def open_client(tls: ssl.SSLContext, proxy: httpx.URL | None = None) -> httpx.AsyncClient:
    """Create an httpx client. If no proxy is given, it uses the environment's."""
    return httpx.AsyncClient(
        headers={
            "Accept": "application/json",
            "Accept-Encoding": "gzip",
            "User-Agent": f"iri-gateway/{__version__}",
        },
        transport=_open(tls, proxy) if proxy else _ProxyRouter(tls),
        trust_env=False,
        timeout=None,  # httpx's restarts with each chunk, so the caller times the whole request
    )


def _open(tls: ssl.SSLContext, proxy: httpx.URL | None) -> httpx.AsyncHTTPTransport:
    unlimited = httpx.Limits(max_connections=None)  # a cancelled request can leak its slot
    return httpx.AsyncHTTPTransport(verify=tls, proxy=proxy, limits=unlimited, trust_env=False)


class _ProxyRouter(httpx.AsyncBaseTransport):
    """Sends each request through the environment's proxy for its origin, if there is one.

    A redirect to https, or a Keystone, may need another proxy than the facility's url.
    """

    def __init__(self, tls: ssl.SSLContext) -> None:
        self._tls = tls
        self._routes: dict[tuple[str, bytes], tuple[Proxy | None, httpx.AsyncHTTPTransport]] = {}

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        proxy, transport = self._route(request.url)
        try:
            return await transport.handle_async_request(request)
        except httpx.TransportError as error:
            if proxy is None:
                raise
            cause = explain(error)
            message = f"{cause} (through the proxy in {proxy.variable})"
            raise Unreachable(message, transient=cause.transient) from None

    def _route(self, url: httpx.URL) -> tuple[Proxy | None, httpx.AsyncHTTPTransport]:
        if (origin := (url.scheme, url.netloc)) not in self._routes:
            try:
                proxy = proxy_for(url)
            except UnusableProxy as reason:
                raise Unreachable(str(reason), transient=False) from None
            self._routes[origin] = proxy, _open(self._tls, proxy.url if proxy else None)
        return self._routes[origin]

    async def aclose(self) -> None:
        for _, transport in self._routes.values():
            await transport.aclose()


def explain(error: Exception) -> Unreachable:
    """Describe a failed request.

    It never uses str(error), because httpx puts URLs and header values there.
    """
    cause: BaseException | None = error
    for _ in range(20):  # a chain of causes may be a cycle
        match cause:
            case ssl.SSLCertVerificationError():
                reason = f"its certificate is not trusted ({cause.verify_message})"
                return Unreachable(f"TLS failed: {reason}", transient=False)
            case ssl.SSLError(reason="WRONG_VERSION_NUMBER"):
                return Unreachable("TLS failed: this port may speak plain http", transient=False)
            case UnicodeError() | httpx.InvalidURL():
                return Unreachable("redirected to something that is not a URL", transient=False)
            case ssl.SSLError() if getattr(cause, "reason", None):
                reason = cause.reason.lower().replace("_", " ")
                return Unreachable(f"TLS failed: {reason}", transient=False)
            case socket.gaierror():
                return Unreachable("the host name was not found", transient=True)
            case ConnectionRefusedError():
                return Unreachable("the connection was refused", transient=True)
        cause = cause and (cause.__cause__ or cause.__context__)
    match error:
        case httpx.ProxyError():
            return Unreachable("the proxy refused the connection", transient=False)
        case httpx.ConnectError():
            return Unreachable("no connection could be made", transient=True)
        case httpx.RemoteProtocolError():
            return Unreachable("the connection was cut, or does not speak HTTP", transient=True)
        case httpx.NetworkError():
            return Unreachable("the connection was cut before the answer ended", transient=True)
    return Unreachable(f"the request failed ({type(error).__name__})", transient=False)
