"""Follows a quantity that moves within a frame, and reads samples at the times that it gives."""

from functools import cache

import numpy as np

from txsim._base.arrays import Floats, Samples
from txsim._base.jit import lean_kernel
from txsim.channel.resampling import Taps, windowed_sinc

_HALF_TAPS, _PHASES, _BETA = (
    6,
    512,
    8.0,
)  # flat to 70 dB within the band, at two samples an interval
_STIFFNESS = np.append(10.0 ** np.arange(-4, 9, 0.5), 1e15)
_STRAIGHT_BONUS = 3.0  # in twice the log-likelihood: most clocks are steady


def smoothed(times: Floats, values: Floats, variance: float, instants: Floats) -> Floats:
    """A cubic spline at `instants`, as smooth as points with errors of that `variance` allow.

    Beyond the first and the last point it goes on straight.
    """
    if len(times) < 3:
        slope = (values[-1] - values[0]) / max(times[-1] - times[0], 1e-30)
        return np.asarray(values[0] + slope * (instants - times[0]))
    unit = (times[-1] - times[0]) / (len(times) - 1)
    gaps, count = np.diff(times) / unit, len(times)
    # Reinsch's form: the second derivatives c solve overlaps·c = bends·values.
    bends = np.diff(np.diff(np.eye(count), axis=0) / gaps[:, None], axis=0)
    overlaps = np.diag(gaps[:-1] + gaps[1:]) / 3
    overlaps += (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    to_curvatures = np.linalg.solve(overlaps, bends)
    values = _likeliest(bends.T @ to_curvatures, values, variance)
    curvatures = np.pad(to_curvatures @ values, 1)

    places = (instants - times[0]) / unit
    knots = np.append(0.0, np.cumsum(gaps))
    piece = np.clip(np.searchsorted(knots, places) - 1, 0, count - 2)
    slopes = np.diff(values) / gaps - gaps * (2 * curvatures[:-1] + curvatures[1:]) / 6
    twists = np.diff(curvatures) / gaps
    into = places - knots[piece]
    inside = np.clip(into, 0.0, gaps[piece])
    slope, curvature, twist = slopes[piece], curvatures[piece], twists[piece]
    within = values[piece] + inside * (slope + inside * (curvature / 2 + inside * twist / 6))
    return np.asarray(
        within + (into - inside) * (slope + inside * (curvature + inside * twist / 2))
    )


def _likeliest(roughness: Floats, values: Floats, variance: float) -> Floats:
    """With the stiffness that makes the points likeliest."""
    weights, shapes = np.linalg.eigh(roughness)
    parts = shapes.T @ values
    removed = 1 - 1 / (1 + np.outer(_STIFFNESS, np.maximum(weights[2:], 1e-12)))
    costs = removed @ parts[2:] ** 2 / max(variance, 1e-12) - np.log(removed).sum(axis=1)
    costs[-1] -= _STRAIGHT_BONUS
    return np.asarray(values - shapes[:, 2:] @ (removed[costs.argmin()] * parts[2:]))


def retimed(samples: Samples, delays: Floats) -> Samples:
    """Sample n is read at n + `delays`[n]. There are two samples an interval."""
    made = np.zeros(len(delays), np.complex64)
    _read_at(samples, delays, _table(), made)
    return made


@cache
def _table() -> Taps:
    distances = (
        np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    )
    return np.asarray(windowed_sinc(distances, 0.5, _HALF_TAPS, _BETA), np.float32)


@lean_kernel
def _read_at(samples: Samples, delays: Floats, table: Taps, made: Samples) -> None:
    for index in range(len(made)):
        place = index + delays[index]
        whole = int(np.floor(place))
        row, first = table[int((place - whole) * _PHASES + 0.5)], whole + 1 - _HALF_TAPS
        total = np.complex64(0)
        for tap in range(max(-first, 0), min(2 * _HALF_TAPS, len(samples) - first)):
            total += row[tap] * samples[first + tap]
        made[index] = total
