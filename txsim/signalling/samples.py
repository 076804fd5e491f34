"""Independent Gaussian or uniform samples, which the baselines with many levels send."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from txsim._base.arrays import Floats
from txsim.receiver import ChannelModel, quick_bound
from txsim.signalling.protocol import InputChoice, Sent

_UNIFORM_LOSS_BITS = math.log2(2 * math.pi * math.e / 12) / 2


class SampleLaw(NamedTuple):
    """`back_off_db` is how far the samples' RMS lies below the rails."""

    gaussian: bool
    back_off_db: float

    @property
    def rms(self) -> float:
        return 10 ** (-self.back_off_db / 20)

    @property
    def loss_bits(self) -> float:
        """How much less entropy a sample has than a Gaussian one of the same power."""
        return 0.0 if self.gaussian else _UNIFORM_LOSS_BITS

    @property
    def choice(self) -> InputChoice:
        return InputChoice("gaussian" if self.gaussian else "uniform", self.back_off_db)

    @property
    def label(self) -> str:
        name = "Gaussian" if self.gaussian else "uniform"
        return f"{name}, {self.back_off_db:g} dB back-off"

    def samples(self, uniforms: Floats) -> Floats:
        unit = ndtri(uniforms) if self.gaussian else math.sqrt(12) * (uniforms - 0.5)
        return np.asarray(unit * self.rms)

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        variance = 10 ** (-self.back_off_db / 10)
        if self.gaussian:
            surprisal = (sent.message**2 / variance + math.log(2 * math.pi * variance)) / 2
        else:
            surprisal = np.full_like(sent.message, math.log(12 * variance) / 2)
        return quick_bound(model, sent.reference, received, surprisal.sum(axis=1))
