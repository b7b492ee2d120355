"""Defines `iri-gateway choose`."""

import sys

import click

from iri_gateway.cli.connection import Place, connected, place_options
from iri_gateway.cli.job_options import (
    Job,
    JsonOnEveryExit,
    job_options,
    print_report,
    usage_as_json,
)
from iri_gateway.cli.terminal.available import Exit
from iri_gateway.cli.terminal.commands import json_option, print_explanation, resource_name


class _Choose(JsonOnEveryExit):
    """Refuses `a or b --also x y`, in which only the last option would need y."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for index, word in enumerate(args[:-2]):
            after = args[index + 2]
            is_stray = after != "or" and not after.startswith("-")
            if word == "--also" and is_stray and "or" in args[:index]:
                with usage_as_json(as_json="--json" in args):
                    raise click.UsageError(f"--also takes one name. Repeat it for '{after}'.", ctx)
        return super().parse_args(ctx, args)


@click.command(cls=_Choose)
@click.argument(
    "words", nargs=-1, required=True, type=resource_name, metavar="NAME... [or NAME...]..."
)
@click.option(
    "--also",
    multiple=True,
    type=resource_name,
    metavar="NAME",
    help="A name that every option needs. It may be repeated.",
)
@job_options
@place_options
@json_option
def choose(
    words: tuple[str, ...], also: tuple[str, ...], job: Job, place: Place, as_json: bool
) -> None:
    """Choose the first site that has all that a job needs.

    The word `or` separates the options, best first. An option needs all of its names:

    \b
        iri-gateway choose a/compute a/scratch or b/compute b/scratch --time 6:00:00

    It prints the first name of the chosen option, and explains on standard error.

    Exits 0 if it chose one, 1 if none will do, 3 if it cannot tell, and 2 for a wrong call. It
    cannot tell if the best option is unknown.

    With --json, the options are labelled from 1, and each lists its `names`.
    """
    options = _options_in(words)
    with connected(place, errors_as_json=as_json) as remote:
        question, result = job.ask(remote, names=also, options=options)
        if as_json:
            print_report(result.report)
        else:
            print_explanation(result.report, question, stderr=True)
            if result.exit is Exit.AVAILABLE:
                click.echo(options[result.report["choice"]][0])
    sys.exit(result.exit)


def _options_in(words: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """Return the options, labelled with their numbers from 1."""
    options: list[list[str]] = [[]]
    for word in words:
        if word == "or":
            options.append([])
        else:
            options[-1].append(word)
    if not all(options):
        raise click.UsageError("The word 'or' must stand between two names.")
    return {str(number): tuple(names) for number, names in enumerate(options, start=1)}
