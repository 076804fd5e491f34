"""Additive white Gaussian noise on Nyquist samples."""

import math
from dataclasses import dataclass

import numpy as np

from txsim._arrays import Floats
from txsim._checks import check_number

MIN_SNR_DB, MAX_SNR_DB = -100.0, 80.0


@dataclass(frozen=True)
class AwgnChannel:
    """y = z + n, where n has variance 1/SNR.

    SNR refers to the power of the ±1 waveform, not to what the low-pass filter keeps of it.

    >>> AwgnChannel(20.0, np.random.default_rng(0)).noise_variance
    0.01
    """

    snr_db: float
    rng: np.random.Generator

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
