"""Ask a running gateway whether a job can run, wait until it can, and follow changes.

    with Gateway("http://127.0.0.1:8000") as gateway:
        if gateway.availability("nersc/perlmutter", duration="6h"):
            submit()

`AsyncGateway` has the same methods for asyncio. The names in `__all__` are stable.
The modules below this package are internal.
"""

from typing import TYPE_CHECKING

from iri_gateway.client.answers import (
    Availability,
    Change,
    Option,
    Reason,
    Resource,
    ResourceVerdict,
    Target,
    Window,
)
from iri_gateway.client.errors import CursorGone, GatewayError, TooOld, Unreachable, WrongCall
from iri_gateway.client.gateway import Gateway

if TYPE_CHECKING:
    from iri_gateway.client.async_gateway import AsyncGateway
else:

    def __getattr__(name):
        """AsyncGateway is imported on demand, so that the commands start without asyncio."""
        if name != "AsyncGateway":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from iri_gateway.client.async_gateway import AsyncGateway

        return AsyncGateway


__all__ = [
    "AsyncGateway",
    "Availability",
    "Change",
    "CursorGone",
    "Gateway",
    "GatewayError",
    "Option",
    "Reason",
    "Resource",
    "ResourceVerdict",
    "Target",
    "TooOld",
    "Unreachable",
    "Window",
    "WrongCall",
]
