"""`iri-gateway status`: its options."""

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.terminal.commands import (
    json_option,
    output_console,
    print_json,
    resource_name,
)
from iri_gateway.cli.terminal.status import read_status, show_status


@click.command()
@click.argument("names", nargs=-1, type=resource_name, metavar="[NAME...]")
@click.option("--all", "show_all", is_flag=True, help="In a long list, also show what is fine.")
@place_options
@json_option
def status(names: tuple[str, ...], show_all: bool, place: Place, as_json: bool) -> None:
    """Show a running gateway's facilities, and each resource's verdict and next outage.

    A NAME is as for `available`. Without any, it shows them all.
    """
    with connected(place) as remote:
        found = read_status(remote, names)
    return print_json(found) if as_json else show_status(found, output_console(), show_all=show_all)
