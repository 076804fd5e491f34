"""The recursion behind the `sequential` and `memory` encoders.

Each gap is min_pulse + V·(width + bend·(1 − V)), where V in [0, 1] follows a table. With x the
previous edge's lag c_{i−1} − (i − 1) plus ½, and m_p leaky averages of earlier x:

    s = clip(lag_weight·x + Σ pole_weights[p]·m_p, ±limit)
    width = min(base_width + s, the room left in the block)
    bend = clip((bend_gain + bend_curve·s)·s, ±⅞·width)
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.jit import inline_kernel, kernel
from txsim.encoders import piecewise
from txsim.encoders.causal import CausalEncoder
from txsim.encoders.protocol import LocalDensity

MAX_POLES = 6
# A flat parameter array holds these seven, MAX_POLES poles, their weights, then V's density.
_BASE, _MIN_PULSE, _BEND, _CURVE, _LIMIT, _LAG_WEIGHT, _POLE_COUNT, _POLES = range(8)
_POLE_WEIGHTS = _POLES + MAX_POLES
_DENSITY = _POLE_WEIGHTS + MAX_POLES


class Recursion(NamedTuple):
    weights: tuple[float, ...]  # V's density at its K inner knots, in any scale
    base_width: float
    min_pulse: float
    lag_weight: float
    limit: float = np.inf
    bend_gain: float = 0.0
    bend_curve: float = 0.0
    poles: tuple[float, ...] = ()
    pole_weights: tuple[float, ...] = ()


@dataclass(frozen=True)
class RecursiveEncoder(CausalEncoder):
    """A block's window is [0, N + 1): the last supports are cut short so that every edge fits."""

    @property
    @abstractmethod
    def recursion(self) -> Recursion: ...

    @property
    def window(self) -> float:
        return self.block_length + 1.0

    def to_uniforms(self, times: Floats) -> Floats:
        return piecewise.distribution(self.position_law, _invert(times, self._parameters))

    def local_density(self) -> LocalDensity:
        return LocalDensity(_terms, self._parameters)

    @property
    def _state_size(self) -> int:
        return 1 + MAX_POLES

    def _advance(self, uniforms: Floats, states: Floats, first: int, last: float) -> Floats:
        positions = piecewise.quantiles(self.position_law, uniforms)
        return _place_edges(positions, states, first, last, self._parameters)

    @cached_property
    def position_law(self) -> Floats:
        return piecewise.make_shape(self.recursion.weights)

    @cached_property
    def _parameters(self) -> Floats:
        r = self.recursion
        unused = [0.0] * (MAX_POLES - len(r.poles))
        scalars = [r.base_width, r.min_pulse, r.bend_gain, r.bend_curve, r.limit, r.lag_weight]
        averages = [len(r.poles), *r.poles, *unused, *r.pole_weights, *unused]
        return np.concatenate([scalars, averages, self.position_law[piecewise.DENSITY]])


@inline_kernel
def _next_support(
    lag: float, averages: Floats, edges_left: float, parameters: Floats
) -> tuple[float, float]:
    """The width and bend of the next gap. Moves the averages on by one edge."""
    remembered = 0.0
    for p in range(int(parameters[_POLE_COUNT])):
        remembered += parameters[_POLE_WEIGHTS + p] * averages[p]
        averages[p] += (1 - parameters[_POLES + p]) * (lag + 0.5 - averages[p])
    pull = parameters[_LAG_WEIGHT] * (lag + 0.5) + remembered
    pull = min(max(pull, -parameters[_LIMIT]), parameters[_LIMIT])
    room = (edges_left + 1) * (1 - parameters[_MIN_PULSE]) - lag
    width = min(parameters[_BASE] + pull, room)
    bend = (parameters[_BEND] + parameters[_CURVE] * pull) * pull
    return width, min(max(bend, -0.875 * width), 0.875 * width)


@inline_kernel
def _locate(gap: float, width: float, bend: float) -> tuple[float, float]:
    """V for a gap (less min_pulse), and the derivative of the gap in V."""
    stretch = np.sqrt(max((width + bend) ** 2 - 4 * bend * gap, 1e-300))
    return 2 * gap / (width + bend + stretch), stretch


@kernel
def _place_edges(
    positions: Floats, states: Floats, first: int, last: float, parameters: Floats
) -> Floats:
    """Overwrites `positions`, each edge's V, with its time."""
    for block in range(len(positions)):
        lag, averages = states[block, 0], states[block, 1:]
        for column in range(positions.shape[1]):
            edge, position = first + column, positions[block, column]
            width, bend = _next_support(lag, averages, last + 1 - edge, parameters)
            lag += parameters[_MIN_PULSE] - 1 + position * (width + bend * (1 - position))
            positions[block, column] = edge + lag
        states[block, 0] = lag
    return positions


@kernel
def _invert(times: Floats, parameters: Floats) -> Floats:
    """Each edge's V."""
    positions = np.empty_like(times)
    for block in range(len(times)):
        previous, averages = 0.0, np.zeros(MAX_POLES)
        for index in range(times.shape[1]):
            left = float(times.shape[1] - index)
            width, bend = _next_support(previous - index, averages, left, parameters)
            gap = times[block, index] - previous - parameters[_MIN_PULSE]
            positions[block, index] = _locate(gap, width, bend)[0]
            previous = times[block, index]
    return positions


@kernel
def _terms(times: Floats, first: int, last: int, parameters: Floats) -> float:
    count, total, product = len(parameters) - _DENSITY - 2, 0.0, 1.0
    remembers = parameters[_POLE_COUNT] > 0
    averages = np.zeros(MAX_POLES) if remembers else parameters
    stop = len(times) if remembers else min(last + 2, len(times))
    for index in range(0 if remembers else first, stop):
        previous = times[index - 1] if index else 0.0
        left = float(len(times) - index)
        width, bend = _next_support(previous - index, averages, left, parameters)
        if index < first:
            continue
        gap = times[index] - previous - parameters[_MIN_PULSE]
        if not 0 < gap < width:
            return -np.inf
        position, stretch = _locate(gap, width, bend)
        # In this coordinate the knots are 0, 1, ..., K + 1; the two outer pieces are half as wide.
        inner = position * count + 0.5
        place = min(2 * inner - 1, max(inner, 2 * inner - count))
        knot = min(int(place), count)
        below, above = parameters[_DENSITY + knot], parameters[_DENSITY + knot + 1]
        product *= (below + (above - below) * (place - knot)) / stretch
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return float(total + np.log(product))
