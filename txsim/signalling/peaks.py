"""Tone reservation: a signal above the band, which no receiver hears, cancels a block's peaks."""

import math
from typing import Any

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes
from txsim.frontend.linear import within_rails

_POINTS_PER_INTERVAL = 8
# A hundred steps would gain about 0.01 bit at 30 dB, and 0.04 bit at 50 dB.
_STEPS = 12
# The fastest of those tried: how far a step lets the fixed lines give way, and how it overshoots.
_SLACK = 0.05
_RELAXATION = 1.8


def highest_free_line(length: int, frequency: float) -> int:
    """The last line k/`length` that lies wholly below `frequency`, in cycles per interval."""
    return math.floor(frequency * length - 0.5)


def with_peaks_cancelled(
    spectrum: Complexes, length: int, frequency: float, streams: int = 1
) -> Complexes:
    """Extend each block's lines 0..N//2 up to `frequency`, so that clipping at ±1 takes least.

    The energy that clipping takes is convex in the added lines. Douglas-Rachford splitting finds
    its least value, by turns clipping the signal and pulling the other lines back.
    """
    size = scipy.fft.next_fast_len(_POINTS_PER_INTERVAL * length, real=True)
    band = spectrum.shape[1]
    free = slice(band, highest_free_line(length, frequency) + 1)
    kept = np.full(size // 2 + 1, _SLACK / (1 + _SLACK), np.float32)
    kept[free] = 1.0
    wanted = spectrum.astype(np.complex64)
    pull = (1 - kept[:band]) * wanted
    state: Any = scipy.fft.irfft(wanted, size, norm="forward")
    for _ in range(_STEPS):
        clipped = within_rails(state, streams)
        lines = scipy.fft.rfft(2 * clipped - state, norm="forward")
        lines *= kept
        lines[:, :band] += pull
        state += _RELAXATION * (scipy.fft.irfft(lines, size, norm="forward") - clipped)
    added = scipy.fft.rfft(within_rails(state, streams), norm="forward")[:, free]
    return np.hstack([spectrum, added])
