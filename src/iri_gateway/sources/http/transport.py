"""Connections to a facility: how they are made, and why they failed."""

import socket
import ssl
from functools import cache

import httpx
import truststore

from iri_gateway import __version__
from iri_gateway.config.credentials import Tls
from iri_gateway.config.settings import Facility
from iri_gateway.model.hosts import is_loopback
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
    return httpx.AsyncClient(
        headers={
            "Accept": "application/json",
            "Accept-Encoding": "gzip",
            "User-Agent": f"iri-gateway/{__version__}",
        },
        verify=tls,
        proxy=facility.proxy,
        trust_env=not is_loopback(facility.url.host),
        timeout=None,  # httpx's restarts with each chunk, so the caller times the whole request
        limits=httpx.Limits(max_connections=None),  # a cancelled request can leak its slot
    )


def explain(error: Exception) -> Unreachable:
    """Never str(error): httpx puts URLs and header values there."""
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
