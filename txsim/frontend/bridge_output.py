"""The amplifier's waveform, with what its power depends on besides its levels."""

from dataclasses import dataclass, field

import numpy as np

from txsim._base.arrays import Floats
from txsim.waveform import Waveform


@dataclass(frozen=True, eq=False)
class BridgeOutput(Waveform):
    """A waveform that dead time behind a network, or a rippling supply, has shaped.

    Attributes:
        hard_swings: for each block, how many full swings' worth the switches made themselves.
        diode_charge: for each block, the charge that the body diodes carried.
        slack: for each block, how much the node's true square, summed over time, falls short of
            this waveform's.
        rails: the supply's voltage as each edge ends, as a fraction of its nominal one.
    """

    hard_swings: Floats | None = field(default=None, kw_only=True)
    diode_charge: Floats | float = field(default=0.0, kw_only=True)
    slack: Floats | float = field(default=0.0, kw_only=True)
    rails: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, waveform: Waveform) -> "BridgeOutput":
        if isinstance(waveform, cls):
            return waveform
        return cls(
            waveform.times, waveform.levels, waveform.block_length, waveform.cyclic, waveform.ramps
        )


def rails_of(output: Waveform) -> Floats | None:
    """The supply's voltage as each edge ends, or None if it is nominal throughout.

    No output passes its rails, so one of the user's own that passes ±1 has rails that follow it.
    """
    rails = getattr(output, "rails", None)
    if rails is not None and rails.shape == output.levels.shape:
        return np.asarray(np.maximum(rails, np.abs(output.levels)))
    if output.levels.max(initial=0.0) > 1 or output.levels.min(initial=0.0) < -1:
        return np.asarray(np.maximum(np.abs(output.levels), 1.0))
    return None


def rail_square_at_edges(output: Waveform) -> Floats | float:
    """For each block, the mean square of the supply's voltage while the output moves."""
    if (rails := rails_of(output)) is None:
        return 1.0
    moves = np.abs(output.steps) + np.finfo(float).tiny  # a block may never move
    return np.asarray(np.average(rails**2, axis=1, weights=moves))


def intervals_on(output: Waveform) -> Floats:
    """How long each block keeps the bridge on: its period, or from its first edge to its last."""
    if output.cyclic:
        return np.full(output.blocks, float(output.block_length))
    moving = output.steps != 0
    first = output.times.min(axis=1, where=moving, initial=np.inf)
    last = output.times.max(axis=1, where=moving, initial=-np.inf)
    return np.asarray(np.maximum(last - first, 0.0))
