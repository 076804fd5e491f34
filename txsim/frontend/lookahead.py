"""The look-ahead DAC: it follows a slightly shrunk waveform, and adds pulses that cancel error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats, Singles
from txsim._base.checks import check_count, check_number
from txsim._base.jit import kernel
from txsim.errors import InputError
from txsim.frontend._beam import NARROW, Costs, follow
from txsim.frontend._weighting import cost_table, weighting_filter
from txsim.waveform import Waveform

MIN_OVERSAMPLING, MAX_OVERSAMPLING = 2, 256
# A search that runs away is made again on the next rung. This is how far each rung's aim lies above
# the first's; the second differs by its wider beam alone.
_RUNGS_DB = (0.0, 0.0, 4.0, 9.0, 16.0, 26.0)
_SAFE_DEPTH = 10.0  # the last rung weights the band by no more than this
_WHOLE_TICK = 1e-6  # a pulse that is longer than whole ticks by rounding alone needs no more
_LEAST_BUDGET_INTERVALS = 512  # so that one runaway in the first short block ends no search


@dataclass(frozen=True)
class Tuning:
    """The settings of a `LookaheadDac`'s search. `FrontEnd.tuned` finds good ones.

    The search gives each sequence of ticks a cost, and keeps the cheapest. Powers are fractions of
    the ±1 waveform's.

    Attributes:
        keep: the output's gain in the band, at most 1. A lower gain leaves more room for the
            pulses that cancel error.
        aim: the in-band error power to aim for. An error of this power costs 1 an interval.
        variance: the expected power of a tick's difference from its target. It tells the search
            how much of an error later ticks can undo.
        pull: how much cheaper a tick is made for having its target's sign.
        edge_price: the cost of each edge. A higher price gives fewer edges.
        band: the width in which the error is held down, as a fraction of the bandwidth.
        distortion: the noise power that would cost as much rate as the whole front end did in
            tuning; None if it was not measured. The search does not use it.
    """

    keep: float
    aim: float
    variance: float
    pull: float = 0.0
    edge_price: float = 0.0
    band: float = 1.0
    distortion: float | None = None

    def __post_init__(self) -> None:
        check_number("keep", self.keep, 0.01, 1.0)
        check_number("aim", self.aim, 1e-10, 1.0)
        check_number("variance", self.variance, 1e-4, 1e3)
        check_number("pull", self.pull, -1e5, 1e5)
        check_number("edge_price", self.edge_price, -1e3, 1e3)
        check_number("band", self.band, 0.5, 1.5)


class Search(NamedTuple):
    """What `LookaheadDac.search` found, and the work that it took."""

    waveform: Waveform | None  # None if the search was given up
    runaways: int  # searches that diverged, and were made again
    effort: float  # the work done, where 1 is a single narrow search


@dataclass(frozen=True)
class LookaheadDac:
    """A one-bit DAC that adds short pulses to cancel its own error within the band.

    It chooses ±1 ticks whose in-band part is `tuning.keep` times that of the input. A beam search
    follows many sequences of ticks at once. It weighs their errors through a sixth-order low-pass
    filter, and charges each for the part that later ticks cannot undo.

    If the error grows without limit in some stretch, that is searched again with a wider beam, and
    then with looser aims. Each block is searched alone, so its ticks depend neither on the other
    blocks nor on the threads.

    Args:
        oversampling: the ticks in a Nyquist interval, from 2 to 256.
        tuning: the search's settings; `FrontEnd.tuned` finds them.
        min_pulse: the shortest time for which a level is held, in intervals.
        max_edges: the most edges for each sample in any block; None for no limit.
        edge_delay: how much later the switch makes rising edges than falling ones, in intervals.
            The search makes up for it.
        lead: how many intervals at the start of an isolated block are only rounded.
    """

    oversampling: int
    tuning: Tuning
    min_pulse: float = 0.0
    max_edges: float | None = None
    edge_delay: float = 0.0
    lead: int = 0

    def __post_init__(self) -> None:
        check_count("oversampling", self.oversampling, MIN_OVERSAMPLING, MAX_OVERSAMPLING)
        check_number("min_pulse", self.min_pulse, 0.0, 1.0)
        if self.max_edges is not None:
            check_number("max_edges", self.max_edges, 1.0, MAX_OVERSAMPLING)

    @property
    def distortion(self) -> float | None:
        """That of its `tuning`, if it was measured."""
        return self.tuning.distortion

    def with_lead(self, lead: int) -> "LookaheadDac":
        """A copy that only rounds the first `lead` intervals of an isolated block."""
        return replace(self, lead=lead)

    @property
    def label(self) -> str:
        """Its gain, in words for a table."""
        return f"look-ahead at gain {self.tuning.keep:.3f}"

    @property
    def min_ticks(self) -> int:
        """The shortest pulse in whole ticks: `min_pulse` rounded up, and at least 1."""
        return max(math.ceil(self.min_pulse * self.oversampling - _WHOLE_TICK), 1)

    def __call__(self, waveform: Waveform) -> Waveform:
        """The ±1 ticks for `waveform`, whose edges must have no rise or fall time yet."""
        clocked = self.search(waveform).waveform
        assert clocked is not None
        return clocked

    def search(self, waveform: Waveform, most_effort: float = math.inf) -> Search:
        """Choose the ticks for `waveform`, and report the work that it took.

        Args:
            waveform: the blocks to follow.
            most_effort: give up past this much work, where 1 is a search with nothing repeated.

        Returns:
            A named tuple: the `waveform` of ticks (None if it gave up), the count of `runaways`
            that were searched again, and the `effort` spent.
        """
        if waveform.ramps is not None:
            raise InputError("this stage takes instantaneous edges: put it before the amplifier")
        per_interval, cyclic = self.oversampling, waveform.cyclic
        most = math.inf if self.max_edges is None else self.max_edges * waveform.block_length
        rows, runaways, work, total = [], 0, 0, 0
        for times, levels in zip(waveform.times * per_interval, waveform.levels, strict=True):
            start = round(times[0])
            count = waveform.block_length * per_interval if cyclic else round(times[-1]) - start
            before, total = levels[-1] * cyclic, total + count
            target = _target(times - start, levels, before, max(count, 1), self.tuning.keep)
            lead = 0 if cyclic else min(self.lead * per_interval, len(target) - 1)
            price, rise = float(self.tuning.edge_price), 1.0
            while True:
                ticks, failures, spent = follow(target[lead:], self._costs, price)
                ticks = np.concatenate([np.where(target[:lead] < 0, -1, 1).astype(np.int8), ticks])
                runaways, work = runaways + failures, work + spent
                if work > most_effort * NARROW * max(total, _LEAST_BUDGET_INTERVALS * per_interval):
                    return Search(None, runaways, work / (NARROW * total))
                edges = np.flatnonzero(ticks[1:] != ticks[:-1]) + 1
                if not len(edges) or len(edges) + (len(edges) % 2 if cyclic else 2) <= most:
                    break
                price, rise = price + rise, 2.5 * rise
            rows.append((start + np.append(0, edges), ticks[0], start + len(ticks)))
        width = max((len(edges) for edges, _, _ in rows), default=0) + (not cyclic)
        times, levels = np.empty((len(rows), width)), np.zeros((len(rows), width))
        for row, (edges, first, stop) in enumerate(rows):
            count = len(edges)
            times[row, :count], times[row, count:] = edges, edges[-1] if cyclic else stop
            levels[row, 0:count:2], levels[row, 1:count:2] = first, -first
            levels[row, count:] = levels[row, count - 1] * cyclic
        clocked = replace(waveform, times=times / per_interval, levels=levels)
        return Search(clocked, runaways, work / (NARROW * max(total, 1)))

    @cached_property
    def _costs(self) -> Costs:
        ticks, tuning = self.oversampling, self.tuning
        poles, output = weighting_filter(ticks, tuning.band)
        aims = [tuning.aim * 10 ** (step_db / 10) for step_db in _RUNGS_DB]
        aims.append(max(aims[-1], tuning.variance / (ticks * _SAFE_DEPTH)))
        tables = {aim: cost_table(ticks, tuning.band, aim, tuning.variance) for aim in aims}
        return Costs(
            int(ticks),
            poles.view(np.float64).astype(np.float32),
            output.astype(np.float32),
            np.array([tables[aim] for aim in aims], np.float32),
            np.array(aims),
            float(tuning.pull),
            self.min_ticks,
            float(-self.edge_delay * ticks),
        )


@kernel
def _target(places: Floats, levels: Floats, before: float, count: int, keep: float) -> Singles:
    """A level for each tick. Each step is shared among four ticks' starts, as a cubic would."""
    changes, points, previous = np.zeros(count + 1), min(4, count + 1), before
    for edge in range(len(places)):
        first = min(max(int(places[edge]) - 1, 0), count + 1 - points)
        for point in range(points):
            share = levels[edge] - previous
            for other in range(points):
                if other != point:
                    share *= (places[edge] - first - other) / (point - other)
            changes[first + point] += share
        previous = levels[edge]
    target, level = np.empty(count, np.float32), before
    for tick in range(count):
        level += changes[tick]
        target[tick] = keep * level
    return target
