"""Defines `iri-gateway status`."""

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.terminal.commands import (
    json_option,
    output_console,
    print_json,
    resource_name,
)
from iri_gateway.cli.terminal.status import read_status, show_status
from iri_gateway.client.asking import read_summary
from iri_gateway.client.wording import plain


@click.command()
@click.argument("names", nargs=-1, type=resource_name, metavar="[NAME...]")
@click.option(
    "--all",
    "show_all",
    is_flag=True,
    help="With over 30 resources, also show those that are available for the next day.",
)
@click.option("--brief", is_flag=True, help="Print only a few lines, as for a login message.")
@place_options
@json_option
def status(
    names: tuple[str, ...], show_all: bool, brief: bool, place: Place, as_json: bool
) -> None:
    """Show the facilities, and each resource's verdict and next outage.

    A NAME is as for `available`. Without any, it shows them all.
    """
    if brief and (show_all or as_json):
        raise click.UsageError("--brief cannot be given together with --all or --json.")
    with connected(place) as remote:
        if brief:
            lines = remote.run(read_summary(names)).removesuffix("\n").split("\n")
            output_console().out(*map(plain, lines), sep="\n", highlight=False)
        elif as_json:
            print_json(remote.run(read_status(names)))
        else:
            show_status(remote.run(read_status(names)), output_console(), show_all=show_all)
