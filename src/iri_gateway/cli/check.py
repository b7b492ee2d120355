"""Defines `iri-gateway check`."""

import asyncio
import sys
from importlib.util import find_spec
from pathlib import Path

import click

from iri_gateway.cli.config_argument import config_argument
from iri_gateway.cli.options import plain_failures
from iri_gateway.cli.probe import Finding
from iri_gateway.cli.probe import probe as probe_facilities
from iri_gateway.cli.watch_probe import WatchProbe
from iri_gateway.clock import Clock
from iri_gateway.config.incidents import OperatorIncident, read, unknown_facility
from iri_gateway.config.load import load
from iri_gateway.config.pitfalls import pitfalls
from iri_gateway.config.settings import Settings
from iri_gateway.notify.compare.watch import unknown_facilities


@click.command()
@config_argument
@click.option("--probe", is_flag=True, help="Also read each facility once, and try PostgreSQL.")
def check(config: Path, probe: bool) -> None:
    """Validate the configuration in FILE. Offline, unless --probe is given."""
    with plain_failures():
        settings, document = load(config)
    count = len(facilities := settings.facilities)
    click.echo(f"{config}: valid, with {count} {'facility' if count == 1 else 'facilities'}")
    for pitfall in pitfalls(settings, document):
        click.echo(pitfall.describe(config))
    with plain_failures():
        incidents = _open_incidents(settings)
    if settings.postgres_url and not find_spec("psycopg"):
        click.echo("postgres_url needs the postgres extra, which is not installed here")
    for facility in facilities:
        if facility.freshness <= facility.interval:
            click.echo(f"{facility.id}: stale_after is within interval, so it will often be stale")
    unknown = [
        f"receiver {receiver.id} {mistake}"
        for receiver in settings.notify
        for mistake in unknown_facilities(receiver, settings)
    ]
    unknown += [
        f"incident {incident.id}: {mistake}"
        for incident in incidents
        if (mistake := unknown_facility(incident, settings))
    ]
    for mistake in unknown:
        click.echo(mistake)
    if probe:
        with plain_failures():
            findings = asyncio.run(_probe_facilities(settings, incidents))
        if settings.postgres_url:
            findings.append(_probe_postgres(settings.postgres_url.get_secret_value()))
        for finding in findings:
            click.echo(finding.text)
        sys.exit(0 if all(finding.ok for finding in findings) and not unknown else 1)


def _open_incidents(settings: Settings) -> list[OperatorIncident]:
    """Return the open incidents in `incidents_file`, or raise ConfigError."""
    if settings.incidents_file is None:
        return []
    return [each for each in read(settings.incidents_file, settings) if each.is_open(Clock().now())]


async def _probe_facilities(settings: Settings, incidents: list[OperatorIncident]) -> list[Finding]:
    watch = WatchProbe(settings, incidents)
    findings = await probe_facilities(settings.facilities, watch.take)
    return findings + [Finding(False, mistake) for mistake in await watch.mistakes()]


def _probe_postgres(url: str) -> Finding:
    if not find_spec("psycopg"):
        return Finding(False, "postgres_url: failed: it cannot be tried without the postgres extra")
    from iri_gateway.cache.replication.probe import probe_postgres

    ok, text = asyncio.run(probe_postgres(url))
    return Finding(ok, f"postgres_url: {text}")
