"""Additive white Gaussian noise on Nyquist samples."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_number

MIN_SNR_DB, MAX_SNR_DB = -100.0, 80.0


@dataclass(frozen=True)
class AwgnChannel:
    """y = z + n, where n has variance 1/SNR.

    SNR refers to the power of the ±1 waveform, not to what the low-pass filter keeps of it.

    Args:
        snr_db: the SNR, from −100 to 80 dB.
        rng: draws the noise; by default a new generator with seed 0.

    >>> AwgnChannel(20.0).noise_variance
    0.01
    """

    snr_db: float
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def __post_init__(self) -> None:
        check_number("snr_db", self.snr_db, MIN_SNR_DB, MAX_SNR_DB)

    @property
    def noise_variance(self) -> float:
        return 10 ** (-self.snr_db / 10)

    def __call__(self, samples: Floats) -> Floats:
        return samples + math.sqrt(self.noise_variance) * self.rng.standard_normal(samples.shape)

    def log_density(self, noise: Floats) -> Floats:
        """ln p(noise) for each block, in nats."""
        per_sample = noise**2 / self.noise_variance + math.log(2 * math.pi * self.noise_variance)
        return np.asarray(-per_sample.sum(axis=1) / 2)


class Received(NamedTuple):
    """The `samples` (blocks, N), and the `noise_log_density` ln p(noise) of each block."""

    samples: Floats
    noise_log_density: Floats


def awgn(samples: Floats, snr_db: float, rng: np.random.Generator) -> Received:
    """A link's usual channel: `samples` plus white noise at `snr_db`, drawn from `rng`."""
    channel = AwgnChannel(snr_db, rng)
    received = channel(samples)
    return Received(received, channel.log_density(received - samples))
