"""Defines `iri-gateway mcp`."""

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.client import WrongCall


@click.command()
@place_options
def mcp(place: Place) -> None:
    """Serve an AI agent, by MCP on standard input and output.

    Its tools only read. It needs the mcp extra.
    """
    with connected(place) as remote:
        try:
            from iri_gateway.mcp_server.server import create_server
        except ImportError as error:  # version 1 of the SDK lacks some of the names
            if (error.name or "").partition(".")[0] != "mcp":
                raise
            raise WrongCall(
                "This command needs the mcp extra, with version 2 of the SDK: pip install '.[mcp]'"
            ) from None
        create_server(remote).run()
