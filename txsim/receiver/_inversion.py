"""The edges of isolated blocks from their samples, fast enough to do for every Monte Carlo draw.

The samples are moved along a straight line to their target, which stays within the convex body
that they can reach. The Jacobian is a scaled Cauchy matrix, so a Newton step costs O(N²).
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats, Singles
from txsim._base.jit import helper_kernel, lean_kernel
from txsim.receiver._step_table import BINS, step_table

MAX_LENGTH, _VECTOR = 96, 16
# The scratch array's rows lie at fixed places, which lets the compiler see that none overlap.
_ROW = MAX_LENGTH + _VECTOR
_INSTANTS, _WEIGHTS, _STEPS, _TIMES, _RESIDUAL, _LINE = range(0, 6 * _ROW, _ROW)
_PRODUCTS, _BACK, _ONWARD, _ABOVE, _BELOW, _SIZE = range(6 * _ROW, 12 * _ROW, _ROW)
_SCALE = 4.0  # distances count in N/4 intervals, so that a product of N fits single precision
_MOST_STEPS = 100
_CLOSING, _LONGEST = 0.4, 0.3  # a step closes no gap by a larger part, and moves no edge further
_SETTLED = 0.1  # a search ends when the step that it wants is this part of the longest allowed
# A gap this narrow, in intervals, with a step this small a part of the way: no edges can get there.
_PINCHED, _STALLED = 2e-3, 0.01
_ON_A_SAMPLE = 1e-5  # intervals: about what single precision resolves at the end of a block
_TINY = 1e-30  # avoids dividing by a step of zero
# sin(πx)/(πx) for |x| ≤ ½, in powers of x² from the highest
_SINC = tuple((-(np.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))


def invert(
    targets: Floats, start: Floats, steps: Floats, window: float
) -> tuple[Floats, NDArray[np.bool_], int]:
    """Times at which edges of heights `steps` filter to each row of `targets`, tried from `start`.

    Also returns which rows were reached, and the Newton steps that were taken.
    """
    length = len(start)
    times, reached = np.tile(start, (len(targets), 1)), np.zeros(len(targets), np.bool_)
    scratch = np.zeros(_SIZE, np.float32)
    table, weights = _tables(length, math.ceil(window) + 1)
    scratch[_WEIGHTS:][:length], scratch[_STEPS:][:length] = weights, steps
    work = _follow_lines(
        np.ascontiguousarray(targets), times, reached, float(window), table, scratch
    )
    return times, reached, work


@lru_cache(maxsize=8)
def _tables(length: int, cells: int) -> tuple[Singles, Floats]:
    """The step response, with room for whole vectors, and the samples' barycentric weights."""
    table = step_table(length, cells, _VECTOR).astype(np.float32)
    factorials = [math.factorial(i) * math.factorial(length - 1 - i) for i in range(length)]
    return table, (-1) ** length / np.array(factorials, float) / (_SCALE / length) ** length


