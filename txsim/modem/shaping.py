"""Chooses each frequency's QAM point so that the spectrum stays within a ±1 waveform's reach.

Coordinates are the orthonormal real ones of a block's spectrum. The code fixes each coordinate
modulo a period. Which multiple of the period to add is free, and Tomlinson–Harashima precoding
would take the one nearest to the centre of Szegő's disc. Here the multiple carries data as
well: an arithmetic decoder reads it from a byte stream, with the bell-shaped odds that the
optimal encoder has. The receiver runs the same recursion, and encodes the bytes back.
"""

import math

import numpy as np

from txsim._base.arrays import Bytes, Complexes, Floats, Integers
from txsim._base.jit import inline_kernel, kernel
from txsim.encoders.szego import advance, next_centre, start

_TOTAL_BITS = 16  # the odds of the multiples add to 2¹⁶
WINDOW_BYTES = 5
_LOW_RANGE = 1 << (8 * WINDOW_BYTES - 8)
_MAX_REACH = 127  # multiples on either side of the nearest
_RESERVE = 2.5  # squared periods of radius held back, so that the last discs still hold a point
_LARGEST_ALPHA = 0.99
MAX_BYTES_PER_DIMENSION = _TOTAL_BITS // 8  # what the rarest choice reads from the stream

CHOOSING, RECOVERING, TAKING_NEAREST = range(3)


def to_coordinates(spectrum: Complexes) -> Floats:
    """Fourier coefficients x_0..x_n as N orthonormal reals: white noise keeps its variance."""
    length = 2 * spectrum.shape[1] - 1
    pairs = np.ascontiguousarray(spectrum[:, 1:]).view(np.float64) * math.sqrt(2 * length)
    return np.hstack([spectrum[:, :1].real * math.sqrt(length), pairs])


def choose_points(
    offsets: Floats, period: float, stream: Bytes | None
) -> tuple[Floats, Floats, Complexes, int]:
    """Points congruent to `offsets` (blocks, N); each block's x_0 and α; the bytes carried.

    With no `stream` the nearest multiples are taken. A point that does not fit in its disc is
    moved inside it, and the count of bytes is then −1.
    """
    points, digits = offsets.copy(), np.zeros(0 if stream is None else len(stream), np.int64)
    if stream is not None:
        digits[:] = stream
    mode = TAKING_NEAREST if stream is None else CHOOSING
    return (points, *_walk(points, period, digits, mode))


def recover_stream(points: Floats, period: float, size: int) -> Bytes:
    """The first `size` bytes of the stream that chose `points`."""
    digits = np.zeros(MAX_BYTES_PER_DIMENSION * points.size + WINDOW_BYTES, np.int64)
    _walk(points.copy(), period, digits, RECOVERING)
    carry(digits)
    return digits[:size].astype(np.uint8)


@kernel
def _walk(
    points: Floats, period: float, digits: Integers, mode: int
) -> tuple[Floats, Complexes, int]:
    """Follow Szegő's recursion through every block, placing or reading each coordinate."""
    blocks, length = points.shape
    count, scale = length // 2, np.sqrt(2.0 * length)
    means, alphas = np.empty(blocks), np.empty((blocks, count), np.complex128)
    state = np.zeros((3, count + 1), np.complex128)
    odds, coder = new_odds(), new_coder(digits, mode)
    fitted = True
    for block in range(blocks):
        row = points[block]
        # Hardware disturbs the mean level most, so it carries only bits that the code guards.
        row[0] = place(row[0], 0.0, 0.0, 0.0, period, odds, coder, digits, TAKING_NEAREST)
        means[block] = min(max(row[0] / np.sqrt(length), -0.9), 0.9)
        radius = start(state, means[block])
        for k in range(1, count + 1):
            centre, reach = next_centre(state, k), abs(radius) * scale
            spare = max(reach * reach - _RESERVE * period * period, 0.0)
            spread = np.sqrt(spare / (4 * (count - k) + 6))
            for part in range(2):
                middle, at = scale * (centre.imag if part else centre.real), 2 * k - 1 + part
                row[at] = place(
                    row[at], middle, spread, 0.4 * reach, period, odds, coder, digits, mode
                )
            value = complex(row[2 * k - 1], row[2 * k]) / scale
            alpha = (value - centre) * radius.conjugate() / max(abs(radius) ** 2, 1e-200)
            if not abs(alpha) <= _LARGEST_ALPHA:
                # Stop well short of the rim, which would leave no room for those that follow.
                alpha, fitted = 0.7 * np.exp(1j * np.angle(alpha)), False
                value = centre + radius * alpha
            alphas[block, k - 1] = alpha
            advance(state, k, value, alpha)
            radius *= 1 - (alpha.real**2 + alpha.imag**2)
    # The last byte is only half settled.
    return means, alphas, max(coder[2] - WINDOW_BYTES - 1, 0) if fitted else -1


