"""Internal: the command line. Each command has a module of its name, imported only when it runs."""

import signal
from importlib import import_module

import click

from iri_gateway import __version__

_COMMANDS = [
    "available",
    "check",
    "choose",
    "demo",
    "incident",
    "init",
    "longest",
    "mcp",
    "notify",
    "schema",
    "serve",
    "status",
]


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] == "serve":
            # Importing it takes a second, in which a request to reload would end the process.
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command


def _show_version(ctx: click.Context, option: click.Parameter, is_asked: bool) -> None:
    if is_asked and not ctx.resilient_parsing:
        from iri_gateway.cache.schema import SCHEMA_VERSION  # the other commands need no cache

        click.echo(f"iri-gateway, version {__version__} (cache format {SCHEMA_VERSION})")
        ctx.exit()


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the cache's format, and exit.",
)
def main() -> None:
    """Many DOE IRI facilities in, one status API out."""
