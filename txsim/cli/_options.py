"""Link parameters as command-line options, so that flags and config keys cannot drift apart."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from txsim.errors import InputError
from txsim.parameters import PARAMETERS, overlay

if TYPE_CHECKING:
    from txsim.config import LinkConfig

_Command = TypeVar("_Command", bound=Callable[..., Any])

_METAVARS = {
    **{"count": "N", "": "NUMBER", "frequency": "FREQ"},
    **{"V": "VOLTS", "ohm": "OHMS", "F": "FARADS", "J": "JOULES"},
}
_MAX_THREADS = 1024  # more is a slip of the keyboard

_OF_ONE_SCHEME = ("guard_time", "table", "firmware_bits")

PATH = click.Path(path_type=Path, readable=False)
SEED = click.IntRange(0, 2**64 - 1)
netlist_option = click.option(
    "--netlist",
    type=PATH,
    metavar="FILE",
    help="Also write the amplifier and its filter as a circuit for ngspice.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, _MAX_THREADS),
    metavar="N",
    help="Threads to compute on. Default: one for each core.",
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
        text = (
            "Read settings from a TOML file, with keys such as block_length, or from the run.json "
            "of an earlier run. Options override the file."
        )
        return click.option("--config", type=PATH, metavar="FILE", help=text)(command)

    return decorate


def link_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """The config file's entries, with the options that were given on top."""
    first, *others = _stored_parameters(options)
    if others:
        raise InputError(f"{options['config']} holds several runs: only `txsim run` takes it")
    return overlay(first, _given_parameters(options))


def written_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the user wrote, which a stored run's are not."""
    return link_parameters({**options, "config": None} if _is_result(options) else options)


def sender_parameters(options: Mapping[str, Any], scheme: str | None = None) -> dict[str, Any]:
    """As `link_parameters`, for a command that sends. `scheme` is one that other options imply.

    Of a comparison it takes the run with that scheme, or the only one that can be sent. The SNRs
    are the file's: an option of that name is the noise to add.
    """
    stored, given = _stored_parameters(options), _given_parameters({**options, "snr_db": None})
    if scheme := given.get("scheme", scheme):
        given["scheme"] = scheme = scheme.strip().lower()
    runs = [run for run in stored if run.get("scheme") == scheme]
    if len(stored) > 1 and not scheme:
        runs = [run for run in stored if run["scheme"] != "linear"]
        if len(runs) != 1:
            names = ", ".join(run["scheme"] for run in stored)
            raise InputError(f"{options['config']} holds several runs ({names}): give --scheme")
    base = (runs or stored)[0]
    if scheme and _is_result(options) and not runs:  # those belong to the scheme that was run
        base = {k: v for k, v in base.items() if k not in ("block_length", *_OF_ONE_SCHEME)}
    return overlay(base, given)


def stored_bandwidth_hz(options: Mapping[str, Any]) -> float | None:
    """That of the stored run which --config names, if it does."""
    return _stored_parameters(options)[0].get("bandwidth_hz") if _is_result(options) else None


def usual_bandwidth_hz(options: Mapping[str, Any], entries: Mapping[str, Any]) -> float | None:
    """The bandwidth at which a stored run or a sounding met the files in `entries`, if any did."""
    if sounded_hz := getattr(entries.get("path"), "sounded_bandwidth_hz", None):
        return float(sounded_hz)
    if _is_result(options) and (entries.get("path") or entries.get("network")):
        from txsim.frontend import EnergyModel

        return EnergyModel.bandwidth_hz
    return None


def run_parameters(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """As `link_parameters`, for each of the schemes to compare."""
    stored, given = _stored_parameters(options), _given_parameters(options)
    if "scheme" not in given or not _is_result(options):
        return [run for base in stored for run in _for_each_scheme(overlay(base, given))]
    # A stored scheme keeps its own parameters, and passes them to no other.
    shared = {k: v for k, v in stored[0].items() if k not in ("block_length", *_OF_ONE_SCHEME)}
    by_scheme = {entries["scheme"]: entries for entries in stored}
    return [
        overlay(by_scheme.get(changes["scheme"].strip().lower(), shared), changes)
        for changes in _for_each_scheme(given)
    ]


def _for_each_scheme(entries: dict[str, Any]) -> list[dict[str, Any]]:
    named = entries.get("scheme", "cyclic")
    names = named.split(",") if isinstance(named, str) else named
    if not isinstance(names, list) or len(names) < 2:
        return [entries]
    names = list(dict.fromkeys(str(name).strip().lower() for name in names))
    owners: dict[str, list[str | None]] = {
        "guard_time": ["d"],
        "table": [getattr(entries.get("table"), "scheme", None)],
        "firmware_bits": ["memory", "sequential"],
    }
    runs = []
    for name in names:
        others = [key for key, users in owners.items() if name not in users and {*users} & {*names}]
        runs.append({k: v for k, v in entries.items() if k not in others} | {"scheme": name})
    return runs


def _is_result(options: Mapping[str, Any]) -> bool:
    return bool(options.get("config")) and options["config"].suffix.lower() == ".json"


def _stored_parameters(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    from txsim.report.files import read_results, read_toml, with_files

    if (path := options.get("config")) is None:
        return [{}]
    if not _is_result(options):
        return [with_files(read_toml(path), path.parent)]
    runs = []
    for result in read_results(path):
        entries, config = result.config.to_mapping(), result.config
        if own := entries.get("own_parts"):
            raise InputError(
                f"{path} was run with parts of the user's own ({', '.join(own.values())}), which a "
                "file cannot hold: run it again in Python"
            )
        dropped = ("physical_units", *([] if config.stated_bandwidth_hz else ["bandwidth_hz"]))
        runs.append({k: v for k, v in entries.items() if k not in dropped and v is not None})
    return runs


def _given_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    from txsim.report.files import with_files

    return with_files(
        {k: v for k, v in options.items() if k in PARAMETERS and v is not None}, Path()
    )


def link_config(options: Mapping[str, Any]) -> "LinkConfig":
    from txsim.config import LinkConfig

    return LinkConfig.from_mapping(link_parameters(options))
