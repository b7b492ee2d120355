"""Classifies host names."""

from ipaddress import ip_address


def is_loopback(host: str) -> bool:
    """Return whether the host is this machine, which a proxy cannot reach for us."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
