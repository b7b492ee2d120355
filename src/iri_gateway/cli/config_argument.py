"""Finds the configuration file, named by an argument, by --config or by the environment."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

_FILE = click.Path(path_type=Path, readable=False)


def config_argument(command: Callable[..., None]) -> Callable[..., None]:
    """Add the ways to name the file, and pass it to the command as `config`."""

    @click.argument("file", type=_FILE, required=False)
    @click.option(
        "--config",
        type=_FILE,
        envvar="IRI_GATEWAY_CONFIG",
        show_envvar=True,
        metavar="FILE",
        help="Another way to name FILE, the YAML list of facilities.",
    )
    @wraps(command)
    def with_config(file: Path | None, config: Path | None, **options: Any) -> None:
        source = click.get_current_context().get_parameter_source("config")
        if file and source is ParameterSource.COMMANDLINE:
            raise click.UsageError("Name the file once: as FILE, or with --config.")
        if not (file or config):
            raise click.UsageError("Missing FILE. Name it, or set --config or IRI_GATEWAY_CONFIG.")
        command(config=file or config, **options)

    return with_config
