"""Fits a link's hardware to one SNR and to the mask: the DAC's tuning, the filter, the back-off."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.parallel import map_in_order
from txsim._base.statistics import RunningMean
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.on_carrier import drive
from txsim.frontend.power import Lines
from txsim.network.mask import NEAR_EDGE, margin_db_for, power_within
from txsim.network.search import LadderSearch, NoLadderError
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.signalling.linear import Linear
from txsim.signalling.shaped import encoder_of
from txsim.signalling.trial import trial_blocks
from txsim.theory import LIMIT_GAMMA
from txsim.transmitter._blocked import check_band_is_open
from txsim.transmitter.linear import LinearPlanner
from txsim.transmitter.plan import Plan

# More samples give the spectrum less scatter, and so the filter a smaller margin, but take longer.
_SPECTRUM_SAMPLES, _FEWEST_SPECTRUM_BLOCKS, _LARGEST_SPECTRUM_CUT = 1 << 14, 8, 8
_FULLER_SPECTRUM = 4  # times those samples, where a narrow stretch or a rare overload decides
_TICKS_PER_BATCH = 1 << 21
_BAND = (np.arange(64) + 0.5) / 128
_HEAT_WEIGHT = 0.3  # a ladder's loss counts so much again, since it also costs efficiency
_WORTH_TUNING_BITS = 0.01
_TINY = 1e-300  # keeps a ratio defined where nothing leaks


class Planner:
    """Gives each candidate plan its tuning and its filter, the same for every seed."""

    def __init__(self, plans: Sequence[Plan], config: LinkConfig) -> None:
        check_band_is_open(plans[0], config)
        self._plans = plans
        self._chooses_dac = config.chooses_dac
        self._search = None
        if config.chooses_filter:
            energy, wanted = config.energy, config.front_end
            self._search = LadderSearch(
                config.demands,
                energy.on_resistance_ohms / energy.load_ohms,
                wanted.filter_type,
                wanted.filter_order or None,
                wanted.filter_ripple_db,
                wanted.filter_stop_db,
                wanted.coil_q,
            )
        self._linear = LinearPlanner(plans[0], self._search)
        self._trial_blocks = lru_cache(maxsize=None)(
            lambda place: trial_blocks(plans[place].signalling)
        )
        self._planned = lru_cache(maxsize=len(plans) + 4)(self._plan)

    def __len__(self) -> int:
        return len(self._plans)

    def __call__(self, place: int, snr_db: float) -> Plan:
        """Candidate `place`, planned for an SNR. Equal plans share one object, and its training."""
        plan = self._plans[place]
        if not isinstance(plan.front_end, FrontEnd):
            return plan
        if isinstance(plan.signalling, Linear):
            return self._linear(snr_db)
        return self._planned(place, snr_db if plan.front_end.needs_tuning else None)

    def all_at(self, snr_db: float, threads: int) -> list[Plan]:
        """Each candidate that can be planned. It is an error only if none can."""

        def attempt(place: int) -> Plan | InputError:
            try:
                return self(place, snr_db)
            except InputError as error:
                return error

        if self._chooses_dac:
            outcomes = self._with_each_dac(attempt, snr_db)
        else:
            outcomes = list(map_in_order(attempt, range(len(self)), threads))
        if not (plans := [outcome for outcome in outcomes if isinstance(outcome, Plan)]):
            raise _nearest_miss(cast(list[InputError], outcomes))
        return plans

    def _with_each_dac(
        self, attempt: Callable[[int], Plan | InputError], snr_db: float
    ) -> list[Plan | InputError]:
        """Tuning a DAC that keeps the edges takes long, so it is tried only where it could win.

        It needs the filter that rounding needs, and at best takes all of the rounding's error away.
        """
        kinds = [cast(FrontEnd, plan.front_end).dac_kind for plan in self._plans]
        slow = [place for place, kind in enumerate(kinds) if kind.is_tuned and kind.keeps_edges]
        outcomes = [attempt(place) for place in range(len(self)) if place not in slow]
        if isinstance(rounding := outcomes[0], Plan):
            best = max(_rough_bits(plan, snr_db) for plan in outcomes if isinstance(plan, Plan))
            if _rough_bits(rounding, snr_db, ideal=True) > best + _WORTH_TUNING_BITS:
                outcomes += map(attempt, slow)
        return outcomes

    def _plan(self, place: int, snr_db: float | None) -> Plan:
        wanted = (plan := self._plans[place]).front_end
        assert isinstance(wanted, FrontEnd)

        def tuned(front_end: FrontEnd) -> FrontEnd:
            if snr_db is None:
                return front_end
            return front_end.tuned(plan.arriving_snr_db(snr_db), self._trial_blocks(place))

        if not self._search:
            return self._within_demands(replace(plan, front_end=tuned(wanted)))
        front_end = wanted.with_filter(None)
        # With dead time the filter changes the waveform that it was chosen for.
        for _ in range(2 if wanted.dead_time else 1):
            front_end = self._best_with_ladder(plan, tuned(front_end), snr_db)
        return replace(plan, front_end=front_end)

    def _within_demands(self, plan: Plan) -> Plan:
        """Behind a filter that is settled, only a gentler tuning can still meet the mask."""
        best = cast(FrontEnd, plan.front_end)
        if not (plan.demands and best.gentler()):
            return plan
        for option in (plan, *(replace(plan, front_end=other) for other in best.gentler())):
            powers, period, margin_db = self._spectrum(option)
            if plan.demands.margin_db(powers, period, plan.circuit) >= margin_db:
                return option
        return plan

    def _best_with_ladder(self, plan: Plan, tuned: FrontEnd, snr_db: float | None) -> FrontEnd:
        """A gentler tuning is taken if its ladder wins back more than it gives up."""
        assert self._search is not None
        best, best_bits, errors = None, -math.inf, []
        for front_end in (tuned, *tuned.gentler()):
            bare = replace(plan, front_end=front_end.with_filter(None))
            if best and _rough_bits(bare, snr_db or 0.0) <= best_bits:
                break
            try:
                spectrum = self._spectrum(replace(plan, front_end=front_end))
                choice = self._search.simplest(*spectrum)
            except InputError as error:
                errors.append(error)
                continue
            front_end = front_end.with_filter(choice.design)
            bits = _rough_bits(replace(plan, front_end=front_end), snr_db or 0.0)
            if (bits := bits - _HEAT_WEIGHT * choice.loss_bits) > best_bits:
                best, best_bits = front_end, bits
        if best is None:
            raise _nearest_miss(errors)
        return best

    def _spectrum(self, plan: Plan) -> tuple[Floats, int, float]:
        """The bridge's mean lines, their period, and the margin that their scatter calls for."""
        encoder, length = encoder_of(plan.signalling), plan.signalling.block_length
        front_end, demands = cast(FrontEnd, plan.front_end), plan.demands
        is_fuller = demands.limits or plan.band.has_carrier or not front_end.dac_kind.keeps_edges
        samples = _SPECTRUM_SAMPLES * (_FULLER_SPECTRUM if is_fuller else 1)
        if encoder:
            samples = encoder.affordable(samples, _LARGEST_SPECTRUM_CUT)
        batch = blocks = max(samples // length, _FEWEST_SPECTRUM_BLOCKS)
        if is_fuller:
            batch = min(
                max(_TICKS_PER_BATCH // (length * (front_end.oversampling or 1)), 2), blocks
            )
        rng, total, nears = generator(0, Stream.TUNING), np.zeros(1), []
        for first in range(0, blocks, batch):
            uniforms = uniform_blocks(0, batch, length, first_block=first, stream=Stream.TUNING)
            ideal = plan.signalling.send(uniforms)[1]
            if plan.band.has_carrier:
                lines = drive(front_end, ideal, rng).lines(demands.reach)
            else:
                lines = Lines.of(front_end(ideal, rng).waveform, demands.reach)
            powers = lines.at_load(None)
            total = total + powers.sum(axis=0)
            nears.append(power_within(powers.sum(axis=1), lines.period, NEAR_EDGE))
        near = np.concatenate(nears)
        scatter = RunningMean.of(near).stderr / max(float(near.mean()), _TINY)
        if demands.limits:  # each of its cells holds a fifth of that stretch, or one line
            scatter = math.hypot(scatter, 1 / math.sqrt(len(near) * max(0.02 * lines.period, 1)))
        means = total / len(near)
        if plan.band.has_carrier:  # a rough view of the rest, whose power a ladder should not pass
            far = drive(front_end, ideal, rng).lines(plan.band.centre).powers.mean(axis=0)
            means = np.hstack([means, far[:, means.shape[1] :]])
        return means, lines.period, margin_db_for(scatter)


def _rough_bits(plan: Plan, snr_db: float, ideal: bool = False) -> float:
    """For the best scheme, from the filter and, unless `ideal`, the DAC's distortion."""
    distortion = 0.0 if ideal else cast(FrontEnd, plan.front_end).distortion
    noises = 10 ** (-snr_db / 10) / (plan.band.power_gain * plan.stream_powers(_BAND) + _TINY)
    # A tuned DAC's distortion holds the noise that its smaller signal lets in, with no filter.
    dac = None if ideal else cast(FrontEnd, plan.front_end).tuned_dac
    if (scale := getattr(dac, "scale", 1.0)) != 1:
        own_noise = 10 ** (-plan.arriving_snr_db(snr_db) / 10) / plan.band.power_gain
        distortion = max(distortion - own_noise * (scale**-2 - 1), 0.0)
    return float(np.log2(1 + LIMIT_GAMMA / (noises / scale**2 + distortion)).mean()) / 2


def _nearest_miss(errors: Sequence[InputError]) -> InputError:
    return min(errors, key=lambda e: e.shortfall_db if isinstance(e, NoLadderError) else 0.0)
