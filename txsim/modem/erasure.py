"""A Reed–Solomon erasure code: any k of its words give back all the others.

Each word is the value of one polynomial of degree below k at a point of its own, symbol by symbol.
Making repair words and rebuilding lost ones are then the same interpolation.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Bytes, Integers
from txsim._base.jit import kernel

_POLYNOMIALS = {16: 0x1100B, 12: 0x1053}
_Symbols = NDArray[np.uint16]


def interpolate(points: Integers, words: Bytes, targets: Integers) -> Bytes:
    """The words at `targets`, from the rows of `words` at `points`.

    All points differ, and are below 4096.

    >>> words = np.array([[1, 2, 3], [40, 50, 60]], np.uint8)
    >>> repair = interpolate(np.array([0, 1]), words, np.array([2, 3]))
    >>> interpolate(np.array([2, 3]), repair, np.array([1])).tolist()
    [[40, 50, 60]]
    """
    # Symbols are pairs of bytes. A word of odd length ends in two symbols of 12 bits.
    paired = words.shape[1] - 3 * (words.shape[1] % 2)
    symbols = np.ascontiguousarray(words[:, :paired]).view(">u2").astype(np.uint16)
    result = _evaluate(points, symbols, targets, *_field(16)).astype(">u2").view(np.uint8)
    if paired == words.shape[1]:
        return result
    ends = words[:, paired:].astype(np.int64) @ np.array([1 << 16, 1 << 8, 1])
    halves = np.stack([ends >> 12, ends & 0xFFF], axis=1).astype(np.uint16)
    ends = _evaluate(points, halves, targets, *_field(12)).astype(np.int64) @ np.array([1 << 12, 1])
    return np.hstack([result, (ends[:, None] >> np.array([16, 8, 0])).astype(np.uint8)])


@cache
def _field(bits: int) -> tuple[NDArray[np.uint32], _Symbols]:
    """Logarithms and powers of x. The logarithm of 0 leads past the powers, to zeros."""
    order, powers = (1 << bits) - 1, [1]
    for _ in range(order - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIALS[bits] if doubled >> bits else doubled)
    logarithms = np.full(order + 1, 2 * order, np.uint32)
    logarithms[powers] = np.arange(order)
    return logarithms, np.array(2 * powers + [0] * order, np.uint16)


@kernel
def _evaluate(
    points: Integers,
    symbols: _Symbols,
    targets: Integers,
    logarithms: NDArray[np.uint32],
    powers: _Symbols,
) -> _Symbols:
    """Lagrange's formula, with products as sums of logarithms."""
    order = len(logarithms) - 1
    values = np.zeros((len(targets), symbols.shape[1]), np.uint16)
    numerators = np.zeros(len(targets), np.int64)
    for target in range(len(targets)):
        for point in points:
            numerators[target] += logarithms[targets[target] ^ point]
    for row in range(len(points)):
        denominator = 0  # the point's own term is a multiple of the order
        for point in points:
            denominator += logarithms[points[row] ^ point]
        for target in range(len(targets)):
            own = np.int64(logarithms[targets[target] ^ points[row]])
            weight = np.uint32((numerators[target] - own - denominator) % order)
            for index in range(symbols.shape[1]):
                values[target, index] ^= powers[weight + logarithms[symbols[row, index]]]
    return values
