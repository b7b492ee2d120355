"""Works out where a client reached the gateway, and which route its path means."""

import re
from collections.abc import Callable
from ipaddress import ip_address
from urllib.parse import unquote, unquote_to_bytes, urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from iri_gateway.api.problems import Problem
from iri_gateway.config.settings import Settings

_HOST = re.compile(r"(?:[\w.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::[0-9]{1,5})?", re.ASCII)
_PREFIX = re.compile(r"(?:/[\w.~-]+)*", re.ASCII)
_OUR_PATHS = re.compile(
    r"$|/(?:api|facilities|dashboard|docs|openapi\.json|metrics|healthz|readyz)(?:/|$)"
)


class AddressMiddleware:
    """Sets scope["root_url"], and leaves one spelling of the path for the router.

    scope["raw_path_follows"] is what stands before the raw path in the URL that the client asked.
    """

    def __init__(self, app: ASGIApp, settings: Callable[[], Settings]) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            settings = self._settings()
            try:
                scope["root_url"] = settings.public_url or _root_url(scope, settings)
            except Problem as problem:
                await problem.response(scope)(scope, receive, send)
                return
            scope["path"], scope["raw_path_follows"] = _split(scope["raw_path"], scope["root_url"])
        await self._app(scope, receive, send)


def _root_url(scope: Scope, settings: Settings) -> str:
    headers = Headers(scope=scope)
    scheme, host, prefix = scope["scheme"], headers.get("Host") or _own_host(scope), ""
    if settings.trusted_proxies and _is_trusted(scope, settings):
        scheme = _forwarded(headers, "Proto").lower() or scheme
        host = _forwarded(headers, "Host") or host
        prefix = _forwarded(headers, "Prefix").rstrip("/")
    if not _HOST.fullmatch(host):
        raise Problem(400, "The Host header must be a host name or address, with an optional port.")
    if scheme not in ("http", "https") or not _PREFIX.fullmatch(prefix):
        raise Problem(400, "X-Forwarded-Proto must be http or https, and -Prefix a plain path.")
    return f"{scheme}://{host}{prefix}"


def _own_host(scope: Scope) -> str:
    host, port = scope["server"]
    host = _unmapped(host)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_trusted(scope: Scope, settings: Settings) -> bool:
    peer = ip_address(_unmapped(scope["client"][0]))
    return any(peer in network for network in settings.trusted_proxies)


def _unmapped(host: str) -> str:
    """Return the plain IPv4 address where a dual-stack socket shows it as ::ffff:192.0.2.1."""
    return host.removeprefix("::ffff:") if "." in host else host


def _forwarded(headers: Headers, name: str) -> str:
    """Return an X-Forwarded header's last value, the trusted peer's. Others may be the client's."""
    return ",".join(headers.getlist(f"X-Forwarded-{name}")).rpartition(",")[2].strip()


def _split(raw_path: bytes, root_url: str) -> tuple[str, str]:
    """Return the route's path, and what stood before the raw path in the client's URL.

    The path is decoded, but for / and % within a segment, which a facility's ids may contain.
    A trailing slash is dropped rather than redirected, which could lose a proxy's prefix.
    """
    if b"%" in raw_path:
        segments = (unquote_to_bytes(s) for s in raw_path.split(b"/"))
        raw_path = b"/".join(s.replace(b"%", b"%25").replace(b"/", b"%2F") for s in segments)
    path = raw_path.decode(errors="replace").removesuffix("/")
    # Some proxies strip the prefix, and some pass it on.
    if root_url.count("/") > 2:
        prefix = urlsplit(root_url).path
        below = path.removeprefix(unquote(prefix))
        is_below = below != path and below[:1] in ("", "/")
        if is_below and (_OUR_PATHS.match(below) or not _OUR_PATHS.match(path)):
            path, root_url = below, root_url.removesuffix(prefix)
    return path or "/", root_url
