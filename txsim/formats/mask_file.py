"""A spectral mask as a table of text."""

import os
from pathlib import Path

from txsim.formats.response_csv import read_levels
from txsim.formats.touchstone import read_sweep_text
from txsim.network import SpectralMask


def read_mask(path: str | os.PathLike[str]) -> SpectralMask:
    """Read rows of an offset in hertz and a level in dB, as `--mask` does.

    A title may give the offsets another unit, as in "offset (kHz)", and so may each cell.
    """
    path = Path(path)
    text = read_sweep_text(path, "save the mask as a .csv file of offsets and levels")
    offsets_hz, levels_db = read_levels(str(path), text)
    return SpectralMask(tuple(offsets_hz), tuple(levels_db), path.name)
