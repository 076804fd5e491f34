"""The grid step at each frequency, as a frame describes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from txsim._base.arrays import Floats, Integers
from txsim.modem.rates import BLOCK_LENGTH

HIGHEST = BLOCK_LENGTH // 2  # frequencies count from 1 to this. The mean level carries nothing.
WIDEST_STEP = 0.52  # any wider, and the nearest points would not stay within a waveform's reach
MOST_FINENESS = 8191  # hundredths of a dB below the widest step
KNOT_UNIT = 25  # of a knot's coarseness, in hundredths of a dB
LEFT_OUT = 255  # as a knot's coarseness
MOST_GAP = 255  # frequencies from one knot to the next
SHAPED_FINENESS = 100  # with a coarser step, a point's multiple of four steps carries nothing

_SIGNAL_VARIANCE = 0.48

UNUSED, NEAREST, SHAPED = range(3)  # what becomes of a frequency

Knot = tuple[int, int]  # a frequency, and by how much its step is coarser


@dataclass(frozen=True)
class Steps:
    """A finest step, and straight lines in dB between knots. With no knots, all steps are alike.

    A frequency is left out if it lies on or next to a knot that is. All is worked out in whole
    numbers, so that every machine sorts the frequencies in the same way.
    """

    fineness: int
    knots: tuple[Knot, ...] = ()

    @cached_property
    def sizes(self) -> Floats:
        """By frequency, from 1, in the spectrum's orthonormal coordinates."""
        return np.asarray(WIDEST_STEP * 10 ** (-self._own_fineness / 2000))

    @cached_property
    def uses(self) -> Integers:
        uses = np.where(self._own_fineness >= SHAPED_FINENESS, SHAPED, NEAREST)
        return np.where(self._coarseness < 0, UNUSED, uses)

    @cached_property
    def used(self) -> Integers:
        """The places in `sizes` of the frequencies that carry code bits."""
        return np.flatnonzero(self.uses != UNUSED)

    @property
    def signal_variance(self) -> float:
        """That of a coordinate, or more. Those that are used share the power of the others."""
        return _SIGNAL_VARIANCE * (HIGHEST / max(len(self.used), 1)) ** 2

    def deviations(self, variances: Floats) -> Floats:
        """What is left of noise of these `variances` once the receiver has shrunk its estimates."""
        return np.asarray(np.sqrt(variances / (1 + variances / self.signal_variance)))

    @cached_property
    def _own_fineness(self) -> Integers:
        return np.maximum(self.fineness - self._coarseness, 0)

    @cached_property
    def _coarseness(self) -> Integers:
        """In hundredths of a dB, or −1."""
        if not self.knots:
            return np.zeros(HIGHEST, np.int64)
        places, values = np.array(self.knots).T
        frequencies = np.clip(np.arange(1, HIGHEST + 1), places[0], places[-1])
        high = np.searchsorted(places, frequencies)
        low = np.where(places[high] == frequencies, high, high - 1)
        rise = KNOT_UNIT * (values[high] - values[low]) * (frequencies - places[low])
        line = KNOT_UNIT * values[low] + rise // np.maximum(places[high] - places[low], 1)
        return np.where((values[low] == LEFT_OUT) | (values[high] == LEFT_OUT), -1, line)
