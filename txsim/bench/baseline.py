"""The slow drift of a capture's middle, from hum or a coupling capacitor."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from txsim._base.arrays import Floats
from txsim.bench.edges import Stretch

_LONG_PULSE = 1.5  # intervals
_SETTLED = (0.65, 0.4)  # before such a pulse ends: the last edge is over, and the next not begun
_WIDTHS = (4, 8, 16, 32, 64, 128, 256)  # of the smoothing, in intervals
_WORTH_IT = 0.9  # of the scatter that a constant leaves


def without_drift(stretch: Stretch) -> tuple[Stretch, float]:
    """Also returns the drift's RMS. Left in, it would pass for edge delay and jitter."""
    edges, signs = stretch.sent_edges
    long = np.diff(edges) > _LONG_PULSE
    ends, signs = edges[1:][long], signs[:-1][long]
    if len(set(signs)) < 2:
        return stretch, 0.0
    early, late = _SETTLED
    levels = (stretch.area_until(ends - late) - stretch.area_until(ends - early)) / (early - late)
    offsets = levels - signs * (levels[signs > 0].mean() - levels[signs < 0].mean()) / 2
    instants = np.rint(ends - (early + late) / 2).astype(np.int64)
    misfit, middles = min((_smooth(instants, offsets, w) for w in _WIDTHS), key=lambda s: s[0])
    if not misfit < _WORTH_IT * offsets.var():
        return stretch, 0.0
    values = stretch.values - np.interp(stretch.times, instants, middles)
    return Stretch(stretch.times, values, stretch.sent), float(middles.std())


def _smooth(instants: np.ndarray, values: Floats, width: float) -> tuple[float, Floats]:
    """How well each value is foretold by its neighbours alone, and the smoothed values."""
    sums, weights = (
        gaussian_filter1d(np.bincount(instants, amounts), width, mode="constant")[instants]
        for amounts in (values, np.ones(len(values)))
    )
    own = gaussian_filter1d(np.ones(1), width, mode="constant")[0]
    foretold = (sums - own * values) / (weights - own + 1e-9)
    return float(np.mean((values - foretold) ** 2)), sums / weights
