"""Finds the order in which a port sends the ticks of a word, from the frame's training."""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from txsim._base.arrays import Floats
from txsim.driver.faults import ORDER_MASKS
from txsim.modem import frame

_USUAL_TICKS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 100, 128, 256)  # of an interval
_WORD, _CELLS = 32, 16  # ticks, and points of an interval
_FIRST, _LAST, _SLACK = 160, frame.HEADER_AT - 8, 16  # intervals that are compared, and searched
_CLEARLY_BETTER, _LEAST_FIT = 0.4, 0.1  # shares of the power that a model leaves


def order_mask(times: Floats, values: Floats, ticks: int | None) -> int | None:
    """`times` are in intervals, roughly from the frame's start. None if no order fits better."""
    first, stop = np.searchsorted(times, [_FIRST - _SLACK - 1, _LAST + _SLACK + 1])
    times, values = times[first:stop], values[first:stop]
    if len(times) < 2 or times[0] > _FIRST - _SLACK or times[-1] < _LAST + _SLACK:
        return None
    areas = np.append(0.0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
    heard = _cells(times, areas, _FIRST - _SLACK, _LAST + _SLACK)
    known, left = frame.opening_waveform(None), dict.fromkeys((0, *ORDER_MASKS), 1.0)
    for count in [ticks] if ticks else _USUAL_TICKS:
        places = np.arange(frame.HEADER_AT * count)
        levels = known.levels[0, np.searchsorted(known.times[0] * count, places + 0.5) - 1]
        for mask in left:
            for phase in range(0, 1 << mask.bit_length(), math.gcd(count, _WORD)):
                sent = np.take(levels, ((places + phase) ^ mask) - phase, mode="clip")
                cells = _cells((places + 1) / count, np.cumsum(sent) / count, _FIRST, _LAST)
                left[mask] = min(left[mask], _misfit(cells, heard))
    best = min(left, key=lambda mask: left[mask])
    return best if left[best] < min(_CLEARLY_BETTER * left[0], _LEAST_FIT) else None


def _cells(times: Floats, areas: Floats, first: int, last: int) -> Floats:
    bounds = np.arange(first * _CELLS, last * _CELLS + 1) / _CELLS
    means = gaussian_filter1d(np.diff(np.interp(bounds, times, areas)), 1.0)
    return np.asarray(means - means.mean())


def _misfit(sent: Floats, heard: Floats) -> float:
    """The share of the power that is left, with the best gain, delay, rate and edges."""
    size = scipy.fft.next_fast_len(len(heard), real=True)
    likeness = scipy.fft.irfft(
        scipy.fft.rfft(heard, size) * scipy.fft.rfft(sent, size).conj(), size
    )
    part = heard[np.abs(likeness[: len(heard) - len(sent)]).argmax() :][: len(sent)]
    slope = np.gradient(sent)
    ramp = np.linspace(-1, 1, len(sent))
    terms = np.array([sent, slope, ramp * slope, np.gradient(slope), np.abs(slope), ramp**0])
    products = terms @ part
    return float(1 - products @ np.linalg.solve(terms @ terms.T, products) / (part @ part + 1e-30))
