"""Rates of the form ½·log2(1 + γ·SNR), in bits per Nyquist sample."""

import math
from typing import overload

import numpy as np

from txsim._base.arrays import Floats

LIMIT_GAMMA = 4 / math.pi**2  # optimal shaping, long blocks
PRIOR_BEST_GAMMA = 0.2586  # scheme D: the best lower bound before shaping (the paper's Theorem 1)
UPPER_GAMMA = 0.9259  # no ±1 waveform does better (the paper's Theorem 1)


def gamma_from_entropy(entropy_nats: float, block_length: int) -> float:
    """The power factor γ = exp(2·h(Z)/N)/(2πe) of a block whose entropy is h(Z)."""
    return math.exp(2 * entropy_nats / block_length) / (2 * math.pi * math.e)


@overload
def rate_bound(gamma: float, snr_db: float) -> float: ...
@overload
def rate_bound(gamma: float, snr_db: Floats) -> Floats: ...
def rate_bound(gamma: float, snr_db: float | Floats) -> float | Floats:
    """The entropy-power (EPI) lower bound ½·log2(1 + γ·SNR), for `gamma` and `snr_db`.

    >>> round(rate_bound(LIMIT_GAMMA, 20.0), 3)
    2.688
    """
    rate = np.log1p(gamma * 10 ** (np.asarray(snr_db) / 10)) / (2 * math.log(2))
    return float(rate) if rate.ndim == 0 else rate


def upper_bound(snr_db: float) -> float:
    """The most that any ±1 waveform can carry."""
    return rate_bound(UPPER_GAMMA, snr_db)


def shannon_capacity(snr_db: float) -> float:
    """The capacity with only the average power constrained."""
    return rate_bound(1.0, snr_db)


def gap_db(rate: float, gamma: float, snr_db: float) -> float | None:
    """How much less SNR the bound needs for `rate`: negative where the rate beats the bound.

    None for a rate of zero or less, which the bound reaches at no SNR.
    """
    if rate <= 0:
        return None
    return snr_db - 10 * math.log10(math.expm1(2 * rate * math.log(2)) / gamma)
