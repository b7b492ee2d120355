"""Defines `iri-gateway longest`."""

import sys
from datetime import timedelta

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.job_options import allow_degraded_option
from iri_gateway.cli.terminal import option_values
from iri_gateway.cli.terminal.available import Exit
from iri_gateway.cli.terminal.commands import print_explanation, resource_name
from iri_gateway.cli.terminal.longest import ask_why_nothing_fits, longest_job
from iri_gateway.cli.terminal.slurm_times import format_slurm_time
from iri_gateway.client import calls
from iri_gateway.client.question import Question


@click.command()
@click.argument("names", nargs=-1, required=True, type=resource_name, metavar="NAME...")
@click.option(
    "--at-most",
    type=lambda text: option_values.length("--at-most", text),
    metavar="DURATION",
    help="Print no more than this, such as 2d. The most is a year.",
)
@allow_degraded_option
@place_options
def longest(
    names: tuple[str, ...], at_most: timedelta | None, allow_degraded: bool, place: Place
) -> None:
    """Print the longest job that can start now, as D-HH:MM:SS for sbatch --time.

    The job fits the time limits, and ends 5 minutes before the resources stop being available.

    If not even a minute fits, it prints nothing and exits 1, or 3 if it cannot tell.
    """
    question = Question(names, allow_degraded=allow_degraded)
    with connected(place) as remote:
        if length := longest_job(remote.run(calls.availability(question)), at_most):
            click.echo(format_slurm_time(length))
            return
        asked, result = ask_why_nothing_fits(remote, question)
        if result.exit is not Exit.AVAILABLE:  # a yes means that --at-most is the obstacle
            print_explanation(result.report, asked, stderr=True)
    click.echo("Not even a job of one minute is known to fit.", err=True)
    sys.exit(Exit.NOT_AVAILABLE if result.exit is Exit.AVAILABLE else result.exit)
