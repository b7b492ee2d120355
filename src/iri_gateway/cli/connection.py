"""Where the commands ask their questions: the options that name the place, and the connection."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click
import httpx

from iri_gateway.cli.terminal.commands import exiting_on_failure
from iri_gateway.client import GatewayError
from iri_gateway.client.remote import TOKEN_VARIABLE, URL_VARIABLE, USUAL_URL, Remote

_OTHER_PLACES = (
    f"Name the gateway with --url or {URL_VARIABLE}, or use --config FILE to ask without one."
)


@dataclass(frozen=True)
class Place:
    """Where to ask. A `transport` answers the requests in place of the network."""

    url: str
    transport: httpx.BaseTransport | None = None


def place_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say where to ask, and pass them to the command as `place`."""

    @click.option(
        "--url",
        default=USUAL_URL,
        show_default=True,
        envvar=URL_VARIABLE,
        show_envvar=True,
        help=f"The gateway. {TOKEN_VARIABLE} may hold a reader's token.",
    )
    @wraps(command)
    def with_place(url: str, **options: Any) -> None:
        command(place=Place(url), **options)

    return with_place


@contextmanager
def connected(place: Place, *, errors_as_json: bool = False) -> Iterator[Remote]:
    """Open the connection. Any failure inside the block is explained, and ends the command."""
    with exiting_on_failure(as_json=errors_as_json), closing(_remote(place)) as remote:
        try:
            yield remote
        except (LookupError, TypeError):
            raise GatewayError(remote.not_a_gateway) from None


def _remote(place: Place) -> Remote:
    token = os.environ.get(TOKEN_VARIABLE)
    return Remote(place.url, token, transport=place.transport, advice=_OTHER_PLACES)
