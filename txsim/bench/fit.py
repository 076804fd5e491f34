"""The modelled front end whose output is nearest to a capture, within the band.

A real edge is neither a straight ramp nor a linear filter's, so the times measured on it only
start the search. What a linear filter explains is no distortion, and goes to the model's filter.
"""

from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.optimize import minimize, minimize_scalar
from scipy.signal.windows import tukey

from txsim._base.arrays import Complexes, Floats
from txsim.bench.edges import Edges, Stretch, integral
from txsim.frontend import FrontEnd
from txsim.frontend.edge_delay import MAX_EDGE_DELAY
from txsim.modem.frame import BLOCKS_AT
from txsim.waveform import Waveform

_PER_INTERVAL = 32
_MOST_INTERVALS = 4096
_DEGREE = 4
_WORTH_IT = 0.9  # of the error, for a further part of the model
_FLOOR = 1e-5  # errors 50 dB down do not count
_LEAST_DROOP_DB = 0.05
_ALIASING = 4.8  # jitter σ adds 4σ², and one frame's share of that scatters


def fit_front_end(stretch: Stretch, edges: Edges, resolution: float) -> tuple[FrontEnd, float]:
    """Also returns the in-band power, per sample, that neither it nor the sampling explains."""
    match = _Match(stretch)
    # Even a step takes one sample.
    rise, fall = (
        min(max((time / 0.8) ** 2 - resolution**2, 0.0) ** 0.5, 1.0)
        for time in (edges.rise_time, edges.fall_time)
    )
    best = _front_end(edges.oversampling, np.array([rise, fall, edges.delay]), None)

    def refine(min_pulse: float | None) -> FrontEnd:
        def error(times: Floats) -> float:
            return match.error(_front_end(edges.oversampling, times, min_pulse))

        start = np.array([rise, fall, edges.delay])
        simplex = np.vstack([start, start - np.diag([rise / 2 + 0.01, fall / 2 + 0.01, 0.01])])
        options = {"initial_simplex": simplex, "maxfev": 80, "xatol": 1e-3, "fatol": 1e-7}
        found = minimize(error, start, method="Nelder-Mead", options=options)  # type: ignore[call-overload]
        return _front_end(edges.oversampling, found.x, min_pulse)

    def keep_if_better(other: FrontEnd) -> FrontEnd:
        return (
            other
            if match.error(other) + _FLOOR < _WORTH_IT * (match.error(best) + _FLOOR)
            else best
        )

    if edges.lost_pulses:
        widths = np.minimum(edges.lost_width * np.linspace(0.5, 1.1, 13), 1.0)
        best = keep_if_better(
            min((replace(best, min_pulse=float(w)) for w in widths), key=match.error)
        )
    best = keep_if_better(refine(best.min_pulse))
    unexplained = max(match.error(best) - _ALIASING * edges.sampling_jitter**2, 0.0)
    # Data-dependent delays also scatter the edges, and the model has those already.
    jitter = min(edges.jitter, float(np.sqrt(unexplained / 4)), 0.5)
    return replace(match.with_filter(best), jitter=jitter), max(unexplained - 4 * jitter**2, 0.0)


def _front_end(ticks: int | None, times: Floats, min_pulse: float | None) -> FrontEnd:
    """`times` ends with the whole delay, of which unequal ramps make a part."""
    rise, fall = (float(np.clip(time, 0.0, 1.0)) for time in times[:2])
    delay = float(np.clip(times[2] - (rise - fall) / 2, -MAX_EDGE_DELAY, MAX_EDGE_DELAY))
    return FrontEnd(
        oversampling=ticks, rise_time=rise, fall_time=fall, edge_delay=delay, min_pulse=min_pulse
    )


class _Match:
    def __init__(self, stretch: Stretch) -> None:
        count = min(int(stretch.times[-1]) - BLOCKS_AT - 2, _MOST_INTERVALS)
        self._bounds = BLOCKS_AT + np.arange(count * _PER_INTERVAL + 1) / _PER_INTERVAL
        self._taper = tukey(count * _PER_INTERVAL, min(32 / count, 1.0))
        self._frequencies = np.arange(4, count // 2) / count
        sent = stretch.sent
        wanted = (sent.times[0] > BLOCKS_AT - 8) & (sent.times[0] < self._bounds[-1] + 8)
        levels = np.append(sent.levels[0, wanted][:-1], 0.0)
        self._sent = Waveform(sent.times[:, wanted], levels[None], sent.block_length)
        self._captured = self._spectrum(stretch.times, stretch.values)
        self._powers = np.vander(2j * self._frequencies, _DEGREE + 1, increasing=True)

    def error(self, front_end: FrontEnd) -> float:
        """Per sample, once the best smooth filter has been put after the front end."""
        output, gains = self._gains(front_end)
        return float(np.mean(np.abs(self._captured / gains - output) ** 2))

    def with_filter(self, front_end: FrontEnd) -> FrontEnd:
        """With the first-order filter that droops as the capture does."""
        sizes = np.log(np.abs(self._gains(front_end)[1]))
        if (sizes[0] - sizes[-1]) * 20 / np.log(10) < _LEAST_DROOP_DB:
            return front_end

        def misfit(cutoff: float) -> float:
            return float(np.var(sizes + np.log1p((self._frequencies / cutoff) ** 2) / 2))

        cutoff = minimize_scalar(misfit, bounds=(0.1, 5.0), method="bounded").x
        return replace(front_end, filter_order=1, filter_cutoff=float(cutoff))

    def _gains(self, front_end: FrontEnd) -> tuple[Complexes, Complexes]:
        times, levels = front_end(self._sent, np.random.default_rng(0)).waveform.corners()
        output = self._spectrum(times[0], levels[0])
        terms = np.linalg.lstsq(self._powers * output[:, None], self._captured, rcond=None)[0]
        return output, self._powers @ terms

    def _spectrum(self, times: Floats, values: Floats) -> Complexes:
        means = np.diff(integral(times, values, self._bounds)) * _PER_INTERVAL
        spectrum = scipy.fft.rfft((means - means.mean()) * self._taper, norm="ortho")
        return np.asarray(spectrum[4 : 4 + len(self._frequencies)] / np.sqrt(_PER_INTERVAL))
