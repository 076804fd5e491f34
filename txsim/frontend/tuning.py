"""Tunes the look-ahead DAC for one SNR, by trying settings on blocks of the scheme to be sent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.fft
from scipy.special import entr, expit, logit

from txsim._base.arrays import Complexes, Floats
from txsim.channel import lowpass
from txsim.channel.ideal_filter import ROUGH
from txsim.frontend.energy import mean_square
from txsim.frontend.lookahead import LookaheadDac, Tuning
from txsim.waveform import Waveform

TRIAL_SAMPLES = 4096
_BANDS = 32
# In bits per sample: what a search must gain on rounding, and what is paid for one more search's
# time and for one more edge a sample.
_WORTHWHILE, _EFFORT_PRICE, _EDGE_PRICE = 0.004, 0.01, 0.002
_MOST_EFFORT = 6.0
# A setting is the logit of `keep`, the aim in dB from its estimate, the edge price, the band and
# the variance in dB from the targets' own.
_FIRST_STEPS = np.array([0.3, 3.0, 1.5, 0.05, 2.0])
# From the likely setting. A slow switch, jitter or a cap call for fewer edges and a looser aim.
_STARTS = np.array(
    [
        [-0.3, 24, 4, 0, 0],
        [0, 0, 0, 0, 0],
        [-0.35, 0, 0, 0, 0],
        [-0.7, 0, 2, 0, 2],
        [0, 8, 3, 0, 0],
        [-0.7, 12, 3, 0, 3],
        [2, 15, 5, 0, 0],
    ]
)
# Fewer edges than the search would like make for many local optima, so more starts are followed.
_TIGHT_CAP = 2.5
_CAPPED_STARTS = np.array(list(product((0.3, 1.2), (4, 10, 16), (6, 11), [0], [0])))
_FREE_EFFORT = 1.3  # work up to this is not charged for, so a few repeated stretches cost nothing
_TWO_LEVEL_RMS = 0.99  # only a ±1 input has an RMS this near 1
_MANY_LEVEL_RMS = 0.5  # the first guess keeps any other input below this, for the sake of its peaks
_LEAST_SWING, _MOST_SWING = 1e-9, 0.9999  # of the rail: the formulas divide by 0 at 0 and at 1
# More trials tune better and take longer. Past this many ticks each is slow, so there are fewer.
_FAST_TICKS, _FAST_TRIALS, _SLOW_TRIALS = 32, 80, 50
_TINY = 1e-30  # avoids dividing by a band with no power or no gain


class Limits(NamedTuple):
    """What a tuned DAC's ticks must keep to. Times are in intervals."""

    oversampling: int
    min_pulse: float
    max_edges: float | None  # for each sample
    edge_correction: float
    lead: int  # at the start of an isolated block, in which edges are only rounded


class TunedDac(Protocol):
    """A DAC that has been set up for one SNR."""

    @property
    def distortion(self) -> float | None:
        """The noise power that would cost as much rate as the whole front end did in tuning."""

    @property
    def label(self) -> str:
        """Its tuning, in words for a table."""

    def with_lead(self, lead: int) -> "TunedDac":
        """A copy with that `Limits.lead`."""

    def __call__(self, waveform: Waveform, /) -> Waveform: ...


