"""Fitted rates by name: a letter, and bits per sample."""

import math
import re

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.modem.fitted import codes
from txsim.modem.fitted.planning import best_option, calibrated
from txsim.modem.fitted.rate import FREQUENCIES, GRID, LETTERS, FittedRate

_LEVELS_OF = {letter: levels for levels, letter in LETTERS.items()}
_SCALES_DB = (-120.0, 120.0)  # of the noise, between which a grid's rate is looked for
_NEAR_BITS = 0.005  # a name's last digit is rounded
_OFF_BITS = 0.05


def is_fitted(name: str) -> bool:
    return name.strip().lower()[:1] in _LEVELS_OF


def level_rates(levels: int) -> list[FittedRate]:
    return [FittedRate(levels=levels, message_columns=x) for x in codes.MESSAGE_COLUMNS]


def fitted_rate_named(name: str, variances: Floats | None = None) -> FittedRate:
    """The fastest with that letter and no more bits. A grid's steps follow `variances`."""
    found = re.fullmatch(r"([gpn])(\d{1,2}(?:\.\d*)?|\.\d+)", name.strip().lower())
    if not found:
        raise InputError(f"unknown rate {name!r}: give a letter and bits per sample, as in g4.1")
    levels, most_bits = _LEVELS_OF[found[1]], float(found[2]) + _NEAR_BITS
    if levels == GRID:
        shape = np.ones(len(FREQUENCIES)) if variances is None else variances
        return _grid_rate(name, most_bits, shape / math.exp(np.log(shape).mean()))
    rates = level_rates(levels)
    if not rates[0].bits_per_sample <= most_bits < rates[-1].bits_per_sample + 2 * _OFF_BITS:
        raise InputError(f"there is no rate {name}: give from {rates[0].name} to {rates[-1].name}")
    return [rate for rate in rates if rate.bits_per_sample <= most_bits][-1]


def _grid_rate(name: str, most_bits: float, shape: Floats) -> FittedRate:
    quiet_db, loud_db = _SCALES_DB
    best = None
    while loud_db - quiet_db > 0.01:
        middle_db = (quiet_db + loud_db) / 2
        option = best_option(shape * 10 ** (middle_db / 10), (GRID,))
        rate = option.rate if option else None
        if option and abs(option.net_bits - most_bits) < 4 * _OFF_BITS:
            rate = calibrated(option.rate)
        if rate and max(rate.bits_per_sample, option.net_bits if option else 0) > most_bits:
            quiet_db = middle_db
        else:
            loud_db, best = middle_db, rate or best
    if best is None or (best := calibrated(best)).bits_per_sample < most_bits - 4 * _OFF_BITS:
        raise InputError(f"no grid has rate {name} here: `txsim rates` gives their range")
    return best
