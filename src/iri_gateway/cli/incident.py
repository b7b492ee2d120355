"""Defines `iri-gateway incident`."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from iri_gateway.availability.names import facility_in
from iri_gateway.cli.options import config_option, plain_failures
from iri_gateway.client.wording import plain
from iri_gateway.clock import Clock
from iri_gateway.config.incident_edits import IncidentsDraft, editing
from iri_gateway.config.incidents import OperatorIncident, read, unknown_facility
from iri_gateway.config.load import load_settings
from iri_gateway.config.settings import Settings
from iri_gateway.model.records import AddedBy
from iri_gateway.model.times import format_time


def _checked_text(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    if not text.strip():
        raise click.BadParameter("It must not be empty.")
    try:
        text.encode()
    except UnicodeError:
        raise click.BadParameter("It is not valid Unicode.") from None
    return text.strip()


@click.group()
def incident() -> None:
    """Report an outage that a facility does not publish, in the configuration's incidents_file."""


@incident.command("open")
@config_option
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@click.option("--message", "-m", required=True, callback=_checked_text, help="What users are told.")
@click.option("--degraded", is_flag=True, help="The resources still work, but not fully.")
def open_incident(config: Path, names: tuple[str, ...], message: str, degraded: bool) -> None:
    """Open an incident, and print its id.

    Each NAME is a resource, a group, a site or a whole facility, such as storage/scratch.
    """
    if len(set(map(facility_in, names))) > 1:
        raise click.UsageError("An incident belongs to one facility, so open one for each.")
    if not all(name.strip() for name in names):
        raise click.UsageError("A NAME must not be empty.")
    settings, path = _load(config)
    entry = OperatorIncident(id="new", resources=list(names), message=message)
    _check_names(entry, settings)
    with plain_failures(), editing(path, settings) as draft:
        id = _new_id({each.id for each in draft.incidents})
        status = "degraded" if degraded else "down"
        fields = {"resources": entry.resources, "status": status, "message": message}
        draft.add({"id": id, **fields, "opened": _now()})
    click.echo(id)


@incident.command()
@config_option
@click.argument("id")
@click.option("--message", "-m", callback=_checked_text, help="What users are told from now on.")
@click.option("--degraded/--down", default=None, help="Change how badly the resources work.")
def update(config: Path, id: str, message: str | None, degraded: bool | None) -> None:
    """Change the message or the status of the open incident ID."""
    if message is None and degraded is None:
        raise click.UsageError("Give --message, --degraded or --down.")
    fields = {"message": message} if message else {}
    if degraded is not None:
        fields["status"] = "degraded" if degraded else "down"
    with _finding(config, id) as (draft, entry):
        if not entry.is_open(Clock().now()):
            raise click.ClickException(f"Incident {entry.id} is closed. Open a new one.")
        draft.change(entry, fields | {"updated": _now()})


@incident.command()
@config_option
@click.argument("id")
@click.option("--message", "-m", callback=_checked_text, help="A last message for users.")
def close(config: Path, id: str, message: str | None) -> None:
    """Close the incident ID. It stays in the file, and in the resources' history."""
    with _finding(config, id) as (draft, entry):
        if entry.is_open(Clock().now()):
            draft.change(entry, ({"message": message} if message else {}) | {"closed": _now()})
        else:
            click.echo(f"Incident {entry.id} was closed already.", err=True)


@incident.command("list")
@config_option
@click.option("--all", "with_closed", is_flag=True, help="Show closed incidents too.")
def list_incidents(config: Path, with_closed: bool) -> None:
    """Show the open incidents, a line for each."""
    settings, path = _load(config)
    with plain_failures():
        entries = read(path, settings)
    now = Clock().now()
    rows = [
        (
            entry.id,
            entry.status if entry.is_open(now) else "closed",
            format_time(entry.opened) if entry.opened else "-",
            plain(", ".join(entry.resources)),
            plain(entry.message),
        )
        for entry in entries
        if with_closed or entry.is_open(now)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if not rows:
        click.echo(f"{path} has no {'' if with_closed else 'open '}incident.", err=True)


def _load(config: Path) -> tuple[Settings, Path]:
    with plain_failures():
        settings = load_settings(config)
    if settings.incidents_file is None:
        raise click.ClickException(
            f"Add a line such as 'incidents_file: incidents.yaml' to {config}."
        )
    return settings, settings.incidents_file


@contextmanager
def _finding(config: Path, id: str) -> Iterator[tuple[IncidentsDraft, OperatorIncident]]:
    """Edit the file. The id may also be given as the API's `source_id`."""
    settings, path = _load(config)
    with plain_failures(), editing(path, settings) as draft:
        wanted = id.removeprefix(f"{AddedBy.OPERATOR}:")
        if not (found := [entry for entry in draft.incidents if entry.id == wanted]):
            raise click.ClickException(f"{path} has no incident {id!r}. See 'incident list'.")
        yield draft, found[0]


def _check_names(entry: OperatorIncident, settings: Settings) -> None:
    from iri_gateway.cli.incident_names import known_names, mistakes_in  # slow to import

    if cause := unknown_facility(entry, settings):
        raise click.ClickException(cause)
    facility = next(each for each in settings.facilities if each.id == entry.facility)
    with plain_failures():
        known = known_names(settings, facility, entry.resources)
    if known is None:
        why = "cannot be read" if facility.enabled else "is disabled"
        click.echo(
            f"Warning: the names were not checked, because {facility.id} {why}. "
            "If one matches nothing, all its resources will be unknown.",
            err=True,
        )
    elif mistakes := list(mistakes_in(entry.resources, known)):
        raise click.ClickException("\n".join(map(plain, mistakes)))


def _new_id(taken: set[str]) -> str:
    """Make an unused id.

    Its random part keeps an id from coming back after its entry was deleted.
    """
    while (id := f"{Clock().now():%Y%m%d}-{secrets.token_hex(2)}") in taken:
        pass
    return id


def _now() -> str:
    return format_time(Clock().now().replace(microsecond=0))
