"""The second-order one-bit sigma-delta modulator: the usual way to drive a switch."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from txsim._arrays import Floats
from txsim._checks import check_count
from txsim._jit import kernel
from txsim.waveform import Waveform

MAX_OVERSAMPLING = 1024
_ERROR_LIMIT = 16.0  # saturating the loop here lets it recover from overload


@dataclass(frozen=True)
class SigmaDeltaModulator:
    """v = u + (1 − z⁻¹)²·e at `oversampling` ticks per Nyquist interval, for cyclic blocks.

    >>> from txsim import lowpass
    >>> lowpass(SigmaDeltaModulator(256)(np.array([[0.3, -0.2, 0.1]]))).round(1)
    array([[ 0.3, -0.2,  0.1]])
    """

    oversampling: int

    def __post_init__(self) -> None:
        check_count("oversampling of 'sigma-delta'", self.oversampling, 1, MAX_OVERSAMPLING)

    def __call__(self, samples: Floats) -> Waveform:
        """The ±1 waveform that follows `samples`, (blocks, N) at t = 1..N, with N odd."""
        length = samples.shape[1]
        ticks = length * self.oversampling
        spectrum = scipy.fft.rfft(samples, norm="forward")
        # Each tick's level stands for the middle of the tick, and sample 0 for t = 1.
        shift = 0.5 / self.oversampling - 1
        spectrum *= np.exp(2j * np.pi * np.arange(spectrum.shape[1]) * shift / length)
        inputs = np.clip(scipy.fft.irfft(spectrum, ticks, norm="forward"), -1.0, 1.0)
        times = np.broadcast_to(np.arange(ticks) / self.oversampling, inputs.shape)
        return Waveform(times, _modulate(inputs, 2 * self.oversampling), length, cyclic=True)


@kernel
def _modulate(inputs: Floats, warm_up: int) -> Floats:
    levels = np.empty_like(inputs)
    ticks = inputs.shape[1]
    for block in range(len(inputs)):
        error, earlier_error = 0.0, 0.0
        for tick in range(-min(warm_up, ticks), ticks):
            wanted = inputs[block, tick] - 2 * error + earlier_error
            levels[block, tick] = 1.0 if wanted >= 0 else -1.0
            earlier_error, error = error, levels[block, tick] - wanted
            error = min(max(error, -_ERROR_LIMIT), _ERROR_LIMIT)
    return levels
