"""The intrinsic volumes of K, the set of all samples that a cyclic block within ±1 can have.

K is a zonoid: the sum over all times t of the segment from −φ(t) to φ(t), where φ(t) holds the
samples of an impulse at t. So V_j = (2^j/j!)·∫ √det G dt_1..dt_j, with G the Gram matrix of those
j columns. Then V_{j+1}/V_j is 2N/(j + 1) times the mean distance of one more column from the span
of j others, which are drawn with a density proportional to √det G.
"""

import math

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.jit import kernel

_SETTLING_STEPS = 4  # for each column, after one more has been added
_STEPS_AT_ONCE = 256  # before rounding is cleared from the inverse


def log_volumes(block_length: int, steps: int, rng: np.random.Generator) -> Floats:
    """An estimate of ln V_0..ln V_N, from so many `steps` of a Markov chain for each."""
    logs, times = [0.0, math.log(2 * block_length)], np.zeros(1)
    for count in range(1, block_length):
        _walk(times, block_length, _SETTLING_STEPS * count, rng)
        instants, distances = _walk(times, block_length, steps, rng)
        logs.append(logs[-1] + math.log(2 * block_length / (count + 1) * distances.mean()))
        # Any start will do, but one with a small determinant would spoil the inverse.
        inverse = _inverse(times, block_length)
        overlaps = _gram(times, instants[:_STEPS_AT_ONCE], block_length)
        times = np.append(times, instants[np.sum(overlaps * (inverse @ overlaps), axis=0).argmin()])
    return np.array(logs)


def _walk(
    times: Floats, period: int, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Moves `times`. Returns each time that was proposed, and its column's distance."""
    instants, distances = rng.uniform(0, period, steps), np.empty(steps)
    for first in range(0, steps, _STEPS_AT_ONCE):
        part, inverse = (
            slice(first, first + _STEPS_AT_ONCE),
            _inverse(times, period),
        )
        _exchange(
            times, inverse, period, instants[part], rng.random(_STEPS_AT_ONCE), distances[part]
        )
    return instants, distances


def _inverse(times: Floats, period: int) -> Floats:
    return np.linalg.inv(_gram(times, times, period)).astype(np.float64)


def _gram(rows: Floats, columns: Floats, period: int) -> Floats:
    apart = rows[:, None] - columns
    return np.asarray(np.sinc(apart) / np.sinc(apart / period))


@kernel
def _exchange(
    times: Floats, inverse: Floats, period: int, instants: Floats, draws: Floats, distances: Floats
) -> None:
    """Add each of `instants`, and drop one of all the times by the weight of those that remain."""
    for step in range(len(instants)):
        angles = np.pi * (times - instants[step])
        overlaps = np.sin(angles) / (period * np.sin(angles / period))
        shares = inverse @ overlaps
        left = max(1.0 - shares @ overlaps, 0.0)
        distances[step] = math.sqrt(left)
        ratios = left * np.diag(inverse) + shares**2  # of det G, with each time replaced
        weights = np.cumsum(np.append(np.sqrt(ratios), 1.0))
        dropped = np.searchsorted(weights, draws[step] * weights[-1])
        if dropped == len(times):
            continue
        own = inverse[dropped] / math.sqrt(inverse[dropped, dropped])
        joined = shares - own * (shares[dropped] / own[dropped])
        joined[dropped] = -1.0
        joined *= math.sqrt(inverse[dropped, dropped] / ratios[dropped])
        for row in range(len(times)):
            for column in range(len(times)):
                inverse[row, column] += joined[row] * joined[column] - own[row] * own[column]
        times[dropped] = instants[step]
