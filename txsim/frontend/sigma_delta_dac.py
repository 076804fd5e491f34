"""The sigma-delta DAC: it sends what a waveform holds in the band, and puts its error far away."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim.channel.band import EDGE
from txsim.channel.ideal_filter import harmonics
from txsim.frontend.carrier import Ticks, tick_levels, waveform_of
from txsim.frontend.dac import OneBitDac
from txsim.frontend.sigma_delta import modulated_along, modulated_cyclically
from txsim.frontend.tuning import Limits, Trial
from txsim.waveform import Waveform

MIN_OVERSAMPLING = 4
# Cycles per interval beyond the band, in which its filter falls to nothing. What it passes there is
# wasted power, but a short isolated block has no room for the ringing of the steeper one.
_GUARD, _WIDE_GUARD = 0.025, 0.1
_SPILL = 12  # intervals for which the gentler one rings
_POINTS = 16  # an interval, between which a long waveform is interpolated
_LONG = 2048  # intervals: in a longer block one seam does not matter
_RMS_LEVELS = np.arange(0.2, 0.72, 0.02)  # of the modulator's input, that tuning tries
_GENTLER = (0.94, 0.88, 0.8, 0.7)  # times the best scale, which a mask may prefer


@dataclass(frozen=True)
class SigmaDeltaDac:
    """Filters a waveform to the band, scales it, and gives it to a second-order modulator.

    Rounded edges put half of their power just outside the band. This DAC's error lies far from the
    band instead, where a simpler filter removes it. A short isolated block grows by 12 intervals at
    each end.

    Args:
        oversampling: the ticks in a Nyquist interval, from 4 to 1024.
        scale: its gain in the band. More overloads the modulator; `FrontEnd.tuned` finds the best.
        distortion: the noise power that would cost as much rate as it did in tuning.
        lead: how many intervals at the start of an isolated block are only rounded. Such a block is
            a frame, and keeps its length.
        gentler: the same DAC at lower scales, which leak less.
    """

    oversampling: int
    scale: float
    distortion: float | None = None
    lead: int = 0
    gentler: tuple["SigmaDeltaDac", ...] = field(default=(), compare=False, repr=False)

    @property
    def label(self) -> str:
        """Its scale, in words for a table."""
        return f"sigma-delta at scale {self.scale:.3f}"

    def with_lead(self, lead: int) -> "SigmaDeltaDac":
        """A copy that only rounds the first `lead` intervals of an isolated block."""
        return replace(self, lead=lead)

    def __call__(self, waveform: Waveform) -> Waveform:
        """The ±1 ticks for `waveform`."""
        if waveform.cyclic:
            return waveform_of(self.levels(waveform), self.oversampling)
        spill = 0 if self.lead else _SPILL
        length = round(float(waveform.times.max(initial=0.0))) + 2 * spill
        looped = Waveform(waveform.times + spill, waveform.levels, length, cyclic=True)
        levels, lead = (
            self.levels(looped, _WIDE_GUARD if spill else _GUARD),
            self.lead * self.oversampling,
        )
        if lead:
            rounded = OneBitDac(self.oversampling)(looped)
            levels[:, :lead] = tick_levels(rounded, self.oversampling)[:, :lead]
        clocked = waveform_of(np.pad(levels, ((0, 0), (0, 1))), self.oversampling)
        return Waveform(clocked.times - spill, clocked.levels, waveform.block_length)

    def levels(self, waveform: Waveform, guard: float = _GUARD) -> Ticks:
        """The level of each tick of cyclic blocks; shape (blocks, ticks)."""
        length, ticks = waveform.block_length, self.oversampling
        lines = self.scale * _in_band(waveform, guard)
        if length > _LONG:
            return modulated_along(_values(lines, length, _POINTS, 0.0), _POINTS, ticks)
        inputs = _values(lines, length, ticks, 0.5 / ticks)
        return modulated_cyclically(inputs, ticks).astype(np.int8)


def tune_sigma_delta(trial: Trial, limits: Limits, rounded: Waveform | None) -> SigmaDeltaDac:
    """The scale with the highest rate. It is kept even where `rounded` would do better."""
    blocks = trial.blocks
    rms = math.sqrt(trial.in_band_power)

    def tried(scale: float) -> tuple[float, SigmaDeltaDac]:
        dac = SigmaDeltaDac(limits.oversampling, round(scale, 3))
        rate, distortion = trial.judge(dac(blocks))
        return rate, replace(dac, distortion=distortion, lead=limits.lead)

    # From below, since past the first overloads the rate goes up and down by chance.
    best_rate, best = tried(_RMS_LEVELS[0] / rms)
    for level in _RMS_LEVELS[1:]:
        rate, dac = tried(level / rms)
        if rate < best_rate - 0.05:
            break
        if rate > best_rate:
            best_rate, best = rate, dac
    return replace(best, gentler=tuple(tried(share * best.scale)[1] for share in _GENTLER))


def _in_band(waveform: Waveform, guard: float) -> Complexes:
    length = waveform.block_length
    lines = harmonics(waveform, math.floor((EDGE + guard) * length))
    beyond = np.clip((np.arange(lines.shape[1]) / length - EDGE) / guard, 0.0, 1.0)
    return np.asarray(lines * np.cos(np.pi / 2 * beyond) ** 2)


def _values(lines: Complexes, length: int, per_interval: int, first: float) -> Floats:
    turns = np.exp(2j * np.pi * np.arange(lines.shape[1]) * first / length)
    return np.asarray(scipy.fft.irfft(lines * turns, length * per_interval, norm="forward"))
