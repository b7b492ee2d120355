"""Defines the options that describe a job, and asks about it, for `available` and `choose`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import wraps
from typing import Any

import click
from rich.console import Console
from rich.text import Text

from iri_gateway.cli.terminal import option_values
from iri_gateway.cli.terminal.available import Result, ask, ask_until_available, failure
from iri_gateway.cli.terminal.commands import print_json
from iri_gateway.cli.terminal.slurm_times import parse_slurm_time
from iri_gateway.cli.terminal.watching import watch
from iri_gateway.client.explanation import with_stand_ins
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.client.remote import Remote
from iri_gateway.model.durations import parse_duration

allow_degraded_option = click.option(
    "--allow-degraded", is_flag=True, help="Count degraded as available."
)


class JsonOnEveryExit(click.Command):
    """A command that, with --json, also prints a mistake in its arguments as JSON."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with usage_as_json(as_json="--json" in args):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with usage_as_json(as_json=ctx.params["as_json"]):
            return super().invoke(ctx)


@contextmanager
def usage_as_json(*, as_json: bool) -> Iterator[None]:
    try:
        yield
    except click.UsageError as error:
        if as_json:
            print_json(failure(error.format_message()))
        raise


@dataclass(frozen=True)
class Job:
    """A question that still lacks its names, and how long to keep asking it."""

    question: Question
    wait: timedelta | None
    watch: timedelta | None

    def ask(self, remote: Remote, **subjects: Any) -> tuple[Question, Result]:
        """Return the question that was asked last, and its result."""
        question = replace(self.question, **subjects)
        if not (self.wait or self.watch):
            return question, ask(remote, question)
        with Console(stderr=True).status("Asking the gateway") as line:  # on a terminal only

            def progress(text: str) -> None:
                line.update(Text(text))

            if self.wait:
                return question, ask_until_available(remote, question, self.wait, progress)
            return watch(remote, question, self.watch or timedelta(), progress)


def job_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that describe a job, and pass them to the command as `job`."""

    @click.option(
        "--time",
        "walltime",
        type=parse_slurm_time,
        metavar="LIMIT",
        help="One job's length, as for sbatch. It must also fit the time limits.",
    )
    @click.option(
        "--for",
        "duration",
        type=lambda text: option_values.length("--for", text),
        metavar="DURATION",
        help="For how long, such as 6h or 6:00:00. It may hold many jobs.",
    )
    @click.option(
        "--from",
        "start",
        type=lambda text: option_values.moment("--from", text),
        metavar="TIME",
        help="From when, such as 2027-01-31T08:00Z or +5d; by default now.",
    )
    @click.option(
        "--to",
        "end",
        type=lambda text: option_values.moment("--to", text, end_of_day=True),
        metavar="TIME",
        help="Until when, in place of --for. +5d counts from now, and a date includes that day.",
    )
    @click.option(
        "--wait",
        type=parse_duration,
        metavar="TIMEOUT",
        help="Wait this long for a yes, or until --to. It asks every 3 seconds.",
    )
    @click.option(
        "--watch",
        type=parse_duration,
        metavar="TIMEOUT",
        help="Keep asking this long, and exit as soon as the answer is not a yes. If the job has "
        "no length, each check is about an instant.",
    )
    @allow_degraded_option
    @wraps(command)
    def with_job(
        walltime: timedelta | None,
        duration: timedelta | None,
        start: datetime | None,
        end: datetime | None,
        wait: timedelta | None,
        watch: timedelta | None,
        allow_degraded: bool,
        **options: Any,
    ) -> None:
        _at_most_one("--time, --for and --to", walltime, duration, end)
        _at_most_one("--wait and --watch", wait, watch)
        if start and end and end < start:
            raise click.UsageError("--to must not be before --from.")
        question = Question(
            (), walltime or duration, start, allow_degraded, end=end, is_one_job=bool(walltime)
        )
        command(job=Job(question, wait, watch), **options)

    return with_job


def print_report(report: AvailabilityJson) -> None:
    """Print an answer as JSON, with an `unknown` resource for each name that matched none.

    A script that looks only at the resources must not find them all available after a no.
    """
    print_json(report if "error" in report else report | {"resources": with_stand_ins(report)})


def _at_most_one(names: str, *values: object) -> None:
    if sum(value is not None for value in values) > 1:
        raise click.UsageError(f"Give only one of {names}.")
