"""What `status` and `available` share: options, output, and how they fail."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import TextIOWrapper
from typing import NoReturn

import click
from rich.console import Console

from iri_gateway.availability.names import facility_in
from iri_gateway.cli.terminal.available import Exit, failure
from iri_gateway.cli.terminal.display import plain
from iri_gateway.client import GatewayError, WrongCall
from iri_gateway.client.remote import TOKEN_VARIABLE, URL_VARIABLE, USUAL_URL, Remote

url_option = click.option(
    "--url",
    default=USUAL_URL,
    show_default=True,
    envvar=URL_VARIABLE,
    show_envvar=True,
    help="The gateway. IRI_GATEWAY_TOKEN may hold a reader's token.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def resource_name(text: str) -> str:
    if not facility_in(text):
        raise ValueError(f"'{text}' must begin with a facility, as alcf/polaris does")
    return text


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


@contextmanager
def gateway_at(url: str, *, errors_as_json: bool = False) -> Iterator[Remote]:
    def end(code: Exit, message: str, candidates: list[str]) -> NoReturn:
        if errors_as_json:
            print_json(failure(message) | ({"candidates": candidates} if candidates else {}))
        offer = ["Did you mean:", *(f"  {name}" for name in candidates)] if candidates else []
        click.echo("\n".join(map(plain, [message, *offer])), err=True)
        sys.exit(code)

    try:
        with closing(Remote(url, os.environ.get(TOKEN_VARIABLE))) as remote:
            try:
                yield remote
            except (LookupError, TypeError):
                raise GatewayError(remote.not_a_gateway) from None
    except WrongCall as cause:
        end(Exit.WRONG_CALL, cause.message, cause.candidates)
    except GatewayError as cause:
        end(Exit.CANNOT_TELL, str(cause), [])
    except Exception as fault:  # a traceback exits 1, which a script reads as "unavailable"
        end(Exit.CANNOT_TELL, f"Cannot tell: {type(fault).__name__}: {fault}", [])
    except KeyboardInterrupt:
        if errors_as_json:
            print_json(failure("interrupted"))
        raise


def output_console() -> Console:
    """Lines are not wrapped where no person is reading."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has our shapes
    return Console(width=None if sys.stdout.isatty() else 500)