@dataclass(frozen=True)
class Trial:
    """Ideal `blocks`, and the `hardware` that follows the DAC, at one SNR.

    With `flat`, the worst frequencies count for all, as they do for a code with one spacing.
    """

    blocks: Waveform
    hardware: Callable[[Waveform], Waveform]
    snr_db: float
    flat: bool = False

    def best_dac(self, dac: LookaheadDac, rounded: Waveform | None) -> LookaheadDac | None:
        """`dac` with the best tuning that was found, or None if `rounded` does as well."""
        to_beat = -math.inf
        if rounded is not None:
            to_beat = self.judge(rounded)[0] + _WORTHWHILE
            if self._judge(self._sent, self._sent)[0] < to_beat:
                return None
        found: list[tuple[float, float, Tuning]] = []

        def loss(setting: Floats) -> float:
            tuning = self._tuning(setting, dac)
            most_effort = _MOST_EFFORT if found else math.inf
            search = replace(dac, tuning=tuning).search(self.blocks, most_effort)
            if search.waveform is None:  # the slope leads to more headroom and a looser aim
                return 100 + float(setting[0] - setting[1] / 10 - setting[2] / 10)
            rate, distortion = self.judge(search.waveform)
            edges = search.waveform.edge_counts.mean() / self.blocks.block_length
            merit = (
                rate - _EFFORT_PRICE * max(search.effort - _FREE_EFFORT, 0) - _EDGE_PRICE * edges
            )
            found.append((merit, rate, replace(tuning, distortion=distortion)))
            return float(-merit)

        from scipy.optimize import minimize  # slow to import

        capped = dac.max_edges is not None and dac.max_edges < _TIGHT_CAP
        starts = np.vstack([_STARTS, _CAPPED_STARTS]) if capped else _STARTS
        for start in sorted(self._likely_setting(dac) + starts, key=loss)[: 3 if capped else 1]:
            options: Any = {
                "initial_simplex": np.vstack([start, start + np.diag(_FIRST_STEPS)]),
                "maxfev": _FAST_TRIALS if dac.oversampling <= _FAST_TICKS else _SLOW_TRIALS,
            }
            minimize(loss, start, method="Nelder-Mead", options=options)
        _, rate, tuning = max(found, key=lambda entry: entry[0])
        return replace(dac, tuning=tuning) if rate > to_beat else None

    def judge(self, clocked: Waveform) -> tuple[float, float]:
        """A rough rate for a DAC's output, and the distortion that it amounts to."""
        return self._judge(self._sent, _spectra(self.hardware(clocked)))

    @property
    def in_band_power(self) -> float:
        return float((np.abs(self._sent) ** 2).mean()) + _TINY

    @cached_property
    def _sent(self) -> Complexes:
        return _spectra(self.blocks)

    @property
    def _noise(self) -> float:
        return 10 ** (-self.snr_db / 10)

    @cached_property
    def _rms(self) -> float:
        times, length = self.blocks.times, self.blocks.block_length
        window = length if self.blocks.cyclic else (times[:, -1] - times[:, 0]).mean()
        return math.sqrt(mean_square(self.blocks).mean() * length / window)

    def _judge(self, sent: Complexes, received: Complexes) -> tuple[float, float]:
        """The rate of a Gaussian channel with this error, and the distortion that it amounts to."""
        bands = np.array_split(np.arange(sent.shape[1]), min(_BANDS, sent.shape[1]))
        starts, sizes = [band[0] for band in bands], np.array([len(band) for band in bands])

        def mean(values: Floats | Complexes) -> Floats:
            return np.asarray(np.add.reduceat(values.mean(axis=0), starts) / sizes)

        powers = mean(np.abs(sent) ** 2) + _TINY
        gains = mean(received * sent.conj()) / powers
        errors = mean(np.abs(received - np.repeat(gains, sizes) * sent) ** 2)
        noises = (self._noise + errors) / (np.abs(gains) ** 2 + _TINY)
        noise = float(np.average(noises**4, weights=sizes) ** 0.25)
        rates = np.log2(1 + powers / (noise if self.flat else noises)) / 2
        return float(np.average(rates, weights=sizes)), noise - self._noise

    def _likely_setting(self, dac: LookaheadDac) -> Floats:
        keeps = expit(np.linspace(-2, 6, 81))
        keep = max(
            keeps
            if self._rms > _TWO_LEVEL_RMS
            else keeps[keeps <= max(_MANY_LEVEL_RMS / self._rms, keeps[0])],
            key=lambda keep: keep**2 / (self._noise + self._likely_distortion(keep, dac)),
        )
        return np.array([logit(keep), 0.0, 0.0, 1.0 if self.flat else 0.93, 0.0])

    def _likely_distortion(self, keep: float, dac: LookaheadDac) -> float:
        """A first guess: each bit of choice that the headroom leaves is worth 4.6 dB."""
        # Input with many levels has peaks, which take headroom of their own.
        swing = min(keep * (1.0 if self._rms > _TWO_LEVEL_RMS else 1.7 * self._rms), _MOST_SWING)
        odds, pulses = (1 - swing) / 2, dac.oversampling / dac.min_ticks
        bits = pulses * float(entr(odds) + entr(1 - odds)) / math.log(2)
        variance = 1 - swing**2 * (1 - 2 / (3 * dac.oversampling))
        return float(variance / (4 * pulses) * 10 ** (-0.46 * bits))

    def _tuning(self, setting: Floats, dac: LookaheadDac) -> Tuning:
        keep = float(expit(np.clip(setting[0], -4, 9)))
        # The tick that holds an edge has a target between the levels.
        swing = min(keep * self._rms * math.sqrt(1 - 2 / (3 * dac.oversampling)), _MOST_SWING)
        variance = (1 - swing**2) * 10 ** (np.clip(setting[4], -10, 25) / 10)
        aim = max(self._likely_distortion(keep, dac), self._noise / 30) / 4
        return Tuning(
            keep=keep,
            aim=float(np.clip(aim * 10 ** (setting[1] / 10), 1e-10, 1.0)),
            variance=float(variance),
            # This turns the Gaussian's charge for a tick against its target into a coin's.
            pull=float(2 * (math.atanh(swing) / max(swing, _LEAST_SWING) - 1 / variance)),
            edge_price=float(np.clip(setting[2], -100, 100)),
            band=float(np.clip(setting[3], 0.6, 1.3)),
        )


def tune_lookahead(trial: Trial, limits: Limits, rounded: Waveform | None) -> LookaheadDac | None:
    untuned = LookaheadDac(limits.oversampling, Tuning(1, 1, 1), *limits[1:])
    return trial.best_dac(untuned, rounded)


def _spectra(waveform: Waveform) -> Complexes:
    samples = lowpass(waveform, tolerance=ROUGH)
    return np.asarray(scipy.fft.rfft(samples - samples.mean(), norm="ortho"))
