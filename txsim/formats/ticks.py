"""A .bits file as the ticks that it holds."""

import io
import os
from pathlib import Path

import numpy as np

from txsim._base.arrays import Bytes
from txsim._base.files import is_pipe, open_pipe
from txsim.errors import InputError

_MOST_PIPED_BYTES = 1 << 30


def read_ticks(path: str | os.PathLike[str]) -> Bytes:
    """The bytes of a .bits file, for `GivenTicks`. A file is mapped, and a pipe read to its end."""
    path = Path(path)
    try:
        if is_pipe(path):
            with io.BufferedReader(open_pipe(path, "rb")) as pipe:
                packed = np.frombuffer(pipe.read(_MOST_PIPED_BYTES + 1), np.uint8)
            if len(packed) > _MOST_PIPED_BYTES:
                raise InputError(f"over {_MOST_PIPED_BYTES} bytes came by pipe: save them first")
        elif path.suffix.lower() != ".bits":
            raise InputError(f"{path} is not a .bits file: give ticks, packed eight to a byte")
        else:
            packed = (
                np.memmap(path, np.uint8, "r") if path.stat().st_size else np.zeros(0, np.uint8)
            )
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
    if not len(packed):
        raise InputError(f"{path} is empty: give a file of ticks")
    return packed
