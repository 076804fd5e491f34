"""Quasi-cyclic repeat-accumulate LDPC codes, built from a seed and decoded in layers."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Bytes, Integers
from txsim._base.jit import helper_kernel, lean_kernel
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
        widest = int(np.diff(self.row_starts).max())
        replies = np.zeros((len(self.columns), self.lifting), np.float32)
        scratch = np.full((2 * widest + 2, self.lifting), _CERTAIN)
        layout = (self.row_starts, self.columns, self.shifts)
        passed = _propagate(beliefs, *layout, replies, scratch, np.empty(self.lifting, np.uint8))
        return (beliefs < 0).view(np.uint8).ravel(), passed

    def _syndrome(self, word: Bytes) -> Bytes:
        places = (np.arange(self.lifting) + self.shifts[:, None]) % self.lifting
        checked = word[self.columns[:, None], places]
        return np.asarray(np.bitwise_xor.reduceat(checked, self.row_starts[:-1]))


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


@lean_kernel
def _fill_column(shifts: Integers, column: int, row_ties: Integers, shift_ties: Integers) -> None:
    """Join the column to the emptiest rows, at the shifts that close the fewest short cycles.

    Overwrites `shift_ties`.
    """
    (rows, columns), lifting = shifts.shape, shift_ties.shape[1]
    for costs in shift_ties:
        row, lightest = 0, 1 << 62
        for candidate in range(rows):
            load = row_ties[candidate]
            for other in range(columns):
                load += (shifts[candidate, other] >= 0) << 20
            if shifts[candidate, column] < 0 and load < lightest:
                row, lightest = candidate, load
        for first in range(columns):
            for middle in range(rows if shifts[row, first] >= 0 else 0):
                if middle == row or shifts[middle, first] < 0:
                    continue
                offset = shifts[row, first] - shifts[middle, first]
                if shifts[middle, column] >= 0:
                    costs[(offset + shifts[middle, column]) % lifting] += 1 << 40
                for second in range(columns):
                    if (second - first) * (second - column) == 0 or shifts[middle, second] < 0:
                        continue
                    for last in range(rows):
                        if last != middle and min(shifts[last, second], shifts[last, column]) >= 0:
                            turn = shifts[middle, second] - shifts[last, second]
                            costs[(offset + turn + shifts[last, column]) % lifting] += 1 << 20
        cheapest = 0
        for shift in range(lifting):
            cheapest = shift if costs[shift] < costs[cheapest] else cheapest
        shifts[row, column] = cheapest


@helper_kernel
def _rotate(source: NDArray[np.generic], shift: int, target: NDArray[np.generic]) -> None:
    """target[z] = source[(z + shift) mod size], in two runs that vectorise."""
    head = len(source) - shift
    for z in range(head):
        target[z] = source[np.uint64(z + shift)]
    for z in range(shift):
        target[np.uint64(z + head)] = source[z]


@helper_kernel
def _combine(a: np.float32, b: np.float32) -> np.float32:
    """The soft value of a XOR b, with ln(1 + e⁻ˣ) replaced by a parabola."""
    zero, reach = np.float32(0), np.float32(3.2)
    apart, together = reach - abs(a - b), reach - abs(a + b)
    apart, together = apart if apart > 0 else zero, together if together > 0 else zero
    rough = (abs(a + b) - abs(a - b)) * np.float32(0.5)  # the signed smaller magnitude
    return rough + np.float32(0.072) * (together * together - apart * apart)


@lean_kernel
def _propagate(
    beliefs: Soft,
    row_starts: Integers,
    columns: Integers,
    shifts: Integers,
    replies: Soft,
    scratch: Soft,
    parities: Bytes,
) -> bool:
    """Layered belief propagation, in place. `replies` start at 0, and `scratch` at certainty."""
    lifting, widest = beliefs.shape[1], len(scratch) // 2 - 1
    inputs, before, after = scratch[:widest], scratch[widest:], scratch[-1]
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
            for z in range(lifting):
                after[z] = _CERTAIN
            for place in range(degree - 1, -1, -1):
                given, reply, so_far = inputs[place], replies[first + place], before[place]
                for z in range(lifting):
                    reply[z] = _combine(so_far[z], after[z])
                    after[z] = _combine(after[z], given[z])
                    given[z] += reply[z]
                _rotate(given, lifting - shifts[first + place], beliefs[columns[first + place]])
        failed = 0
        for row in range(len(row_starts) - 1):
            for z in range(lifting):
                parities[z] = 0
            for entry in range(row_starts[row], row_starts[row + 1]):
                _rotate(beliefs[columns[entry]], shifts[entry], after)
                for z in range(lifting):
                    parities[z] ^= after[z] < 0
            for z in range(lifting):
                failed += parities[z]
        if failed < fewest:
            fewest, fewest_at = failed, iteration
        if failed == 0 or iteration > fewest_at + _PATIENCE:
            break
    return fewest == 0
