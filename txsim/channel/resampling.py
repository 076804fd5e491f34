"""Band-limited interpolation of an IQ stream at any instants."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from txsim._base.arrays import Floats, Samples
from txsim._base.jit import lean_kernel

Taps = NDArray[np.float32]

_RUN = 256  # samples that are mixed from one table


def windowed_sinc(offsets: Floats, cutoff: float, half_span: float, beta: float) -> Floats:
    """A Kaiser-windowed low-pass impulse response of unit area."""
    inside = np.maximum(1 - (offsets / half_span) ** 2, 0.0)
    window = np.where(inside > 0, i0(beta * np.sqrt(inside)) / i0(beta), 0.0)
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * offsets) * window)


@lru_cache(maxsize=64)
def polyphase_taps(cutoff: float, half_span: int, beta: float, phases: int) -> Taps:
    """Row p serves an instant p/phases after a sample. The arguments count in samples."""
    offsets = np.arange(1 - half_span, half_span + 1) - np.arange(phases + 1)[:, None] / phases
    return windowed_sinc(offsets, cutoff, half_span, beta).astype(np.float32)


def resample(
    samples: Samples, first: float, step: float, count: int, taps: Taps, carrier: float = 0.0
) -> Samples:
    """Filter `samples` and read them at first, first + step, ...; outside them lie zeros.

    `carrier`, in cycles per sample, is moved to zero frequency before the filter.
    """
    half_span = taps.shape[1] // 2
    low = int(np.floor(first)) - half_span
    rails = np.zeros((2, int(count * step) + 2 * half_span + 3), np.float32)
    start, stop = max(low, 0), min(low + rails.shape[1], len(samples))
    if stop > start:
        turns = np.exp(-2j * np.pi * carrier * np.arange(_RUN))
        values = np.ascontiguousarray(samples[start:stop], np.complex64).view(np.float32)
        table = np.array([turns.real, turns.imag], np.float32)
        _mix_down(values, carrier * start % 1.0, carrier, table, *rails[:, start - low :])
    output = np.empty(count, np.complex64)
    _interpolate(rails, first - low, step, taps, output)
    return output


@lean_kernel
def _mix_down(
    values: Taps, phase: float, carrier: float, table: Taps, real: Taps, imag: Taps
) -> None:
    """`values` holds I and Q in turn, and `table` the carrier's first turns."""
    for first in range(0, len(values) // 2, _RUN):
        angle = -2 * np.pi * (phase + carrier * first % 1.0)
        cosine, sine = np.float32(math.cos(angle)), np.float32(math.sin(angle))
        for step in range(min(_RUN, len(values) // 2 - first)):
            c = cosine * table[0, step] - sine * table[1, step]
            s = cosine * table[1, step] + sine * table[0, step]
            at = np.uint64(first + step)
            a, b = values[at + at], values[at + at + np.uint64(1)]
            real[at], imag[at] = a * c - b * s, a * s + b * c


@lean_kernel
def _interpolate(rails: Taps, first: float, step: float, taps: Taps, output: Samples) -> None:
    phases, width = taps.shape[0] - 1, taps.shape[1]
    for index in range(len(output)):
        instant = first + index * step
        phase = np.uint64((instant - int(instant)) * phases + 0.5)
        start = np.uint64(int(instant) + 1 - width // 2)
        real, imag = np.float32(0), np.float32(0)
        for tap in range(width):
            real += taps[phase, tap] * rails[0, start + np.uint64(tap)]
            imag += taps[phase, tap] * rails[1, start + np.uint64(tap)]
        output[index] = complex(real, imag)
