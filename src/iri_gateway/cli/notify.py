"""Defines `iri-gateway notify`."""

import asyncio
import sys
from pathlib import Path

import click

from iri_gateway.cli.options import config_option, plain_failures
from iri_gateway.clock import Clock
from iri_gateway.config.load import load_settings
from iri_gateway.config.values import fold_case
from iri_gateway.notify.message import Message, MessageType
from iri_gateway.notify.send.channels import channel_for
from iri_gateway.notify.send.errors import Undelivered
from iri_gateway.notify.word.text import Wording


@click.command()
@config_option
@click.argument("id")
def notify(config: Path, id: str) -> None:
    """Send a test message to the receiver with this ID."""
    with plain_failures():
        settings, clock = load_settings(config), Clock()
    receivers = {receiver.id: receiver for receiver in settings.notify}
    if (receiver := receivers.get(fold_case(id))) is None:
        known = f"its receivers are {', '.join(receivers)}" if receivers else "it has no notify"
        sys.exit(f"{config}: no receiver has the id '{id}'; {known}")
    watched = ", ".join(receiver.watch or ["every public facility"])
    wording = Wording(f"A test from {settings.name}", f"Receiver {receiver.id} watches {watched}.")
    url = settings.public_url and f"{settings.public_url}/"
    message = Message.new(MessageType.TEST, None, wording, clock.now(), url)
    try:
        asyncio.run(channel_for(receiver, clock).send(message))
    except Undelivered as failure:
        sys.exit(f"{receiver.id}: failed: {failure}")
    click.echo(f"{receiver.id}: sent")
