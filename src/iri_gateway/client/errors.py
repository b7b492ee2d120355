"""Defines the ways in which a call to a gateway fails."""

from collections.abc import Iterable


class GatewayError(Exception):
    """There is no answer. Every failure of the client is one of these."""


class WrongCall(GatewayError):
    """A mistake that asking again will not mend. `candidates` are names that would work."""

    def __init__(self, message: str, candidates: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.message, self.candidates = message, list(candidates)

    def __str__(self) -> str:
        offer = f" Did you mean: {', '.join(self.candidates)}" if self.candidates else ""
        return self.message + offer


class Unreachable(GatewayError):
    """The gateway is away, starting or overloaded, so asking again may help.

    That covers a failed connection, 10 seconds of silence (45 in a stream), and HTTP 408, 429 and
    5xx. It also covers a proxy's 404, once the gateway has answered this client.
    """


class CursorGone(GatewayError):
    """The gateway cannot go on from this cursor (HTTP 410), so changes may have been missed."""


class TooOld(GatewayError):
    """The gateway is of an earlier release, which cannot answer this question."""


class TakesNoNames(TooOld):
    """Internal: the gateway is of the first release, which has no `resource=`."""


class NoSuchRoute(GatewayError):
    """Internal: HTTP 404 for the route itself. The URL is wrong, or the gateway is old."""


class FacilityApi(GatewayError):
    """Internal: the URL is that of a facility's own API."""
