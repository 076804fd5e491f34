"""Which of the modems' rates a line carries."""

import math
from collections.abc import Callable

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.frontend.dac import rounding_distortion
from txsim.modem.any_rate import AnyRate
from txsim.modem.fitted.planning import best_option, calibrated
from txsim.modem.fitted.rate import GRID, FittedRate, levels_information
from txsim.modem.line_model import LineModel
from txsim.modem.margin import effective_snr_db
from txsim.modem.rates import Rate
from txsim.modem.receiver_model import as_received, passes_preamble
from txsim.modem.sequential_codec import equivalent_variance
from txsim.modem.sequential_rates import MEASURED_OVERSAMPLING

_LEAST_SNR_DB = 1.5  # on a flat path: with less, the receiver misses too many frames
_DECIMALS = 2  # the model is no better, and ideal hardware then gives the SNR itself


def worth_db(line: LineModel, snr_db: float, rate: AnyRate) -> float:
    """The SNR, as the rate's threshold counts it, that is left of `snr_db` behind `line`."""
    if isinstance(rate, FittedRate):
        return round(rate.threshold_db + rate.margin_db(as_received(line, snr_db)), _DECIMALS)
    variances = line.variances(snr_db)
    if isinstance(rate, Rate):
        return round(effective_snr_db(rate, variances), _DECIMALS)
    # The thresholds of `sequential` already allow for a clock.
    allowed = np.minimum(line.distortion, rounding_distortion(MEASURED_OVERSAMPLING))
    return round(-10 * math.log10(equivalent_variance(variances - allowed)), _DECIMALS)


def fastest_fitted(line_of: Callable[[str], LineModel], snr_db: float, spare: float) -> FittedRate:
    """`line_of` gives the line for a scheme. `spare` is a factor on all noise."""
    best = best_option(spare * as_received(line_of("cyclic"), snr_db), (GRID, 4))
    if best is None or best.net_bits < 1:
        symbols = as_received(line_of("nrz"), snr_db)
        _check_header(symbols, snr_db)
        plain = best_option(spare * symbols, (2,))
        best = max(filter(None, (best, plain)), key=lambda option: option.net_bits, default=None)
    if best is None or not passes_preamble(line_of("cyclic"), snr_db):
        raise InputError(
            f"no rate decodes at {snr_db:g} dB: too little comes through at half of the bandwidth, "
            "where a receiver looks for a frame's preamble. Change bandwidth_hz, or the path"
        )
    return calibrated(best.rate)


def _check_header(variances: Floats, snr_db: float) -> None:
    least = np.full_like(variances, 10 ** (-_LEAST_SNR_DB / 10))
    if levels_information(2, variances) < levels_information(2, least) - 1e-4:
        raise InputError(
            f"no rate decodes at {snr_db:g} dB, counting the transmitter's distortion and the "
            f"path: the slowest needs {_LEAST_SNR_DB:g} dB with none"
        )
