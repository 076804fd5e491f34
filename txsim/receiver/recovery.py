"""Switching times from filtered samples: the inverse that the paper's bound rests on."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from txsim._arrays import Floats
from txsim.channel.ideal_filter import lowpass
from txsim.encoders import Encoder
from txsim.encoders._circle_roots import edges_from_alphas
from txsim.encoders._szego import alphas_from_spectrum
from txsim.errors import InputError
from txsim.receiver.bracket import cyclic_spectrum

_MAX_NEWTON_STEPS = 200
_EXACT = 1e-10  # a residual this small is rounding, not noise


def recover_times(encoder: Encoder, samples: ArrayLike) -> Floats:
    """The switching times (blocks, N) whose ideal waveform filters to `samples` (blocks, N).

    Noise can push samples out of any waveform's reach; the result is then a nearby waveform.

    >>> from txsim import lowpass, make_encoder
    >>> encoder = make_encoder("b", 3)
    >>> recover_times(encoder, lowpass(encoder([[0.5, 0.25, 0.75]]))).round(6)
    array([[0.5 , 1.25, 2.75]])
    """
    if not encoder.invertible:
        raise InputError(f"samples do not determine the times of scheme {encoder.name!r}")
    blocks = encoder._as_finite_blocks("samples", samples)
    if encoder.cyclic:
        return edges_from_alphas(*alphas_from_spectrum(cyclic_spectrum(blocks), 1 - 1e-9))
    return np.array([_Isolated(encoder, block).solve() for block in blocks]).reshape(blocks.shape)


class _Isolated:
    def __init__(self, encoder: Encoder, samples: Floats) -> None:
        self._encoder, self._samples = encoder, samples
        self._instants = np.arange(1.0, encoder.block_length + 1)

    def solve(self) -> Floats:
        times = self._follow_line(self._instants - 0.5)
        if np.abs(self._residual(times)).max() < _EXACT:
            return times
        fit = least_squares(self._residual, times, self._jacobian, (0.0, self._encoder.window))
        return np.sort(np.asarray(fit.x, dtype=np.float64))

    def _follow_line(self, times: Floats) -> Floats:
        """Short Newton steps move the samples along a straight line to their target.

        The reachable samples form a convex body, so that line never leaves it.
        """
        for _ in range(_MAX_NEWTON_STEPS):
            step = np.linalg.lstsq(self._jacobian(times), -self._residual(times))[0]
            gaps = np.diff(times, prepend=0.0, append=self._encoder.window)
            closing = -np.diff(step, prepend=0.0, append=0.0) / np.maximum(gaps, 1e-300)
            longest = float(np.abs(step).max())
            damping = max(1.0, 2 * closing.max(), longest / 0.25)
            times = times + step / damping
            if longest < 1e-9 or damping > 1e9:
                break
        return np.clip(times, 0.0, self._encoder.window)

    def _residual(self, times: Floats) -> Floats:
        return np.asarray(lowpass(self._encoder.waveform(times[None]))[0] - self._samples)

    def _jacobian(self, times: Floats) -> Floats:
        pulses = np.sinc(self._instants[:, None] - times)
        return np.asarray(-pulses * self._encoder.data_steps(times[None]))
