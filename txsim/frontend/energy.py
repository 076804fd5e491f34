"""What the amplifier draws from its supply."""

import math
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_number
from txsim._base.jit import inline_kernel, lean_kernel
from txsim.frontend.bridge_output import intervals_on, rail_square_at_edges, rails_of
from txsim.waveform import Waveform

_LEAST_WATTS = 1e-100  # avoids dividing by no power at all


@dataclass(frozen=True)
class EnergyModel:
    """The amplifier's electrical values, from which txsim finds its power and efficiency.

    The amplifier is a half bridge: two switches connect a resistor R to +V or −V. With x the output
    as a fraction of the rail, the supply delivers V²·|x|/(R + r). That covers the load's power, the
    loss in a closed switch, and the loss in one that is only partly on. Each edge also costs 2·C·V²
    and `gate_joules`, or less if the switch cannot charge C before the next edge. A supply's ripple
    moves V. A link puts its output filter between this bridge and this load.

    Args:
        bandwidth_hz: W. One Nyquist interval lasts 1/(2W).
        supply_volts: V, of each rail.
        load_ohms: R.
        on_resistance_ohms: r, of a closed switch.
        switch_farads: C, the capacitance at the bridge's output.
        gate_joules: the driver's energy for each edge.
        diode_volts: the drop of a body diode, which carries a coil's current during dead time.

    >>> EnergyModel(supply_volts=10, on_resistance_ohms=0).resistor_watts
    2.0
    """

    bandwidth_hz: float = 5e6
    supply_volts: float = 5.0
    load_ohms: float = 50.0
    on_resistance_ohms: float = 1.0
    switch_farads: float = 10e-12
    gate_joules: float = 100e-12
    diode_volts: float = 0.7

    def __post_init__(self) -> None:
        check_number("bandwidth_hz", self.bandwidth_hz, 1.0, 1e12)
        check_number("supply_volts", self.supply_volts, 1e-3, 1e5)
        check_number("load_ohms", self.load_ohms, 1e-3, 1e6)
        check_number("on_resistance_ohms", self.on_resistance_ohms, 0.0, 1e6)
        check_number("switch_farads", self.switch_farads, 0.0, 1e-3)
        check_number("gate_joules", self.gate_joules, 0.0, 1.0)
        check_number("diode_volts", self.diode_volts, 0.0, 100.0)

    @property
    def full_scale_watts(self) -> float:
        """The load's power while the output rests on a rail: V²·R/(R + r)²."""
        current = self.supply_volts / (self.load_ohms + self.on_resistance_ohms)
        return current**2 * self.load_ohms

    def supply_watts(self, output: Waveform, edges: Floats) -> Floats:
        """The supply's mean power in each block, with no output filter; shape (blocks,).

        Args:
            output: the amplifier's waveform. A block's energy is spread over its N intervals.
            edges: how many times the bridge switched in each block, shape (blocks,).
        """
        conducted = self.resistor_watts * mean_draw(output)
        swings = charged_swings(self, output, edges, conducted)
        return conducted + self.edge_watts(edges, swings, output.block_length)

    @property
    def resistor_watts(self) -> float:
        """The supply's power while the output rests on a rail: V²/(R + r)."""
        return self.supply_volts**2 / (self.load_ohms + self.on_resistance_ohms)

    def edge_watts(self, edges: Floats, hard_swings: Floats, intervals: int) -> Floats:
        """The mean power that switching costs in each block, shape (blocks,).

        Args:
            edges: each block's count of edges, each of which costs `gate_joules`.
            hard_swings: how many times the switches charged C from rail to rail, at 2·C·V² each.
                It is less than `edges` if a coil's current does some of that work.
            intervals: the length of a block, in Nyquist intervals.
        """
        joules = 2 * self.switch_farads * self.supply_volts**2 * hard_swings
        return (joules + self.gate_joules * edges) * 2 * self.bandwidth_hz / intervals


