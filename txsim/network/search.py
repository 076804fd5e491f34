"""The search for the simplest ladder that meets a mask."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.network._responses import BandPassResponses, LowPassResponses
from txsim.network.design import FILTER_TYPES, MAX_ORDER, LadderDesign
from txsim.network.mask import Demands

DEFAULT_COIL_Q = 80.0

# In bits per sample: what a simpler ladder may give up, and what any may cost. On a carrier a
# ladder of several resonators may give up less, since what it takes from the rate it also turns
# into heat.
_NEARLY_BEST, _LEAST_ALLOWANCE, _MOST_LOSS = 0.08, 0.03, 2.0
# Power that reaches the load far from a carrier is wasted. Its weight against the band's own loss
# is high where a cutoff is chosen, which is then near that of the best efficiency. Between ladders
# it counts as the same loss of signal would.
_WASTE_IN_CUTOFF, _WASTE_IN_RANK = 4.0, 0.5
_RIPPLES_DB = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_STOPS_OVER_MASK_DB = (-15, -10, -7, -4, -2, 0, 3, 8, 15)
_STOPS_DB = (15, 110)  # more than this leaks past any real board
_BEYOND = 1.0625  # times the mask's reach, up to which the responses are known


class NoLadderError(InputError):
    """No ladder meets the mask. The best falls short of it by `shortfall_db`."""

    shortfall_db = 0.0


class Choice(NamedTuple):
    """`design` is None for no filter. `loss_bits` is what it takes from a sample at a high SNR."""

    design: LadderDesign | None
    loss_bits: float


@dataclass(frozen=True)
class LadderSearch:
    """Looks for a ladder that meets the `demands`.

    `source_over_load` is the ratio of the two resistances. A filter setting that is given is kept,
    and one that is None is searched for.
    """

    demands: Demands
    source_over_load: float
    filter_type: str | None = None
    filter_order: int | None = None
    filter_ripple_db: float | None = None
    filter_stop_db: float | None = None
    coil_q: float | None = None

    def simplest(self, powers: Floats, period: int, margin_db: float) -> Choice:
        """The fewest parts that come close to the best ladder that meets the mask.

        `powers` are those of the lines k/`period` before the filter, as `Demands` takes them. The
        ladder is to beat the mask by `margin_db`.
        """
        demands, on_carrier = self.demands, self.demands.band.has_carrier
        needs_one = self.filter_order or on_carrier  # a carrier has harmonics, whatever the mask
        if not needs_one and demands.margin_db(powers, period, None) >= margin_db:
            return Choice(None, 0.0)
        designs, part_counts, responses = self._candidates
        spare_db = demands.margins_db(powers, period, responses) - margin_db
        costs = np.where(spare_db >= 0, responses.loss_bits, np.inf)
        if not costs.min(initial=np.inf) <= _MOST_LOSS:
            affordable = spare_db[responses.loss_bits <= _MOST_LOSS]
            raise self._none_does(-affordable.max(initial=-demands.depth_db))
        allowances, best = np.full(len(designs), _NEARLY_BEST), costs.argmin(axis=1)
        if on_carrier:
            wasted_bits = -np.log2(demands.near_shares(powers, period, responses))
            best = (costs + _WASTE_IN_CUTOFF * wasted_bits).argmin(axis=1)
            costs = costs + _WASTE_IN_RANK * wasted_bits
            allowances /= [design.filter_order for design in designs]
        own_least = costs[np.arange(len(best)), best]
        is_worse = own_least > own_least.min() + np.maximum(allowances, _LEAST_ALLOWANCE)
        ranked = np.lexsort((own_least, part_counts, is_worse))[0]
        cutoff = float(f"{responses.cutoffs[best[ranked]]:.4g}")
        return Choice(replace(designs[ranked], filter_cutoff=cutoff), float(own_least[ranked]))

    def _none_does(self, shortfall_db: float) -> NoLadderError:
        demands, on_carrier = self.demands, self.demands.band.has_carrier
        kinds = [self.filter_type, f"of order {self.filter_order}" * bool(self.filter_order)]
        limited = " (" + " ".join(filter(None, kinds)) + ")" if any(kinds) else ""
        coils = f" with coils of Q = {self.coil_q or DEFAULT_COIL_Q:g}" * on_carrier
        best, cures = f"misses it by {shortfall_db:.0f} dB", ["ease the mask"]
        if demands.aclr_db is not None and not demands.limits:
            best, cures = f"reaches {demands.aclr_db - shortfall_db:.0f} dB", ["lower aclr_db"]
        cures += ["narrow bandwidth_hz"] * bool(demands.limits)
        cures += ["raise coil_q"] * on_carrier
        cures += ["leave the type and the order open"] * any(kinds)
        error = NoLadderError(
            f"no ladder{limited}{coils} meets {demands.name} at a cost under {_MOST_LOSS:g} bit a "
            f"sample; the best {best}: {', or '.join(cures)}"
        )
        error.shortfall_db = shortfall_db
        return error

    @cached_property
    def _candidates(
        self,
    ) -> tuple[list[LadderDesign], list[int], LowPassResponses | BandPassResponses]:
        """Each design that can be built, its count of parts, and their responses."""
        designs, part_counts = [], []
        for design in self._designs():
            with suppress(InputError):  # it would need a negative part
                part_counts.append(design.ladder(1.0, 1.0, self.source_over_load).part_count)
                designs.append(design)
        band, reach = self.demands.band, _BEYOND * self.demands.reach
        if band.has_carrier:
            return designs, part_counts, BandPassResponses(designs, band)
        return designs, part_counts, LowPassResponses(designs, self.source_over_load, reach)

    def _designs(self) -> list[LadderDesign]:
        stops = sorted(
            {
                float(np.clip(round(self.demands.depth_db + x), *_STOPS_DB))
                for x in _STOPS_OVER_MASK_DB
            }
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
