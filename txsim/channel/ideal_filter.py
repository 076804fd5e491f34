"""The ideal low-pass filter, computed from edge times with no truncation.

An edge's effect on every sample is a smooth function of where in its unit cell it falls, so a
few Chebyshev terms carry it to rounding error. The edges' Chebyshev moments are gathered per
cell, and convolved by FFT with the matching terms of the whole, untruncated step response.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev, legendre
from scipy.special import sici

from txsim._arrays import Complexes, Floats
from txsim._jit import kernel
from txsim.errors import InputError
from txsim.waveform import Waveform

# The complex gain at frequencies from 0 to ½, in cycles per Nyquist interval. Hashable.
FrequencyResponse = Callable[[Floats], Complexes]

_TERMS = 16  # the first term left out is below 1e-14
_CELLS_PER_BATCH = 1 << 12


def lowpass(
    waveform: Waveform, response: FrequencyResponse | None = None, *, delay: float = 0.0
) -> Floats:
    """The filter's output at t = 1 − delay, ..., N − delay; shape (blocks, N).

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
        first_cell, size = 0, length
        terms = _cyclic_terms(length, response)
    else:
        # Rounded up, so that batches with slightly different extents share one table.
        overhang = max(-times.min(initial=0.0), times.max(initial=0.0) - length) + longest_ramp
        margin = 4 * (int(overhang) // 4 + 1)
        first_cell, size = -margin, scipy.fft.next_fast_len(2 * (length + margin), real=True)
        terms = _isolated_terms(length, margin, size, response)

    steps, ramp_rule = waveform.steps, _ramp_rule(longest_ramp)
    spectrum = np.empty((waveform.blocks, size // 2 + 1), np.complex128)
    batch = max(1, _CELLS_PER_BATCH // size)
    for start in range(0, waveform.blocks, batch):
        rows = slice(start, start + batch)
        moments = _moments(times[rows], steps[rows], ramps[rows], *ramp_rule, first_cell, size)
        spectrum[rows] = _sum_terms(scipy.fft.rfft(moments, axis=1), terms)
    if not waveform.cyclic:
        return np.ascontiguousarray(scipy.fft.irfft(spectrum, size)[:, :length])
    mean_gain = 1.0 if response is None else response(np.zeros(1))[0].real
    spectrum[:, 0] = mean_gain * (waveform.levels[:, -1] - (steps * times).sum(axis=1) / length)
    return np.asarray(scipy.fft.irfft(spectrum, length, norm="forward"))


def step_response(offsets: Floats) -> Floats:
    """The filter's output `offsets` after a unit step: ½ + Si(π·offset)/π."""
    return np.asarray(0.5 + sici(np.pi * offsets)[0] / np.pi)


def _cell_places() -> tuple[Floats, Floats]:
    """Chebyshev points of a cell, and the matrix that turns values there into terms."""
    points = chebyshev.chebpts1(_TERMS)
    return (points + 1) / 2, np.asarray(np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1)).T)


@lru_cache(maxsize=16)
def _cyclic_terms(length: int, response: FrequencyResponse | None) -> Complexes:
    places, to_terms = _cell_places()
    k = np.arange(length // 2 + 1)
    gains = np.ones(len(k)) if response is None else response(k / length)
    values = np.exp(2j * np.pi * np.outer(k, 1 - places) / length)
    return np.asarray((gains / (2j * np.pi * np.maximum(k, 1)))[:, None] * values @ to_terms)


@lru_cache(maxsize=16)
def _isolated_terms(
    length: int, margin: int, size: int, response: FrequencyResponse | None
) -> Complexes:
    places, to_terms = _cell_places()
    # Row r serves the sample whose index exceeds a cell's by r, modulo the FFT size.
    distances = np.arange(size)
    whole_offsets = np.where(distances < length, distances, distances - size) + 1.0 + margin
    if response is None:
        values = step_response(whole_offsets[:, None] - places)
    else:
        values = _filtered_step(whole_offsets, places, response)
    return np.asarray(scipy.fft.rfft(values @ to_terms, axis=0))


def _filtered_step(whole_offsets: Floats, places: Floats, response: FrequencyResponse) -> Floats:
    """H(0)/2 + ∫_0^½ Im(H(f)·exp(2πifx))/(πf) df at x = whole offset − place, by quadrature."""
    nodes, weights = legendre.leggauss(64)
    panels = len(whole_offsets) // 32 + 8
    values = np.full((len(whole_offsets), len(places)), response(np.zeros(1))[0].real / 2)
    for panel in range(panels):
        frequencies = (panel + (nodes + 1) / 2) / (2 * panels)
        gains = response(frequencies) * weights / (4 * panels * np.pi * frequencies)
        within_cell = gains[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, places))
        values += (np.exp(2j * np.pi * np.outer(whole_offsets, frequencies)) @ within_cell).imag
    return values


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
def _moments(
    times: Floats,
    steps: Floats,
    ramps: Floats,
    nodes: Floats,
    weights: Floats,
    first_cell: int,
    cells: int,
) -> Floats:
    """Σ step·T_p(place in the cell), shape (blocks, cells, terms). Cells wrap around."""
    edges = times.shape[1]
    moments = np.zeros((len(times), cells, _TERMS))
    values, doubled = np.empty((_TERMS, edges)), np.empty(edges)
    for block in range(len(times)):
        for node in range(len(nodes)):
            for edge in range(edges):
                time = times[block, edge] + nodes[node] * ramps[block, edge]
                doubled[edge] = 4 * (time - np.floor(time)) - 2
                values[0, edge] = weights[node] * steps[block, edge]
                values[1, edge] = values[0, edge] * doubled[edge] / 2
            for p in range(2, _TERMS):
                for edge in range(edges):
                    values[p, edge] = doubled[edge] * values[p - 1, edge] - values[p - 2, edge]
            for edge in range(edges):
                time = times[block, edge] + nodes[node] * ramps[block, edge]
                cell = int(np.floor(time)) - first_cell
                if not 0 <= cell < cells:
                    cell %= cells
                for p in range(_TERMS):
                    moments[block, cell, p] += values[p, edge]
    return moments


@kernel
def _sum_terms(moments: Complexes, terms: Complexes) -> Complexes:
    spectrum = np.empty(moments.shape[:2], np.complex128)
    for block in range(len(moments)):
        for k in range(len(terms)):
            total = 0j
            for p in range(_TERMS):
                total += moments[block, k, p] * terms[k, p]
            spectrum[block, k] = total
    return spectrum
