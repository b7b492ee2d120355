"""Chooses the proxy for a URL from HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY.

httpx would parse them all when a client is made, and raise on any that it cannot use.
"""

import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from iri_gateway.model.hosts import is_loopback

_DEFAULT_PORTS = {"http": 80, "https": 443}


class UnusableProxy(Exception):
    """A proxy variable cannot be used. The message never has its value, which may be secret."""


@dataclass(frozen=True)
class Proxy:
    """A proxy, and the variable that named it."""

    variable: str
    url: httpx.URL = field(repr=False)


def proxy_for(url: httpx.URL) -> Proxy | None:
    """Return the proxy for a URL, or None for a direct connection. Raises UnusableProxy."""
    settings = getproxies()
    key = url.scheme if url.scheme in settings else "all"
    if key not in settings or is_loopback(url.host):
        return None
    if any(_exempts(entry, url) for entry in re.findall(r"[^,\s]+", settings.get("no", ""))):
        return None
    names = [name for name in os.environ if name.lower() == f"{key}_proxy"]
    variable = max(names, default="the system's settings")  # lower case wins
    return Proxy(variable, _parse(variable, settings[key].strip()))


def _parse(variable: str, value: str) -> httpx.URL:
    try:
        url = httpx.URL(value if "://" in value else f"http://{value}")
        is_address = re.fullmatch(r"[\w.:-]+", url.host) and 0 <= (url.port or 0) <= 65535
    except (httpx.InvalidURL, UnicodeError):
        is_address = False
    if not is_address:
        raise UnusableProxy(f"{variable} is not a proxy's address, such as http://proxy:3128")
    speaks_socks = url.scheme in ("socks5", "socks5h") and find_spec("socksio")
    if url.scheme not in _DEFAULT_PORTS and not speaks_socks:
        kind = "a SOCKS proxy" if url.scheme.startswith("socks") else "an unknown kind of proxy"
        raise UnusableProxy(f"{variable} names {kind}; set an HTTP one, or add to NO_PROXY")
    return url


def _exempts(entry: str, url: httpx.URL) -> bool:
    """Return whether one entry of NO_PROXY covers the URL.

    One that cannot be read covers nothing.
    """
    scheme, _, host = entry.lower().rpartition("://")
    if scheme not in ("", "all", url.scheme):
        return False
    host = host.rstrip("/")
    if with_port := re.fullmatch(r"(\[.*\]|[^:]*):([0-9]{1,5})", host):
        host = with_port[1]
        if int(with_port[2]) != (url.port or _DEFAULT_PORTS.get(url.scheme)):
            return False
    if host == "*" or (scheme and not host):
        return True
    try:
        return ip_address(url.host) in ip_network(re.sub(r"[\[\]]", "", host), strict=False)
    except ValueError:
        domain = host.lstrip("*").rstrip(".")
    names = (name.rstrip(".") for name in (url.host, url.raw_host.decode()))
    suffix = domain if domain.startswith(".") else f".{domain}"
    return any(name == domain or name.endswith(suffix) for name in names)
