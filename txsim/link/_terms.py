"""The hardware's figures block by block, with or without a carrier."""

import numpy as np

from txsim._base.arrays import Floats
from txsim.frontend.power import Lines, Watts
from txsim.theory.plausibility import PowerLimits
from txsim.transmitter.plan import Plan

Terms = dict[str, Floats]  # by name, with a row for each block


def power_terms(watts: Watts, limits: PowerLimits, duty: float, samples_hz: float) -> Terms:
    """`duty` is N over the intervals that a block lasts, since a power is a mean over that time."""
    powers = {f"{name}_watts": part * duty for name, part in watts._asdict().items()}
    return {
        **powers,
        **{f"most_{name}": np.full(len(watts.load), x) for name, x in limits._asdict().items()},
        "supply_watts": np.sum(list(powers.values()), axis=0),
        "joules_per_sample": np.sum(watts, axis=0) / samples_hz,
    }


def spectrum_terms(lines: Lines, plan: Plan) -> Terms:
    terms = dict(zip(("wanted", "leaked"), lines.in_and_next_to_band(plan.circuit), strict=True))
    if limits := plan.demands.limits:
        terms["mask_needs"] = limits.cells(lines.at_load(plan.circuit), lines.period).needed_powers
    return terms
