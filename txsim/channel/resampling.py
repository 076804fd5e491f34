"""Band-limited interpolation of an IQ stream at any instants."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from txsim._base.arrays import Floats, Samples
from txsim._base.jit import kernel

Taps = NDArray[np.float32]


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
    rails = _mix_down(samples, low, int(count * step) + 2 * half_span + 3, carrier)
    return _interpolate(rails, first - low, step, count, taps)


@kernel
def _mix_down(samples: Samples, low: int, count: int, carrier: float) -> Taps:
    rails = np.zeros((2, count), np.float32)
    start, stop = max(low, 0), min(low + count, len(samples))
    rotation = np.exp(-2j * np.pi * carrier)
    phasor = np.exp(-2j * np.pi * (carrier * start % 1.0))
    for index in range(start, stop):
        value = samples[index] * phasor
        rails[0, index - low], rails[1, index - low] = value.real, value.imag
        phasor *= rotation
    return rails


@kernel
def _interpolate(rails: Taps, first: float, step: float, count: int, taps: Taps) -> Samples:
    output = np.empty(count, np.complex64)
    phases, width = taps.shape[0] - 1, taps.shape[1]
    for index in range(count):
        instant = first + index * step
        phase = np.uint64((instant - int(instant)) * phases + 0.5)
        start = np.uint64(int(instant) + 1 - width // 2)
        real, imag = np.float32(0), np.float32(0)
        for tap in range(width):
            real += taps[phase, tap] * rails[0, start + np.uint64(tap)]
            imag += taps[phase, tap] * rails[1, start + np.uint64(tap)]
        output[index] = complex(real, imag)
    return output
