"""Finds a preamble in an IQ stream whose carrier and samples per interval are both unknown.

The preamble is a square wave of period 4 intervals: two spectral lines, half the symbol rate
apart, on either side of the carrier. One FFT shows them wherever the carrier is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from txsim._arrays import Floats, Samples
from txsim._jit import kernel

WINDOW_INTERVALS = 128
_HOP_INTERVALS = 64
_BINS_PER_BAND = 2 * WINDOW_INTERVALS
# Each line must stand this far above its band's mean. At 3 dB it is near 23; noise passes e⁻¹⁴.
_THRESHOLD = 7.0


class Sighting(NamedTuple):
    position: float  # the sample at which the window began
    samples_per_interval: int
    carrier: float  # cycles per sample


def find_preambles(samples: Samples, count: int, rates: Sequence[int]) -> list[Sighting]:
    """Likely preambles in the windows that start within the first `count` samples, in order."""
    sightings = []
    for rate in rates:
        size, hop = WINDOW_INTERVALS * rate, _HOP_INTERVALS * rate
        if len(samples) < size:
            continue
        windows = sliding_window_view(samples[: count + size - 1], size)[::hop]
        spectra = scipy.fft.fft(windows - windows.mean(axis=1, keepdims=True), 2 * size)
        for index, carrier in enumerate(_strongest_pairs(spectra)):
            if not np.isnan(carrier):
                sightings.append(Sighting(float(index * hop), rate, float(carrier)))
    return sorted(sightings)


@kernel
def _strongest_pairs(spectra: NDArray[np.complexfloating]) -> Floats:
    """The carrier of each window's best pair, or NaN. The strongest is never a mixer's image."""
    bins, half, quarter = spectra.shape[1], _BINS_PER_BAND // 2, _BINS_PER_BAND // 4
    carriers, powers = np.full(len(spectra), np.nan), np.empty(bins + 2 * half)
    for window in range(len(spectra)):
        for index in range(bins):
            value = complex(spectra[window, index])
            powers[half + index] = value.real**2 + value.imag**2
        for index in range(half):
            powers[index], powers[half + bins + index] = powers[bins + index], powers[half + index]
        band, best = powers[: 2 * half].sum(), 0.0
        for index in range(bins):
            weaker = min(powers[index + quarter], powers[index + half + quarter])
            if weaker > best and weaker * _BINS_PER_BAND > _THRESHOLD * band:
                best, carriers[window] = weaker, (index / bins + 0.5) % 1.0 - 0.5
            band += powers[index + 2 * half] - powers[index]
    return carriers
