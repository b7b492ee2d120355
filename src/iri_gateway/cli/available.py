"""Defines `iri-gateway available`."""

import sys

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.job_options import Job, JsonOnEveryExit, job_options, print_report
from iri_gateway.cli.terminal.commands import json_option, print_explanation, resource_name


@click.command(cls=JsonOnEveryExit)
@click.argument("names", nargs=-1, required=True, type=resource_name, metavar="NAME...")
@job_options
@click.option(
    "--any",
    "needs_any",
    is_flag=True,
    help="One of the names will do. "
    "Print those that are available, or else the one that will be first.",
)
@place_options
@json_option
def available(
    names: tuple[str, ...], job: Job, needs_any: bool, place: Place, as_json: bool
) -> None:
    """Ask whether resources are available.

    A NAME is a facility (nersc), a resource, group or site in it (alcf/polaris), or a resource
    in a group or site (nersc/perlmutter/compute).

    Exits 0 if all are, 1 if one is not, 3 if it cannot tell, and 2 for a wrong call. Without a yes,
    --any exits 3 if the best name is unknown.

    After a no, --json adds `next_window`. Its `ended_by` says why that window ends: an `obstacle`
    such as an outage, the end of the facility's `forecast`, or the end of the year's `search`.
    """
    with connected(place, errors_as_json=as_json) as remote:
        question, result = job.ask(remote, names=names, needs_any=needs_any)
        if as_json:
            print_report(result.report)
        else:
            print_explanation(result.report, question, stderr=False)
    sys.exit(result.exit)
