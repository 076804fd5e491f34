"""Refuses a filter or a path that lets next to nothing of the band through."""

import math

import numpy as np

from txsim.channel.cascade import band_powers
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.transmitter.plan import Plan

_LEAST_BITS = 0.25  # a sample, by Shannon's limit: no receiver here shows a rate below it
_LEAST_SNR_DB = 30.0  # so that a weak link is not blamed on its path
_PASSED_DB = -20.0


def check_band_is_open(plan: Plan, config: LinkConfig) -> None:
    snr_db = max(*config.snr_db, _LEAST_SNR_DB)
    filter_response = plan.response if plan.circuit and not config.chooses_filter else None
    path_name = f"the path {config.path.name}" if config.path else ""
    suspects = [
        ("the output filter", filter_response, "its cutoff and its unit of frequency"),
        (path_name, plan.path, "its unit of frequency, and that its gains are in dB"),
    ]
    if filter_response and plan.path:
        suspects.append((f"the output filter with {path_name}", plan.to_receiver, "both"))
    bandwidth_hz = config.energy.bandwidth_hz
    low_hz = config.carrier_hz - bandwidth_hz if config.carrier_hz else 0.0
    for name, response, to_check in suspects:
        if response and _capacity(response, snr_db) < _LEAST_BITS:
            raise InputError(
                f"{name} blocks the band from {low_hz:g} to {low_hz + config.occupied_hz:g} Hz: "
                f"{_loss_text(response)}, so that next to nothing arrives at an SNR of "
                f"{snr_db:g} dB. Check {to_check}, or change bandwidth_hz or snr_db"
            )


def _capacity(response: FrequencyResponse, snr_db: float) -> float:
    return float(np.log2(1 + 10 ** (snr_db / 10) * band_powers(response)).mean()) / 2


def _loss_text(response: FrequencyResponse) -> str:
    powers = band_powers(response)
    least_loss_db = -10 * math.log10(powers.max())
    if least_loss_db > -_PASSED_DB:
        return f"it loses at least {least_loss_db:.0f} dB everywhere in it"
    share = np.mean(powers > 10 ** (_PASSED_DB / 10))
    return f"it passes {share:.1%} of it with less than {-_PASSED_DB:g} dB of loss"
