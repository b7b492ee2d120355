"""Defines `iri-gateway init`."""

from importlib.resources import files
from textwrap import indent

import click

_LISTS = {
    "doe": "The DOE facilities that publish the IRI status API",
    "osg": "The Open Science Grid's sites, by the downtime that they declare",
    "egi": "EGI's and WLCG's sites, by the downtime that they declare",
    "access": "NSF's ACCESS resources, by the outages that they declare",
    "nesi": "New Zealand eScience Infrastructure, from its Statuspage",
    "curc": "CU Boulder Research Computing, from its Statuspage",
    "pawsey": "Pawsey Supercomputing Research Centre, from its Statuspage",
    "spartan": "The University of Melbourne's Spartan, from its Statuspage",
    "fasrc": "Harvard FAS Research Computing, from its Instatus page",
    "jetstream2": "Jetstream2, from its Status.io page",
    "gwdg": "GWDG in Göttingen, from its StatusPal page",
    "tacc": "Texas Advanced Computing Center, from its own JSON",
    "jsc": "Jülich Supercomputing Centre, from its own JSON",
}
_HEADING = """\
# A configuration for iri-gateway. Save it as gateway.yaml, and then:
#
#   iri-gateway check --config gateway.yaml --probe   # which of these answer today
#   iri-gateway serve --config gateway.yaml
"""


@click.command()
@click.argument(
    "names", nargs=-1, type=click.Choice(list(_LISTS), case_sensitive=False), metavar="[NAME]..."
)
@click.option("--list", "only_list", is_flag=True, help="Show the name of each ready list.")
def init(names: tuple[str, ...], only_list: bool) -> None:
    """Print a ready configuration for these lists of real facilities, or for all of them."""
    chosen = dict.fromkeys(names or _LISTS)
    if only_list:
        width = max(map(len, chosen))
        click.echo("\n".join(f"{name:{width}}  {_LISTS[name]}" for name in chosen))
        return
    folder = files("iri_gateway.config") / "ready"
    lists = [(folder / f"{name}.yaml").read_text(encoding="utf-8") for name in chosen]
    click.echo(f"{_HEADING}\n{_joined(lists) if lists[1:] else lists[0]}", nl=False)


def _joined(lists: list[str]) -> str:
    """Merge ready lists into one file.

    Each has its comments, its `name`, and then its `facilities`.
    """
    parts = []
    for text in lists:
        comments, facilities = text.partition("\nname:")[0], text.partition("\nfacilities:\n")[2]
        parts.append(f"{indent(comments, '  ')}\n{facilities}")
    return "facilities:\n" + "\n".join(parts)
