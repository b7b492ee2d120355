"""`iri-gateway available`: its options and its exit."""

import sys
from datetime import datetime, timedelta

import click
from rich.console import Console
from rich.text import Text

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.terminal.available import ask, ask_until_available, failure, report_lines
from iri_gateway.cli.terminal.commands import (
    json_option,
    output_console,
    print_json,
    resource_name,
)
from iri_gateway.cli.terminal.display import plain
from iri_gateway.client.question import Question
from iri_gateway.model.durations import format_duration, is_bare_number, parse_duration
from iri_gateway.model.times import parse_time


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


class _JsonOnEveryExit(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if as_json:
                print_json(failure(error.format_message()))
            raise


@click.command(cls=_JsonOnEveryExit)
@click.argument("names", nargs=-1, required=True, type=resource_name, metavar="NAME...")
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
@place_options
@json_option
def available(
    names: tuple[str, ...],
    duration: timedelta | None,
    start: datetime | None,
    wait: timedelta | None,
    allow_degraded: bool,
    needs_any: bool,
    place: Place,
    as_json: bool,
) -> None:
    """Ask whether resources are available.

    A NAME is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource
    in a group or site (nersc/perlmutter/compute).

    Exits 0 if all are, 1 if one is not, 3 if it cannot tell, and 2 for a wrong call.
    """
    question = Question(names, duration, start, allow_degraded, needs_any)
    with connected(place, errors_as_json=as_json) as remote:
        if wait:
            with Console(stderr=True).status("Asking the gateway") as line:  # on a terminal only
                result = ask_until_available(remote, question, wait, lambda t: line.update(Text(t)))
        else:
            result = ask(remote, question)
    if as_json:
        print_json(result.report)
    elif "error" in result.report:
        click.echo(plain(f"Cannot tell: {result.report['error']}"), err=True)
    else:
        output_console().print(*report_lines(result.report, question), sep="\n", soft_wrap=True)
    sys.exit(result.exit)
