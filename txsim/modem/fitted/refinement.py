"""Learns the rest of the channel from blocks that have been decoded.

A frame's training is short, so its equaliser is a little wrong. One codeword is a training thirty
times as long.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from txsim._base.arrays import Complexes, Floats, Integers
from txsim.modem.rates import BLOCK_LENGTH

_NEIGHBOURS = 9  # delays that are judged together
_WORTHWHILE = 2.0  # times the noise: delays that explain less are left out
_WIDTHS, _STANDS_OUT = (7, 1), 6.0  # frequencies; times the variance that noise gives their gain
_NOISE_VALUES = 600  # behind each estimate of the noise, which is then good to 4 %
_TURNS = -2j * np.pi * np.arange(BLOCK_LENGTH // 2 + 1) / BLOCK_LENGTH  # for each interval of delay
_TINY = 1e-30


class Channel(NamedTuple):
    """By frequency: the gain that the equaliser left, and the noise once that is undone."""

    gains: Complexes
    variances: Floats


def refined(received: Complexes, sent: Complexes, expected: Floats) -> Channel:
    """From blocks as they came and as they were sent. `expected` is the noise, for its shape."""
    powers = (sent.real**2 + sent.imag**2).sum(axis=0)
    trust = powers * BLOCK_LENGTH / expected  # one over the variance of a frequency's own gain
    known = trust > 0.1 * np.median(trust[powers > 0])
    ratios = (received * sent.conj()).sum(axis=0) / (powers + _TINY)
    errors = np.where(known, ratios - 1, 0.0)
    # What is left of a path gathers at a few delays, and the noise does not.
    taps = scipy.fft.irfft(errors, BLOCK_LENGTH)
    noise = 2 * float((1 / trust[known]).sum()) / BLOCK_LENGTH**2
    near = uniform_filter1d(taps**2, _NEIGHBOURS, mode="wrap") + _TINY
    taps *= np.where(near > _WORTHWHILE * noise, 1 - noise / near, 0.0)
    gains = 1 + scipy.fft.rfft(taps)
    # An error at a few frequencies, as near DC or at the band's edge, lies thinly on all delays.
    rest = np.where(known, ratios - gains, 0.0)
    for width in _WIDTHS:
        weights = uniform_filter1d(trust * known, width, mode="constant") + _TINY
        local = uniform_filter1d(rest * trust, width, mode="constant") / weights
        local *= np.abs(local) ** 2 * weights * width > _STANDS_OUT
        gains, rest = gains + local, (rest - local) * known

    left = received / gains - sent
    shares = BLOCK_LENGTH * (left.real**2 + left.imag**2).mean(axis=0) / expected
    heard = (powers > 0).astype(np.float64)
    width = _NOISE_VALUES // len(sent) | 1
    mean = uniform_filter1d(shares * heard, width) / (uniform_filter1d(heard, width) + _TINY)
    # A spur is far narrower than that mean, and stands far above it.
    shares = np.where(shares > mean * (1 + 5 / np.sqrt(len(sent))), shares, mean)
    return Channel(gains, expected * np.where(heard, np.maximum(shares, _TINY), 1.0))


class Drift(NamedTuple):
    """The level's error and the delay, each as a line's slope and offset by a block's place."""

    level: tuple[float, float] = (0.0, 0.0)
    delay: tuple[float, float] = (0.0, 0.0)

    def gains(self, places: Integers) -> Complexes:
        """Of shape (places, frequencies)."""
        level, delay = (np.polyval(line, places)[:, None] for line in self)
        return np.asarray((1 + level) * np.exp(_TURNS * delay))

    def fitted(self, received: Complexes, sent: Complexes, places: Integers) -> "Drift":
        """To the blocks at `places`, for which it must be nearly right already."""
        errors, lines = received / self.gains(places) - sent, []
        for line, shape in zip(self, (sent, _TURNS * sent), strict=True):
            sizes = (np.abs(shape) ** 2).sum(axis=1) + _TINY
            found = (errors * shape.conj()).real.sum(axis=1) / sizes
            slope, offset = np.add(line, np.polyfit(places, found, 1))
            lines.append((float(slope), float(offset)))
        return Drift(*lines)
