"""Fits the linear amplifier to one SNR and to the mask: its back-off and its filter."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.errors import InputError
from txsim.frontend import FrontEnd, SigmaDeltaModulator
from txsim.frontend.linear import POINTS_PER_INTERVAL, SPECTRUM_PERIOD, clipped_spectrum
from txsim.network.mask import BAND, NEIGHBOURS, LadderSearch, line_shares
from txsim.signalling.linear import Linear
from txsim.transmitter.plan import Plan

_CLIPPING_MARGIN_DB = 1.0  # by which a filter beats the mask, since clipping is rare
_LINEAR_BACK_OFFS_DB = np.arange(-6, 16.1, 0.25)
_USUAL_BACK_OFF_DB = 8.0


def linear_candidate(length: int, linear_input: str) -> Linear:
    """What a link sends for the scheme linear, until `LinearPlanner` has fitted it to an SNR."""
    smooth = SigmaDeltaModulator(POINTS_PER_INTERVAL)
    return Linear(length, smooth, True, _USUAL_BACK_OFF_DB, looks_ahead=True)


class LinearPlanner:
    """Plans `wanted` for an SNR. `search` finds its ladder, unless the filter is settled.

    `path` lies between the load and the receiver. It counts for the rate, and not for the mask.
    """

    def __init__(
        self,
        wanted: Plan,
        mask_db: float | None,
        search: LadderSearch | None,
        path: FrequencyResponse | None = None,
    ) -> None:
        self._wanted = wanted
        self._mask_db = mask_db
        self._search = search
        self._path = path

    def __call__(self, snr_db: float) -> Plan:
        """The back-off with the best rate, by the exact spectrum: trials would miss rare peaks."""
        noise = 2 / SPECTRUM_PERIOD * 10 ** (-snr_db / 10)

        def rate(option: tuple[Plan, Floats, Floats]) -> float:
            _, signal, distortion = option
            return float(np.log1p(signal / (distortion + noise)).mean())

        return max(self._options, key=rate)[0]

    @cached_property
    def _options(self) -> list[tuple[Plan, Floats, Floats]]:
        """Each back-off that can meet the mask, with its signal and distortion at the load."""
        plan, mask_db = self._wanted, self._mask_db
        options: list[tuple[Plan, Floats, Floats]] = []
        assert isinstance(plan.front_end, FrontEnd) and isinstance(plan.signalling, Linear)
        inside, beside = (line_shares(SPECTRUM_PERIOD, band) for band in (BAND, NEIGHBOURS))
        frequencies, band = np.arange(len(inside)) / SPECTRUM_PERIOD, slice(1, SPECTRUM_PERIOD // 2)
        for back_off_db in map(float, _LINEAR_BACK_OFFS_DB):
            front_end, (signal, distortion) = (
                plan.front_end,
                clipped_spectrum(10 ** (-back_off_db / 20)),
            )
            last_chance = not options and back_off_db == _LINEAR_BACK_OFFS_DB[-1]
            if self._search:
                try:
                    choice = self._search.simplest(
                        signal + distortion, SPECTRUM_PERIOD, _CLIPPING_MARGIN_DB
                    )
                except InputError:
                    if last_chance:
                        raise
                    continue
                front_end = front_end.with_filter(choice.design)
            if circuit := front_end.circuit:
                signal, distortion = (signal, distortion) * abs(circuit.gains(frequencies)[0]) ** 2
            if mask_db is not None and not (self._search or last_chance):
                needed = 10 ** ((mask_db + _CLIPPING_MARGIN_DB) / 10)
                if (signal + distortion) @ inside < needed * (distortion @ beside):
                    continue
            if self._path:
                signal, distortion = (signal, distortion) * abs(self._path(frequencies)) ** 2
            signalling = replace(plan.signalling, back_off_db=back_off_db)
            option = replace(plan, signalling=signalling, front_end=front_end)
            options.append((option, signal[band], distortion[band]))
        return options
