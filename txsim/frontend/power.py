"""Where the supply's power goes behind an output network, and what the neighbours get."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim.channel.band import EDGE
from txsim.channel.ideal_filter import harmonics
from txsim.frontend.bridge_output import BridgeOutput, intervals_on, rail_square_at_edges, rails_of
from txsim.frontend.carrier import Envelope
from txsim.frontend.commutation import fast_input, periodic
from txsim.frontend.energy import (
    EnergyModel,
    charged_swings,
    mean_draw,
    mean_square,
    short_circuit_watts,
)
from txsim.network import OutputCircuit
from txsim.network.mask import BAND, NEIGHBOURS, line_shares, power_within
from txsim.theory.plausibility import PowerLimits
from txsim.waveform import Waveform

_TAIL_DECADES, _TAIL_POINTS = 4, 96
_SHORTEST_SWING = 1e-4  # intervals: the tail's frequencies reach to about its inverse
_LEAST_RATIO = 1e-9  # avoids dividing by a time constant of zero
_ROUNDING = 1e-5  # of a power: the spectrum is found in single precision


class Lines(NamedTuple):
    """The spectrum of blocks that repeat every `period`. `powers` are one-sided, per N samples.

    They have the shape (blocks, lines). Around a carrier it is (blocks, 2, lines), for both sides.
    """

    period: int
    coefficients: Complexes
    powers: Floats

    @classmethod
    def of(cls, output: Waveform, reach: float = NEIGHBOURS[1]) -> "Lines":
        """Up to `reach` cycles per interval."""
        period = (repeating := periodic(output)).block_length
        coefficients = harmonics(repeating, math.ceil(reach * period))
        powers = (coefficients.real**2 + coefficients.imag**2) * (2 * period / output.block_length)
        powers[:, 0] /= 2
        return cls(period, coefficients, powers)

    def in_and_next_to_band(self, circuit: OutputCircuit | None) -> tuple[Floats, Floats]:
        """Each block's power at the load, as fractions of full scale."""
        powers = self.at_load(circuit, len(line_shares(self.period, NEIGHBOURS))).sum(axis=1)
        return power_within(powers, self.period, BAND), power_within(
            powers, self.period, NEIGHBOURS
        )

    def at_load(self, circuit: OutputCircuit | None, count: int | None = None) -> Floats:
        """The `powers` of the first `count` lines there, with the shape (blocks, sides, lines)."""
        powers = self.powers.reshape(len(self.powers), -1, self.powers.shape[-1])[..., :count]
        return powers * _side_gains(circuit, self.period, *powers.shape[1:]) if circuit else powers

    def around(self, frequency: float, half_width: float, circuit: OutputCircuit | None) -> Floats:
        """Each block's power at the load in that stretch of a spectrum that starts at DC."""
        first = math.floor((frequency - half_width) * self.period + 1e-6) + 1
        places = np.arange(first, math.ceil((frequency + half_width) * self.period - 1e-6))
        gains = circuit.power_gains(places / self.period) if circuit else 1.0
        return np.asarray((self.powers[:, places] * gains).sum(axis=1))


class Watts(NamedTuple):
    """Where each block's power goes. Together they are what the supply delivers.

    Each is the block's energy over N intervals, although an isolated block may last longer.
    """

    load: Floats  # within the band
    load_out_of_band: Floats
    network: Floats
    switch: Floats  # conduction, swings and diodes; in a linear amplifier, its transistors
    edge: Floats  # the switch node's charge and the gate driver


def reach_for(edges_per_sample: float) -> int:
    """Past this many cycles per interval, the spectrum is that of edges that come at random."""
    return max(2, 1 << math.ceil(math.log2(max(edges_per_sample, 1.0))))


def block_intervals(output: Waveform, window: float) -> float:
    """How long a block lasts on average: its `window`, unless the hardware drags it out."""
    return max(window, float(intervals_on(output).mean()))


