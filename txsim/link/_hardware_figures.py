"""What a front end's output costs: edges, power out of band, and energy."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.statistics import Estimate, RunningMean
from txsim.channel import lowpass
from txsim.channel.ideal_filter import ROUGH, FrequencyResponse
from txsim.frontend import EnergyModel, FrontEndOutput
from txsim.frontend.energy import mean_square
from txsim.frontend.linear import LinearAmplifier, is_linear
from txsim.frontend.on_carrier import CarrierOutput, LinearOutput, PinOutput
from txsim.frontend.power import (
    Lines,
    block_intervals,
    power_limits,
    reach_for,
    watts_into_network,
    watts_into_resistor,
)
from txsim.link._carrier_figures import linear_terms, pin_terms
from txsim.link._terms import Terms, power_terms, spectrum_terms
from txsim.signalling.protocol import clipped_lines_of
from txsim.theory.plausibility import PowerLimits, power_fault
from txsim.transmitter.plan import Plan
from txsim.waveform import Waveform

_RINGING = 32  # intervals on each side of an isolated block in which its in-band power counts
# On a carrier the power takes work for each cycle, and scatters little, so it is found on few.
_POWER_CYCLES, _FEWEST_POWER_BLOCKS = 1 << 17, 16
_TINY = 1e-300  # keeps a ratio defined where there is no power at all
_LEAST_LEAK = 1e-30  # holds the ACLR of a signal with no leak near 300 dB
_EXACT_DB = 1e-9  # blocks that agree this well differ only by rounding


def hardware_terms(
    driven: FrontEndOutput | CarrierOutput,
    plan: Plan,
    energy: EnergyModel,
    window: float,
    first: int = 0,
) -> Terms:
    """One value of each figure per block. A block lasts for `window` intervals.

    `first` is the number of the first block. On a carrier the power is found for few blocks only.
    """
    if isinstance(driven, CarrierOutput):
        return _on_carrier(driven, plan, energy, window, first)
    waveform, length, edges = driven.waveform, driven.waveform.block_length, driven.edges
    linear = is_linear(plan.front_end)
    own_reach = getattr(plan.front_end, "reach", None)
    lines: Lines | None
    if circuit := plan.circuit:
        reach = own_reach or max(reach_for(edges.mean() / length), plan.demands.reach)
        lines = Lines.of(waveform, reach)
        in_band = lines.in_and_next_to_band(None)[0]
        watts = watts_into_network(waveform, edges, lines, circuit, energy, linear)
    else:
        # A response of the user's own is known within the band only, so it has no ACLR.
        own = plan.response
        lines = None if own else Lines.of(waveform, min(plan.demands.reach, own_reach or math.inf))
        in_band = _in_band_power(waveform, None)
        delivered = _in_band_power(waveform, own) if own else in_band
        watts = watts_into_resistor(waveform, edges, delivered, energy)
    if linear:  # clipping can be too rare for any block to show, so a known spectrum is better
        lines = clipped_lines_of(plan.signalling, waveform.blocks) or lines
    intervals = block_intervals(waveform, window)
    limits = power_limits(waveform, edges.mean() / intervals, energy, circuit is not None)
    return {
        "edges_per_sample": edges / length,
        "cancelled_edges_per_sample": driven.cancelled_edges / length,
        **(spectrum_terms(lines, plan) if lines else {}),
        **power_terms(watts, limits, length / intervals, 2 * energy.bandwidth_hz),
        "out_of_band_power": (mean_square(waveform) - in_band) * length / window,
    }


def _on_carrier(
    output: CarrierOutput, plan: Plan, energy: EnergyModel, window: float, first: int
) -> Terms:
    if isinstance(output, LinearOutput):
        lines = clipped_lines_of(plan.signalling, output.streams.blocks // 2)
        lines = lines or output.lines(min(plan.demands.reach, LinearAmplifier.reach))
        return spectrum_terms(lines, plan) | linear_terms(output, energy)
    assert isinstance(output, PinOutput)
    terms = spectrum_terms(output.lines(plan.demands.reach), plan)
    cycles = output.period * output.band.centre
    left = max(int(_POWER_CYCLES / cycles), _FEWEST_POWER_BLOCKS) - first // 2
    return terms | (pin_terms(output.first(left), energy, window) if left > 0 else {})


class HardwareFigures:
    def __init__(self, batches: Iterable[Terms]) -> None:
        listed = list(batches)
        terms = {
            name: np.concatenate([batch[name] for batch in listed if name in batch])
            for name in listed[0]
        }
        limits = (float(terms.pop(f"most_{name}").mean()) for name in PowerLimits._fields)
        self._limits = PowerLimits(*limits)
        self._joules_per_sample = RunningMean.of(terms.pop("joules_per_sample"))
        terms["efficiency"] = _ratio_terms(terms["load_watts"], terms["supply_watts"])
        if "mask_needs" in terms:
            terms["mask_margin_db"] = _decibel_terms(
                terms["wanted"], _worst(terms.pop("mask_needs"))
            )
        if "leaked" in terms:
            terms["aclr_db"] = _decibel_terms(terms.pop("wanted"), terms.pop("leaked"))
        if (harmonics := terms.pop("harmonic_powers", None)) is not None:
            terms["harmonic_dbc"] = -_decibel_terms(harmonics[:, 0], _worst(harmonics[:, 1:]))
        self._means = {name: RunningMean.of(values) for name, values in terms.items()}
        if np.ptp(terms.get("aclr_db", [0, 1])) < _EXACT_DB:
            self._means["aclr_db"] = RunningMean(2, self._means["aclr_db"].mean)

    def fault(self) -> str | None:
        """Why these powers cannot be true, or None if they can be."""
        means = {name: figure.mean for name, figure in self._means.items()}
        return power_fault(means, self._limits)

    def fields(self, rate: Estimate | None) -> dict[str, float | None]:
        """The hardware fields of a `RatePoint`. Without a `rate` there is no energy per bit."""
        per_bit = stderr = None
        if rate is not None:
            joules = self._joules_per_sample
            per_bit = joules.mean / rate.mean
            stderr = math.hypot(per_bit * rate.stderr, joules.stderr) / rate.mean
        return {
            **{name: figure.mean for name, figure in self._means.items()},
            **{f"{name}_stderr": figure.stderr for name, figure in self._means.items()},
            "energy_per_bit_joules": per_bit,
            "energy_per_bit_joules_stderr": stderr,
        }


def _worst(columns: Floats) -> Floats:
    return columns[:, columns.mean(axis=0).argmax()]


def _decibel_terms(wanted: Floats, unwanted: Floats) -> Floats:
    """As `_ratio_terms`, in dB."""
    ratios = _ratio_terms(wanted + _TINY, unwanted + _LEAST_LEAK)
    ratio = float(ratios.mean())
    return 10 * math.log10(ratio) + 10 / math.log(10) * (ratios / ratio - 1)


def _ratio_terms(over: Floats, under: Floats) -> Floats:
    """Terms that have the ratio of the two means as their mean, and its standard error."""
    divisor = max(float(under.mean()), _TINY)
    ratio = over.mean() / divisor
    return np.asarray(ratio + (over - ratio * under) / divisor)


def _in_band_power(waveform: Waveform, response: FrequencyResponse | None) -> Floats:
    margin = 0 if waveform.cyclic else _RINGING
    widened = replace(waveform, block_length=waveform.block_length + 2 * margin)
    samples = lowpass(widened, response, delay=margin, tolerance=ROUGH)
    return np.asarray((samples**2).sum(axis=1) / waveform.block_length)
