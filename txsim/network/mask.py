"""What a transmitter may leak: an ACLR, a drawn mask, or both.

The adjacent-channel leakage ratio (ACLR) is the load's power within W of the band's centre, over
its power from 1.2 W to 3.2 W. That is both neighbouring channels together, beyond a guard of 0.2 W.
"""

import math
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.band import BASEBAND, EDGE, Band
from txsim.network._responses import OneResponse, Responses
from txsim.network.circuit import OutputCircuit
from txsim.network.spectral_mask import MaskLimits

# Distances from the band's centre, in cycles per Nyquist interval.
BAND, NEIGHBOURS = (0.0, EDGE), (0.6, 1.6)
NEAR_EDGE = (0.6, 0.7)  # behind a filter, most of the leak is here
MAX_ACLR_DB = 300.0

_MARGIN_DB = 0.2
_MARGIN_ERRORS = 4.0
_TINY = 1e-300  # keeps a ratio defined where nothing leaks


def line_shares(period: int, band: tuple[float, float]) -> Floats:
    """How much of each line k/`period` of a one-sided spectrum lies in `band`, to the mask's end.

    A line stands for the frequencies that are nearer to it than to the next.
    """
    lines = np.arange(math.ceil(NEIGHBOURS[1] * period) + 1)
    low, high = np.maximum(lines - 0.5, 0.0), lines + 0.5
    inside = np.minimum(high, band[1] * period) - np.maximum(low, band[0] * period)
    return np.asarray(np.maximum(inside, 0.0) / (high - low))


def power_within(powers: Floats, period: int, stretch: tuple[float, float]) -> Floats:
    """Of the lines k/`period`, which run along the last axis of `powers`."""
    shares = line_shares(period, stretch)
    return powers[..., : len(shares)] @ shares


def margin_db_for(scatter: float) -> float:
    """By how much a design beats the mask, if its leak is known to the relative error `scatter`."""
    return _MARGIN_DB + 10 * math.log10(1 + _MARGIN_ERRORS * scatter)


@dataclass(frozen=True)
class Demands:
    """All that a link's spectrum must meet.

    Its methods take the `powers` of the lines k/`period` before the filter, with the shape (sides,
    lines). The shape (lines,) is for the sum of two sides that are alike.
    """

    aclr_db: float | None = None
    limits: MaskLimits | None = None
    band: Band = BASEBAND

    def __bool__(self) -> bool:
        return self.aclr_db is not None or self.limits is not None

    @property
    def name(self) -> str:
        names = [] if self.aclr_db is None else [f"an ACLR of {self.aclr_db:g} dB"]
        return " and ".join([*names, self.limits.mask.name] if self.limits else names)

    @property
    def reach(self) -> float:
        """The distance from the centre up to which the spectrum matters."""
        return max(NEIGHBOURS[1], self.limits.reach if self.limits else 0.0)

    @property
    def depth_db(self) -> float:
        """How far down the leak must be, at most."""
        return max(self.aclr_db or 0.0, -min(self.limits.mask.levels_db) if self.limits else 0.0)

    def margin_db(self, powers: Floats, period: int, circuit: OutputCircuit | None) -> float:
        """By how much they are met behind `circuit`."""
        return float(self.margins_db(powers, period, OneResponse(circuit)).item())

    def margins_db(self, powers: Floats, period: int, responses: Responses) -> Floats:
        """The same behind each of many filters."""
        powers = self._by_side(powers)
        wanted = self._passed(powers, period, responses, BAND) + _TINY
        needed = np.full_like(wanted, _TINY)
        if self.aclr_db is not None:
            needed += self._passed(powers, period, responses, NEIGHBOURS) * 10 ** (
                self.aclr_db / 10
            )
        if self.limits:
            for offset, power in zip(*self.limits.cells(powers, period), strict=True):
                needed = np.maximum(needed, power * responses.at(offset))
        return np.asarray(10 * (np.log10(wanted) - np.log10(needed)))

    def near_shares(self, powers: Floats, period: int, responses: Responses) -> Floats:
        """Of all that each filter passes, the part in the band and its neighbours."""
        powers = self._by_side(powers)
        whole = responses.sums(self.band.sides(np.arange(powers.shape[1]) / period), powers)
        return (self._passed(powers, period, responses, (0.0, NEIGHBOURS[1])) + _TINY) / (
            whole + _TINY
        )

    def _by_side(self, powers: Floats) -> Floats:
        sides = self.band.streams
        return np.tile(powers / sides, (sides, 1)) if powers.ndim == 1 else powers

    def _passed(
        self, powers: Floats, period: int, responses: Responses, stretch: tuple[float, float]
    ) -> Floats:
        shares = line_shares(period, stretch)
        offsets = self.band.sides(np.arange(len(shares)) / period)
        return responses.sums(offsets, powers[:, : len(shares)] * shares)
