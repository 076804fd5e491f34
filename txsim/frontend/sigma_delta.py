"""The second-order one-bit sigma-delta modulator: the usual way to drive a switch."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim._base.jit import inline_kernel, kernel
from txsim.waveform import Waveform

MAX_OVERSAMPLING = 1024
_ERROR_LIMIT = 16.0  # saturating the loop here lets it recover from overload


@dataclass(frozen=True)
class SigmaDeltaModulator:
    """A second-order one-bit sigma-delta modulator, the usual rival of shaped edge times.

    Its ±1 output is v = u + (1 − z⁻¹)²·e, for the input u and the quantiser's error e, which it so
    pushes above the band. Blocks are cyclic. Each is cut from a longer run, at the place where its
    two ends join best.

    Args:
        oversampling: the ticks in a Nyquist interval, at most 1024.

    >>> from txsim import lowpass
    >>> lowpass(SigmaDeltaModulator(256)(np.array([[0.3, -0.2, 0.1]]))).round(1)
    array([[ 0.3, -0.2,  0.1]])
    """

    oversampling: int

    def __post_init__(self) -> None:
        check_count("oversampling of 'sigma-delta'", self.oversampling, 1, MAX_OVERSAMPLING)

    def __call__(self, samples: Floats) -> Waveform:
        """The ±1 waveform whose in-band part follows `samples`. Input beyond ±1 is clipped.

        `samples` has shape (blocks, N) with N odd, and holds the values at t = 1..N.
        """
        smooth = self.staircase(samples)
        return replace(smooth, levels=modulated_cyclically(smooth.levels, self.oversampling))

    def staircase(self, samples: Floats) -> Waveform:
        """The modulator's input: `samples` (blocks, N), interpolated to one level for each tick."""
        length = samples.shape[1]
        ticks = length * self.oversampling
        spectrum = scipy.fft.rfft(samples, norm="forward")
        # Each tick's level stands for the middle of the tick, and sample 0 for t = 1.
        shift = 0.5 / self.oversampling - 1
        spectrum *= np.exp(2j * np.pi * np.arange(spectrum.shape[1]) * shift / length)
        levels = scipy.fft.irfft(spectrum, ticks, norm="forward")
        times = np.broadcast_to(np.arange(ticks) / self.oversampling, levels.shape)
        return Waveform(times, levels, length, cyclic=True)


def modulated_cyclically(levels: Floats, oversampling: int) -> Floats:
    """±1 for each of `levels`, which has a row for each cyclic block and a value for each tick."""
    inputs, ticks = np.clip(levels, -1.0, 1.0), levels.shape[1]
    # A period of ±1 ticks has a whole sum. What is left over goes to DC, and not to a seam.
    leftover = (inputs.sum(axis=1, keepdims=True) + ticks + 1) % 2 - 1
    return _modulate(inputs - leftover / ticks, oversampling)


@kernel
def modulated_along(points: Floats, per_interval: int, oversampling: int) -> NDArray[np.int8]:
    """For long cyclic blocks, given at `per_interval` points: a cubic joins them, tick by tick."""
    count = points.shape[1]
    levels = np.empty((len(points), count // per_interval * oversampling), np.int8)
    step = per_interval / oversampling
    for block in range(len(points)):
        row, last, before, known = points[block], 0.0, 0.0, -1
        value = linear = square = cube = 0.0
        for tick in range(levels.shape[1]):
            place = (tick + 0.5) * step
            index = int(place)
            if index != known:
                known, earlier, value = index, row[index - 1], row[index]
                later, latest = row[(index + 1) % count], row[(index + 2) % count]
                square = (earlier + later) / 2 - value
                cube = (latest - earlier) / 6 + (value - later) / 2
                linear = later - value - square - cube
            x = place - index
            target = min(max(value + x * (linear + x * (square + x * cube)), -1.0), 1.0)
            level, error = _quantised(target - 2 * last + before)
            levels[block, tick], before, last = level, last, error
    return levels


@inline_kernel
def _quantised(wanted: float) -> tuple[float, float]:
    """The level, and its error."""
    level = math.copysign(1.0, wanted + 0.0)
    return level, min(max(level - wanted, -_ERROR_LIMIT), _ERROR_LIMIT)


@kernel
def _modulate(inputs: Floats, oversampling: int) -> Floats:
    """One period of a longer run, cut where the loop's state comes back to where it was."""
    levels, ticks = np.empty_like(inputs), inputs.shape[1]
    warm_up, choices = 2 * oversampling, min(4 * oversampling + 256, 4 * ticks)
    run, errors = np.empty(warm_up + choices + ticks), np.zeros(warm_up + choices + ticks + 2)
    for block in range(len(inputs)):
        place = -warm_up % ticks
        for tick in range(len(run)):
            wanted = inputs[block, place] - 2 * errors[tick + 1] + errors[tick]
            run[tick], errors[tick + 2] = _quantised(wanted)
            place = place + 1 if place + 1 < ticks else 0
        cut, least = 0, np.inf
        for tick in range(warm_up, warm_up + choices):
            # The seam is an impulse of the step's mismatch, and a doublet of the error's.
            mismatch = errors[tick + ticks + 1] - errors[tick + 1]
            step_mismatch = mismatch - errors[tick + ticks] + errors[tick]
            seam = abs(step_mismatch) * oversampling + 2 * abs(mismatch)
            if seam < least:
                cut, least = tick, seam
        for tick in range(cut, cut + ticks):
            levels[block, (tick - warm_up) % ticks] = run[tick]
    return levels
