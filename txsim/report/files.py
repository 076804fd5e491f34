"""Configs, tables, results and encoded blocks on disk."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import folded_keys
from txsim._base.files import atomic_path, read_text, write_json
from txsim.channel import lowpass
from txsim.config import LinkConfig
from txsim.encoders import Encoder, Table
from txsim.errors import InputError
from txsim.formats.mask_file import read_mask
from txsim.formats.path_file import read_path
from txsim.formats.touchstone import read_touchstone
from txsim.network import MeasuredNetwork, SignalPath, SpectralMask
from txsim.parameters import FILE_KEYS
from txsim.results import LinkResult

CONFIG_VERSION = 1
_BLOCKS_VERSION = 1
_RUNS = "txsim-runs"
_MAX_RESULT_BYTES = 1 << 24


def read_config(path: Path | str) -> LinkConfig:
    """Read a link's parameters from a TOML file, as `txsim run --config` does.

    The file has one `key = value` for each parameter, such as `scheme = "memory"`, and no
    sections. The files that `table`, `network` and `path` name are looked for from its folder.
    """
    return LinkConfig.from_mapping(with_files(read_toml(Path(path)), Path(path).parent))


def read_table(path: Path | str) -> Table:
    """Read the JSON file that `txsim optimize` or `write_table` wrote.

    A table holds the densities from which the scheme `sequential` or `memory` draws its edges.
    """
    document = read_json(Path(path))
    try:
        return Table.from_mapping(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_table(path: Path | str, table: Table, fit: Mapping[str, object] | None = None) -> None:
    """Write `table` as a JSON file that `read_table` and `--table` read.

    `fit` is any plain data on how the table was made. It is stored beside the table, as a record.
    """
    write_json(Path(path), table.to_mapping() | ({"fit": dict(fit)} if fit else {}))


def read_result(path: Path | str) -> LinkResult:
    """Read the run.json that `txsim run` or `write_result` wrote.

    A file that holds several runs is refused: read that with `read_results`.
    """
    if len(results := read_results(path)) > 1:
        raise InputError(f"{path} holds {len(results)} runs: read it with read_results")
    return results[0]


def results_mapping(results: Sequence[LinkResult], planned: int) -> dict[str, Any]:
    """The contents of run.json, of `planned` runs. If that is over 1, it holds a list of runs."""
    if planned == 1:
        return results[0].to_mapping()
    complete = len(results) == planned and all(result.complete for result in results)
    runs = [result.to_mapping() for result in results]
    return {"format": _RUNS, "version": 1, "complete": complete, "runs": runs}


def read_results(path: Path | str) -> list[LinkResult]:
    """Read every run in a run.json, which holds several after `txsim run --scheme A,B`."""
    return results_of(read_json(Path(path), _MAX_RESULT_BYTES), Path(path))


def results_of(document: Any, path: Path) -> list[LinkResult]:
    """The runs in the parsed JSON `document`. `path` only names the file in errors."""
    try:
        if not isinstance(document, dict) or document.get("format") != _RUNS:
            return [LinkResult.from_mapping(document)]
        if document.get("version") != 1:
            raise InputError(f"version {document.get('version')!r} is unknown: upgrade txsim")
        if not isinstance(runs := document.get("runs"), list) or not runs:
            raise InputError("it holds no run: run it again")
        return [LinkResult.from_mapping(run) for run in runs]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_result(path: Path | str, result: LinkResult) -> None:
    """Write a run as a JSON file that `read_result` and `txsim plot` read.

    The file holds the config, the figures at each SNR, and the versions of the libraries. It
    appears whole or not at all.
    """
    write_json(Path(path), result.to_mapping())


def write_blocks(path: Path | str, encoder: Encoder, times: Floats) -> None:
    """An .npz of `times` and their noise-free `samples`; scheme c adds its `signs`."""
    arrays: dict[str, Any] = {
        "times": np.abs(times),
        "samples": lowpass(encoder.waveform(times)),
        "scheme": np.array(encoder.name),
        "version": np.array(_BLOCKS_VERSION),
    }
    if not encoder.invertible:
        arrays["signs"] = np.copysign(1.0, times)
    with atomic_path(Path(path)) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a config or sweep file, in txsim's spelling, once its version is checked."""
    try:
        entries = folded_keys(tomllib.loads(read_text(path).replace("\N{NO-BREAK SPACE}", " ")))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f'{path} is not valid TOML ({error}): write key = 0.5, key = "text" or key = [1, 2]'
        ) from error
    if not entries:
        raise InputError(f"{path} is empty: put at least one parameter in it")
    if str(version := entries.pop("version", CONFIG_VERSION)) != str(CONFIG_VERSION):
        raise InputError(f"{path} has version {version!r}: this txsim reads {CONFIG_VERSION}")
    return entries


def read_json(path: Path, max_bytes: int = 1 << 20) -> Any:
    """Parse a JSON file, and refuse one that is damaged or longer than `max_bytes`."""
    text = read_text(path, max_bytes)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}): check the file") from error


def with_files(entries: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`entries` with each file that they name, relative to `folder`, read."""
    named = {key: name for key in FILE_KEYS if isinstance(name := entries.get(key), str | Path)}
    return {**entries, **{key: read_named(key, str(name), folder) for key, name in named.items()}}


def read_named(
    key: str, name: str, folder: Path
) -> Table | MeasuredNetwork | SignalPath | SpectralMask | None:
    """The file that the parameter `key` names. The word none drops that of a stored run."""
    if key == "table":
        return read_table(folder / name)
    if name.strip().lower() == "none":
        return None
    if key == "mask":
        return read_mask(folder / name)
    return read_path(folder / name) if key == "path" else read_touchstone(folder / name)
