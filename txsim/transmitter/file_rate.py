"""Which of a modem's named rates a line carries."""

import math

import numpy as np

from txsim.frontend.dac import rounding_distortion
from txsim.modem.line_model import LineModel
from txsim.modem.margin import effective_snr_db
from txsim.modem.rates import Rate
from txsim.modem.sequential_codec import equivalent_variance
from txsim.modem.sequential_rates import MEASURED_OVERSAMPLING, SequentialRate

_DECIMALS = 2  # the model is no better, and ideal hardware then gives the SNR itself


def worth_db(line: LineModel, snr_db: float, rate: Rate | SequentialRate) -> float:
    """The SNR, as the rate's threshold counts it, that is left of `snr_db` behind `line`."""
    variances = line.variances(snr_db)
    if isinstance(rate, Rate):
        return round(effective_snr_db(rate, variances), _DECIMALS)
    # The thresholds of `sequential` already allow for a clock.
    allowed = np.minimum(line.distortion, rounding_distortion(MEASURED_OVERSAMPLING))
    return round(-10 * math.log10(equivalent_variance(variances - allowed)), _DECIMALS)
