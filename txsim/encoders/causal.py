"""Encoders that place each edge from the past alone, and so also run without end."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from txsim._base.arrays import Floats
from txsim.encoders.protocol import Encoder, LocalDensity, check_uniforms


@dataclass(frozen=True)
class CausalEncoder(Encoder):
    """A scheme whose state is a few numbers, kept relative to the edge count.

    The state holds lags c_i − i, never times, so it loses no precision in a long stream.
    """

    @property
    def _state_size(self) -> int:
        return 1

    @abstractmethod
    def _advance(self, uniforms: Floats, states: Floats, first: int, last: float) -> Floats:
        """Times of edges `first`, `first` + 1, ... of a block that ends with edge `last`."""

    @abstractmethod
    def local_density(self) -> LocalDensity: ...

    def to_times(self, uniforms: Floats) -> Floats:
        states = np.zeros((len(uniforms), self._state_size))
        return self._advance(uniforms, states, 1, float(self.block_length))

    def to_log_density(self, times: Floats) -> Floats:
        terms, parameters = self.local_density()
        return np.array([terms(row, 0, self.block_length - 1, parameters) for row in times])

    def stream(self) -> "EdgeStream":
        """An endless run of this scheme, from t = 0."""
        return EdgeStream(self)


class EdgeStream:
    """Turns uniform numbers into switching times, the same whatever the chunk sizes.

    >>> from txsim import make_encoder
    >>> stream = make_encoder("b").stream()
    >>> stream.push([0.5, 0.25]), stream.push([0.75])
    (array([0.5 , 1.25]), array([2.75]))
    """

    def __init__(self, encoder: CausalEncoder) -> None:
        self._encoder = encoder
        self._state = np.zeros((1, encoder._state_size))
        self._edges = 0

    def push(self, uniforms: ArrayLike) -> Floats:
        """One switching time, counted from the stream's start, for each number given."""
        values = np.ascontiguousarray(uniforms, dtype=np.float64).reshape(1, -1)
        check_uniforms(values)
        times = self._encoder._advance(values, self._state, self._edges + 1, math.inf)
        self._edges += values.size
        return times.ravel()
