"""The spectral mask, and the search for the simplest ladder that meets it.

The mask is an adjacent-channel leakage ratio (ACLR): the load's power below W, over its power from
1.2 W to 3.2 W. That is both neighbouring channels together, beyond a guard of 0.2 W.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.network.circuit import OutputCircuit
from txsim.network.design import FILTER_TYPES, MAX_ORDER, LadderDesign

BAND, NEIGHBOURS = (0.0, 0.5), (0.6, 1.6)  # in cycles per Nyquist interval
NEAR_EDGE = (0.6, 0.7)  # behind a filter, most of the leak is here
MAX_ACLR_DB = 300.0
DEFAULT_COIL_Q = 80.0

_MARGIN_DB = 0.2
_MARGIN_ERRORS = 4.0
# In bits per sample: what a simpler ladder may give up, and what any may cost.
_NEARLY_BEST, _MOST_LOSS = 0.08, 2.0
_RIPPLES_DB, _STOPS_OVER_MASK_DB = (
    (0.02, 0.05, 0.1, 0.2, 0.5, 1.0),
    (-15, -10, -7, -4, -2, 0, 3, 8, 15),
)
_STOPS_DB = (15, 110)  # more than this leaks past any real board
# Frequencies and cutoffs share one geometric grid, so a change of cutoff only shifts a response.
_STEP = 0.004
_FREQUENCIES = np.exp(np.arange(math.log(0.01), math.log(1.7), _STEP))
_CUTOFFS = np.exp(np.arange(math.log(2.0), math.log(0.2), -_STEP))
_TINY = 1e-300  # keeps the logarithm of the gain finite in a notch
_INSIDE_GRID = 1 - 1e-9  # so that the last frequency still has a grid point above it


def line_shares(period: int, band: tuple[float, float]) -> Floats:
    """How much of each line k/`period` of a one-sided spectrum lies in `band`, to the mask's end.

    A line stands for the frequencies that are nearer to it than to the next.
    """
    lines = np.arange(math.ceil(NEIGHBOURS[1] * period) + 1)
    low, high = np.maximum(lines - 0.5, 0.0), lines + 0.5
    inside = np.minimum(high, band[1] * period) - np.maximum(low, band[0] * period)
    return np.asarray(np.maximum(inside, 0.0) / (high - low))


def margin_db_for(scatter: float) -> float:
    """By how much a design beats the mask, if its leak is known to the relative error `scatter`."""
    return _MARGIN_DB + 10 * math.log10(1 + _MARGIN_ERRORS * scatter)


class Choice(NamedTuple):
    """`design` is None for no filter. `loss_bits` is what it takes from a sample at a high SNR."""

    design: LadderDesign | None
    loss_bits: float


@dataclass(frozen=True)
class LadderSearch:
    """Looks for a ladder that meets the mask `aclr_db`.

    `source_over_load` is the ratio of the two resistances. A filter setting that is given is kept,
    and one that is None is searched for.
    """

    aclr_db: float
    source_over_load: float
    filter_type: str | None = None
    filter_order: int | None = None
    filter_ripple_db: float | None = None
    filter_stop_db: float | None = None
    coil_q: float | None = None

    def simplest(self, powers: Floats, period: int, margin_db: float) -> Choice:
        """The fewest parts that come within 0.08 bit of the best ladder that meets the mask.

        `powers` are those of the lines k/`period` before the filter, and the ladder is to beat the
        mask by `margin_db`.
        """
        wanted, leaked = (powers * line_shares(period, band) for band in (BAND, NEIGHBOURS))
        needed = 10 ** ((self.aclr_db + margin_db) / 10)
        if wanted.sum() >= needed * leaked.sum() and not self.filter_order:
            return Choice(None, 0.0)
        designs, part_counts, gains, losses = self._candidates
        lines = np.arange(len(powers)) / period
        ratios = _at_each_cutoff(gains, lines, wanted) / _at_each_cutoff(gains, lines, leaked)
        costs = np.where(ratios >= needed, losses, np.inf)
        if not (least := costs.min(initial=np.inf)) <= _MOST_LOSS:
            raise self._none_does(ratios[losses <= _MOST_LOSS].max(initial=1.0), margin_db)
        own_least = costs.min(axis=1)
        ranked = np.lexsort((own_least, part_counts, own_least > least + _NEARLY_BEST))[0]
        cutoff = float(f"{_CUTOFFS[costs[ranked].argmin()]:.4g}")
        return Choice(replace(designs[ranked], filter_cutoff=cutoff), float(own_least[ranked]))

    def _none_does(self, best_ratio: float, margin_db: float) -> InputError:
        kinds = [self.filter_type, f"of order {self.filter_order}" * bool(self.filter_order)]
        limited = " (" + " ".join(filter(None, kinds)) + ")" if any(kinds) else ""
        return InputError(
            f"no ladder{limited} meets an ACLR of {self.aclr_db:g} dB at a cost under "
            f"{_MOST_LOSS:g} bit a sample; the best reaches "
            f"{10 * math.log10(best_ratio) - margin_db:.0f} dB: "
            f"lower aclr_db{', or leave the type and the order open' * any(kinds)}"
        )

    @cached_property
    def _candidates(self) -> tuple[list[LadderDesign], list[int], Floats, Floats]:
        """Each design, its parts, its power gain on the grid, and its loss at each cutoff."""
        places = np.arange(len(_FREQUENCIES) + len(_CUTOFFS) - 1)
        relative = _FREQUENCIES[0] / _CUTOFFS[0] * np.exp(_STEP * places)
        designs, part_counts, rows = [], [], []
        for design in self._designs():
            with suppress(InputError):  # it would need a negative part
                circuit = (1.0, 1.0, self.source_over_load)
                ladder = design.ladder(*circuit)
                rows.append(abs(OutputCircuit(ladder, *circuit).gains(relative)[0]) ** 2 + _TINY)
                designs.append(design)
                part_counts.append(ladder.part_count)
        gains, band = np.reshape(rows, (-1, len(places))), (np.arange(512) + 0.5) / 1024
        return designs, part_counts, gains, _at_each_cutoff(-np.log2(gains) / 2, band, 1 / 512)

    def _designs(self) -> list[LadderDesign]:
        stops = sorted(
            {float(np.clip(round(self.aclr_db + x), *_STOPS_DB)) for x in _STOPS_OVER_MASK_DB}
        )
        designs = []
        for kind in [self.filter_type] if self.filter_type else FILTER_TYPES:
            # An even Chebyshev ladder raises the voltage, which would pass for a better filter.
            orders = range(1, MAX_ORDER + 1) if kind == "butterworth" else range(3, MAX_ORDER, 2)
            ranges: dict[str, Any] = {"filter_order": orders}
            ranges |= {} if kind == "butterworth" else {"filter_ripple_db": _RIPPLES_DB}
            ranges |= {"filter_stop_db": stops} if kind == "elliptic" else {}
            ranges |= {name: [given] for name in ranges if (given := getattr(self, name))}
            if not self.filter_type and ranges["filter_order"][0] not in orders:
                continue
            shared: dict[str, Any] = {"filter_type": kind, "coil_q": self.coil_q or DEFAULT_COIL_Q}
            designs += [
                LadderDesign(filter_cutoff=1.0, **shared, **dict(zip(ranges, values, strict=True)))
                for values in product(*ranges.values())
            ]
        return designs


def _at_each_cutoff(responses: Floats, frequencies: Floats, weights: Floats | float) -> Floats:
    """The weighted sum of each response over `frequencies`; shape (responses, cutoffs)."""
    count = len(_FREQUENCIES)
    places = np.interp(frequencies, _FREQUENCIES, np.arange(count) * _INSIDE_GRID)
    below, beyond = places.astype(np.int64), places % 1
    spread = np.bincount(below, weights * (1 - beyond), count)
    spread += np.bincount(below + 1, weights * beyond, count)
    shifted = sliding_window_view(np.pad(spread, len(_CUTOFFS) - 1), responses.shape[1])[::-1]
    return np.asarray(responses @ np.ascontiguousarray(shifted).T)
