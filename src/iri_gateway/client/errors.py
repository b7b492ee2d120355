"""How a call to a gateway fails."""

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
    """The gateway is away, starting or overloaded, so asking again may help."""


class CursorGone(GatewayError):
    """The gateway cannot go on from this cursor (HTTP 410), so changes may have been missed."""


class TakesNoNames(WrongCall):
    """Internal: the gateway is of the previous release, which has no `resource=`."""
