"""The ideal filter's step response as a table, for kernels that need it millions of times."""

from functools import lru_cache

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.ideal_filter import step_response

BINS = 32  # cubic pieces per unit cell; the table is good to 1e-8


@lru_cache(maxsize=8)
def step_table(length: int, cells: int, spare: int) -> Floats:
    """Cubic pieces of the step response: shape (bins, 4, offsets), offset 0 being 1 − cells.

    Each row ends in `spare` zeros, so that it can be read in whole vectors.
    """
    places = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
    fractions = (np.arange(BINS)[:, None] + places) / BINS
    values = step_response(np.arange(1 - cells, length + 1) - fractions[:, :, None])
    pieces = np.ascontiguousarray(np.linalg.inv(np.vander(places, increasing=True)) @ values)
    return np.pad(pieces, ((0, 0), (0, 0), (0, spare)))
