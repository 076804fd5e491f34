"""The edges of a captured pin, and the places among them where a preamble may end."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from txsim._base.arrays import Floats, Integers

_HYSTERESIS = 0.15  # of the swing, on each side of its middle
_RESTING, _LEAST_REST = 0.3, 0.6  # a pin spends this share of its time so far from the middle
_STEADY_RUNS, _STEADY_CHANGE = 64, 0.26  # in nepers from run to run; data have 0.42


def edge_times(times: Floats, values: Floats) -> Floats:
    """Where the values cross their middle. There are none unless they rest on two levels."""
    if len(values) < _STEADY_RUNS:
        return np.zeros(0)
    glance = np.interp(np.linspace(times[0], times[-1], 20_011), times, values)
    low, high = np.percentile(glance, [3, 97])
    middle, swing = (low + high) / 2, high - low
    if np.mean(np.abs(glance - middle) > _RESTING * swing) < _LEAST_REST:
        return np.zeros(0)
    centred = values - middle
    clear = np.flatnonzero(np.abs(centred) > _HYSTERESIS * swing)
    arrivals = clear[1:][np.diff(centred[clear] > 0)]
    crossings = np.flatnonzero(np.diff(centred > 0))
    before = crossings[np.searchsorted(crossings, arrivals) - 1]
    share = centred[before] / (centred[before] - centred[before + 1])
    return np.asarray(times[before] + share * (times[before + 1] - times[before]))


def ends_of_square_waves(edges: Floats) -> Integers:
    """The numbers of the edges at which, roughly, a long stretch of like runs ends."""
    if len(edges) < 2 * _STEADY_RUNS:
        return np.zeros(0, np.int64)
    runs = np.log(np.diff(edges) + 1e-12)
    changes = np.minimum(np.abs(runs[2:] - runs[:-2]), 0.5)
    is_steady = uniform_filter1d(changes, _STEADY_RUNS) < _STEADY_CHANGE
    ends = np.flatnonzero(is_steady[:-1] & ~is_steady[1:])
    ends = ends[np.diff(ends, append=2 * len(edges)) > _STEADY_RUNS / 2]
    return ends[ends > _STEADY_RUNS]
