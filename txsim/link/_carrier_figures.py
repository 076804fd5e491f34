"""Where the power goes on a carrier, and how much of it reaches the harmonics."""

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.band import EDGE
from txsim.frontend import EnergyModel
from txsim.frontend.energy import mean_square
from txsim.frontend.linear import POINTS_PER_INTERVAL, LinearAmplifier, third_harmonic
from txsim.frontend.on_carrier import LinearOutput, PinOutput
from txsim.frontend.power import (
    Lines,
    Watts,
    block_intervals,
    power_limits,
    watts_into_network,
    watts_into_resistor,
    watts_of_class_b,
)
from txsim.link._terms import Terms, power_terms
from txsim.theory.plausibility import PowerLimits

_HARMONICS = np.arange(2, 6)


def pin_terms(output: PinOutput, energy: EnergyModel, window: float) -> Terms:
    """The bridge's time is in half cycles, so the carrier lies at ½ and the band is narrow."""
    bridge, driven, ticks = output.front_end.bridge, output.switched, output.band.ticks
    waveform, circuit, own = driven.waveform, bridge.circuit, output.front_end.bridge_energy(energy)
    lines, half_width = Lines.of(waveform, (_HARMONICS[-1] + 1) * EDGE), EDGE / ticks
    in_band = lines.around(EDGE, half_width, circuit)
    if circuit:
        watts = watts_into_network(waveform, driven.edges, lines, circuit, own, in_band=in_band)
    else:
        watts = watts_into_resistor(waveform, driven.edges, in_band, own)
    streams = output.streams
    length, period = streams.block_length, waveform.block_length // ticks
    # From a mean over the pin's period to one over N intervals.
    stretch = 1.0 if streams.cyclic else output.period / length
    per_sample = stretch / (2 * period)
    intervals = block_intervals(streams, window)
    limits = power_limits(waveform, 2.0, own, circuit is not None)
    watts = Watts(*(stretch * part for part in watts))
    beyond = mean_square(waveform) - lines.around(EDGE, half_width, None)
    harmonics = [lines.around(order * EDGE, half_width, circuit) for order in _HARMONICS]
    return {
        **power_terms(watts, limits, length / intervals, 4 * energy.bandwidth_hz),
        "edges_per_sample": driven.edges * per_sample,
        "cancelled_edges_per_sample": driven.cancelled_edges * per_sample,
        "out_of_band_power": beyond * stretch * length / window,
        "harmonic_powers": np.column_stack([in_band, *harmonics]),
    }


def linear_terms(output: LinearOutput, energy: EnergyModel) -> Terms:
    circuit, centre = output.front_end.circuit, output.band.centre
    envelope = output.envelope(min(LinearAmplifier.reach, centre))
    watts = watts_of_class_b(envelope, POINTS_PER_INTERVAL, circuit, energy)
    third = (third_harmonic(output.streams.levels) ** 2).mean(axis=1) / 2
    passed = float(circuit.power_gains(np.array([2 * centre]))[0]) if circuit else 1.0
    nothing: Floats = np.zeros(len(third))
    beyond = (np.abs(envelope.lines[:, np.abs(envelope.offsets) > EDGE]) ** 2).sum(axis=1) / 2
    return {
        **power_terms(watts, PowerLimits(), 1.0, 4 * energy.bandwidth_hz),
        "edges_per_sample": nothing,
        "cancelled_edges_per_sample": nothing,
        "out_of_band_power": beyond + third,
        "harmonic_powers": np.column_stack([watts.load / energy.full_scale_watts, passed * third]),
    }
