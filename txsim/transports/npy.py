"""A complex .npy array, which is IQ samples behind a header."""

import math
from pathlib import Path
from typing import IO, BinaryIO, cast

from txsim.errors import InputError
from txsim.traces.arrays import NPY_MAGIC, read_npy_header
from txsim.transports.layout import Layout
from txsim.transports.sample_formats import SampleFormat


def read_layout(
    file: IO[bytes], path: Path, size: int | None, chosen: SampleFormat | None
) -> Layout | None:
    if file.read(len(NPY_MAGIC)) != NPY_MAGIC:
        return None
    file.seek(0)
    shape, _, dtype = read_npy_header(cast(BinaryIO, file), str(path))
    if dtype.kind != "c" or dtype.itemsize > 16 or math.prod(shape) != max(shape, default=1):
        raise InputError(f"{path} holds {dtype} of shape {shape}: save one row of complex64")
    stored = SampleFormat(f"{dtype.str[0]}f{dtype.itemsize // 2}")
    return Layout(chosen or stored, [(file.tell(), math.prod(shape) * dtype.itemsize)])