def short_circuit_watts(energy: EnergyModel) -> float:
    """V²/r: the most that steady rails can give through the switches, whatever follows them."""
    ohms = energy.on_resistance_ohms
    return energy.supply_volts**2 / ohms if ohms else math.inf


def charged_swings(
    energy: EnergyModel, output: Waveform, hard_swings: Floats, drawn_watts: Floats
) -> Floats:
    """How many times 2·C·V² the `hard_swings` of each block cost, beside a load's `drawn_watts`.

    It is their number, unless the switch has too little current to spare to finish each swing.
    """
    rail_square = rail_square_at_edges(output)
    swings = hard_swings * rail_square
    if math.isinf(short_watts := short_circuit_watts(energy)):
        return swings
    most_watts = short_watts * rail_square * intervals_on(output) / output.block_length
    spare_watts = np.maximum(most_watts - drawn_watts, 0.0)
    full_watts = energy.edge_watts(np.zeros_like(swings), swings, output.block_length)
    # Pulses of length T charge an R-C to tanh(T/2τ), and this ratio is at least their T/2τ.
    return np.asarray(swings * np.tanh(spare_watts / np.maximum(full_watts, _LEAST_WATTS)))


def mean_square(waveform: Waveform) -> Floats:
    """∫x² dt of each block, per Nyquist sample."""
    return _integrals(waveform, None)[0]


def mean_draw(waveform: Waveform) -> Floats:
    """∫v·|x| dt of each block, per Nyquist sample: what a resistor draws from rails at ±v."""
    return _integrals(waveform, rails_of(waveform))[1]


def _integrals(waveform: Waveform, rails: Floats | None) -> tuple[Floats, Floats]:
    ramps = np.zeros_like(waveform.times) if waveform.ramps is None else waveform.ramps
    rails = np.empty((waveform.blocks, 0)) if rails is None else rails
    length = waveform.block_length
    totals = np.empty((2, waveform.blocks))
    period = float(length) if waveform.cyclic else 0.0
    _integrate(waveform.times, waveform.levels, ramps, rails, period, totals)
    return totals[0] / length, totals[1] / length


@lean_kernel
def _integrate(
    times: Floats, levels: Floats, ramps: Floats, rails: Floats, period: float, totals: Floats
) -> None:
    """Along the polyline of `Waveform.corners`.

    `period` is 0 for isolated blocks, and `rails` has no columns if they are steady.
    """
    steady = rails.shape[1] == 0
    for block in range(len(times)):
        level = levels[block, -1] if period else 0.0
        rail = 1.0 if steady else rails[block, -1 if period else 0]
        square = draw = 0.0
        first = now = times[block, 0] - ramps[block, 0] / 2
        for edge in range(times.shape[1]):
            middle, half, new = times[block, edge], ramps[block, edge] / 2, levels[block, edge]
            new_rail = 1.0 if steady else rails[block, edge]
            start = max(middle - half, now)
            held, now = start - now, max(middle + half, start)
            square += held * level**2 + (now - start) * (level**2 + level * new + new**2) / 3
            draw += held * rail * abs(level)
            draw += (now - start) * _ramp_draw(level, new, rail, new_rail)
            level, rail = new, new_rail
        held = max(first + period - now, 0.0) if period else 0.0
        totals[0, block] = square + held * level**2
        totals[1, block] = draw + held * rail * abs(level)


@inline_kernel
def _ramp_draw(level: float, new: float, rail: float, new_rail: float) -> float:
    """The mean of v·|x| while x and v both move in straight lines."""
    before, after = abs(level), abs(new)
    if level * new >= 0:
        return (before * (2 * rail + new_rail) + after * (rail + 2 * new_rail)) / 6
    # A ramp that crosses zero is two triangles.
    crossing = before / (before + after)
    between = rail + crossing * (new_rail - rail)
    falling = crossing * before * (2 * rail + between)
    return (falling + (1 - crossing) * after * (between + 2 * new_rail)) / 6
