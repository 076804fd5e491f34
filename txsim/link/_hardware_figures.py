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
from txsim.frontend.linear import is_linear
from txsim.frontend.power import (
    Lines,
    block_intervals,
    power_limits,
    reach_for,
    watts_into_network,
    watts_into_resistor,
)
from txsim.signalling.protocol import clipped_lines_of
from txsim.theory.plausibility import PowerLimits, power_fault
from txsim.transmitter.plan import Plan
from txsim.waveform import Waveform

_RINGING = 32  # intervals on each side of an isolated block in which its in-band power counts
_TINY = 1e-300  # keeps a ratio defined where there is no power at all
_LEAST_LEAK = 1e-30  # holds the ACLR of a signal with no leak near 300 dB
_EXACT_DB = 1e-9  # blocks that agree this well differ only by rounding


def hardware_terms(
    driven: FrontEndOutput, plan: Plan, energy: EnergyModel, window: float
) -> dict[str, Floats]:
    """One value of each figure per block. A block lasts for `window` intervals."""
    waveform, length, edges = driven.waveform, driven.waveform.block_length, driven.edges
    terms = {
        "edges_per_sample": edges / length,
        "cancelled_edges_per_sample": driven.cancelled_edges / length,
    }
    linear = is_linear(plan.front_end)
    lines: Lines | None
    if circuit := plan.circuit:
        reach = getattr(plan.front_end, "reach", None) or reach_for(edges.mean() / length)
        lines = Lines.of(waveform, reach)
        in_band = lines.in_and_next_to_band(None)[0]
        watts = watts_into_network(waveform, edges, lines, circuit, energy, linear)
    else:
        # A response of the user's own is known within the band only, so it has no ACLR.
        own = plan.response
        lines, in_band = None if own else Lines.of(waveform), _in_band_power(waveform, None)
        delivered = _in_band_power(waveform, own) if own else in_band
        watts = watts_into_resistor(waveform, edges, delivered, energy)
    if linear:  # clipping can be too rare for any block to show, so a known spectrum is better
        lines = clipped_lines_of(plan.signalling, waveform.blocks) or lines
    if lines:
        terms["wanted"], terms["leaked"] = lines.in_and_next_to_band(circuit)
    # An isolated block may last longer than its N intervals, and a power is a mean over that time.
    intervals = block_intervals(waveform, window)
    powers = {f"{name}_watts": x * (length / intervals) for name, x in watts._asdict().items()}
    limits = power_limits(waveform, edges.mean() / intervals, energy, circuit is not None)
    return {
        **terms,
        **powers,
        **{f"most_{name}": np.full(waveform.blocks, x) for name, x in limits._asdict().items()},
        "supply_watts": np.sum(list(powers.values()), axis=0),
        "joules_per_sample": np.sum(watts, axis=0) / (2 * energy.bandwidth_hz),
        "out_of_band_power": (mean_square(waveform) - in_band) * length / window,
    }


class HardwareFigures:
    def __init__(self, batches: Iterable[dict[str, Floats]]) -> None:
        listed = list(batches)
        terms = {name: np.concatenate([batch[name] for batch in listed]) for name in listed[0]}
        limits = (float(terms.pop(f"most_{name}").mean()) for name in PowerLimits._fields)
        self._limits = PowerLimits(*limits)
        self._joules_per_sample = RunningMean.of(terms.pop("joules_per_sample"))
        terms["efficiency"] = _ratio_terms(terms["load_watts"], terms["supply_watts"])
        if "leaked" in terms:
            ratios = _ratio_terms(terms.pop("wanted") + _TINY, terms.pop("leaked") + _LEAST_LEAK)
            ratio = float(ratios.mean())
            terms["aclr_db"] = 10 * math.log10(ratio) + 10 / math.log(10) * (ratios / ratio - 1)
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
