"""Ask a running gateway whether a job can run, wait until it can, and follow changes.

    with Gateway("http://127.0.0.1:8000") as gateway:
        if gateway.availability("nersc/perlmutter", duration="6h"):
            submit()

The names in `__all__` are stable. The modules below this package are internal.
"""

from iri_gateway.client.answers import Availability, Change, Reason, Resource, Target, Window
from iri_gateway.client.errors import CursorGone, GatewayError, Unreachable, WrongCall
from iri_gateway.client.gateway import Gateway

__all__ = [
    "Availability",
    "Change",
    "CursorGone",
    "Gateway",
    "GatewayError",
    "Reason",
    "Resource",
    "Target",
    "Unreachable",
    "Window",
    "WrongCall",
]
