"""A ceiling on what any waveform within ±1 can carry in cyclic blocks. docs/paper.md proves it."""

import json
import math
from functools import cache
from importlib import resources

import numpy as np
from scipy.special import logsumexp

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim.errors import InputError
from txsim.theory.bounds import shannon_capacity, upper_bound

_SPREADS = np.exp(np.linspace(-2, 12, 1401))  # of the test density outside K, over the noise's RMS
# The paper's ceiling is for an endless stream at a usable SNR. One sample alone passes it below
# 0 dB, and so do slow ±1 symbols below about −19 dB.
_PAPERS_LEAST_LENGTH, _PAPERS_LEAST_SNR_DB = 3, -10.0


def capacity_at_most(snr_db: float, block_length: int = 63, cyclic: bool = True) -> float:
    """The lowest known ceiling on the capacity of the ideal channel, in bits per Nyquist sample.

    The channel is an ideal low-pass filter and white noise, with no output filter, path or carrier.
    For cyclic blocks this is the lower of `cyclic_ceiling` and the paper's `upper_bound`. Isolated
    blocks have only the paper's. Where that does not hold, Shannon's capacity takes its place.

    >>> round(capacity_at_most(40.0), 2)
    6.03
    """
    holds = block_length >= _PAPERS_LEAST_LENGTH and snr_db >= _PAPERS_LEAST_SNR_DB
    general = upper_bound(snr_db) if holds else shannon_capacity(snr_db)
    is_proved = cyclic and block_length % 2
    return min(general, cyclic_ceiling(snr_db, block_length)) if is_proved else general


def cyclic_ceiling(snr_db: float, block_length: int = 63) -> float:
    """The most that cyclic blocks of an odd length can carry, with any waveform within ±1.

    It is in bits per Nyquist sample, and holds however often the waveform switches. It comes from
    a table for block lengths up to 127, and is good to 0.003 bit at any length.
    """
    check_count("block_length", block_length, 1, 2**31)
    if block_length % 2 == 0:
        raise InputError(f"a cyclic block has an odd length, and not {block_length}")
    lengths = np.array(list(_table()))
    # The ceiling is nearly straight in this, as the entropy of a block is.
    places, place = (np.log(math.e * n) / n for n in (lengths, block_length))
    above = int(np.clip(np.searchsorted(lengths, block_length), 1, len(lengths) - 1))
    short, long = (ceiling_of(_table()[n], snr_db) for n in lengths[above - 1 : above + 1])
    share = (place - places[above - 1]) / (places[above] - places[above - 1])
    return float(short + share * (long - short))


def ceiling_of(log_volumes: Floats, snr_db: float) -> float:
    """From ln V_0..ln V_N, the intrinsic volumes of the set K of all possible samples."""
    length, deviation = len(log_volumes) - 1, 10 ** (-snr_db / 20)
    widths = np.log(math.sqrt(2 * math.pi) * deviation * _SPREADS)[:, None]
    normaliser = logsumexp(log_volumes + widths * np.arange(length, -1, -1), axis=1) / length
    nats = normaliser + _share_outside(deviation) / (2 * _SPREADS**2)
    return float(nats.min() - math.log(2 * math.pi * math.e * deviation**2) / 2) / math.log(2)


def _share_outside(deviation: float) -> float:
    """Of the power of noise on a level of 1, that which clipping to ±1 cuts off."""
    far = 2 / deviation  # the other rail, in standard deviations
    tail, density = (
        math.erfc(far / math.sqrt(2)) / 2,
        math.exp(-(far**2) / 2) / math.sqrt(2 * math.pi),
    )
    return 0.5 + (1 + far**2) * tail - far * density


@cache
def _table() -> dict[int, Floats]:
    text = (
        resources.files("txsim.theory").joinpath("data/intrinsic_volumes.json").read_text("utf-8")
    )
    return {
        row["block_length"]: np.array(row["log_volumes"].split(), np.float64)
        for row in json.loads(text)["rows"]
    }
