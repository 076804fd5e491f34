"""What txsim's receiver makes of a line, so that a sender can leave room for its faults."""

from functools import lru_cache

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim.modem.line_model import FREQUENCIES, LineModel
from txsim.modem.rates import BLOCK_LENGTH
from txsim.sync.path import EARLIEST, KNOWN_BAND, LATEST

_FINE = 16  # frequencies for each of a block's
_GRID = np.arange(_FINE * BLOCK_LENGTH + 1) / (_FINE * BLOCK_LENGTH)  # up to 1 cycle an interval
_SIGNAL_DENSITY = 0.5
_SLOW_CYCLES = 0.02  # below this the receiver follows a path by its poles, however long they last
# Its own error, as measured on the virtual radio: that of its filters, and that of undoing a path,
# which grows towards the band's edge. The second is a share of the path's mean power.
_OWN_ERROR = 1e-6
_UNDOING_ERROR = 1.2e-5 * (1 + 3 * (2 * FREQUENCIES) ** 8)
# A frame's opening is too short to show a path's slowest parts well.
_NEAR_DC = 1 + 3 / np.maximum(np.arange(len(FREQUENCIES)), 1) ** 2
_PREAMBLE_CYCLES = 0.25
_LEAST_PREAMBLE_SNR_DB = -1.0


def as_received(line: LineModel, snr_db: float) -> Floats:
    """The variance of a sample's error at each of `FREQUENCIES`, behind the whole receiver."""
    variances = line.variances(snr_db)
    if line.response is None:
        return variances + _OWN_ERROR
    powers, own = _powers_and_error(line)
    # A block's ends spread the error of a weak frequency over its neighbours.
    errors = 1 / (1 / _SIGNAL_DENSITY + powers * 10 ** (snr_db / 10))
    lags = scipy.fft.irfft(errors[: len(_GRID) // 2 + 1], _FINE * BLOCK_LENGTH)[:BLOCK_LENGTH]
    tapered = lags * (1 - np.arange(BLOCK_LENGTH) / BLOCK_LENGTH)
    spread = 2 * scipy.fft.rfft(tapered).real - lags[0]
    leaked = np.maximum(spread - errors[::_FINE][: len(FREQUENCIES)], 0.0)
    return np.asarray((variances + leaked + own) * _NEAR_DC)


def passes_preamble(line: LineModel, snr_db: float) -> bool:
    """Whether the one frequency by which a receiver finds a frame comes through."""
    variance = float(line.variances(snr_db, np.array([_PREAMBLE_CYCLES]))[0])
    return variance < 10 ** (-_LEAST_PREAMBLE_SNR_DB / 10)


@lru_cache(maxsize=8)
def _powers_and_error(line: LineModel) -> tuple[Floats, Floats]:
    """The power gain on `_GRID`, and the receiver's error with no noise."""
    gains = line.gains(_GRID)
    beyond = np.clip((_GRID - 0.5) / (KNOWN_BAND - 0.5), 0.0, 1.0)
    window = np.cos(np.pi / 2 * beyond) ** 2 * -np.expm1(-((_GRID / _SLOW_CYCLES) ** 2))
    taps = scipy.fft.irfft(gains * window)
    taps = np.roll(taps, -int(np.abs(taps).argmax()) - 2 * EARLIEST)
    taps[: 2 * (LATEST - EARLIEST)] = 0.0  # the rest comes too late to be undone
    late = (np.abs(scipy.fft.rfft(taps)) ** 2)[::_FINE][: len(FREQUENCIES)]
    powers = np.abs(gains) ** 2
    own = powers[::_FINE][: len(FREQUENCIES)]
    error = _OWN_ERROR + (_SIGNAL_DENSITY * late + _UNDOING_ERROR * own.mean()) / (own + 1e-20)
    return powers, np.asarray(error)
