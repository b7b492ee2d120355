"""Opens the listening socket."""

import socket
from ipaddress import IPv6Address

_STALLED_SECONDS = 60
_UNSENT_BYTES = 256 * 1024


class ListenError(Exception):
    """The address cannot be listened on."""


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = _bind(host, port)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ListenError(f"cannot listen on {host} port {port}: {cause}") from None
    # Accepted sockets inherit it. Without it, each answer's body waits for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Closing waits for a client to read what is buffered, which a stalled one never does.
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        listener.setsockopt(socket.IPPROTO_TCP, option, _STALLED_SECONDS * 1000)
    # The system would take megabytes of each answer, and hold them where no limit of ours counts.
    if option := getattr(socket, "TCP_NOTSENT_LOWAT", None):
        listener.setsockopt(socket.IPPROTO_TCP, option, _UNSENT_BYTES)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _bind(host: str, port: int) -> socket.socket:
    both = _means_both_families(host)
    if both and not socket.has_dualstack_ipv6():
        host, both = "0.0.0.0", False
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2048, dualstack_ipv6=both)


def _means_both_families(host: str) -> bool:
    """Return whether the host is ::, in any spelling."""
    try:
        return IPv6Address(host).is_unspecified
    except ValueError:
        return False
