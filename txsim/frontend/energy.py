"""What the amplifier draws from its supply."""

from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_number
from txsim.waveform import Waveform


@dataclass(frozen=True)
class EnergyModel:
    """A half bridge between ±supply_volts that drives a resistor.

    With x the output as a fraction of the rail, the supply delivers V²·|x|/(R + r): the load's
    power, the conduction loss in r, and the drop across a switch that is only partly on. Each
    edge also costs 2·C·V² for the switch node and `gate_joules` for the driver.

    Args:
        bandwidth_hz: W. One Nyquist interval lasts 1/(2W).
        supply_volts: V, of each rail.
        load_ohms: R.
        on_resistance_ohms: r, of a closed switch.
        switch_farads: C, of the switch node.
        gate_joules: the driver's energy for each edge.
    """

    bandwidth_hz: float = 5e6
    supply_volts: float = 5.0
    load_ohms: float = 50.0
    on_resistance_ohms: float = 1.0
    switch_farads: float = 10e-12
    gate_joules: float = 100e-12

    def __post_init__(self) -> None:
        check_number("bandwidth_hz", self.bandwidth_hz, 1.0, 1e12)
        check_number("supply_volts", self.supply_volts, 1e-3, 1e5)
        check_number("load_ohms", self.load_ohms, 1e-3, 1e6)
        check_number("on_resistance_ohms", self.on_resistance_ohms, 0.0, 1e6)
        check_number("switch_farads", self.switch_farads, 0.0, 1e-3)
        check_number("gate_joules", self.gate_joules, 0.0, 1.0)

    @property
    def full_scale_watts(self) -> float:
        """The load's power while the output rests on a rail."""
        current = self.supply_volts / (self.load_ohms + self.on_resistance_ohms)
        return current**2 * self.load_ohms

    def supply_watts(self, output: Waveform, edges: Floats) -> Floats:
        """Power drawn in each block, which switched `edges` times, per N Nyquist intervals."""
        resistive = self.supply_volts**2 / (self.load_ohms + self.on_resistance_ohms)
        edge_joules = 2 * self.switch_farads * self.supply_volts**2 + self.gate_joules
        edges_per_second = edges / output.block_length * 2 * self.bandwidth_hz
        return resistive * mean_magnitude(output) + edge_joules * edges_per_second


def mean_square(waveform: Waveform) -> Floats:
    """∫x² dt of each block, per Nyquist sample."""
    durations, start, end = _segments(waveform)
    return np.asarray((durations * (start**2 + start * end + end**2)).sum(axis=1) / 3)


def mean_magnitude(waveform: Waveform) -> Floats:
    """∫|x| dt of each block, per Nyquist sample."""
    durations, start, end = _segments(waveform)
    total = np.abs(start) + np.abs(end)
    # A segment that crosses zero is two triangles, not a trapezium.
    missing = 2 * np.maximum(-start * end, 0.0) / np.maximum(total, 1e-300)
    return np.asarray((durations * (total - missing)).sum(axis=1) / 2)


def _segments(waveform: Waveform) -> tuple[Floats, Floats, Floats]:
    corners, heights = waveform.corners()
    return np.diff(corners, axis=1) / waveform.block_length, heights[:, :-1], heights[:, 1:]
