"""Independent Gaussian or uniform samples, which the baselines with many levels send."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from txsim._base.arrays import Floats
from txsim.receiver import ChannelModel, quick_bound
from txsim.signalling.protocol import InputChoice, Sent


class SampleLaw(NamedTuple):
    """`back_off_db` is how far the samples' RMS lies below the rails.

    With two `streams`, uniform samples fill a disc, since a carrier clips on its amplitude.
    """

    gaussian: bool
    back_off_db: float
    streams: int = 1

    @property
    def rms(self) -> float:
        return 10 ** (-self.back_off_db / 20)

    @property
    def loss_bits(self) -> float:
        """How much less entropy a sample has than a Gaussian one of the same power."""
        return 0.0 if self.gaussian else math.log2(2 * math.pi * math.e / self._spread) / 2

    @property
    def choice(self) -> InputChoice:
        return InputChoice("gaussian" if self.gaussian else "uniform", self.back_off_db)

    @property
    def label(self) -> str:
        name = "Gaussian" if self.gaussian else "uniform"
        return f"{name}, {self.back_off_db:g} dB back-off"

    @property
    def _spread(self) -> float:
        """The area that two uniform samples fill, over the variance of one."""
        return 4 * math.pi if self.streams == 2 else 12.0

    def samples(self, uniforms: Floats) -> Floats:
        if self.streams == 2 and not self.gaussian:
            points = 2 * self.rms * np.sqrt(uniforms[0::2]) * np.exp(2j * np.pi * uniforms[1::2])
            return np.stack([points.real, points.imag], axis=1).reshape(uniforms.shape)
        unit = ndtri(uniforms) if self.gaussian else math.sqrt(12) * (uniforms - 0.5)
        return np.asarray(unit * self.rms)

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        variance = 10 ** (-self.back_off_db / 10)
        if self.gaussian:
            surprisal = (sent.message**2 / variance + math.log(2 * math.pi * variance)) / 2
        else:
            surprisal = np.full_like(sent.message, math.log(self._spread * variance) / 2)
        return quick_bound(model, sent.reference, received, surprisal.sum(axis=1))
