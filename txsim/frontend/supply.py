"""Supply ripple and droop, which a switching amplifier passes straight to its output."""

from dataclasses import dataclass, replace

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_number
from txsim._base.jit import kernel
from txsim.errors import InputError
from txsim.frontend.bridge_output import BridgeOutput
from txsim.waveform import Waveform

_MOST_SAG = 0.5  # the mean sag at one swing an interval; more would drain the supply
_TINY = 1e-9  # avoids dividing by a ripple frequency of 0


@dataclass(frozen=True)
class Supply:
    """An unsteady supply, whose changes a switching amplifier passes straight to its output.

    The output is multiplied by 1 + supply_ripple·sin(2π·ripple_frequency·t + φ) − sag(t). The sag
    is the charge that switching has taken from the decoupling capacitors.

    Args:
        supply_ripple: the ripple's peak, as a fraction of the supply; at most 0.5.
        ripple_frequency: in cycles per Nyquist interval; at most 1.
        supply_droop: the fraction of the supply that each full swing adds to the sag.
        droop_time: the time constant with which the sag decays, in intervals. Its product with
            `supply_droop` is at most 0.5.
    """

    supply_ripple: float = 0.0
    ripple_frequency: float = 0.05
    supply_droop: float = 0.0
    droop_time: float = 2.0

    def __post_init__(self) -> None:
        check_number("supply_ripple", self.supply_ripple, 0.0, 0.5)
        check_number("ripple_frequency", self.ripple_frequency, 0.0, 1.0)
        check_number("supply_droop", self.supply_droop, 0.0, 0.5)
        check_number("droop_time", self.droop_time, 0.25, 1e6)
        if self.supply_droop * self.droop_time > _MOST_SAG:
            raise InputError(
                f"supply_droop times droop_time is over {_MOST_SAG}, so switching would drain the "
                "supply: lower one of them"
            )

    def __call__(self, waveform: Waveform, rng: np.random.Generator) -> Waveform:
        """`waveform` scaled by the supply's voltage. `rng` draws a phase φ for each block."""
        if not (self.supply_ripple or self.supply_droop):
            return waveform
        corners, heights = waveform.corners()
        # Straight pieces this short follow either effect to a thousandth of its size.
        spacing = min(0.5, self.droop_time / 16, 1 / (64 * self.ripple_frequency + _TINY))
        span = float((corners[:, -1] - corners[:, 0]).max(initial=0.0))
        knots, values = _subdivide(corners, heights, spacing, int(span / spacing) + 1)

        phases = rng.uniform(0, 2 * np.pi, (waveform.blocks, 1))
        ripple = self.supply_ripple * np.sin(2 * np.pi * self.ripple_frequency * knots + phases)
        sag = self.supply_droop * _recent_swings(knots, values, float(self.droop_time))
        if waveform.cyclic:  # what every earlier period left behind
            decay = np.exp((knots[:, :1] - knots) / self.droop_time)
            sag += sag[:, -1:] * decay / (1 - decay[:, -1:])
        ramps = np.diff(knots, axis=1, prepend=knots[:, :1])
        levels = values * np.maximum(1 + ripple - sag, 0.0)
        # The sag is a drop inside the supply, which still delivers its charge at the full voltage.
        rails = 1 + ripple if self.supply_ripple else None
        output = BridgeOutput.of(waveform)
        return replace(output, times=knots - ramps / 2, levels=levels, ramps=ramps, rails=rails)


@kernel
def _subdivide(
    corners: Floats, heights: Floats, spacing: float, spare: int
) -> tuple[Floats, Floats]:
    knots = np.empty((len(corners), corners.shape[1] + spare))
    values = np.empty_like(knots)
    for block in range(len(corners)):
        knots[block, 0], values[block, 0], count = corners[block, 0], heights[block, 0], 1
        for corner in range(1, corners.shape[1]):
            duration = corners[block, corner] - corners[block, corner - 1]
            swing = heights[block, corner] - heights[block, corner - 1]
            pieces = int(duration / spacing) + 1
            for remaining in range(pieces - 1, -1, -1):
                knots[block, count] = corners[block, corner] - duration * remaining / pieces
                values[block, count] = heights[block, corner] - swing * remaining / pieces
                count += 1
        knots[block, count:], values[block, count:] = corners[block, -1], heights[block, -1]
    return knots, values


@kernel
def _recent_swings(knots: Floats, values: Floats, time_constant: float) -> Floats:
    """Full swings so far at each knot, forgotten exponentially."""
    swings = np.zeros_like(knots)
    for block in range(len(knots)):
        for knot in range(1, knots.shape[1]):
            half_decay = np.exp((knots[block, knot - 1] - knots[block, knot]) / time_constant / 2)
            swing = abs(values[block, knot] - values[block, knot - 1]) / 2
            swings[block, knot] = (swings[block, knot - 1] * half_decay + swing) * half_decay
    return swings