@inline_kernel
def new_odds() -> Floats:
    return np.empty((2, 2 * _MAX_REACH + 2))


@inline_kernel
def new_coder(digits: Integers, mode: int) -> Integers:
    """The arithmetic coder's value, its range, and the bytes that it has read."""
    coder = np.array([0, 1 << 8 * WINDOW_BYTES, WINDOW_BYTES])
    for index in range(WINDOW_BYTES if mode == CHOOSING else 0):
        coder[0] = coder[0] << 8 | digits[index]
    return coder


@inline_kernel
def _tabulate(offset: float, spread: float, limit: float, odds: Floats) -> int:
    """Cumulative odds of the multiples −reach..reach, in odds[1]. Arguments are in periods.

    They are rounded coarsely first, so that two machines whose arithmetic differs in the last
    digits still build the same table.
    """
    offset = np.rint(offset * 64) / 64
    spread = np.exp(np.rint(np.log(max(spread, 0.05)) * 32) / 32)
    reach = min(int(min(4.7 * spread + 0.5, limit + 0.5)), _MAX_REACH)
    precision, total = 1 / (spread * spread), 0.0
    weight = np.exp(-0.5 * precision * (offset - reach) ** 2)
    ratio, decay = np.exp(-precision * (offset - reach + 0.5)), np.exp(-precision)
    for index in range(2 * reach + 1):
        total += weight
        odds[0, index], weight, ratio = total, weight * ratio, ratio * decay
    odds[1, 0], shared = 0.0, ((1 << _TOTAL_BITS) - 2 * reach - 1) / total
    for index in range(2 * reach + 1):
        odds[1, index + 1] = np.floor(odds[0, index] * shared + 0.3) + index + 1
    return int(reach)


@kernel
def place(
    point: float,
    centre: float,
    spread: float,
    limit: float,
    period: float,
    odds: Floats,
    coder: Integers,
    digits: Integers,
    mode: int,
) -> float:
    """One step of the arithmetic coder, in either direction. Returns the coordinate."""
    if not abs(centre) < 1e6:  # only after a wrongly decoded word has derailed the recursion
        return point
    # The odd constant keeps ties away from the centre 0 that every block starts with.
    away = np.rint((point - centre) / period + 1e-7)
    nearest = point - away * period
    if mode == TAKING_NEAREST:
        return float(nearest)
    reach = _tabulate((nearest - centre) / period, spread / period, limit / period, odds)
    value, width = coder[0], coder[1]
    index = min(max(int(away) + reach, 0), 2 * reach) if mode == RECOVERING else 0
    while mode == CHOOSING and width * int(odds[1, index + 1]) >> _TOTAL_BITS <= value:
        index += 1
    low = width * int(odds[1, index]) >> _TOTAL_BITS
    width = (width * int(odds[1, index + 1]) >> _TOTAL_BITS) - low
    if mode == RECOVERING:
        digits[coder[2] - 1] += low
    value -= low
    while width < _LOW_RANGE:
        value = value << 8 | digits[coder[2]] if mode == CHOOSING else 0
        width, coder[2] = width << 8, coder[2] + 1
    coder[0], coder[1] = value if mode == CHOOSING else 0, width
    return float(nearest + (index - reach) * period) if mode == CHOOSING else point


@kernel
def carry(digits: Integers) -> None:
    for index in range(len(digits) - 1, 0, -1):
        digits[index - 1] += digits[index] >> 8
        digits[index] &= 0xFF
