"""Link parameters as command-line options, so that flags and config keys cannot drift apart."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from txsim._parameters import PARAMETERS, overlay

if TYPE_CHECKING:
    from txsim.config import LinkConfig

_Command = TypeVar("_Command", bound=Callable[..., Any])

_METAVARS = {"count": "N", "name": "NAME", "list": "LIST", "table": "FILE", "": "X", "time": "TIME"}

PATH = click.Path(path_type=Path, readable=False)
SEED = click.IntRange(0, 2**64 - 1)
threads_option = click.option(
    "--threads", type=click.IntRange(1, 1024), help="Threads to use (default: all cores)."
)


def option_group(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def link_options(*groups: str) -> Callable[[_Command], _Command]:
    """Add --config and the parameters of those groups. Each arrives as text, or as None."""

    def decorate(command: _Command) -> _Command:
        for name, (kind, group, text) in reversed(PARAMETERS.items()):
            if group in groups:
                flag, metavar = f"--{name.replace('_', '-')}", _METAVARS.get(kind, kind.upper())
                form: dict[str, Any] = {"is_flag": True} if kind == "flag" else {"metavar": metavar}
                command = click.option(flag, default=None, help=text, **form)(command)
        text = "A TOML file of these parameters; options override it."
        return click.option("--config", type=PATH, help=text)(command)

    return decorate


def link_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """The config file's entries, with the options that were given on top."""
    from txsim.report.files import read_toml, with_table

    path = options.get("config")
    stored = with_table(read_toml(path), path.parent) if path else {}
    given = {k: v for k, v in options.items() if k in PARAMETERS and v is not None}
    return overlay(stored, with_table(given, Path()))


def link_config(options: Mapping[str, Any]) -> "LinkConfig":
    from txsim.config import LinkConfig

    return LinkConfig.from_mapping(link_parameters(options))
