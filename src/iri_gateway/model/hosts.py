"""Host names."""

from ipaddress import ip_address


def is_loopback(host: str) -> bool:
    """A proxy from the environment cannot reach these, so it must not be used for them."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
