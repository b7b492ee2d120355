"""Provides the options, output and failure handling of the commands that ask a gateway."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from typing import NoReturn

import click
from rich.console import Console

from iri_gateway.availability.names import facility_in
from iri_gateway.cli.terminal.available import Exit, failure
from iri_gateway.cli.terminal.display import coloured
from iri_gateway.client import GatewayError, WrongCall
from iri_gateway.client.explanation import explanation
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.client.wording import plain

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def resource_name(text: str) -> str:
    if not facility_in(text):
        raise ValueError(f"'{text}' must begin with a facility, as alcf/polaris does")
    return text


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


@contextmanager
def exiting_on_failure(*, as_json: bool) -> Iterator[None]:
    def end(code: Exit, message: str, candidates: list[str]) -> NoReturn:
        if as_json:
            print_json(failure(message) | ({"candidates": candidates} if candidates else {}))
        offer = ["Did you mean:", *(f"  {name}" for name in candidates)] if candidates else []
        click.echo("\n".join(map(plain, [message, *offer])), err=True)
        sys.exit(code)

    try:
        yield
    except WrongCall as cause:
        end(Exit.WRONG_CALL, cause.message, cause.candidates)
    except GatewayError as cause:
        end(Exit.CANNOT_TELL, str(cause), [])
    except Exception as fault:  # a traceback exits 1, which a script reads as "unavailable"
        end(Exit.CANNOT_TELL, f"Cannot tell: {type(fault).__name__}: {fault}", [])
    except KeyboardInterrupt:
        if as_json:
            print_json(failure("interrupted"))
        raise


def output_console(*, stderr: bool = False) -> Console:
    """Return a console to print on. It wraps lines only on a terminal."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, TextIOWrapper):
        stream.reconfigure(errors="replace")  # not every locale has our shapes
    return Console(stderr=stderr, width=None if stream.isatty() else 500)


def print_explanation(report: AvailabilityJson, question: Question, *, stderr: bool) -> None:
    """Print an answer in words. A failure always goes to standard error."""
    if "error" in report:
        click.echo(plain(f"Cannot tell: {report['error']}"), err=True)
    else:
        lines = map(coloured, explanation(report, question))
        output_console(stderr=stderr).print(*lines, sep="\n", soft_wrap=True)
