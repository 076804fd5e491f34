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
from txsim.waveform import Waveform

_RINGING = 32  # intervals on each side of an isolated block in which its in-band power counts


def hardware_terms(
    driven: FrontEndOutput, response: FrequencyResponse | None, energy: EnergyModel, window: float
) -> dict[str, Floats]:
    """One value of each figure per block. A block lasts for `window` intervals."""
    waveform, length = driven.waveform, driven.waveform.block_length
    in_band = _in_band_power(waveform, None)
    delivered = _in_band_power(waveform, response) if response else in_band
    return {
        "edges_per_sample": driven.edges / length,
        "cancelled_edges_per_sample": driven.cancelled_edges / length,
        "out_of_band_power": (mean_square(waveform) - in_band) * length / window,
        "load_watts": energy.full_scale_watts * delivered,
        "supply_watts": energy.supply_watts(waveform, driven.edges),
    }


class HardwareFigures:
    def __init__(self, energy: EnergyModel, batches: Iterable[dict[str, Floats]]) -> None:
        listed = list(batches)
        terms = {name: np.concatenate([batch[name] for batch in listed]) for name in listed[0]}
        load, supply = terms.pop("load_watts"), terms.pop("supply_watts")
        drawn = max(float(supply.mean()), 1e-300)
        # These terms have the ratio of the two means as their mean, and its standard error.
        efficiency = load.mean() / drawn
        terms["efficiency"] = efficiency + (load - efficiency * supply) / drawn
        self._means = {name: RunningMean.of(values) for name, values in terms.items()}
        self._joules_per_sample = RunningMean.of(supply / (2 * energy.bandwidth_hz))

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


def _in_band_power(waveform: Waveform, response: FrequencyResponse | None) -> Floats:
    margin = 0 if waveform.cyclic else _RINGING
    widened = replace(waveform, block_length=waveform.block_length + 2 * margin)
    samples = lowpass(widened, response, delay=margin, tolerance=ROUGH)
    return np.asarray((samples**2).sum(axis=1) / waveform.block_length)
