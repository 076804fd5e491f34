"""Scheme C of Peleg and Shamai, as the paper restates it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txsim._base.arrays import Floats
from txsim.encoders.protocol import Encoder, LocalDensity
from txsim.encoders.scheme_a import width_modulated
from txsim.encoders.scheme_b import own_interval_terms
from txsim.theory.jacobian import log_jacobian
from txsim.waveform import Waveform


@dataclass(frozen=True)
class SchemeC(Encoder):
    """Scheme A with each interval multiplied by a data sign, carried as the sign of its time.

    The filtered samples do not determine signs and times, so the scheme has no γ.

    >>> SchemeC(2).encode([[0.25, 0.625]])
    array([[ 0.5 , -1.25]])
    """

    name = "c"
    invertible = False

    def to_times(self, uniforms: Floats) -> Floats:
        inverted = uniforms >= 0.5
        magnitudes = 2 * uniforms - inverted + np.arange(self.block_length)
        return np.where(inverted, -magnitudes, magnitudes)

    def to_uniforms(self, times: Floats) -> Floats:
        return np.asarray((np.abs(times) - np.arange(self.block_length) + np.signbit(times)) / 2)

    def to_log_density(self, times: Floats) -> Floats:
        fractions = np.abs(times) - np.arange(self.block_length)
        inside = ((fractions >= 0) & (fractions <= 1)).all(axis=1)
        return np.where(inside, -self.block_length * math.log(2), -np.inf)

    def local_density(self) -> LocalDensity:
        return LocalDensity(own_interval_terms, np.zeros(0))

    def waveform(self, times: ArrayLike) -> Waveform:
        signed = self.as_finite_blocks("times", times)
        return width_modulated(np.abs(signed), np.copysign(1.0, signed))

    def data_steps(self, times: Floats) -> Floats:
        return np.copysign(2.0, -times)

    def log_volume(self, times: Floats) -> Floats:
        """The volume with the signs held fixed. Its mean is h(Z|signs), which is at most h(Z)."""
        return log_jacobian(np.abs(times))

    def _in_window(self, times: Floats) -> NDArray[np.bool_]:
        return super()._in_window(np.abs(times))
