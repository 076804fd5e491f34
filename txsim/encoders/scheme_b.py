"""Scheme B of Peleg and Shamai, as the paper restates it."""

from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.jit import kernel
from txsim.encoders.causal import CausalEncoder
from txsim.encoders.protocol import LocalDensity


@dataclass(frozen=True)
class SchemeB(CausalEncoder):
    """One edge in each Nyquist interval: c_i is uniform on [i − 1, i).

    >>> SchemeB(3).encode([[0.5, 0.25, 0.75]])
    array([[0.5 , 1.25, 2.75]])
    """

    name = "b"

    def _advance(self, uniforms: Floats, states: Floats, first: int, last: float) -> Floats:
        return uniforms + (first - 1 + np.arange(uniforms.shape[1]))

    def to_uniforms(self, times: Floats) -> Floats:
        return times - np.arange(self.block_length)

    def local_density(self) -> LocalDensity:
        return LocalDensity(own_interval_terms, np.zeros(0))


@kernel
def own_interval_terms(times: Floats, first: int, last: int, parameters: Floats) -> float:
    for edge in range(first, last + 1):
        if not edge <= abs(times[edge]) <= edge + 1:
            return -np.inf
    return 0.0
