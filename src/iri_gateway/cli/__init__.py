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


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="iri-gateway")
def main() -> None:
    """Many DOE IRI facilities in, one status API out."""
