"""Lets `Gateway` and `AsyncGateway` share their logic, which does no I/O itself.

The logic is written as exchanges. An exchange is a generator that yields the steps that it wants
taken. A remote takes each step, and sends back the reply or throws in the GatewayError.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from iri_gateway.client.errors import GatewayError

T = TypeVar("T")


@dataclass(frozen=True)
class Get:
    """A request. Parameters that are empty or false are left out."""

    path: str
    params: dict[str, Any] = field(default_factory=dict)
    wants_text: bool = False  # in place of JSON
    is_probe: bool = False  # so an answer does not show that this is a gateway


@dataclass(frozen=True)
class Reply:
    """A successful answer, and the cursor of its next page if it has one."""

    body: Any
    next_cursor: str | None = None


@dataclass(frozen=True)
class Pause:
    """A wait before the next request."""

    seconds: float


Step: TypeAlias = Get | Pause
Exchange: TypeAlias = Generator[Step, Any, T]


def resume(exchange: Exchange[Any], outcome: Reply | GatewayError | None) -> Step:
    """Tell the exchange how its last step went, and return its next. Raises StopIteration."""
    return exchange.throw(outcome) if isinstance(outcome, GatewayError) else exchange.send(outcome)


def get(path: str, params: dict[str, Any]) -> Exchange[Any]:
    """Return the JSON at this path."""
    reply: Reply = yield Get(path, params)
    return reply.body


def walk(path: str, params: dict[str, Any]) -> Exchange[list[Any]]:
    """Return the entries on every page of a list."""
    found, cursor = [], None
    while True:
        reply: Reply = yield Get(path, {**params, "limit": 1000, "cursor": cursor})
        found += reply.body
        if (cursor := reply.next_cursor) is None:
            return found
