"""Finds a narrow band around a carrier in a real-valued capture, and mixes it down.

Such a capture has hundreds or thousands of samples an interval, far more than a receiver needs.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats

WINDOW = 1 << 15  # samples, for each of the spectra that are averaged
_LOWEST_BIN = 512  # below it, a band of 0.5 % could not be told from a single tone
_NEAR, _FAR = 0.1, 0.3  # of the carrier: its band lies within the first, and its floor beyond
_LEAST_SHARE = 0.04  # of the power: a sigma-delta pin has three times as much in its band
_CONTRAST = 12.0  # of the band's density over the floor's
_FEWEST_BINS = 4  # a tone is narrower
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
    taper, powers = np.hanning(WINDOW), np.zeros(WINDOW // 2 + 1)
    for values in windows:
        powers += np.abs(scipy.fft.rfft((values - values.mean()) * taper)) ** 2
    running, bins = np.append(0.0, np.cumsum(powers)), np.arange(len(powers))
    low, high = (np.minimum((bins * x).astype(int), len(powers)) for x in (0.9975, 1.0025))
    densities = (running[high] - running[low]) / np.maximum(high - low, 1)
    densities[:_LOWEST_BIN] = 0.0
    for _ in range(_CANDIDATES):
        if not densities[peak := int(densities.argmax())]:
            break
        if found := _band_around(peak, powers, running):
            return found
        densities[int(peak * (1 - _NEAR)) : int(peak * (1 + _NEAR)) + 1] = 0.0
    return None


def _band_around(peak: int, powers: Floats, running: Floats) -> Carrier | None:
    lowest, low, high, highest = (int(peak * (1 + x)) for x in (-_FAR, -_NEAR, _NEAR, _FAR))
    if high >= len(powers) - 1 or running[high] - running[low] < _LEAST_SHARE * running[-1]:
        return None
    floor = max(np.median(powers[lowest:low]), np.median(powers[high:highest]))
    excess = np.cumsum(np.maximum(powers[low:high] - 2 * floor, 0.0))
    first, last = low + np.searchsorted(excess, excess[-1] * np.array([0.25, 0.75]))
    if last - first < _FEWEST_BINS or not np.median(powers[first:last]) > _CONTRAST * floor:
        return None
    return Carrier(float(first + last) / 2 / WINDOW, float(last - first) / WINDOW)
