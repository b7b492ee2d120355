"""Defines the benchmark's command line."""

import platform
import resource
import shutil
import signal
import sqlite3
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import httpx
import psutil
import uvloop

from benchmarks import processes
from benchmarks.dashboard import measure_dashboard
from benchmarks.failure import Failure
from benchmarks.fleet import measure_fleet
from benchmarks.processes import Build
from benchmarks.report import Column, table
from benchmarks.run import EVENTS_PER_FACILITY, Bench, Plan
from benchmarks.throughput import peer_rate
from benchmarks.verdicts import measure_verdicts
from benchmarks.without_a_server import measure_without_a_server


async def measure(plan: Plan, peer: str | None, baseline: str | None, folder: Path) -> str:
    builds = [Build(), *([Build.of_commit(baseline, folder)] if baseline else [])]
    peers = await peer_rate(peer, plan.rounds) if peer else None
    simulator, ceiling = (processes.uvicorn(name, folder) for name in ("simulator", "ceiling"))
    columns: list[Column] = []
    async with simulator.running(), ceiling.running():
        verdicts = await measure_verdicts(
            folder, simulator, builds, plan.judged_resources, plan.rounds
        )
        dashboard = await measure_dashboard(folder, simulator, plan.judged_resources, plan.rounds)
        commands = await measure_without_a_server(folder, simulator, plan.rounds)
        click.echo("\n".join([*verdicts, dashboard, commands]), err=True)
        fleet = await measure_fleet(folder, simulator, builds, plan.fleet)
        for size, build in product(plan.sizes, builds):
            smaller = next((c for c in reversed(columns) if c.build == build.name), None)
            bench = Bench(plan, folder, build, simulator, ceiling, peers)
            columns.append(await bench.measure(size, smaller))
    machine = (
        f"{psutil.cpu_count()} CPUs ({platform.machine()}), {platform.system()}, "
        f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}."
    )
    beside = f" The peer served {peers:,.0f} pages a second." if peers else ""
    return "\n\n".join(
        [table(columns), table(fleet), *verdicts, dashboard, commands, machine + beside]
    )


@click.command()
@click.option(
    "--events",
    "sizes",
    type=click.IntRange(EVENTS_PER_FACILITY),
    multiple=True,
    default=(10_000, 100_000),
    show_default=True,
    help=f"A cache size, at {EVENTS_PER_FACILITY:,} events a facility. May be repeated.",
)
@click.option("--peer", metavar="URL", help="Another IRI server of yours, to measure beside it.")
@click.option("--baseline", metavar="REVISION", help="An earlier commit, to measure beside it.")
@click.option(
    "--rate",
    type=click.IntRange(1),
    default=Plan.rate,
    show_default=True,
    help="Mixed requests a second.",
)
def main(sizes: tuple[int, ...], peer: str | None, baseline: str | None, rate: int) -> None:
    """Measure the gateway on loopback. Exits 1 on a wrong answer, but not for a missed target."""
    if any(size % EVENTS_PER_FACILITY for size in sizes):
        raise click.UsageError(f"--events must be a multiple of {EVENTS_PER_FACILITY:,}.")
    if not shutil.which("wrk"):
        raise click.ClickException("wrk is not on the PATH. Debian and Homebrew both have it.")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)  # for the subscribers
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096)), hard))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers end too
    plan = Plan(tuple(sorted(set(sizes))), rate)
    with TemporaryDirectory(prefix="iri-gateway-bench-") as folder:
        try:
            click.echo(uvloop.run(measure(plan, peer, baseline, Path(folder))))
        except* (Failure, httpx.HTTPError, httpx.InvalidURL) as failures:
            failure: BaseException = failures
            while isinstance(failure, BaseExceptionGroup):
                failure = failure.exceptions[0]
            message = str(failure) if isinstance(failure, Failure) else repr(failure)
        else:
            return
    raise click.ClickException(message)


if __name__ == "__main__":
    main()
