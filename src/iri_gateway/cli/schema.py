"""Defines `iri-gateway schema`."""

import json

import click

from iri_gateway.config.settings import Settings
from iri_gateway.sources.kinds.pages.schema import DOCUMENT_SCHEMA


@click.command()
@click.option("--document", is_flag=True, help="Print that of the status document instead.")
def schema(document: bool) -> None:
    """Print the configuration's JSON Schema."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    body = DOCUMENT_SCHEMA if document else Settings.model_json_schema()
    click.echo(json.dumps(dialect | body, indent=2))
