"""Fits a link's hardware to one SNR and to the mask: the DAC's tuning, the filter, the back-off."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

from txsim._base.arrays import Floats
from txsim._base.parallel import map_in_order
from txsim._base.statistics import RunningMean
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.power import Lines
from txsim.network.mask import NEAR_EDGE, LadderSearch, line_shares, margin_db_for
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.signalling.linear import Linear
from txsim.signalling.shaped import encoder_of
from txsim.signalling.trial import trial_blocks
from txsim.transmitter._blocked import check_band_is_open
from txsim.transmitter.linear import LinearPlanner
from txsim.transmitter.plan import Plan

# More samples give the spectrum less scatter, and so the filter a smaller margin, but take longer.
_SPECTRUM_SAMPLES, _FEWEST_SPECTRUM_BLOCKS, _LARGEST_SPECTRUM_CUT = 1 << 14, 8, 8
_TINY = 1e-300  # keeps a ratio defined where nothing leaks


class Planner:
    """Gives each candidate plan its tuning and its filter, the same for every seed."""

    def __init__(self, plans: Sequence[Plan], config: LinkConfig) -> None:
        check_band_is_open(plans[0], config)
        self._plans = plans
        self._search = None
        if config.chooses_filter:
            assert config.aclr_db is not None
            energy, wanted = config.energy, config.front_end
            self._search = LadderSearch(
                config.aclr_db,
                energy.on_resistance_ohms / energy.load_ohms,
                wanted.filter_type,
                wanted.filter_order or None,
                wanted.filter_ripple_db,
                wanted.filter_stop_db,
                wanted.coil_q,
            )
        self._linear = LinearPlanner(plans[0], config.aclr_db, self._search, plans[0].path)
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

        outcomes = list(map_in_order(attempt, range(len(self)), threads))
        if not (plans := [outcome for outcome in outcomes if isinstance(outcome, Plan)]):
            raise cast(InputError, outcomes[0])
        return plans

    def _plan(self, place: int, snr_db: float | None) -> Plan:
        wanted = (plan := self._plans[place]).front_end
        assert isinstance(wanted, FrontEnd)

        def tuned(front_end: FrontEnd) -> FrontEnd:
            if snr_db is None:
                return front_end
            return front_end.tuned(plan.arriving_snr_db(snr_db), self._trial_blocks(place))

        if not self._search:
            return replace(plan, front_end=tuned(wanted))
        front_end = wanted.with_filter(None)
        # With dead time the filter changes the waveform that it was chosen for.
        for _ in range(2 if wanted.dead_time else 1):
            front_end = tuned(front_end)
            spectrum = self._spectrum(replace(plan, front_end=front_end))
            front_end = front_end.with_filter(self._search.simplest(*spectrum).design)
        return replace(plan, front_end=front_end)

    def _spectrum(self, plan: Plan) -> tuple[Floats, int, float]:
        """The bridge's mean lines, their period, and the margin that their scatter calls for."""
        encoder, length = encoder_of(plan.signalling), plan.signalling.block_length
        samples = _SPECTRUM_SAMPLES
        if encoder:
            samples = encoder.affordable(samples, _LARGEST_SPECTRUM_CUT)
        blocks = max(samples // length, _FEWEST_SPECTRUM_BLOCKS)
        ideal = plan.signalling.send(uniform_blocks(0, blocks, length, stream=Stream.TUNING))[1]
        assert isinstance(plan.front_end, FrontEnd)
        lines = Lines.of(plan.front_end(ideal, generator(0, Stream.TUNING)).waveform)
        near = lines.powers @ line_shares(lines.period, NEAR_EDGE)
        scatter = RunningMean.of(near).stderr / max(float(near.mean()), _TINY)
        return lines.powers.mean(axis=0), lines.period, margin_db_for(scatter)
