"""Defines the options that say where a command asks its question, and opens the connection."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from iri_gateway.cli.terminal.commands import exiting_on_failure
from iri_gateway.client import GatewayError, WrongCall
from iri_gateway.client.endpoint import TOKEN_VARIABLE, URL_VARIABLE, USUAL_URL
from iri_gateway.client.remote import Remote
from iri_gateway.client.wording import plain

_OTHER_PLACES = (
    f"Name the gateway with --url or {URL_VARIABLE}, or use --config FILE to ask without one."
)


@dataclass(frozen=True)
class Place:
    """Where to ask. With a `config`, the command reads its facilities itself."""

    url: str
    config: Path | None = None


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
    @click.option(
        "--config",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="Read the facilities in this YAML file directly, with no gateway.",
    )
    @wraps(command)
    def with_place(url: str, config: Path | None, **options: Any) -> None:
        command(place=Place(url, config), **options)

    return with_place


@contextmanager
def connected(place: Place, *, errors_as_json: bool = False) -> Iterator[Remote]:
    """Open the connection. Any failure inside the block is explained, and ends the command."""
    with exiting_on_failure(as_json=errors_as_json), closing(_remote(place)) as remote:
        try:
            yield remote
        except (LookupError, TypeError):
            raise GatewayError(remote.endpoint.not_a_gateway) from None


def _remote(place: Place) -> Remote:
    if place.config is None:
        return Remote(place.url, os.environ.get(TOKEN_VARIABLE), advice=_OTHER_PLACES)
    if click.get_current_context().get_parameter_source("url") is ParameterSource.COMMANDLINE:
        raise WrongCall(
            "Give --url to ask a gateway, or --config to ask without one, but not both."
        )
    return _without_a_server(place.config)


def _without_a_server(config: Path) -> Remote:
    # Imported here, so that a command that asks a gateway starts quickly.
    from iri_gateway.config.mistakes import ConfigError
    from iri_gateway.local.transport import LocalTransport
    from iri_gateway.logs import LogOptions, configure_logging

    configure_logging(LogOptions("plain", "error"))
    try:
        transport = LocalTransport(config, _warn)
    except ConfigError as error:
        *others, last = str(error).splitlines()
        for mistake in others:
            click.echo(plain(mistake), err=True)
        raise WrongCall(last) from None
    return Remote("http://gateway.invalid", None, transport=transport)


def _warn(text: str) -> None:
    click.echo(plain(f"Warning: {text}"), err=True)
