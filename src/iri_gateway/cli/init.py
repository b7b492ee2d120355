"""Defines `iri-gateway init`."""

from importlib.resources import files
from textwrap import indent

import click

_NAMES = ["doe", "osg", "egi", "access"]
_HEADING = """\
# A configuration for iri-gateway. Save it as gateway.yaml, and then:
#
#   iri-gateway check --config gateway.yaml --probe   # which of these answer today
#   iri-gateway serve --config gateway.yaml
"""


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(_NAMES, case_sensitive=False))
def init(names: tuple[str, ...]) -> None:
    """Print a ready configuration for these lists of real facilities, or for all of them."""
    folder = files("iri_gateway.config") / "ready"
    lists = [(folder / f"{name}.yaml").read_text() for name in dict.fromkeys(names or _NAMES)]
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
