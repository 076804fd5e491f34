"""Finds the best way to send a file again, from the noise in the frames that failed."""

import math
from typing import Any

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.frontend import FrontEnd
from txsim.modem.fitted.planning import Option, best_option, calibrated
from txsim.modem.fitted.rate import MARGIN_DB
from txsim.modem.line_model import line_model
from txsim.modem.receiver_model import as_received
from txsim.modem.sequential_rates import sequential_ladder
from txsim.network import SignalPath

_SPARE_DB = 0.4  # for the error of the measured noise, and of the path that a sender infers from it
_RUNG_MARGIN_DB = 0.25  # over a rate's design SNR: enough to choose that rate, and no faster one
_WORTH_A_PATH = 1.03  # a path's file must promise this many times the rate
_MOST_SNR_DB, _LEAST_SNR_DB, _STEP_DB = 45.0, 1.5, 0.1
_DEEPEST_DB = -80.0


def sequential_cure(worth_db: float) -> dict[str, Any]:
    """The fields of a `PayloadReport`, for a sender that may have no other modem."""
    slowest, *faster = sequential_ladder()
    usable = [slowest] if slowest.threshold_db <= worth_db else []
    usable += [rate for rate in faster if rate.design_snr_db <= worth_db]
    if not usable:
        return {}
    design_db = round(usable[-1].design_snr_db + _RUNG_MARGIN_DB, 1)
    return {"advised_rate": usable[-1].name, "advised_design_snr_db": design_db}


def fitted_cure(variances: Floats) -> dict[str, Any]:
    """The same for a sender on `cyclic`, which can fit its steps to the noise."""
    powers = 1 / np.append(variances[1], variances[1:])
    gains_db = np.maximum(10 * np.log10(powers / powers.mean()), _DEEPEST_DB).round(2)
    path = SignalPath(np.linspace(0.0, 1.0, len(gains_db)), gains_db).in_band(1.0)
    flat, shaped = (_best_design(variances, response) for response in (None, path))
    best = flat
    if shaped and (flat is None or shaped[1].net_bits > _WORTH_A_PATH * flat[1].net_bits):
        best = shaped
    if best is None:
        return {}
    return {
        "advised_rate": calibrated(best[1].rate).name,
        "advised_design_snr_db": best[0],
        "advised_path_db": tuple(gains_db.tolist()) if best is shaped else None,
    }


def _best_design(variances: Floats, path: FrequencyResponse | None) -> tuple[float, Option] | None:
    """The highest design SNR whose rate works in `variances`, for default hardware and `path`."""
    line = line_model(FrontEnd(), path, "cyclic")
    best, low, high = None, round(_LEAST_SNR_DB / _STEP_DB), math.ceil(_MOST_SNR_DB / _STEP_DB)
    while high - low > 1:
        middle = (low + high) // 2
        option = best_option(as_received(line, middle * _STEP_DB))
        if option is None:  # no rate is designed for so little
            low = middle
        elif option.rate.margin_db(variances) > MARGIN_DB + _SPARE_DB:
            best, low = (round(middle * _STEP_DB, 1), option), middle
        else:
            high = middle
    return best
