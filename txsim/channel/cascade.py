"""Linear filters, one after the other."""

import math
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim.channel.ideal_filter import FrequencyResponse

_BAND = (np.arange(512) + 0.5) / 1024  # even steps, in cycles per interval
_LEAST_POWER = 1e-20  # keeps the logarithm of a null finite


@dataclass(frozen=True)
class _Cascade:
    first: FrequencyResponse
    second: FrequencyResponse

    def __call__(self, frequencies: Floats) -> Complexes:
        return self.first(frequencies) * self.second(frequencies)


def cascade(
    first: FrequencyResponse | None, second: FrequencyResponse | None
) -> FrequencyResponse | None:
    """The response of both. None stands for no filter."""
    if first is None or second is None:
        return first or second
    return _Cascade(first, second)


def band_powers(response: FrequencyResponse | None) -> Floats:
    """The power gain at even steps across the band."""
    if response is None:
        return np.ones(len(_BAND))
    return np.asarray(np.maximum(np.abs(response(_BAND)) ** 2, _LEAST_POWER))


def typical_gain_db(response: FrequencyResponse | None) -> float:
    """The mean of the decibels across the band, which is what a high SNR gains by it."""
    return 10 * float(np.log(band_powers(response)).mean()) / math.log(10)
