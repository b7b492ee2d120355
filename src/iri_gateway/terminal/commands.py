"""The options and exit codes of `status` and `available`."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from io import TextIOWrapper

import click
from rich.console import Console
from rich.text import Text

from iri_gateway.model.durations import parse_duration
from iri_gateway.model.times import parse_time
from iri_gateway.terminal.available import Exit, Question, ask, ask_until_available, show_report
from iri_gateway.terminal.display import plain
from iri_gateway.terminal.remote import CannotTell, Remote, WrongCall
from iri_gateway.terminal.status import read_status, show_status

_url = click.option(
    "--url",
    default="http://127.0.0.1:8000",
    show_default=True,
    envvar="IRI_GATEWAY_URL",
    show_envvar=True,
    help="The gateway. IRI_GATEWAY_TOKEN may hold a reader's token.",
)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _time(text: str) -> datetime:
    try:
        return parse_time(text)
    except ValueError:
        raise ValueError("must be a time such as 2026-01-31T08:00:00Z") from None


def _resource(text: str) -> tuple[str, str]:
    facility, _, resource = text.partition("/")
    if not (facility.strip() and resource):
        raise ValueError(f"'{text}' must be FACILITY/RESOURCE, such as alcf/polaris")
    return facility.strip().lower(), resource


@contextmanager
def _gateway(url: str) -> Iterator[Remote]:
    try:
        with closing(Remote(url, os.environ.get("IRI_GATEWAY_TOKEN"))) as remote:
            yield remote
    except WrongCall as cause:
        _end(Exit.WRONG_CALL, cause)
    except Exception as fault:  # a traceback exits 1, which a script reads as "unavailable"
        _end(Exit.CANNOT_TELL, f"Cannot tell: {type(fault).__name__}: {fault}")


def _end(code: Exit, cause: object) -> None:
    click.echo("\n".join(map(plain, str(cause).split("\n"))), err=True)
    sys.exit(code)


def _console() -> Console:
    """Lines are not wrapped where no person is reading."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has our shapes
    return Console(width=None if sys.stdout.isatty() else 500)


@click.command()
@_url
@_json
def status(url: str, as_json: bool) -> None:
    """Show the facilities and resources of a running gateway."""
    with _gateway(url) as remote:
        try:
            found = read_status(remote)
        except CannotTell as cause:
            return _end(Exit.CANNOT_TELL, cause)
        except (LookupError, TypeError):
            return _end(Exit.CANNOT_TELL, "the answer is not a gateway's; check --url")
    return click.echo(json.dumps(found, indent=2)) if as_json else show_status(found, _console())


@click.command()
@click.argument(
    "resources", nargs=-1, required=True, type=_resource, metavar="FACILITY/RESOURCE..."
)
@click.option(
    "--for", "duration", type=parse_duration, metavar="DURATION", help="For how long, such as 6h."
)
@click.option("--from", "start", type=_time, metavar="TIME", help="From when; by default now.")
@click.option("--wait", type=parse_duration, metavar="TIMEOUT", help="Wait this long for a yes.")
@click.option("--allow-degraded", is_flag=True, help="Count degraded as available.")
@_url
@_json
def available(
    resources: tuple[tuple[str, str], ...],
    duration: timedelta | None,
    start: datetime | None,
    wait: timedelta | None,
    allow_degraded: bool,
    url: str,
    as_json: bool,
) -> None:
    """Ask whether resources, each given by name or id, are available.

    Exits 0 if all are, 1 if one is not, 3 if it cannot tell, and 2 for a wrong call.
    """
    question = Question(list(resources), duration, start, allow_degraded)
    with _gateway(url) as remote:
        if wait:
            with Console(stderr=True).status("Asking the gateway") as line:  # on a terminal only
                result = ask_until_available(remote, question, wait, lambda t: line.update(Text(t)))
        else:
            result = ask(remote, question)
    if as_json:
        click.echo(json.dumps(result.report, indent=2))
    elif "error" in result.report:
        _end(result.exit, f"Cannot tell: {result.report['error']}")
    else:
        show_report(result.report, _console())
    sys.exit(result.exit)
