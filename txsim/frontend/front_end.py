"""The whole front end: DAC, clock, amplifier, supply and filter, in that order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_count, check_number
from txsim.frontend.dac import OneBitDac
from txsim.frontend.edge_delay import MAX_EDGE_DELAY, EdgeDelay
from txsim.frontend.jitter import MAX_JITTER, ClockJitter
from txsim.frontend.pa import SwitchingPa
from txsim.frontend.reconstruction import ReconstructionFilter
from txsim.frontend.supply import Supply
from txsim.waveform import Waveform


class FrontEndOutput(NamedTuple):
    waveform: Waveform  # the amplifier's output, before the reconstruction filter
    edges: Floats  # per block: the edges that were switched
    cancelled_edges: Floats  # per block: those lost to the clock or to the minimum pulse


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """Every setting of the hardware, with times in Nyquist intervals.

    Args:
        oversampling: the DAC's ticks in an interval; None for a DAC with no clock.
        jitter: the RMS error of each edge's time.
        rise_time: of a full swing up.
        fall_time: of a full swing down.
        edge_delay: how much later rising edges come than falling ones.
        edge_correction: how much earlier the transmitter sends rising edges, before the DAC.
        dead_time: for which both switches are off at each edge.
        min_pulse: the driver ignores shorter pulses; by default the dead time.
        supply_ripple: the ripple's peak, as a fraction of the supply.
        ripple_frequency: in cycles per interval.
        supply_droop: the fraction of the supply that each swing takes.
        droop_time: the time constant of its recovery.
        filter_order: of a Butterworth filter after the amplifier; 0 for none.
        filter_cutoff: its 3 dB point, in cycles per interval.

    >>> FrontEnd.ideal().oversampling is None
    True
    """

    oversampling: int | None = 64
    jitter: float = 0.0
    rise_time: float = 0.01
    fall_time: float = 0.01
    edge_delay: float = 0.0
    edge_correction: float = 0.0
    dead_time: float = 0.0
    min_pulse: float | None = None
    supply_ripple: float = 0.0
    ripple_frequency: float = Supply.ripple_frequency
    supply_droop: float = 0.0
    droop_time: float = Supply.droop_time
    filter_order: int = 0
    filter_cutoff: float = 0.5

    def __post_init__(self) -> None:
        check_number("jitter", self.jitter, 0.0, MAX_JITTER)
        for name in ("edge_delay", "edge_correction"):
            check_number(name, getattr(self, name), -MAX_EDGE_DELAY, MAX_EDGE_DELAY)
        check_count("filter_order", self.filter_order, 0, 10)
        # Building a stage checks its settings.
        ReconstructionFilter(max(self.filter_order, 1), self.filter_cutoff)
        _ = self._dac, self._pa, self._supply

    @classmethod
    def ideal(cls) -> "FrontEnd":
        """Edges exactly where the encoder put them, with no rise or fall time."""
        return cls(oversampling=None, rise_time=0.0, fall_time=0.0)

    @property
    def response(self) -> ReconstructionFilter | None:
        """The reconstruction filter, which `lowpass` applies together with the channel's."""
        order = self.filter_order
        return ReconstructionFilter(order, self.filter_cutoff) if order else None

    @property
    def distortion(self) -> float:
        """The in-band power that the DAC's rounding and the jitter add at one edge per sample."""
        return (1 / (3 * self.oversampling**2) if self.oversampling else 0.0) + 4 * self.jitter**2

    def ticks(self, waveform: Waveform) -> Waveform:
        """What the transmitter itself puts out: two levels, on the DAC's clock."""
        corrected, dac = EdgeDelay(-self.edge_correction)(waveform), self._dac
        return dac(corrected) if dac else corrected

    def __call__(self, waveform: Waveform, rng: np.random.Generator) -> FrontEndOutput:
        pa, clocked = self._pa, ClockJitter(self.jitter, rng)(self.ticks(waveform))
        gated = EdgeDelay(self.edge_delay)(pa.gate(clocked))
        edges = gated.edge_counts.astype(np.float64)
        return FrontEndOutput(
            self._supply(pa.switch(gated), rng), edges, waveform.edge_counts - edges
        )

    @property
    def _dac(self) -> OneBitDac | None:
        return None if self.oversampling is None else OneBitDac(self.oversampling)

    @property
    def _pa(self) -> SwitchingPa:
        return SwitchingPa(self.rise_time, self.fall_time, self.dead_time, self.min_pulse)

    @property
    def _supply(self) -> Supply:
        return Supply(self.supply_ripple, self.ripple_frequency, self.supply_droop, self.droop_time)
