"""Places a block's spectrum on a grid whose step differs between frequencies.

As in `shaping.py`, two code bits fix each coordinate up to a multiple of four steps, and that
multiple carries further bytes. Szegő's discs shrink with each point's distance from its centre, so
a block has a budget of squared distance. Each frequency leaves what the later ones will need.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Bytes, Complexes, Floats, Integers
from txsim._base.jit import kernel
from txsim.encoders.szego import advance, next_centre, start
from txsim.modem import shaping
from txsim.modem.fitted.steps import NEAREST, SHAPED, UNUSED, Steps
from txsim.modem.rates import BLOCK_LENGTH
from txsim.modem.shaping import (
    CHOOSING,
    RECOVERING,
    TAKING_NEAREST,
    WINDOW_BYTES,
    new_coder,
    new_odds,
    place,
)

BUDGET = 8 / np.pi**2 * BLOCK_LENGTH  # the first disc's squared radius
_RESERVE = 2.0  # squared periods that are held back, so that the last discs still hold a point
_SCATTER = 2.0 * 0.211  # twice the deviation of what a nearest point takes, in squared periods
_LEAST_SHAPED_REACH = 1.25  # periods: a smaller disc offers no choice
_LARGEST_ALPHA, _SQUEEZED_ALPHA = 0.99, 0.7


class Walk(NamedTuple):
    points: Floats  # (blocks, N − 1): two coordinates of each frequency, as they are sent
    alphas: Complexes
    carried: int  # bytes, or −1 if a point that carries some did not fit
    squeezed: int  # points that did not fit, and were moved


def choose(offsets: Floats, steps: Steps, stream: Bytes) -> Walk:
    """The points that are congruent to `offsets`, and whose multiples spell `stream`."""
    points = offsets.copy()
    return Walk(points, *_walk(points, *_plan(steps), stream.astype(np.int64), CHOOSING))


def recover(guesses: Floats, steps: Steps, size: int) -> tuple[Bytes, Floats]:
    """The first `size` bytes of that stream, and the points as they were sent.

    `guesses` must have the right multiples only where those carry something.
    """
    points = guesses.copy()
    digits = np.zeros(shaping.MAX_BYTES_PER_DIMENSION * points.size + WINDOW_BYTES + size, np.int64)
    _walk(points, *_plan(steps), digits, RECOVERING)
    shaping.carry(digits)
    return digits[:size].astype(np.uint8), points


@lru_cache(maxsize=8)
def _plan(steps: Steps) -> tuple[Floats, Integers, Floats]:
    return 4 * steps.sizes, steps.uses, held_back(4 * steps.sizes, steps.uses)


def held_back(periods: Floats, uses: Integers) -> Floats:
    """At each frequency, the squared radius that shaping must leave for those that follow."""
    squares = np.where(uses == NEAREST, periods**2, 0.0)[::-1]
    widest = np.maximum.accumulate(np.where(uses == UNUSED, 0.0, periods)[::-1])
    for_nearest = np.cumsum(squares) / 3 + _SCATTER * np.sqrt(np.cumsum(squares**2))
    return np.ascontiguousarray((for_nearest + _RESERVE * widest**2)[::-1])


@kernel
def _walk(
    points: Floats, periods: Floats, uses: Integers, held: Floats, digits: Integers, mode: int
) -> tuple[Complexes, int, int]:
    """Follow Szegő's recursion through every block, placing or reading each coordinate."""
    count, scale = len(periods), np.sqrt(2.0 * (points.shape[1] + 1))
    alphas = np.zeros((len(points), count), np.complex128)
    state = np.zeros((3, count + 1), np.complex128)
    odds, coder = new_odds(), new_coder(digits, mode)
    fitted, squeezed = True, 0
    for block in range(len(points)):
        row, radius = points[block], start(state, 0.0)
        shaped_left = np.count_nonzero(uses == SHAPED)
        for k in range(1, count + 1):
            centre, reach = next_centre(state, k), abs(radius) * scale
            period, use, alpha = periods[k - 1], uses[k - 1], 0j
            shaped_left -= use == SHAPED
            if use != UNUSED:
                has_choice = use == SHAPED and reach >= _LEAST_SHAPED_REACH * period
                spread = np.sqrt(max(reach * reach - held[k - 1], 0.0) / (4 * shaped_left + 6))
                how = mode if has_choice else TAKING_NEAREST
                for part in range(2):
                    middle, at = scale * (centre.imag if part else centre.real), 2 * k - 2 + part
                    row[at] = place(
                        row[at], middle, spread, 0.4 * reach, period, odds, coder, digits, how
                    )
                away = complex(row[2 * k - 2], row[2 * k - 1]) / scale - centre
                alpha = away * radius.conjugate() / max(abs(radius) ** 2, 1e-200)
                if not abs(alpha) <= _LARGEST_ALPHA:
                    # Stop well short of the rim, which would leave no room for those that follow.
                    alpha = _SQUEEZED_ALPHA * np.exp(1j * np.angle(alpha))
                    fitted, squeezed = fitted and not has_choice, squeezed + 1
            value = centre + radius * alpha
            row[2 * k - 2], row[2 * k - 1] = scale * value.real, scale * value.imag
            alphas[block, k - 1] = alpha
            advance(state, k, value, alpha)
            radius *= 1 - (alpha.real**2 + alpha.imag**2)
    # The last byte is only half settled.
    return alphas, max(coder[2] - WINDOW_BYTES - 1, 0) if fitted else -1, squeezed
