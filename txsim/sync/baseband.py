"""Carrier and timing of a real waveform, at baseband with two samples per Nyquist interval."""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from txsim._base.arrays import Complexes, Floats, Integers, Samples
from txsim._base.jit import lean_kernel
from txsim.channel.resampling import polyphase_taps, resample
from txsim.sync.acquisition import peak_shift

# The filter at both ends of a radio link: flat to the band edge, 65 dB down from 0.85.
FILTER_CUTOFF, FILTER_HALF_SPAN, FILTER_BETA = 0.675, 6, 6.5  # in Nyquist intervals

# Filters to an octave of rates, the half span, Kaiser's β, and phases to an interval.
_EXACT, _ROUGH = (24, FILTER_HALF_SPAN, FILTER_BETA, 2048), (4, 2, 3.0, 64)
_SEGMENT = 16  # samples summed before the carrier is estimated
_PHASE_SEGMENTS = 49  # the phase is averaged over about 400 intervals
# Squared correlation that counts as a match: 0.28 is usual at 3 dB, and 0.004 in noise.
_MATCH = 0.07
_CONVERGED = 0.02  # samples: the next step would be under 1e-5
_SILENCE = 1e-9  # of the whole energy, added to each window's so that silence matches nothing


def to_baseband(
    samples: Samples,
    first: float,
    per_interval: float,
    intervals: int,
    carrier: float,
    rough: bool = False,
) -> Samples:
    """Mix down, reject DC and the mixer's image, and read twice an interval from `first` on.

    A `rough` filter is short, and serves only to look at the preamble.
    """
    # Nearby rates share a filter: the equaliser makes up for the difference.
    per_octave, half_span, beta, phases = _ROUGH if rough else _EXACT
    rounded = 6 * 2 ** (round(per_octave * math.log2(per_interval / 6)) / per_octave)
    taps = polyphase_taps(
        min(FILTER_CUTOFF / rounded, 0.5),
        4 * math.ceil(half_span * rounded / 4),
        beta,
        math.ceil(phases / rounded),
    )
    return resample(samples, first, per_interval / 2, 2 * intervals, taps, carrier)


def remove_carrier(baseband: Samples, guide: Samples | None = None) -> tuple[Samples, float]:
    """Follow the carrier without knowing the data: a real waveform's square has a line at twice it.

    A path that is not the same in both sidebands blurs that line, so a `guide` may be followed
    instead, which is the same stream with the path undone.
    Returns the samples with a steady phase, and the offset found, in cycles per interval.
    """
    squares = np.empty(len(baseband) // _SEGMENT, np.complex128)
    _sum_squares(baseband if guide is None else guide, squares)
    size = scipy.fft.next_fast_len(4 * len(squares))
    sizes = np.abs(scipy.fft.fft(squares, size))
    top = int(sizes.argmax())
    shift = peak_shift(sizes[top - 1], sizes[top], sizes[(top + 1) % size])
    turns = ((top + shift) / size + 0.5) % 1.0 - 0.5
    drift = 2 * np.pi * turns * np.arange(-1, len(squares) + 2)
    smooth = uniform_filter1d(squares * np.exp(-1j * drift[1:-2]), _PHASE_SEGMENTS, mode="constant")
    turned = np.angle(smooth * np.append(1.0, smooth[:-1].conj()))
    wander = np.cumsum(np.concatenate([turned[:1], [0.0], turned[1:], [0.0, 0.0]]))
    steady = np.empty_like(baseband)
    _turn_back(baseband, (drift + wander) / 2, steady)
    return steady, float(turns / _SEGMENT)


@lean_kernel
def _sum_squares(baseband: Samples, sums: Complexes) -> None:
    for segment in range(len(sums)):
        real = imag = 0.0
        for index in range(segment * _SEGMENT, (segment + 1) * _SEGMENT):
            a, b = float(baseband[index].real), float(baseband[index].imag)
            real, imag = real + a * a - b * b, imag + 2 * a * b
        sums[segment] = complex(real, imag)


@lean_kernel
def _turn_back(baseband: Samples, angles: Floats, steady: Samples) -> None:
    """Take a phase off. `angles` has it at each segment's middle, from one before the first."""
    for knot in range(len(angles) - 1):
        slope = (angles[knot + 1] - angles[knot]) / _SEGMENT
        first, angle = knot * _SEGMENT - _SEGMENT // 2, angles[knot] + slope / 2
        phasor = complex(math.cos(angle), -math.sin(angle))
        step = complex(math.cos(slope), -math.sin(slope))
        for index in range(first, min(first + _SEGMENT, len(baseband))):
            if index >= 0:
                steady[index] = baseband[index] * phasor
            phasor *= step


def block_spectra(
    baseband: Samples, first: int, period: int, stride: int, blocks: int
) -> Complexes:
    """Fourier coefficients −n..n of periodic blocks. `first` and `stride` count intervals."""
    # numpy checks that the view lies within the samples.
    size, strides = baseband.itemsize, (2 * stride * baseband.itemsize, baseband.itemsize)
    periods = np.ndarray((blocks, 2 * period), baseband.dtype, baseband, 2 * first * size, strides)
    return _spectra_of(periods)


def spectra_at(baseband: Samples, firsts: Integers, period: int) -> Complexes:
    """As `block_spectra`, for blocks that are not evenly spaced."""
    return _spectra_of(baseband[2 * firsts[:, None] + np.arange(2 * period)])


def _spectra_of(periods: Samples) -> Complexes:
    period = periods.shape[1] // 2
    spectra, half = scipy.fft.fft(periods, norm="forward"), period // 2
    return np.concatenate(
        [spectra[:, 2 * period - half :], spectra[:, : half + 1]], 1, dtype=np.complex128
    )


def locate_block(baseband: Samples, known: Complexes) -> float | None:
    """Where a period with the Fourier coefficients −n..n `known` starts, in samples."""
    period = len(known)
    template = scipy.fft.irfft(known[period // 2 :], 2 * period, norm="forward")
    values = baseband.astype(np.complex128)
    size, starts = scipy.fft.next_fast_len(len(values)), len(values) - 2 * period + 1
    crossed = scipy.fft.ifft(scipy.fft.fft(values, size) * scipy.fft.fft(template, size).conj())
    running = np.append(0.0, np.cumsum(np.abs(values) ** 2))
    energies = running[2 * period :] - running[:starts] + _SILENCE * running[-1] + 1e-300
    matches = np.abs(crossed[:starts]) ** 2 / energies / (template @ template)
    start = int(np.argmax(matches))
    if not matches[start] > _MATCH:
        return None

    return start + fine_delay(block_spectra(baseband[start:], 0, period, 0, 1)[0], known)


def fine_delay(received: Complexes, known: Complexes) -> float:
    """How many samples late a block is that is nearly on time. Both are coefficients −n..n."""
    # Newton's method on the peak of the correlation, which is band-limited in the delay.
    products, period = received * known.conj(), len(known)
    slopes, delay = 1j * np.pi * (np.arange(period) - period // 2) / period, 0.0
    for _ in range(4):
        terms = products * np.exp(slopes * delay)
        value, first, second = terms.sum(), terms @ slopes, terms @ slopes**2
        curvature = (second * value.conjugate()).real + abs(first) ** 2
        if curvature < 0:
            delay -= (step := min(max((first * value.conjugate()).real / curvature, -0.5), 0.5))
            if abs(step) < _CONVERGED:
                break
    return float(delay)