def power_limits(
    output: Waveform, edges_per_interval: float, energy: EnergyModel, filtered: bool
) -> PowerLimits:
    """What the bridge can do at most, whatever its waveform and whatever network follows it.

    A filter can match the load to the switch, which then gives it a quarter of V²/r.
    """
    rails = rails_of(output)
    rail_square = 1.0 if rails is None else float(rails.max()) ** 2
    bridge_watts = short_circuit_watts(energy) * rail_square
    load_watts = bridge_watts / 4 if filtered else energy.full_scale_watts * rail_square
    if type(energy) is not EnergyModel:  # a subclass may feed anything else from the supply
        return PowerLimits(load_watts=load_watts)
    gate_watts = energy.gate_joules * edges_per_interval * 2 * energy.bandwidth_hz
    return PowerLimits(bridge_watts + gate_watts, load_watts)


def watts_into_resistor(
    output: Waveform, edges: Floats, in_band: Floats, energy: EnergyModel
) -> Watts:
    """`in_band` is the part of full scale that reaches the receiver."""
    load = energy.full_scale_watts * in_band
    whole = energy.full_scale_watts * mean_square(output)
    conducted = energy.resistor_watts * mean_draw(output)
    swings = charged_swings(energy, output, edges, conducted)
    return Watts(
        load=load,
        load_out_of_band=_remainder(whole, load),
        network=np.zeros_like(load),
        switch=_remainder(conducted, whole) + _extra_watts(energy, output, edges),
        edge=energy.edge_watts(edges, swings, output.block_length),
    )


def watts_into_network(
    output: Waveform,
    edges: Floats,
    lines: Lines,
    circuit: OutputCircuit,
    energy: EnergyModel,
    linear: bool = False,
    in_band: Floats | None = None,
) -> Watts:
    """Power that the network sends back returns to the supply, unless the amplifier is `linear`.

    `in_band` is the part of full scale that the load gets in the band, if that is not 0 to W.
    """
    output = BridgeOutput.of(output)
    length, count, share = output.block_length, lines.powers.shape[1], circuit.source_share
    hard_swings = edges if output.hard_swings is None else output.hard_swings
    whole = mean_square(output)
    tail = np.maximum(whole - output.slack / length - lines.powers.sum(axis=1), 0.0)
    swing_time = _swing_time(output)
    frequencies, weights = _tail_shape(count / lines.period, swing_time)
    gains = _line_gains(circuit, lines.period, count)
    given, load, squared_current = (
        lines.powers @ near + tail * (far @ weights)
        for near, far in zip(_powers(*gains), _powers(*circuit.gains(frequencies)), strict=True)
    )
    load, conduction = (1 - share) * load, share * squared_current
    if linear:  # in class B, each half of the current comes from its own rail
        current = scipy.fft.irfft(lines.coefficients * gains[1], norm="forward")
        lost = np.abs(current).mean(axis=1) - given
    else:
        lost = energy.diode_volts / energy.supply_volts * output.diode_charge / length
        lost += _swing_loss(output, edges, hard_swings, whole, swing_time, circuit)
    unit = energy.resistor_watts
    in_band = lines.in_and_next_to_band(circuit)[0] if in_band is None else in_band
    in_band = energy.full_scale_watts * in_band
    swings = charged_swings(energy, output, hard_swings, unit * (given + lost))
    return Watts(
        load=in_band,
        load_out_of_band=_remainder(unit * load, in_band),
        network=unit * _remainder(given, load + conduction),
        switch=unit * (conduction + lost) + _extra_watts(energy, output, edges),
        edge=energy.edge_watts(edges, swings, length),
    )


