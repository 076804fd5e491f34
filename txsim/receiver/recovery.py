"""Switching times from filtered samples: the inverse that the paper's bound rests on."""

import numpy as np
from numpy.typing import ArrayLike

from txsim._base.arrays import Floats
from txsim.channel.ideal_filter import step_response
from txsim.encoders import Encoder
from txsim.encoders.circle_roots import edges_from_alphas
from txsim.encoders.szego import alphas_from_spectrum
from txsim.errors import InputError
from txsim.receiver.channel_model import cyclic_spectrum

_NEWTON_STEPS = 6
_SHORTEST_STRIDE = 0.9999  # a stride that must leave more of the way has met the surface
_LEAST_LEFT = 1e-4  # each stride leaves this part of the way, so a failed one can be shortened
_ROUNDING = 1e-16  # of a sample near 1: no way is left to go
_EXACT = 1e-10  # a residual this small is rounding, not noise
_LARGEST_ALPHA = 1 - 1e-9  # a spectrum that noise has put out of reach is moved just inside
_LONGEST_STEP = 0.5  # intervals: past this a sinc is far from linear, and Newton's method is lost
# A stop is reached at a step of this part of the narrowest gap, or of so many intervals. Newton's
# method squares the error, so little is left after such a step.
_SETTLED_PART, _SETTLED_STEP = 1e-3, 1e-8
_FIT_TOLERANCE = 1e-12  # of the times' size: well under the 1e-6 to which they are promised


def recover_times(encoder: Encoder, samples: ArrayLike) -> Floats:
    """Find the switching times from a block's filtered samples: the inverse of `lowpass`.

    Without noise, the times are right to 1e-6 interval. Noise can give samples that no ±1 waveform
    has; the result is then a waveform whose samples are near them.

    Args:
        encoder: the scheme that was sent. Any will do but `c`, whose samples are ambiguous.
        samples: at t = 1..N, with the link's gain and offset undone; shape (blocks, N).

    Returns:
        Times in Nyquist intervals, shape (blocks, N).

    >>> from txsim import lowpass, make_encoder
    >>> encoder = make_encoder("b", 3)
    >>> recover_times(encoder, lowpass(encoder([[0.5, 0.25, 0.75]]))).round(6)
    array([[0.5 , 1.25, 2.75]])
    """
    if not encoder.invertible:
        raise InputError(f"samples do not determine the times of scheme {encoder.name!r}")
    blocks = encoder.as_finite_blocks("samples", samples)
    if encoder.cyclic:
        return edges_from_alphas(*alphas_from_spectrum(cyclic_spectrum(blocks), _LARGEST_ALPHA))
    return np.array([_Isolated(encoder, block).solve() for block in blocks]).reshape(blocks.shape)


class _Isolated:
    def __init__(self, encoder: Encoder, samples: Floats) -> None:
        self._encoder, self._samples = encoder, samples
        self._instants = np.arange(1.0, encoder.block_length + 1)

    def solve(self) -> Floats:
        times = self._follow_line(self._instants - 0.5)
        if np.abs(self._residual(times)).max() < _EXACT:
            return times
        from scipy.optimize import least_squares  # slow to import

        # Noise, or scheme a, whose fixed edges leave dents in the body.
        window = (0.0, self._encoder.window)
        fit = least_squares(
            self._residual,
            times,
            self._jacobian,
            window,
            gtol=None,
            xtol=_FIT_TOLERANCE,
            max_nfev=300,
        )
        return np.sort(np.asarray(fit.x, dtype=np.float64))

    def _follow_line(self, times: Floats) -> Floats:
        """Move the samples along a straight line to their target, solving for each stop on it.

        The reachable samples form a convex body, so the line never leaves it, and no pulse is
        pinched shut on the way. The strides grow while Newton's method keeps up.
        """
        remaining, shrink = self._residual(times), 0.5
        while shrink < _SHORTEST_STRIDE and np.abs(remaining).max() > _ROUNDING:
            if (reached := self._correct(times, shrink * remaining)) is None:
                shrink = shrink**0.5
            else:
                times, remaining, shrink = (
                    reached,
                    shrink * remaining,
                    max(shrink**1.5, _LEAST_LEFT),
                )
        return times

    def _correct(self, times: Floats, wanted: Floats) -> Floats | None:
        """Times with the residual `wanted`, if Newton's method finds them nearby and in order."""
        for _ in range(_NEWTON_STEPS):
            step = np.linalg.solve(self._jacobian(times), wanted - self._residual(times))
            times, longest = times + step, np.abs(step).max()
            narrowest = np.diff(times, prepend=0.0, append=self._encoder.window).min()
            if not (narrowest > 0 and longest < _LONGEST_STEP):
                return None
            if longest < max(_SETTLED_PART * narrowest, _SETTLED_STEP):
                return np.asarray(times)
        return None

    def _residual(self, times: Floats) -> Floats:
        waveform = self._encoder.waveform(times[None])
        samples = step_response(self._instants[:, None] - waveform.times) @ waveform.steps[0]
        return np.asarray(samples - self._samples)

    def _jacobian(self, times: Floats) -> Floats:
        pulses = np.sinc(self._instants[:, None] - times)
        return np.asarray(-pulses * self._encoder.data_steps(times[None]))
