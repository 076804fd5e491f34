"""The last check of every rate and power: a figure that cannot be true is a fault, not a result."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from scipy.special import stdtrit

from txsim._base.statistics import Estimate
from txsim.errors import MeasurementWarning

_FALSE_ALARMS = 1e-5  # the chance that one comparison calls a sound figure a fault
_MOST_CHANCE_BITS = 0.25  # further past a limit, a figure is of no use whatever its error
_ROUNDING_BITS = 1e-9  # so that a figure with no scatter may sit right on its limit
_ROUNDING_SHARE = 1e-5  # of the supply's power: spectra are found in single precision
_MODEL_ERROR = 1e-3  # a power that truly lies on its limit may come out this much above it

_POWER_PARTS = {
    "load_watts": "the load's power in the band",
    "load_out_of_band_watts": "the load's power outside the band",
    "network_watts": "the loss in the network",
    "switch_watts": "the loss in the switches",
    "edge_watts": "the cost of the edges",
}


class PowerLimits(NamedTuple):
    """The most that the rails can give, and the most of it that can reach the load."""

    supply_watts: float = math.inf
    load_watts: float = math.inf


def measurement_fault(
    lower: Estimate, blocks: int, *, ceiling: float | None, upper: Estimate | None = None
) -> str | None:
    """Why a rate that was measured on `blocks` blocks cannot be true, or None if it can be.

    `lower` and `upper` bound the rate, and `ceiling` is the most that the channel can carry, all in
    bits per sample. A fault is also raised as a `MeasurementWarning`. No figure is ever changed.

    >>> measurement_fault(Estimate(1.70, 0.01), 100, ceiling=1.73) is None
    True
    """
    return _warned(_why_impossible(lower, blocks, ceiling, upper))


def power_fault(figures: Mapping[str, Any], limits: PowerLimits) -> str | None:
    """Why these powers cannot be true, or None if they can be. A fault is also a warning.

    `figures` are named as the fields of a `RatePoint`. The earliest results have no watts, and
    then only the efficiency is checked.

    >>> power_fault({"efficiency": 0.5}, PowerLimits()) is None
    True
    """
    fault = None
    if figures.get("supply_watts") is not None:
        fault = _why_impossible_watts(figures, limits)
    efficiency = figures.get("efficiency", 0.0)
    if not fault and not 0 <= efficiency <= 1 + _MODEL_ERROR:
        fault = f"the efficiency is {efficiency:.4g}, and not between 0 and 1"
    return _warned(fault)


def _warned(fault: str | None) -> str | None:
    if fault:
        warnings.warn(f"a fault of the measurement: {fault}", MeasurementWarning, stacklevel=3)
    return fault


def _why_impossible_watts(figures: Mapping[str, float], limits: PowerLimits) -> str | None:
    supply = figures["supply_watts"]
    total = sum(figures[name] for name in _POWER_PARTS)
    if not math.isfinite(supply + total):
        return "a power is not a finite number"
    rounding = _ROUNDING_SHARE * abs(supply)
    for name, words in _POWER_PARTS.items():
        if figures[name] < -rounding:
            return f"{words} is negative, {figures[name]:.4g} W"
    if abs(total - supply) > rounding:
        return f"the powers add up to {total:.7g} W, and the supply gives {supply:.7g} W"
    if supply > limits.supply_watts * (1 + _MODEL_ERROR):
        return f"the supply gives {supply:.4g} W, and {limits.supply_watts:.4g} W is the most"
    load = figures["load_watts"] + figures["load_out_of_band_watts"]
    if load > limits.load_watts * (1 + _MODEL_ERROR):
        return f"the load gets {load:.4g} W, and {limits.load_watts:.4g} W is the most"
    return None


def _why_impossible(
    lower: Estimate, blocks: int, ceiling: float | None, upper: Estimate | None
) -> str | None:
    if not all(math.isfinite(end.mean) for end in (lower, upper or lower)):
        return "the rate is not a finite number"
    deviations = float(stdtrit(max(blocks - 1, 1), 1 - _FALSE_ALARMS))

    def chance(stderr: float) -> float:
        return min(deviations * stderr, _MOST_CHANCE_BITS) + _ROUNDING_BITS

    figure = f"{lower.mean:.3f} +/- {lower.stderr:.3f} bit per sample"
    if ceiling is not None and lower.mean - ceiling > chance(lower.stderr):
        return f"{figure} is past the {ceiling:.3f} that this channel can carry"
    if upper and lower.mean - upper.mean > chance(math.hypot(lower.stderr, upper.stderr)):
        return f"the lower end, {figure}, lies above the upper end, {upper.mean:.3f}"
    return None
