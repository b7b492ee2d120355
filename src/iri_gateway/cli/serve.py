"""Defines `iri-gateway serve`."""

import logging
from contextlib import nullcontext
from pathlib import Path

import click
import uvloop

from iri_gateway import server
from iri_gateway.cli.config_argument import config_argument
from iri_gateway.cli.options import (
    log_format_option,
    log_level_option,
    plain_failures,
    port_option,
)
from iri_gateway.config.watch import ConfigFile
from iri_gateway.logs import LogOptions, configure_logging
from iri_gateway.server import app

log = logging.getLogger(__name__)


@click.command()
@config_argument
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option
@click.option(
    "--metrics-port",
    type=click.IntRange(0, 65_535),
    metavar="PORT",
    help="Serve /metrics on this port, and not on the main one.",
)
@log_format_option
@log_level_option
def serve(
    config: Path, host: str, port: int, metrics_port: int | None, log_format: str, log_level: str
) -> None:
    """Run the gateway on the facilities that FILE lists."""
    if port and port == metrics_port:
        raise click.UsageError("--metrics-port must differ from --port.")
    configure_logging(logs := LogOptions(log_format, log_level))
    with plain_failures():
        file = ConfigFile(config)
        with (
            server.listen(host, port) as listener,
            nullcontext() if metrics_port is None else server.listen(host, metrics_port) as metrics,
        ):
            uvloop.run(app.serve(file, listener, logs, lambda: log.info("ready"), metrics))
