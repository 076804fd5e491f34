"""Chooses a reader by a file's first bytes, or else by its suffix."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from txsim._base.files import as_text, open_binary
from txsim.errors import InputError
from txsim.traces import arrays, csv_table, spice_raw, vcd
from txsim.traces.table import Table
from txsim.traces.trace import Trace

_Reader = Callable[[BinaryIO, str, str | None], Table]

_BY_MAGIC: dict[bytes, _Reader] = {
    arrays.NPY_MAGIC: lambda file, origin, _: arrays.read_npy(file, origin),
    spice_raw.MAGIC: lambda file, origin, _: spice_raw.read_table(file, origin),
}
_BY_SUFFIX: dict[str, _Reader] = {
    **dict.fromkeys(
        (".csv", ".tsv", ".txt"),
        lambda file, origin, _: csv_table.read_table(as_text(file), origin),
    ),
    ".pwl": lambda file, origin, _: csv_table.read_table(as_text(file), origin)._replace(
        held=False
    ),
    ".vcd": lambda file, origin, channel: vcd.read_table(as_text(file), origin, channel),
    ".bits": lambda file, origin, _: arrays.read_bits(file),
    ".npy": _BY_MAGIC[arrays.NPY_MAGIC],
}


def is_trace(path: Path) -> bool:
    """Whether it is a capture that `read_trace` reads. A complex .npy is IQ, and is not."""
    with open_binary(path) as file:
        if (reader := _reader(file, path)) is _BY_MAGIC[arrays.NPY_MAGIC]:
            return arrays.read_npy_header(file, str(path)).dtype.kind != "c"
    return reader is not None


def read_trace(path: str | os.PathLike[str], channel: str | None = None) -> Trace:
    """One signal of a CSV, VCD, .npy, .bits or ngspice raw file.

    `channel` is its name or number, and is needed only if several signals move.
    """
    with open_binary(path := Path(path)) as file:
        if not file.peek(1):
            raise InputError(f"{path} is empty: save the capture again")
        if (reader := _reader(file, path)) is None:
            raise InputError(f"cannot tell the format of {path}: name it {', '.join(_BY_SUFFIX)}")
        table = reader(file, str(path), channel)
        return Trace(
            table,
            str(path),
            table.names[0] if reader is _BY_SUFFIX[".vcd"] and channel else channel,
        )


def _reader(file: BinaryIO, path: Path) -> _Reader | None:
    head = file.read(16).removeprefix(b"\xef\xbb\xbf")
    file.seek(0)
    by_magic = next((reader for magic, reader in _BY_MAGIC.items() if head.startswith(magic)), None)
    # A table of text may well have a title.
    return _BY_SUFFIX.get(path.suffix.lower(), by_magic) if head[:1] != b"\x93" else by_magic
