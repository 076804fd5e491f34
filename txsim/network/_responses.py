"""The power gains of many ladders at many cutoffs, in a form that a search can sum quickly."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from txsim._base.arrays import Floats, Integers
from txsim.channel.band import EDGE, Band
from txsim.network.circuit import OutputCircuit
from txsim.network.design import LadderDesign

_STEP = 0.004  # of a low-pass ladder's frequencies and cutoffs, in nepers
_TINY = 1e-300  # keeps the logarithm of the gain finite in a notch
_INSIDE_GRID = 1 - 1e-9  # so that the last frequency still has a grid point above it


class Responses(ABC):
    """Every result has the shape (designs, cutoffs). Offsets count from the band's centre."""

    @abstractmethod
    def at(self, offset: float) -> Floats:
        """The power gain."""

    @abstractmethod
    def sums(self, offsets: Floats, weights: Floats) -> Floats:
        """The power gains at `offsets`, weighted and added up."""


class OneResponse(Responses):
    """Of a filter that is settled, or of none."""

    def __init__(self, circuit: OutputCircuit | None) -> None:
        self._circuit = circuit

    def at(self, offset: float) -> Floats:
        return self.sums(np.array([offset]), np.ones(1))

    def sums(self, offsets: Floats, weights: Floats) -> Floats:
        gains = self._circuit.power_gains(offsets) if self._circuit else 1.0
        return np.full((1, 1), np.sum(gains * weights))


class LowPassResponses(Responses):
    """Frequencies and cutoffs share one geometric grid, so a cutoff only shifts a response."""

    cutoffs = np.exp(np.arange(math.log(2.0), math.log(0.2), -_STEP))

    def __init__(self, designs: Sequence[LadderDesign], source: float, reach: float) -> None:
        self._grid = np.exp(np.arange(math.log(0.01), math.log(reach), _STEP))
        places = np.arange(len(self._grid) + len(self.cutoffs) - 1)
        relative = self._grid[0] / self.cutoffs[0] * np.exp(_STEP * places)
        ends = (1.0, 1.0, source)
        rows = [OutputCircuit(x.ladder(*ends), *ends).power_gains(relative) for x in designs]
        self._gains = np.reshape(rows, (-1, len(places))) + _TINY
        band = (np.arange(512) + 0.5) / 1024
        self.loss_bits = self._summed(-np.log2(self._gains) / 2, band, np.full(512, 1 / 512))

    def at(self, offset: float) -> Floats:
        first = min(int(np.searchsorted(self._grid, offset)), len(self._grid) - 1)
        return self._gains[:, first : first + len(self.cutoffs)]

    def sums(self, offsets: Floats, weights: Floats) -> Floats:
        return self._summed(self._gains, offsets, weights)

    def _summed(self, table: Floats, offsets: Floats, weights: Floats) -> Floats:
        spread = np.pad(_on_grid(self._grid, offsets, weights), len(self.cutoffs) - 1)
        shifted = sliding_window_view(spread, table.shape[1])[::-1]
        return np.asarray(table @ np.ascontiguousarray(shifted).T)


class BandPassResponses(Responses):
    """The coils' loss grows as the pass band narrows, so each cutoff has its own shape."""

    def __init__(self, designs: Sequence[LadderDesign], band: Band) -> None:
        widest = min(band.centre / 2, 40.0)
        self.cutoffs = _geometric((0.2, 0.04), (0.4, 0.012), (0.8, 0.06), (widest, 0.0))
        near = np.concatenate([np.arange(0.02, 0.4, 0.04), np.arange(0.4, 0.8, 0.01)])
        far = _geometric((0.8, 0.04), (1.7, 0.08), (0.99 * band.centre, 0.0))
        distances = np.append(near, far)
        self._grid = np.append(-distances[::-1], distances)
        self._gains = np.empty((len(designs), len(self.cutoffs), len(self._grid)), np.float32)
        for row, design in zip(self._gains, designs, strict=True):
            row[:] = design.band_pass_gains(band.centre, self.cutoffs, self._grid)
        inside = (np.arange(-64, 64) + 0.5) / 64 * EDGE
        weights = _on_grid(self._grid, inside, np.full(len(inside), 1 / len(inside)))
        used = weights > 0
        self.loss_bits = -np.log2(self._gains[..., used] + np.float32(1e-30)) @ weights[used] / 2

    def at(self, offset: float) -> Floats:
        (below,), (beyond,) = _places(self._grid, np.array([offset]))
        first, second = self._gains[..., below], self._gains[..., below + 1]
        return np.asarray(first + beyond * (second - first), np.float64)

    def sums(self, offsets: Floats, weights: Floats) -> Floats:
        spread = _on_grid(self._grid, offsets, weights).astype(np.float32)
        return np.asarray(self._gains @ spread, np.float64)


def _geometric(*pieces: tuple[float, float]) -> Floats:
    """From each piece's start to the next one's, in its own relative steps."""
    spans = pairwise(pieces)
    logs = [np.arange(math.log(start), math.log(stop), step) for (start, step), (stop, _) in spans]
    return np.append(np.exp(np.concatenate(logs)), pieces[-1][0])


def _places(grid: Floats, offsets: Floats) -> tuple[Integers, Floats]:
    places = np.interp(offsets, grid, np.arange(len(grid)) * _INSIDE_GRID)
    return places.astype(np.int64), places % 1


def _on_grid(grid: Floats, offsets: Floats, weights: Floats) -> Floats:
    """Each weight, shared between the two points of `grid` around its offset."""
    (below, beyond), weights = _places(grid, offsets.ravel()), weights.ravel()
    spread = np.bincount(below, weights * (1 - beyond), len(grid))
    return np.asarray(spread + np.bincount(below + 1, weights * beyond, len(grid)))
