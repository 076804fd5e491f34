"""Finds the pulses of the training that a slow switch did not pass.

Some schemes have no pulse as narrow as the training's narrowest. A switch may then pass all of
their data, and what it does to the training must not be taken for the link's noise.
"""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim.modem import frame
from txsim.sync.equaliser import Equaliser
from txsim.waveform import Waveform

Lost = frozenset[int]  # each pulse is counted by the edge that opens it

_WIDEST = 0.5  # intervals: with more candidates than these, noise would pass for lost pulses
_SLACK = 0.02  # intervals by which jitter and rounding let a wider pulse be lost
_SURE = 4.0  # standard errors that a pulse must stand above the noise, for it to be judged


@lru_cache(maxsize=8)
def training_without(lost: Lost) -> Waveform:
    whole = frame.training()
    levels = whole.levels.copy()
    levels[0, list(lost)] *= -1
    return replace(whole, levels=levels)


@lru_cache(maxsize=8)
def spectrum_without(lost: Lost) -> Complexes:
    """Fourier coefficients −n..n of the training."""
    return np.asarray(frame.training_spectrum() + _changes()[list(lost)].sum(axis=0))


def judged(lost: Lost, equaliser: Equaliser, spectra: Complexes, shortest: float) -> Lost:
    """Which pulses under `shortest` are missing from the copies `spectra` of the training.

    `equaliser` was fitted to those copies, with the pulses `lost` left out.
    """
    narrow = np.flatnonzero(_widths() < min(shortest + _SLACK, _WIDEST))
    errors = equaliser.errors(spectra.mean(axis=0), spectrum_without(lost))
    shapes = -equaliser.errors(np.zeros_like(errors), np.ones_like(errors)) * _changes()[narrow]
    errors[len(errors) // 2] = shapes[:, len(errors) // 2] = 0.0  # an offset is no pulse
    inverse = np.linalg.pinv((shapes.conj() @ shapes.T).real, hermitian=True)
    shares = inverse @ (shapes.conj() @ errors).real
    noise = np.mean(np.abs(errors - shares @ shapes) ** 2)
    shares += np.isin(narrow, list(lost))
    visible = _SURE**2 * noise * np.diag(inverse) < 1
    return frozenset(narrow[visible & (shares > 0.5)].tolist())


@cache
def _widths() -> Floats:
    return np.asarray(np.diff(frame.training().times[0], append=frame.TRAINING_PERIOD))


@cache
def _changes() -> Complexes:
    """Row i: what the training's coefficients gain if its pulse i takes the other level."""
    whole, period = frame.training(), frame.TRAINING_PERIOD
    frequencies, widths = (np.arange(period) - period // 2) / period, _widths()[:, None]
    turns = np.exp(-2j * np.pi * frequencies * (whole.times.T + widths / 2))
    return np.asarray(-2 * whole.levels.T * widths / period * np.sinc(frequencies * widths) * turns)