def watts_of_class_b(
    envelope: Envelope, per_interval: int, circuit: OutputCircuit | None, energy: EnergyModel
) -> Watts:
    """On a carrier, where each rail gives a half wave of the current. `envelope` is its output."""
    offsets, ones = envelope.offsets, np.ones(len(envelope.offsets), np.complex128)
    volts, amps = circuit.gains(np.abs(circuit.centre + offsets)) if circuit else (ones, ones)
    share = energy.on_resistance_ohms / (energy.on_resistance_ohms + energy.load_ohms)
    powers = energy.resistor_watts * np.abs(envelope.lines) ** 2 / 2
    given, load, squared_current = (powers @ gains for gains in _powers(volts, amps))
    load, conduction = (1 - share) * load, share * squared_current
    in_band = (1 - share) * powers @ (np.abs(volts) ** 2 * (np.abs(offsets) < EDGE))
    peaks = np.abs(envelope.scaled(amps).values(per_interval)).mean(axis=1)
    return Watts(
        load=in_band,
        load_out_of_band=_remainder(load, in_band),
        network=_remainder(given, load + conduction),
        switch=energy.resistor_watts * 2 / np.pi * peaks - given + conduction,
        edge=np.zeros_like(load),
    )


def _swing_loss(
    output: Waveform,
    edges: Floats,
    hard_swings: Floats,
    whole: Floats,
    swing_time: float,
    circuit: OutputCircuit,
) -> Floats:
    """In mid-swing, what the network draws at once has part of the supply across a switch."""
    fast, share = fast_input(circuit), circuit.source_share
    conductance = fast.conductance / (1 + share * fast.conductance)  # through the switch
    resistive = conductance * np.maximum(mean_draw(output) - whole, 0.0)
    time_constant = share * fast.capacitance
    counted = _share_in_resistance(swing_time, time_constant)
    # A large capacitor is only partly charged when the next edge comes, and then takes less.
    pulse = intervals_on(output) / np.maximum(edges, 1.0)
    charged = np.tanh(pulse / 2 / max(time_constant, _LEAST_RATIO))
    swings = (hard_swings - counted * edges) * (1 + 3 * charged**2) / 4
    capacitive = 2 * fast.capacitance * swings * rail_square_at_edges(output)
    return np.asarray(resistive + capacitive / output.block_length)


def _extra_watts(energy: EnergyModel, output: Waveform, edges: Floats) -> Floats | float:
    """What a subclass of the energy model draws beyond what the bridge does."""
    if type(energy) is EnergyModel:
        return 0.0
    return energy.supply_watts(output, edges) - EnergyModel.supply_watts(energy, output, edges)


def _remainder(whole: Floats, part: Floats) -> Floats:
    """Their difference, which rounding alone cannot take below zero. Anything more is kept."""
    rest = whole - part
    return np.where((rest < 0) & (rest > -_ROUNDING * whole), 0.0, rest)


def _powers(volts: Complexes, amps: Complexes) -> tuple[Floats, Floats, Floats]:
    return amps.real, (volts * volts.conj()).real, (amps * amps.conj()).real


@lru_cache(maxsize=32)
def _line_gains(circuit: OutputCircuit, period: int, count: int) -> tuple[Complexes, Complexes]:
    return circuit.gains(np.arange(count) / period)


@lru_cache(maxsize=32)
def _side_gains(circuit: OutputCircuit, period: int, sides: int, count: int) -> Floats:
    distances = np.arange(count) / period
    return np.array([circuit.power_gains(sign * distances) for sign in (1, -1)[:sides]])


def _swing_time(output: Waveform) -> float:
    if output.ramps is None or not (squares := output.steps**2).any():
        return _SHORTEST_SWING
    return max(float((squares * output.ramps).sum() / squares.sum()), _SHORTEST_SWING)


def _tail_shape(start: float, swing_time: float) -> tuple[Floats, Floats]:
    """Frequencies from `start` up, and their shares of a spectrum that falls as the edges' does."""
    frequencies = start * 10 ** (_TAIL_DECADES * (np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS)
    weights = np.sinc(frequencies * swing_time) ** 2 / frequencies
    return frequencies, weights / weights.sum()


def _share_in_resistance(swing_time: float, time_constant: float) -> float:
    """Of the 2·C·V² that a capacitor takes at each edge. The sum over frequencies holds this."""
    ratio = max(time_constant / swing_time, _LEAST_RATIO)
    return 2 * ratio * (1 + ratio * math.expm1(-1 / ratio))
