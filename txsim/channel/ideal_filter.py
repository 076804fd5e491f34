"""The ideal low-pass filter, computed from edge times with no truncation.

An edge's effect on every sample is a band-limited function of its time. So the edge can be
replaced by a few edges on a grid of two points per interval, with interpolation weights, to
rounding error. The grid is then convolved by FFT with the whole, untruncated step response.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev, legendre
from scipy.special import sici

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import kernel
from txsim.channel.resampling import windowed_sinc
from txsim.errors import InputError
from txsim.waveform import Waveform

# The complex gain at frequencies from 0 to ½, in cycles per Nyquist interval. Hashable.
FrequencyResponse = Callable[[Floats], Complexes]

_SPREAD, _KAISER_BETA = 36, 28.2  # grid points that stand for one edge; good to 1e-12
_POWERS = 12  # each weight is a polynomial in the edge's place between two grid points
_GRID_POINTS_PER_BATCH = 1 << 14


def lowpass(
    waveform: Waveform, response: FrequencyResponse | None = None, *, delay: float = 0.0
) -> Floats:
    """The filter's output for `waveform` at t = 1 − delay, ..., N − delay; shape (blocks, N).

    `response` is any further linear filter on the way, such as a reconstruction filter.

    >>> square = Waveform.alternating(np.array([[1.5]]), block_length=3, cyclic=True)
    >>> lowpass(square, delay=0.25).round(4)
    array([[ 1.2732, -0.6366, -0.6366]])
    """
    length, times = waveform.block_length, waveform.times + delay
    ramps = np.zeros_like(times) if waveform.ramps is None else waveform.ramps
    longest_ramp = float(ramps.max(initial=0.0))
    if waveform.cyclic:
        if length % 2 == 0:
            raise InputError(f"a cyclic block of even length {length} aliases: use an odd length")
        size = scipy.fft.next_fast_len(2 * length, real=True)
        origin, density, transfer = 0, size / length, _cyclic_transfer(length, response)
    else:
        # Rounded up, so that batches with slightly different extents share one table.
        overhang = max(-times.min(initial=0.0), times.max(initial=0.0) - length) + longest_ramp
        origin, density = 8 * (int(overhang) // 4 + 1) + _SPREAD // 2, 2.0
        size = scipy.fft.next_fast_len(4 * length + 2 * origin + 2, real=True)
        transfer = _isolated_transfer(length, origin, size, response)

    steps, ramp_rule = waveform.steps, _ramp_rule(longest_ramp)
    samples, batch = np.empty((waveform.blocks, length)), max(1, _GRID_POINTS_PER_BATCH // size)
    for start in range(0, waveform.blocks, batch):
        rows = slice(start, start + batch)
        places, widths = times[rows] * density + origin, ramps[rows] * density
        grid = _spread(places, steps[rows], widths, *ramp_rule, _weight_polynomials(), size)
        spectrum = scipy.fft.rfft(grid)[:, : len(transfer)] * transfer
        if waveform.cyclic:
            mean = waveform.levels[rows, -1] - (steps[rows] * times[rows]).sum(axis=1) / length
            spectrum[:, 0] = mean * transfer[0].real
            samples[rows] = scipy.fft.irfft(spectrum, length, norm="forward")
        else:
            samples[rows] = scipy.fft.irfft(spectrum, size)[:, : 2 * length : 2]
    return samples


def step_response(offsets: Floats) -> Floats:
    """The filter's output `offsets` after a unit step: ½ + Si(π·offset)/π."""
    return np.asarray(0.5 + sici(np.pi * offsets)[0] / np.pi)


