"""Internal: the command line."""

import asyncio
import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import click
import uvloop

from iri_gateway import __version__, app, server
from iri_gateway.cache.errors import CacheError
from iri_gateway.cli.demo import run_demo
from iri_gateway.cli.probe import probe as probe_facilities
from iri_gateway.cli.terminal.commands import available, status
from iri_gateway.config.load import load_settings
from iri_gateway.config.mistakes import ConfigError
from iri_gateway.config.settings import Settings
from iri_gateway.config.watch import ConfigFile
from iri_gateway.logs import FORMATS, configure_logging

log = logging.getLogger(__name__)

_config = click.option(
    "--config",
    type=click.Path(path_type=Path, readable=False),
    required=True,
    envvar="IRI_GATEWAY_CONFIG",
    show_envvar=True,
    metavar="FILE",
    help="The YAML list of facilities.",
)
_port = click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="The port to listen on; 0 takes a free one.",
)
_log_format = click.option(
    "--log-format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    default="plain",
    show_default=True,
    envvar="IRI_GATEWAY_LOG_FORMAT",
    show_envvar=True,
)
_log_level = click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_default=True,
    envvar="IRI_GATEWAY_LOG_LEVEL",
    show_envvar=True,
)


@contextmanager
def _plain_failures() -> Iterator[None]:
    try:
        yield
    except (ConfigError, CacheError, server.ListenError) as error:
        click.echo(error, err=True)
        sys.exit(1)


@click.group(commands=[available, status], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="iri-gateway")
def main() -> None:
    """Many DOE IRI facilities in, one v1 status API out."""


@main.command()
@_config
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@_port
@_log_format
@_log_level
def serve(config: Path, host: str, port: int, log_format: str, log_level: str) -> None:
    """Run the gateway."""
    configure_logging(log_format, log_level)
    with _plain_failures():
        file = ConfigFile(config)
        with server.listen(host, port) as listener:
            uvloop.run(app.serve(file, listener, ready=lambda: log.info("ready")))


@main.command()
@_port
@_log_format
@_log_level
def demo(port: int, log_format: str, log_level: str) -> None:
    """Run the gateway against simulated facilities on loopback."""
    configure_logging(log_format, log_level)
    with _plain_failures(), server.listen("127.0.0.1", port) as listener:
        uvloop.run(run_demo(listener))


@main.command()
@_config
@click.option("--probe", is_flag=True, help="Also read each facility once.")
def check(config: Path, probe: bool) -> None:
    """Validate a configuration file. Offline, unless --probe is given."""
    with _plain_failures():
        settings = load_settings(config)
    count = len(facilities := settings.facilities)
    click.echo(f"{config}: valid, with {count} {'facility' if count == 1 else 'facilities'}")
    if settings.postgres_url and not find_spec("psycopg"):
        click.echo("postgres_url needs the postgres extra, which is not installed here")
    for facility in facilities:
        if facility.freshness <= facility.interval:
            click.echo(f"{facility.id}: stale_after is within interval, so it will often be stale")
    if probe:
        findings = asyncio.run(probe_facilities(facilities))
        for finding in findings:
            click.echo(finding.text)
        sys.exit(0 if all(finding.ok for finding in findings) else 1)


@main.command()
def schema() -> None:
    """Print the configuration's JSON Schema."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    click.echo(json.dumps(dialect | Settings.model_json_schema(), indent=2))
