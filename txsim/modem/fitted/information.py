"""What a code bit tells the decoder, for each way of sending it. A bit that is sure tells 1."""

import math
from functools import cache

import numpy as np
from scipy.special import entr

from txsim._base.arrays import Floats

# Each set has the highest level first. Their bits are Gray-coded: 00, 01, 11, 10.
LEVELS = {2: np.array([1.0, -1.0]), 4: np.array([0.99, 0.37, -0.37, -0.99])}

_DEVIATIONS = np.geomspace(0.04, 8.0, 160)


def of_grid(deviations: Floats) -> Floats:
    """For noise of so many grid steps, with the multiple of four steps unknown."""
    return np.asarray(np.interp(deviations, _DEVIATIONS, _grid_table()))


def of_levels(count: int, deviation: float) -> float:
    """For so many `LEVELS` in white noise."""
    return float(np.interp(deviation, _DEVIATIONS, _levels_table(count)))


@cache
def _grid_table() -> Floats:
    offsets = np.arange(128)[:, None] / 32 + 4 * np.arange(-10, 10)
    wrapped = np.exp(-((offsets / _DEVIATIONS[:, None, None]) ** 2) / 2).sum(axis=2)
    densities = np.stack([np.roll(wrapped, 32 * level, axis=1) for level in range(4)])
    return _bit_information(densities, [0, 0, 1, 1])


@cache
def _levels_table(count: int) -> Floats:
    places = np.linspace(-1, 1, 401) * (1 + 6 * _DEVIATIONS[:, None])
    apart = (places - LEVELS[count][:, None, None]) / _DEVIATIONS[:, None]
    labels = [[0, 1]] if count == 2 else [[0, 0, 1, 1], [0, 1, 1, 0]]
    densities = np.exp(-(apart**2) / 2)
    return np.asarray(np.mean([_bit_information(densities, bits) for bits in labels], axis=0))


def _bit_information(densities: Floats, bits: list[int]) -> Floats:
    """`densities` are by level, by noise and by place. `bits` has each level's bit."""
    densities = densities / densities.sum(axis=2, keepdims=True)
    given = [densities[np.array(bits) == bit].mean(axis=0) for bit in (0, 1)]
    nats = entr((given[0] + given[1]) / 2) - (entr(given[0]) + entr(given[1])) / 2
    return np.asarray(nats.sum(axis=1) / math.log(2))
