"""Finds a narrow band around a carrier in a real-valued capture, and mixes it down.

Such a capture has hundreds or thousands of samples an interval, far more than a receiver needs.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats

WINDOW = 1 << 15  # samples, for each of the spectra that are averaged
_LOWEST_BIN = 512  # below it, a band of 0.5 % could not be told from a single tone
# Of the carrier, for a narrow and a wide band: it lies within the first, and its floor beyond.
_SPANS = ((0.1, 0.3), (0.2, 0.5))
_LEAST_SHARE = 0.04  # of the power: a sigma-delta pin has three times as much in its band
_CONTRAST = 8.0  # of the band's density over the floor's
_FEWEST_BINS, _LEAST_WIDTH = 4, 0.0012  # the second is a share of the carrier; a tone is narrower
_GLIMPSE_CYCLES, _STEADY_CONTRAST = (
    128,
    3.0,
)  # a preamble at baseband stands out only while it lasts
_RATE_OVER_WIDTH = 12  # the width is from W to 2W
_CANDIDATES = 4


class Carrier(NamedTuple):
    """Both figures are in cycles per sample. The `width` holds half of the band's power."""

    frequency: float
    width: float

    @property
    def factor(self) -> int:
        """One sample in so many is enough once it is mixed down."""
        return max(int(1 / (_RATE_OVER_WIDTH * self.width)), 1)


def find_carrier(windows: Iterable[Floats]) -> Carrier | None:
    """None for a signal that starts at DC, and for a band so wide that it needs no mixing."""
    rows = np.reshape([values - values.mean() for values in windows], (-1, WINDOW))
    powers = _periodograms(rows).sum(axis=0)
    running, bins = np.append(0.0, np.cumsum(powers)), np.arange(len(powers))
    low, high = (np.minimum((bins * x).astype(int), len(powers)) for x in (0.9975, 1.0025))
    densities = (running[high] - running[low]) / np.maximum(high - low, 1)
    densities[:_LOWEST_BIN] = 0.0
    for _ in range(_CANDIDATES):
        if not densities[peak := int(densities.argmax())]:
            break
        for span in _SPANS:
            found = _band_around(peak, powers, span)
            if found and _is_steady(rows, found.frequency, span):
                return found
        densities[int(0.9 * peak) : int(1.1 * peak) + 1] = 0.0
    return None


def _periodograms(rows: Floats) -> Floats:
    return np.asarray(np.abs(scipy.fft.rfft(rows * np.hanning(rows.shape[1]))) ** 2)


def _bounds(centre: float, span: tuple[float, float]) -> list[int]:
    return [round(centre * (1 + x)) for x in (-span[1], -span[0], *span)]


def _band_around(peak: int, powers: Floats, span: tuple[float, float]) -> Carrier | None:
    lowest, low, high, highest = _bounds(peak, span)
    if high >= 0.95 * len(powers) or powers[low:high].sum() < _LEAST_SHARE * powers.sum():
        return None
    floor = max(np.median(powers[lowest:low]), np.median(powers[high:highest]))
    excess = np.cumsum(np.maximum(powers[low:high] - 2 * floor, 0.0))
    first, last = low + np.searchsorted(excess, excess[-1] * np.array([0.25, 0.75]))
    if last - first < max(_FEWEST_BINS, _LEAST_WIDTH * peak):
        return None
    if not np.median(powers[first:last]) > _CONTRAST * floor:
        return None
    return Carrier(float(first + last) / 2 / WINDOW, float(last - first) / WINDOW)


def _is_steady(rows: Floats, frequency: float, span: tuple[float, float]) -> bool:
    """Whether the band stands out for most of the time in which there is a signal at all."""
    size = 1 << math.ceil(math.log2(_GLIMPSE_CYCLES / frequency))
    powers = _periodograms(rows.reshape(-1, size))
    lowest, low, high, highest = _bounds(frequency * size, span)
    totals = powers[:, 2:].sum(axis=1)
    loud = powers[totals > 0.1 * totals.mean()]
    floors = np.maximum(loud[:, lowest:low].mean(axis=1), loud[:, high:highest].mean(axis=1))
    return bool(np.mean(loud[:, low:high].mean(axis=1) > _STEADY_CONTRAST * floors) > 0.5)
