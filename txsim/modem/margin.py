"""What SNR a codeword sees when the noise differs between frequencies."""

import math
from functools import cache

import numpy as np
from scipy.special import entr, erfc

from txsim._base.arrays import Floats
from txsim.modem.rates import DIMENSIONS, Rate

_DEVIATIONS = np.geomspace(0.05, 8.0, 200)  # of the noise, in spacings
_LOST_WORDS = 0.01  # the share that a rate's threshold stands for
_SPAN_DB = 150.0


def effective_snr_db(rate: Rate, variances: Floats) -> float:
    """The SNR of the flat channel on which `rate` has the same margin as in this noise.

    `variances` are per sample, at each frequency. The code can make up for a few weak frequencies,
    but the shaped bytes have no code, and one wrong multiple spoils a word.
    """

    def scores(noise: Floats) -> tuple[float, float]:
        deviations = np.sqrt(noise * rate.signal_variance / (noise + rate.signal_variance))
        bits = np.interp(np.sqrt(noise) / rate.spacing, _DEVIATIONS, _coded_bits()).mean()
        slips = DIMENSIONS * erfc(rate.period / 2 / deviations / math.sqrt(2)).mean()
        return float(bits), float(slips) * bool(rate.shaped_bytes)

    needed_bits, usual_slips = scores(np.array([10 ** (-rate.threshold_db / 10)]))

    def spare(margin_db: float) -> float:
        bits, slips = scores(variances * 10 ** (margin_db / 10))
        return min(bits - needed_bits, max(usual_slips, _LOST_WORDS) - slips)

    from scipy.optimize import brentq  # slow to import

    if not spare(-_SPAN_DB) > 0 > spare(_SPAN_DB):
        return rate.threshold_db + math.copysign(_SPAN_DB, spare(0.0))
    return rate.threshold_db + float(brentq(spare, -_SPAN_DB, _SPAN_DB, xtol=0.01))


@cache
def _coded_bits() -> Floats:
    """What four levels carry modulo their period, at each of `_DEVIATIONS`."""
    places = np.arange(256) / 64
    offsets = places[:, None] + 4 * np.arange(-10, 10)
    wrapped = np.exp(-((offsets / _DEVIATIONS[:, None, None]) ** 2) / 2).sum(axis=2)
    wrapped /= wrapped.sum(axis=1, keepdims=True)
    mixed = np.tile(wrapped.reshape(-1, 4, 64).mean(axis=1), 4)
    return np.asarray((entr(mixed) - entr(wrapped)).sum(axis=1) / math.log(2))
