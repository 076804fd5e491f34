"""A pin's levels from a .bits file, to be played through the modelled hardware."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from txsim._base.arrays import Bytes
from txsim._base.checks import check_count
from txsim.frontend.carrier import Ticks
from txsim.modem import frame
from txsim.waveform import Waveform

_PIECE_TICKS, _LEAST_PIECE_INTERVALS = 1 << 21, 512
_MARGIN_INTERVALS = 64  # of its neighbours that a piece brings, for the hardware to settle on
_MOST_OVERSAMPLING = 4096
_SEARCHED_BYTES = 1 << 21  # for a preamble
_PREAMBLE_RUNS = frame.PREAMBLE // 2


@dataclass(frozen=True, eq=False)
class GivenTicks:
    """Ticks from elsewhere, such as the C encoder, which a `Transmitter` sends as they are.

    Attributes:
        packed: eight ticks a byte, the first in the highest bit; 1 is +1. See `read_ticks`.
        oversampling: the ticks in an interval.
    """

    packed: Bytes = field(repr=False)
    oversampling: int

    def __post_init__(self) -> None:
        check_count("the oversampling of given ticks", self.oversampling, 1, _MOST_OVERSAMPLING)

    @property
    def intervals(self) -> int:
        """Their length. The last level is held to the end of its interval."""
        return -(-8 * len(self.packed) // self.oversampling)

    @property
    def frames(self) -> int:
        """In how many pieces they are sent, so that memory stays flat."""
        return -(-self.intervals // self._piece_intervals)

    def piece(self, number: int) -> Waveform:
        """Piece `number`, with the edges of its neighbours before 0 and after its end."""
        ticks, start = self.oversampling, number * self._piece_intervals
        length = min(self._piece_intervals, self.intervals - start)
        first_byte = max((start - _MARGIN_INTERVALS) * ticks // 8, 0)
        stop_byte = (start + length + _MARGIN_INTERVALS) * ticks // 8
        bits = np.unpackbits(self.packed[first_byte:stop_byte])
        changes = np.flatnonzero(bits[1:] != bits[:-1]) + 1
        times = (changes + 8 * first_byte - start * ticks) / ticks
        ends = (-_MARGIN_INTERVALS - 1, length + _MARGIN_INTERVALS + 1)
        levels = 2.0 * bits[np.append(0, changes)] - 1
        times = np.concatenate([ends[:1], np.maximum(times, ends[0]), ends[1:]])
        return Waveform(times[None], np.append(levels, 0.0)[None], length)

    def levels(self, number: int) -> Ticks:
        """The ticks of piece `number` alone, as ±1."""
        ticks, start = self.oversampling, number * self._piece_intervals
        first, count = start * ticks, min(self._piece_intervals, self.intervals - start) * ticks
        bits = np.unpackbits(self.packed[first // 8 : (first + count) // 8 + 1])[first % 8 :][
            :count
        ]
        return (2 * np.pad(bits, (0, count - len(bits)), "edge").astype(np.int8) - 1).astype(
            np.int8
        )

    @property
    def _piece_intervals(self) -> int:
        """Even, so that each piece of a carrier holds whole cycles."""
        return max(_PIECE_TICKS // max(self.oversampling, 32) // 2 * 2, _LEAST_PIECE_INTERVALS)


def preamble_oversampling(packed: Bytes) -> int | None:
    """The ticks an interval that the first preamble shows, or None if there is none near the start.

    Edge correction changes a pulse's length, but not that of two together. The pattern between
    frames is a square wave too, and is told by its having another length.
    """
    bits = np.unpackbits(packed[:_SEARCHED_BYTES])
    edges = np.flatnonzero(bits[1:] != bits[:-1])
    periods = edges[2:] - edges[:-2]
    bounds = np.flatnonzero(np.diff(periods, prepend=0, append=0))
    for start, stop in pairwise(bounds):
        if _PREAMBLE_RUNS - 4 <= stop - start < _PREAMBLE_RUNS and periods[start] % 4 == 0:
            following = periods[stop : stop + 8]
            if len(set(following.tolist())) > 3:  # the training is irregular
                return int(periods[start]) // 4
    return None