@lean_kernel
def _follow_lines(
    targets: Floats,
    found: Floats,
    reached: NDArray[np.bool_],
    window: float,
    table: Singles,
    s: Singles,
) -> int:
    length, work, one = targets.shape[1], 0, np.float32(1)
    padded, unit = (length + _VECTOR - 1) // _VECTOR * _VECTOR, np.float32(_SCALE / length)
    for i in range(padded):
        s[_INSTANTS + i], s[_TIMES + i] = i + 1, 0.5
    for row in range(len(targets)):
        left = one
        for i in range(length):
            s[_TIMES + i] = found[row, i]
        for count in range(_MOST_STEPS):
            work += 1
            for i in range(length):
                s[_RESIDUAL + i] = targets[row, i]
            for i in range(padded):
                s[_PRODUCTS + i], s[_BELOW + i], s[_ABOVE + i] = s[_WEIGHTS + i], s[_STEPS + i], one
                s[_BACK + i] = s[_ONWARD + i] = 0
            for edge in range(length):
                time, step = s[_TIMES + edge], s[_STEPS + edge]
                scaled = time * np.float32(BINS)
                x, start = scaled - np.floor(scaled), table.shape[2] - _VECTOR - length
                piece, start = np.uint64(int(scaled) % BINS), np.uint64(start - int(scaled) // BINS)
                for i in range(padded):
                    at = start + np.uint64(i)
                    value = table[piece, 1, at] + x * (
                        table[piece, 2, at] + x * table[piece, 3, at]
                    )
                    s[_RESIDUAL + i] -= step * (table[piece, 0, at] + x * value)
                    s[_PRODUCTS + i] *= (s[_INSTANTS + i] - time) * unit
            for i in range(0 if count else padded):
                s[_LINE + i] = s[_RESIDUAL + i]
            # One step leads back to the line, and the other along what is left of it.
            for i in range(length):
                along = s[_PRODUCTS + i] * left * s[_LINE + i]
                off_line = s[_PRODUCTS + i] * s[_RESIDUAL + i] - along
                instant, other = s[_INSTANTS + i], s[_TIMES + i]
                for edge in range(padded):
                    distance, apart = s[_TIMES + edge] - instant, s[_TIMES + edge] - other
                    inverse = one / distance
                    s[_BACK + edge] += off_line * inverse
                    s[_ONWARD + edge] += along * inverse
                    s[_ABOVE + edge] *= distance * unit
                    s[_BELOW + edge] *= (apart if apart != 0 else one) * unit
            for edge in range(padded):
                time = np.float64(s[_TIMES + edge])
                nearest, sinc = np.floor(time + 0.5), 0.0
                for coefficient in _SINC:
                    sinc = sinc * (time - nearest) ** 2 + coefficient
                sine = (1 - 2 * (nearest - 2 * np.floor(nearest / 2))) * (time - nearest) * sinc
                scale = s[_ABOVE + edge] / (s[_BELOW + edge] * sine)
                s[_BACK + edge] *= scale
                s[_ONWARD + edge] *= scale
            back, onward, narrowest = _sizes(s, length, window)
            if not back + onward < np.inf:
                break
            back_share = 1 / max(back, 1.0)
            share = min(max(1 - back, 0.0) / max(onward, _TINY), 1.0)
            for edge in range(length):
                time = s[_TIMES + edge] + back_share * s[_BACK + edge] + share * s[_ONWARD + edge]
                # An edge right on a sample would divide by zero.
                on_a_sample = abs(time - np.floor(time + 0.5)) < _ON_A_SAMPLE
                s[_TIMES + edge] = time + (2 * _ON_A_SAMPLE if on_a_sample else 0.0)
            left *= np.float32(1 - share)
            reached[row] = back + onward < _SETTLED
            if reached[row] or (narrowest < _PINCHED and share < _STALLED):
                break
        for i in range(length):
            found[row, i] = s[_TIMES + i]
    return work


@helper_kernel
def _sizes(s: Singles, length: int, window: float) -> tuple[float, float, float]:
    """Both steps as multiples of the most that is safe, and the narrowest gap."""
    s[_TIMES - 1], s[_BACK - 1], s[_ONWARD - 1] = 0, 0, 0
    s[_TIMES + length], s[_BACK + length], s[_ONWARD + length] = window, 0, 0
    back, onward, narrowest, total = 0.0, 0.0, window, 0.0
    for edge in range(length + 1):
        gap = s[_TIMES + edge] - s[_TIMES + edge - 1]
        per_gap, one, other = 1 / (_CLOSING * gap), s[_BACK + edge], s[_ONWARD + edge]
        back = max(back, max(abs(one) * (1 / _LONGEST), (s[_BACK + edge - 1] - one) * per_gap))
        closing = (s[_ONWARD + edge - 1] - other) * per_gap
        onward = max(onward, max(abs(other) * (1 / _LONGEST), closing))
        narrowest, total = min(narrowest, gap), total + one + other
    return back if total == total and narrowest > 0 else np.inf, onward, narrowest
