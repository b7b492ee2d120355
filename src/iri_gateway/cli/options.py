"""Defines the options that the commands for admins share, and how those commands fail."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from iri_gateway import server
from iri_gateway.cache.errors import CacheError
from iri_gateway.config.mistakes import ConfigError
from iri_gateway.logs import FORMATS

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path, readable=False),
    required=True,
    envvar="IRI_GATEWAY_CONFIG",
    show_envvar=True,
    metavar="FILE",
    help="The YAML list of facilities.",
)
port_option = click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="The port to listen on; 0 takes a free one.",
)
log_format_option = click.option(
    "--log-format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    default="plain",
    show_default=True,
    envvar="IRI_GATEWAY_LOG_FORMAT",
    show_envvar=True,
)
log_level_option = click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_default=True,
    envvar="IRI_GATEWAY_LOG_LEVEL",
    show_envvar=True,
)


@contextmanager
def plain_failures() -> Iterator[None]:
    try:
        yield
    except* (ConfigError, CacheError, server.ListenError) as errors:
        failure = errors.exceptions[0]
    else:
        return
    click.echo(failure, err=True)
    sys.exit(1)