@lru_cache(maxsize=16)
def _cyclic_transfer(length: int, response: FrequencyResponse | None) -> Complexes:
    """From the steps' spectrum to that of samples at t = 1..N. Entry 0 is the gain at DC."""
    k = np.arange(length // 2 + 1)
    gains = np.ones(len(k)) if response is None else response(k / length)
    return np.asarray(gains * np.exp(2j * np.pi * k / length) / np.where(k, 2j * np.pi * k, 1))


@lru_cache(maxsize=16)
def _isolated_transfer(
    length: int, origin: int, size: int, response: FrequencyResponse | None
) -> Complexes:
    # Entry r serves the output whose index exceeds a grid point's by r, modulo the FFT size.
    distances = np.arange(size)
    offsets = (np.where(distances < 2 * length, distances, distances - size) + origin) / 2 + 1
    values = step_response(offsets) if response is None else _filtered_step(offsets, response)
    return np.asarray(scipy.fft.rfft(values))


def _filtered_step(offsets: Floats, response: FrequencyResponse) -> Floats:
    """H(0)/2 + ∫_0^½ Im(H(f)·exp(2πif·offset))/(πf) df, by Gauss's rule on equal panels."""
    nodes, weights = _gauss_rule(64)
    panels = len(offsets) // 64 + 8
    frequencies = (np.arange(panels)[:, None] + nodes + 0.5) / (2 * panels)
    gains = response(frequencies.ravel()).reshape(panels, -1) * weights / (2 * np.pi * panels)
    # Offsets are half-integers, so the sum over the panels is an FFT.
    summed = scipy.fft.ifft(gains / frequencies, 4 * panels, axis=0, norm="forward")
    terms = summed[np.rint(2 * offsets).astype(int) % (4 * panels)]
    integral = (terms * np.exp(2j * np.pi * np.outer(offsets, frequencies[0]))).imag.sum(axis=1)
    return np.asarray(response(np.zeros(1))[0].real / 2 + integral)


@lru_cache(maxsize=1)
def _weight_polynomials() -> Floats:
    """Shape (powers, spread), in x = 2·(the edge's distance past a grid point) − 1."""
    x = chebyshev.chebpts1(_POWERS)
    distances = np.arange(_SPREAD) + 1 - _SPREAD // 2 - (x[:, None] + 1) / 2
    weights = windowed_sinc(distances, 0.5, _SPREAD / 2, _KAISER_BETA)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.ascontiguousarray(np.linalg.solve(np.vander(x, increasing=True), weights))


def _ramp_rule(longest_ramp: float) -> tuple[Floats, Floats]:
    """A ramp is an average of steps: enough Gauss nodes on [−½, ½] to make it exact to 1e-13."""
    count, log_phase = 1, math.log(max(np.pi * longest_ramp / 4, 1e-300))
    while 2 * count * log_phase - math.lgamma(2 * count + 1) > math.log(1e-13):
        count += 1
    return _gauss_rule(count)


@lru_cache(maxsize=64)
def _gauss_rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return nodes / 2, weights / 2


@kernel
def _spread(
    places: Floats,
    steps: Floats,
    ramps: Floats,
    nodes: Floats,
    weights: Floats,
    polynomials: Floats,
    size: int,
) -> Floats:
    """The equivalent steps on a grid of `size` points, which wraps around."""
    grid, line = np.zeros((len(places), size)), np.empty(size + _SPREAD)
    table = polynomials.ravel()
    for block in range(len(places)):
        line[:] = 0.0
        for node in range(len(nodes)):
            for edge in range(places.shape[1]):
                place = places[block, edge] + nodes[node] * ramps[block, edge]
                x, step = 2 * (place - np.floor(place)) - 1, weights[node] * steps[block, edge]
                first = int(np.floor(place)) + 1 - _SPREAD // 2
                start = np.uint64(first if 0 <= first < size else first % size)
                for point in range(_SPREAD):
                    weight = table[(_POWERS - 1) * _SPREAD + point]
                    for power in range(_POWERS - 2, -1, -1):
                        weight = weight * x + table[power * _SPREAD + point]
                    line[start + np.uint64(point)] += step * weight
        for point in range(size):
            grid[block, point] = line[point]
        for point in range(_SPREAD):
            grid[block, point % size] += line[size + point]
    return grid
