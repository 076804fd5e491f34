"""Fits the linear amplifier to one SNR and to the mask: its input, its back-off and its filter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.network.mask import NEIGHBOURS
from txsim.network.search import LadderSearch
from txsim.signalling.linear import Linear
from txsim.signalling.peaks import highest_free_line
from txsim.signalling.samples import SampleLaw
from txsim.transmitter._linear_trials import Clipped, by_formula, by_trial
from txsim.transmitter.plan import Plan

_LEAST_BACK_OFF_DB, _MOST_BACK_OFF_DB, _STEP_DB = -6.0, 16.0, 0.25
_USUAL_BACK_OFF_DB = 8.0
_LEAPS_DB = (1.5, 0.75)
# In cycles per interval. The first is the end of the mask's guard, so it needs no filter.
_CANCEL_FREQUENCIES = (NEIGHBOURS[0], 0.8, 1.6, 3.2)
# Where trials show too few peaks, each step of back-off is taken to leave this much distortion.
# That is 12 dB for each dB, the slope of Gaussian samples that clip at 4.6 times their RMS.
_RARE_DISTORTION_PER_STEP = 0.5
_NOTABLE_BITS = 0.005  # a rougher estimate must promise this much more to be looked into


class _Stage(NamedTuple):
    """How closely an input is looked at, and the steps in back-off that are tried."""

    masked: bool
    full_trial: bool
    steps_db: tuple[float, ...]


# Each tends to promise more than the next, since a mask costs rate and a short trial misses peaks.
_STAGES = (
    _Stage(masked=False, full_trial=False, steps_db=(2 * _STEP_DB, -2 * _STEP_DB)),
    _Stage(masked=True, full_trial=False, steps_db=(_STEP_DB, -_STEP_DB)),
    _Stage(masked=True, full_trial=True, steps_db=(_STEP_DB,)),
)


@dataclass(frozen=True)
class _Option:
    """A plan, with the densities of the signal and the distortion that reach its receiver."""

    plan: Plan
    signal: Floats
    distortion: Floats

    @property
    def signalling(self) -> Linear:
        return cast(Linear, self.plan.signalling)

    def bits(self, snr_db: float) -> float:
        """About what a simple receiver gets from a sample."""
        ratios = self.signal / (self.distortion + 10 ** (-snr_db / 10))
        return float(np.log1p(ratios).mean()) / math.log(4) - self.signalling.law.loss_bits


def linear_candidate(length: int, linear_input: str, streams: int = 1) -> Linear:
    """What a link sends for the scheme linear, until `LinearPlanner` has fitted it to an SNR."""
    law = SampleLaw(True, _USUAL_BACK_OFF_DB, streams)
    return Linear(length, law, plain=linear_input == "plain")


class LinearPlanner:
    """Plans `wanted` for an SNR. `search` finds its ladder, unless the filter is settled.

    Its path lies between the load and the receiver. It counts for the rate, and not for the mask.
    A plan depends on neither the seed nor the SNRs that were planned before.
    """

    def __init__(self, wanted: Plan, search: LadderSearch | None) -> None:
        self._wanted = wanted
        self._search = search
        # Neighbouring SNRs try the same inputs, and equal plans must be one object.
        self._trial = lru_cache(maxsize=None)(self._run_trial)
        self._option = lru_cache(maxsize=None)(self._make_option)

    def __call__(self, snr_db: float) -> Plan:
        best = None if self._input.plain else self._best_of_all(snr_db)
        return (best or max(self._plain_options, key=lambda option: option.bits(snr_db))).plan

    @property
    def _input(self) -> Linear:
        return cast(Linear, self._wanted.signalling)

    @cached_property
    def _plain_options(self) -> list[_Option]:
        """Each back-off that can meet the mask. If none can, the last shows by how much."""
        options = []
        for back_off_db in np.arange(_LEAST_BACK_OFF_DB, _MOST_BACK_OFF_DB + _STEP_DB, _STEP_DB):
            law = self._input.law._replace(back_off_db=float(back_off_db))
            signalling = Linear(self._input.block_length, law, plain=True)
            clipped = by_formula(signalling)
            if front_end := self._within_mask(clipped):
                options.append(self._received(signalling, clipped, front_end))
        return options or [self._received(signalling, clipped, self._with_ladder(clipped))]

    def _best_of_all(self, snr_db: float) -> _Option | None:
        """Look ever more closely at the input that promises most, until one has passed all stages.

        None if no input meets the mask.
        """
        field: list[tuple[_Option, int]] = []  # each with the number of stages that it has passed
        back_off_db = _USUAL_BACK_OFF_DB
        for kind in self._kinds():
            if found := self._climb(_backed_off(kind, back_off_db), _STAGES[0], snr_db):
                field.append((found, 1))
                back_off_db = found.signalling.law.back_off_db
        while field:
            field.sort(key=lambda entry: entry[0].bits(snr_db) + _NOTABLE_BITS * entry[1])
            leader, passed = field.pop()
            if passed == len(_STAGES):
                return leader
            if found := self._climb(leader.signalling, _STAGES[passed], snr_db):
                field.append((found, passed + 1))
        return None

    def _kinds(self) -> Iterator[Linear]:
        """Each kind of input, in an order in which neighbours want a similar back-off."""
        length = self._input.block_length
        usable = [f for f in _CANCEL_FREQUENCIES if highest_free_line(length, f) > length // 2]
        in_guard = NEIGHBOURS[0] if NEIGHBOURS[0] in usable else None
        ways = [(in_guard, True), *((frequency, False) for frequency in (None, *usable))]
        for gaussian, ordered in ((True, ways), (False, ways[::-1])):
            for frequency, never_clips in ordered:
                yield Linear(
                    length,
                    SampleLaw(gaussian, 0.0, self._input.law.streams),
                    frequency,
                    never_clips,
                )

    def _climb(self, start: Linear, stage: _Stage, snr_db: float) -> _Option | None:
        """The best back-off near that of `start`; None if this kind of input has none."""
        option_for = partial(self._option, masked=stage.masked, full_trial=stage.full_trial)
        if not (best := self._nearest_usable(start, stage, option_for)):
            return None
        # On a carrier the last step that needs a steep ladder is followed by one that needs none.
        leaps_db = _LEAPS_DB if stage.masked and start.law.streams == 2 else ()
        for step_db in (*leaps_db, *stage.steps_db):
            while True:
                back_off_db = best.signalling.law.back_off_db + step_db
                option = option_for(_backed_off(start, back_off_db))
                if not option or option.bits(snr_db) <= best.bits(snr_db):
                    break
                best = option
        return best

    def _nearest_usable(
        self, start: Linear, stage: _Stage, option_for: Callable[[Linear], _Option | None]
    ) -> _Option | None:
        """Too much back-off makes the leak too rare to measure, and too little misses the mask."""
        rare = self._trial(start, stage.full_trial).rare_leak
        step_db = -_STEP_DB if rare else _STEP_DB
        signalling = start
        while not (option := option_for(signalling)):
            following = _backed_off(start, signalling.law.back_off_db + step_db)
            if stage.masked and self._trial(signalling, stage.full_trial).rare_leak != rare:
                return None
            if following == signalling:
                return None
            signalling = following
        return option

    def _make_option(self, signalling: Linear, masked: bool, full_trial: bool) -> _Option | None:
        """None if it misses the mask, or if no run could measure its ACLR."""
        clipped = self._trial(signalling, full_trial)
        if not masked:
            return self._received(signalling, clipped, self._given_front_end)
        front_end = None if clipped.rare_leak else self._within_mask(clipped)
        return self._received(signalling, clipped, front_end) if front_end else None

    def _run_trial(self, signalling: Linear, full: bool) -> Clipped:
        clipped = by_trial(signalling, full)
        louder = _backed_off(signalling, signalling.law.back_off_db - _STEP_DB)
        if not clipped.rare_distortion or louder == signalling:
            return clipped
        unseen = _RARE_DISTORTION_PER_STEP * self._trial(louder, full).distortion
        return replace(clipped, distortion=np.maximum(clipped.distortion, unseen))

    @property
    def _given_front_end(self) -> FrontEnd:
        front_end = cast(FrontEnd, self._wanted.front_end)
        return front_end.with_filter(None) if self._search else front_end

    def _with_ladder(self, clipped: Clipped) -> FrontEnd:
        if not self._search:
            return self._given_front_end
        choice = self._search.simplest(clipped.powers, clipped.period, clipped.margin_db)
        return self._given_front_end.with_filter(choice.design)

    def _within_mask(self, clipped: Clipped) -> FrontEnd | None:
        """The amplifier with a filter behind which `clipped` meets the mask, if there is one."""
        try:
            front_end = self._with_ladder(clipped)
        except InputError:
            return None
        if self._search or not (demands := self._wanted.demands):
            return front_end
        margin_db = demands.margin_db(clipped.powers, clipped.period, front_end.circuit)
        return front_end if margin_db >= clipped.margin_db else None

    def _received(self, signalling: Linear, clipped: Clipped, front_end: FrontEnd) -> _Option:
        plan = replace(self._wanted, signalling=signalling, front_end=front_end)
        gains = plan.stream_powers(clipped.frequencies)
        return _Option(plan, gains * clipped.signal, gains * clipped.distortion)


def _backed_off(signalling: Linear, back_off_db: float) -> Linear:
    """With this back-off, or the nearest within the range."""
    back_off_db = min(max(back_off_db, _LEAST_BACK_OFF_DB), _MOST_BACK_OFF_DB)
    return replace(signalling, law=signalling.law._replace(back_off_db=back_off_db))
