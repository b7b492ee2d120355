"""Defines `iri-gateway schema`."""

import json

import click

from iri_gateway.config.settings import Settings


@click.command()
def schema() -> None:
    """Print the configuration's JSON Schema."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    click.echo(json.dumps(dialect | Settings.model_json_schema(), indent=2))
