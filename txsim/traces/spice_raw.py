"""ngspice's raw file, binary or ASCII: plots one after another, each with a header of text."""

from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.traces.table import Rows, Table

MAGIC = b"Title:"
_CHUNK_VALUES = 1 << 19
_LONGEST_LINE = 1 << 16


def read_table(file: BinaryIO, origin: str) -> Table:
    """The first transient analysis."""
    while (header := _read_header(file, origin)) is not None:
        fields, names, binary = header
        width = len(names) * (2 if "complex" in fields.get("flags", "") else 1)
        # A run that was stopped leaves the count at 0.
        points = int(count) if (count := fields.get("no. points", "")).isdecimal() else 0
        if names[:1] == ["time"] and 1 < len(names) == width:
            read = _binary if binary else _ascii
            rows = _rows(read(file, width, points or 1 << 62), origin)
            return Table(names[1:], rows, held=False)
        if binary:
            file.seek(8 * width * points, 1)
    raise InputError(f"{origin} holds no transient analysis: run .tran, and save a voltage")


def _read_header(file: BinaryIO, origin: str) -> tuple[dict[str, str], list[str], bool] | None:
    fields: dict[str, str] = {}
    names: list[str] = []
    while line := file.readline(_LONGEST_LINE).decode(errors="replace").lstrip("\ufeff"):
        key, colon, value = (part.strip() for part in line.lower().partition(":"))
        if key in ("binary", "values") and colon:
            return fields, names, key == "binary"
        if "variables" in fields and line[0].isspace() and len(words := line.split()) >= 3:
            names.append(words[1] if names else words[1].lower())
        elif colon:
            fields[key] = value
    if fields:
        raise InputError(f"{origin} is truncated in its header: run the simulation again")
    return None


def _rows(chunks: Iterator[Floats], origin: str) -> Iterator[Rows]:
    first = 0
    try:
        for chunk in chunks:
            yield Rows(chunk[:, 0], chunk[:, 1:], first)
            first += len(chunk)
    except ValueError as error:
        raise InputError(
            f"{origin} is damaged after point {first} ({error}): run it again"
        ) from error


def _binary(file: BinaryIO, width: int, points: int) -> Iterator[Floats]:
    batch = max(_CHUNK_VALUES // width, 1)
    for first in range(0, points, batch):
        raw = file.read(8 * width * min(batch, points - first))
        if not (count := len(raw) // (8 * width)):
            return
        yield np.frombuffer(raw, "<f8", count * width).reshape(count, width)


def _ascii(file: BinaryIO, width: int, points: int) -> Iterator[Floats]:
    """Each point is its number, and then its values."""
    words = islice(
        (word for line in file for word in line.split()), min(points * (width + 1), 1 << 62)
    )
    while len(chunk := list(islice(words, max(_CHUNK_VALUES // width, 1) * (width + 1)))) > width:
        whole = chunk[: len(chunk) // (width + 1) * (width + 1)]
        yield np.array(list(map(float, whole))).reshape(-1, width + 1)[:, 1:]
