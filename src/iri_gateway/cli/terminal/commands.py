"""The options and exit codes of `status` and `available`."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from io import TextIOWrapper
from typing import NoReturn

import click
from rich.console import Console
from rich.text import Text

from iri_gateway.availability.names import facility_in
from iri_gateway.cli.terminal.available import Exit, ask, ask_until_available, failure, report_lines
from iri_gateway.cli.terminal.display import plain
from iri_gateway.cli.terminal.question import Question
from iri_gateway.cli.terminal.remote import NOT_A_GATEWAY, CannotTell, Remote, WrongCall
from iri_gateway.cli.terminal.status import read_status, show_status
from iri_gateway.model.durations import format_duration, is_bare_number, parse_duration
from iri_gateway.model.times import parse_time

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


def _job_length(text: str) -> timedelta:
    duration = parse_duration(text)
    if duration and is_bare_number(text):
        number = text.strip()
        click.echo(
            f"Warning: --for {number} means seconds, so {format_duration(duration)}. "
            f"For minutes, as in Slurm, write {number}m.",
            err=True,
        )
    return duration


def _name(text: str) -> str:
    if not facility_in(text):
        raise ValueError(f"'{text}' must begin with a facility, as alcf/polaris does")
    return text


def _print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


class _JsonOnEveryExit(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if as_json:
                _print_json(failure(error.format_message()))
            raise


@contextmanager
def _gateway(url: str, *, errors_as_json: bool = False) -> Iterator[Remote]:
    def end(code: Exit, message: str, candidates: list[str]) -> NoReturn:
        if errors_as_json:
            _print_json(failure(message) | ({"candidates": candidates} if candidates else {}))
        offer = ["Did you mean:", *(f"  {name}" for name in candidates)] if candidates else []
        click.echo("\n".join(map(plain, [message, *offer])), err=True)
        sys.exit(code)

    try:
        with closing(Remote(url, os.environ.get("IRI_GATEWAY_TOKEN"))) as remote:
            yield remote
    except WrongCall as cause:
        end(Exit.WRONG_CALL, str(cause), cause.candidates)
    except CannotTell as cause:
        end(Exit.CANNOT_TELL, str(cause), [])
    except (LookupError, TypeError):
        end(Exit.CANNOT_TELL, NOT_A_GATEWAY, [])
    except Exception as fault:  # a traceback exits 1, which a script reads as "unavailable"
        end(Exit.CANNOT_TELL, f"Cannot tell: {type(fault).__name__}: {fault}", [])
    except KeyboardInterrupt:
        if errors_as_json:
            _print_json(failure("interrupted"))
        raise


def _console() -> Console:
    """Lines are not wrapped where no person is reading."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has our shapes
    return Console(width=None if sys.stdout.isatty() else 500)


@click.command()
@click.argument("names", nargs=-1, type=_name, metavar="[NAME...]")
@click.option("--all", "show_all", is_flag=True, help="In a long list, also show what is fine.")
@_url
@_json
def status(names: tuple[str, ...], show_all: bool, url: str, as_json: bool) -> None:
    """Show a running gateway's facilities, and each resource's verdict and next outage.

    A NAME is as for `available`. Without any, it shows them all.
    """
    with _gateway(url) as remote:
        found = read_status(remote, names)
    return _print_json(found) if as_json else show_status(found, _console(), show_all=show_all)


@click.command(cls=_JsonOnEveryExit)
@click.argument("names", nargs=-1, required=True, type=_name, metavar="NAME...")
@click.option(
    "--for",
    "duration",
    type=_job_length,
    metavar="DURATION",
    help="For how long, such as 6h or 6:00:00.",
)
@click.option("--from", "start", type=_time, metavar="TIME", help="From when; by default now.")
@click.option("--wait", type=parse_duration, metavar="TIMEOUT", help="Wait this long for a yes.")
@click.option("--allow-degraded", is_flag=True, help="Count degraded as available.")
@click.option("--any", "needs_any", is_flag=True, help="One of the names will do.")
@_url
@_json
def available(
    names: tuple[str, ...],
    duration: timedelta | None,
    start: datetime | None,
    wait: timedelta | None,
    allow_degraded: bool,
    needs_any: bool,
    url: str,
    as_json: bool,
) -> None:
    """Ask whether resources are available.

    A NAME is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource
    in a group or site (nersc/perlmutter/compute).

    Exits 0 if all are, 1 if one is not, 3 if it cannot tell, and 2 for a wrong call.
    """
    question = Question(names, duration, start, allow_degraded, needs_any)
    with _gateway(url, errors_as_json=as_json) as remote:
        if wait:
            with Console(stderr=True).status("Asking the gateway") as line:  # on a terminal only
                result = ask_until_available(remote, question, wait, lambda t: line.update(Text(t)))
        else:
            result = ask(remote, question)
    if as_json:
        _print_json(result.report)
    elif "error" in result.report:
        click.echo(plain(f"Cannot tell: {result.report['error']}"), err=True)
    else:
        _console().print(*report_lines(result.report, question), sep="\n", soft_wrap=True)
    sys.exit(result.exit)
