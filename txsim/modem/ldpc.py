"""Quasi-cyclic repeat-accumulate LDPC codes, built from a seed and decoded in layers."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Bytes, Integers
from txsim._base.jit import inline_kernel, kernel
from txsim.randomness import Stream, counter_words

Soft = NDArray[np.float32]  # ln P(bit is 0)/P(bit is 1)

_CERTAIN = np.float32(100)
_MAX_ITERATIONS = 100
_PATIENCE = 20  # iterations without fewer failed checks before a word is given up


@dataclass(frozen=True, eq=False)
class LdpcCode:
    """A parity-check matrix of `lifting`-sized circulants. Message bits come first in a word.

    Check `z` of row r involves bit (z + shift) mod lifting of each column that the row lists.
    """

    lifting: int
    message_columns: int
    row_starts: Integers
    columns: Integers
    shifts: Integers

    @property
    def message_bits(self) -> int:
        return self.message_columns * self.lifting

    @property
    def length(self) -> int:
        return self.message_bits + (len(self.row_starts) - 1) * self.lifting

    def encode(self, message: Bytes) -> Bytes:
        """One bit per element, in and out."""
        word = np.zeros((self.length // self.lifting, self.lifting), np.uint8)
        word[: self.message_columns] = message.reshape(-1, self.lifting)
        # Summed over all rows, the staircase cancels and leaves the first parity column.
        word[self.message_columns] = np.bitwise_xor.reduce(self._syndrome(word))
        word[self.message_columns + 1 :] = np.bitwise_xor.accumulate(self._syndrome(word))[:-1]
        return word.ravel()

    def decode(self, soft: Soft) -> tuple[Bytes, bool]:
        """The likeliest word found, and whether it passes every check."""
        beliefs = np.clip(soft, -_CERTAIN, _CERTAIN).astype(np.float32).reshape(-1, self.lifting)
        passed = _propagate(beliefs, self.row_starts, self.columns, self.shifts)
        return (beliefs < 0).view(np.uint8).ravel(), passed

    def _syndrome(self, word: Bytes) -> Bytes:
        return _syndrome(word, self.row_starts, self.columns, self.shifts)


@cache
def make_code(
    lifting: int, columns: int, message_columns: int, heavy_columns: int, heavy_degree: int
) -> LdpcCode:
    """The code with `heavy_columns` message columns of `heavy_degree` and the others of 3.

    Integer arithmetic on counter words builds it, so it is the same everywhere.
    """
    rows = columns - message_columns
    shifts = np.full((rows, columns), -1, np.int64)
    shifts[[0, rows // 2, rows - 1], message_columns] = 1, 0, 1
    for row in range(rows - 1):
        shifts[row : row + 2, message_columns + 1 + row] = 0
    # The light columns go first: their short cycles make the error floor.
    for column in reversed(range(message_columns)):
        degree = heavy_degree if column < heavy_columns else 3
        words = counter_words(column, rows + degree * lifting, stream=Stream.CODE)
        ties = words.astype(np.int64) & 0xFFFFF
        _fill_column(shifts, column, ties[:rows], ties[rows:].reshape(degree, lifting))
    row_of, column_of = np.nonzero(shifts >= 0)
    row_starts = np.searchsorted(row_of, np.arange(rows + 1))
    return LdpcCode(lifting, message_columns, row_starts, column_of.copy(), shifts[shifts >= 0])


@kernel
def _fill_column(shifts: Integers, column: int, row_ties: Integers, shift_ties: Integers) -> None:
    """Join the column to the emptiest rows, at the shifts that close the fewest short cycles."""
    (rows, columns), lifting = shifts.shape, shift_ties.shape[1]
    for ties in shift_ties:
        row, lightest = 0, 1 << 62
        for candidate in range(rows):
            load = (shifts[candidate] >= 0).sum() << 20 | row_ties[candidate]
            if shifts[candidate, column] < 0 and load < lightest:
                row, lightest = candidate, load
        costs = ties.copy()
        for first in range(columns):
            for middle in range(rows if shifts[row, first] >= 0 else 0):
                if middle == row or shifts[middle, first] < 0:
                    continue
                offset = shifts[row, first] - shifts[middle, first]
                if shifts[middle, column] >= 0:
                    costs[(offset + shifts[middle, column]) % lifting] += 1 << 40
                for second in range(columns):
                    if second in (first, column) or shifts[middle, second] < 0:
                        continue
                    for last in range(rows):
                        if last != middle and min(shifts[last, second], shifts[last, column]) >= 0:
                            turn = shifts[middle, second] - shifts[last, second]
                            costs[(offset + turn + shifts[last, column]) % lifting] += 1 << 20
        shifts[row, column] = np.argmin(costs)


@kernel
def _syndrome(word: Bytes, row_starts: Integers, columns: Integers, shifts: Integers) -> Bytes:
    lifting = word.shape[1]
    syndrome = np.zeros((len(row_starts) - 1, lifting), np.uint8)
    turned = np.empty(lifting, np.uint8)
    for row in range(len(syndrome)):
        for entry in range(row_starts[row], row_starts[row + 1]):
            _rotate(word[columns[entry]], shifts[entry], turned)
            for z in range(lifting):
                syndrome[row, z] ^= turned[z]
    return syndrome


@inline_kernel
def _rotate(source: NDArray[np.generic], shift: int, target: NDArray[np.generic]) -> None:
    """target[z] = source[(z + shift) mod size], in two runs that vectorise."""
    head = len(source) - shift
    for z in range(head):
        target[z] = source[np.uint64(z + shift)]
    for z in range(shift):
        target[np.uint64(z + head)] = source[z]


@inline_kernel
def _combine(a: np.float32, b: np.float32) -> np.float32:
    """The soft value of a XOR b, with ln(1 + e⁻ˣ) replaced by a parabola."""
    zero, reach = np.float32(0), np.float32(3.2)
    apart, together = reach - abs(a - b), reach - abs(a + b)
    apart, together = apart if apart > 0 else zero, together if together > 0 else zero
    rough = (abs(a + b) - abs(a - b)) * np.float32(0.5)  # the signed smaller magnitude
    return rough + np.float32(0.072) * (together * together - apart * apart)


@kernel
def _propagate(beliefs: Soft, row_starts: Integers, columns: Integers, shifts: Integers) -> bool:
    """Layered belief propagation, in place."""
    lifting, widest = beliefs.shape[1], (row_starts[1:] - row_starts[:-1]).max()
    replies = np.zeros((len(columns), lifting), np.float32)
    inputs, before = (
        np.empty((widest, lifting), np.float32),
        np.empty((widest + 1, lifting), np.float32),
    )
    after, signs = np.empty(lifting, np.float32), np.empty(beliefs.shape, np.uint8)
    before[0] = _CERTAIN
    fewest, fewest_at = 1 << 62, 0
    for iteration in range(_MAX_ITERATIONS):
        for row in range(len(row_starts) - 1):
            first, degree = row_starts[row], row_starts[row + 1] - row_starts[row]
            for place in range(degree):
                given, reply = inputs[place], replies[first + place]
                so_far, including = before[place], before[place + 1]
                _rotate(beliefs[columns[first + place]], shifts[first + place], given)
                for z in range(lifting):
                    given[z] -= reply[z]
                    including[z] = _combine(so_far[z], given[z])
            after[:] = _CERTAIN
            for place in range(degree - 1, -1, -1):
                given, reply, so_far = inputs[place], replies[first + place], before[place]
                for z in range(lifting):
                    reply[z] = _combine(so_far[z], after[z])
                    after[z] = _combine(after[z], given[z])
                    given[z] += reply[z]
                _rotate(given, lifting - shifts[first + place], beliefs[columns[first + place]])
        for column in range(len(beliefs)):
            for z in range(lifting):
                signs[column, z] = beliefs[column, z] < 0
        failed = int(np.count_nonzero(_syndrome(signs, row_starts, columns, shifts)))
        if failed < fewest:
            fewest, fewest_at = failed, iteration
        if failed == 0 or iteration > fewest_at + _PATIENCE:
            break
    return fewest == 0
