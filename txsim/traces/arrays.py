"""numpy's .npy, and packed ticks."""

import math
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.traces.table import Rows, Table

NPY_MAGIC = b"\x93NUMPY"
_CHUNK_ROWS = 1 << 18
_MOST_COLUMNS = 64


class NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype[np.generic]


def read_npy_header(file: BinaryIO, origin: str) -> NpyHeader:
    """Leaves `file` at the numbers. Nothing else is read: objects would have to be unpickled."""
    try:
        read = (
            npy.read_array_header_1_0
            if npy.read_magic(file) == (1, 0)
            else npy.read_array_header_2_0
        )
        header = NpyHeader(*read(file))
    except Exception as error:  # the header is Python text, and fails in as many ways
        raise InputError(f"{origin} is no .npy file, or is truncated: save it again") from error
    if header.dtype.kind not in "biufc":
        raise InputError(f"{origin} holds objects or records: save a plain array of numbers")
    return header


def read_npy(file: BinaryIO, origin: str) -> Table:
    """One signal, or a few side by side along either axis. The first is time if it only rises."""
    header = read_npy_header(file, origin)
    shape = [size for size in header.shape if size != 1] or [1]
    if len(shape) > 2 or (len(shape) == 2 and min(shape) > _MOST_COLUMNS):
        raise InputError(f"{origin} has shape {header.shape}: save one signal, or a few columns")
    start, size, length = file.tell(), header.dtype.itemsize, max(shape)
    columns = math.prod(shape) // max(length, 1)
    if not columns or file.seek(0, 2) < start + size * length * columns:
        raise InputError(f"{origin} is empty or truncated: save it again")
    interleaved = (shape[0] == length) != header.by_columns

    def take(first: int, count: int) -> np.ndarray:
        file.seek(start + size * first)
        return np.frombuffer(file.read(size * count), header.dtype)

    def block(first: int) -> np.ndarray:
        count = min(_CHUNK_ROWS, length - first)
        if interleaved:
            return take(first * columns, count * columns).reshape(count, columns)
        return np.stack([take(c * length + first, count) for c in range(columns)], axis=1)

    # Whole numbers may have more digits than a float, so they count from the first.
    origin_time = block(0)[0, 0] if header.dtype.kind in "iu" and size == 8 else 0

    def times(numbers: np.ndarray) -> Floats:
        column = numbers[:, 0]
        return ((column - origin_time).astype(np.int64) if origin_time else column).astype(
            np.float64
        )

    steps = np.diff(times(block(0)))
    timed = int(columns > 1 and (steps > 0).sum() > 0.5 * len(steps) and (steps < 0).mean() < 0.03)

    def rows() -> Iterator[Rows]:
        for first in range(0, length, _CHUNK_ROWS):
            numbers = block(first)
            values = numbers[:, timed:].astype(np.float64)
            yield Rows(times(numbers) if timed else None, values, first)

    return Table([str(column) for column in range(columns - timed)], rows())


def read_bits(file: BinaryIO) -> Table:
    pieces = iter(lambda: file.read(_CHUNK_ROWS // 8), b"")
    ticks = (np.unpackbits(np.frombuffer(piece, np.uint8)) for piece in pieces)
    return Table(["ticks"], (Rows(None, bits[:, None].astype(np.float64)) for bits in ticks))
