"""`iri-gateway serve`."""

import logging
from pathlib import Path

import click
import uvloop

from iri_gateway import app, server
from iri_gateway.cli.options import (
    config_option,
    log_format_option,
    log_level_option,
    plain_failures,
    port_option,
)
from iri_gateway.config.watch import ConfigFile
from iri_gateway.logs import LogOptions, configure_logging

log = logging.getLogger(__name__)


@click.command()
@config_option
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option
@log_format_option
@log_level_option
def serve(config: Path, host: str, port: int, log_format: str, log_level: str) -> None:
    """Run the gateway."""
    configure_logging(logs := LogOptions(log_format, log_level))
    with plain_failures():
        file = ConfigFile(config)
        with server.listen(host, port) as listener:
            uvloop.run(app.serve(file, listener, logs, ready=lambda: log.info("ready")))
