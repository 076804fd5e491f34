"""Scores a test frame's blocks against what was sent, for a lower bound on the rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from txsim._base.arrays import Floats, Integers
from txsim.receiver import ChannelModel
from txsim.receiver.channel_model import frequency_dimensions, to_frequencies, to_samples
from txsim.sync.equaliser import Equalised

# q(Z|Y) is a mixture, fixed in advance. One small part ignores Y, so that a wrecked block scores
# about zero and not minus thousands. Others expect more noise than the training had, in steps.
_DOUBT, _WORSE = 1e-6, 1e-3
_STEP, _STEPS = 1.4, 48
_WORTHWHILE_NATS = 5.0  # a part that fits better by less is still a hundredth of the first
# Yet others expect the baseline to drift, at this price for each sample if it does not.
_BASELINE_NATS, _BASELINE_STEPS = 1e-4, 6.0 ** np.arange(1, 7)
_DRIFT_SAMPLES = 33  # an error that outlasts so many is the baseline's drift

Selection = slice | Integers  # of a frame's blocks


class BlockScores(NamedTuple):
    terms: Floats  # of the quick bound, in bits per sample
    errors: Floats  # mean squared
    residuals: Floats  # what would be left of them with the best gain for each block
    steady: Floats  # and of those, with the baseline's drift taken out too
    ceilings: Floats  # Shannon's capacity, in bits per sample, for noise like the block's errors

    def without(self, share: float) -> "BlockScores":
        """Less the `share` of the errors that is the scheme's own, and no fault of the link."""
        kept = 1 - share
        return self._replace(
            errors=kept * self.errors, residuals=kept * self.residuals, steady=kept * self.steady
        )


def block_samples(received: Equalised, length: int) -> Floats:
    """Each block's samples at t = 1..`length`."""
    period = 2 * received.spectrum.shape[1] - 1
    samples = scipy.fft.irfft(received.spectrum, period, norm="forward")
    return np.roll(samples, -1, axis=1)[:, :length]


@dataclass(frozen=True, eq=False)
class Comparison:
    """A frame's blocks as they were `sent`, and the `samples` that came; both (blocks, N)."""

    received: Equalised
    sent: Floats
    samples: Floats
    rates: Callable[[ChannelModel, Selection], Floats]  # of those blocks, in bits per sample

    def scores(self, model: ChannelModel, unit_gains: bool = True) -> BlockScores:
        """`model` holds the noise that the training leads one to expect.

        With `unit_gains` it describes `sent` itself, and `rates` are those of the quick bound.
        """
        received, sent, samples = self.received, self.sent, self.samples
        length, variances = model.block_length, model.noise_variances

        def nats(scale: float, blocks: Selection) -> Floats:
            bits = self.rates(replace(model, noise_variances=scale * model.noise_variances), blocks)
            return bits * length * math.log(2)

        total = nats(1.0, slice(None)) + math.log1p(-_DOUBT - _WORSE)
        if unit_gains:
            total += _baseline_allowance(model, sent, samples, float(variances[0]))
        else:
            variances = variances * np.abs(model.gains) ** 2
        ceilings, usual, heard, wanted = _capacity(samples - sent), variances.mean(), samples, sent
        if received.coloured:  # the errors are judged as they were before the path was undone
            places = np.arange(len(variances)) * (2 * len(received.gains) - 1) / length
            weights = np.interp(places, np.arange(len(received.gains)), received.gains**2)
            weights /= weights.mean()
            usual = np.mean(weights * variances)
            heard, wanted = (
                to_samples(to_frequencies(x) * np.sqrt(weights), length) for x in (samples, sent)
            )
        errors = ((heard - wanted) ** 2).mean(axis=1)
        total = np.logaddexp(total, math.log(_DOUBT))
        # Leaving out the parts of q that add next to nothing only lowers it.
        ratios = np.maximum(errors / usual, 1.0)
        worthwhile = length / 2 * (ratios - 1 - np.log(ratios)) > _WORTHWHILE_NATS
        nearest = np.rint(np.log(ratios) / math.log(_STEP)) * worthwhile
        for steps in np.unique(nearest[(nearest > 0) & (nearest <= _STEPS)]):
            blocks = np.flatnonzero(nearest == steps)
            part = nats(_STEP**steps, blocks) + math.log(_WORSE / _STEPS)
            total[blocks] = np.logaddexp(total[blocks], part)
        crossed, powers = (heard * wanted).mean(axis=1), (wanted**2).mean(axis=1) + 1e-300
        residuals = np.maximum(errors - (crossed - powers) ** 2 / powers, 0.0)
        left = heard - (crossed / powers)[:, None] * wanted
        left -= uniform_filter1d(left.ravel(), _DRIFT_SAMPLES).reshape(left.shape)
        steady = np.minimum((left**2).mean(axis=1) / (1 - 1 / _DRIFT_SAMPLES), residuals)
        return BlockScores(total / (length * math.log(2)), errors, residuals, steady, ceilings)


def _baseline_allowance(
    signal: ChannelModel, sent: Floats, samples: Floats, variance: float
) -> Floats:
    """The nats that each block gains if q allows its mean to be far noisier than the rest."""
    scale, own = math.sqrt(sent.shape[1]), signal.signal_variances[0]
    wanted, heard = (scale * (x.mean(axis=1) - signal.signal_mean.mean()) for x in (sent, samples))
    noises = variance * np.append(1.0, _BASELINE_STEPS)[:, None]
    shrink = own / (own + noises)
    nats = -((wanted - shrink * heard) ** 2 / (shrink * noises) + np.log(shrink * noises)) / 2
    chance = min(_BASELINE_NATS * sent.shape[1], 0.5)
    odds = np.append(1 - chance, np.full(len(_BASELINE_STEPS), chance / len(_BASELINE_STEPS)))
    return np.asarray(np.logaddexp.reduce(nats + np.log(odds)[:, None]) - nats[0])


def _capacity(errors: Floats) -> Floats:
    """Each frequency of each block counts by itself, so it holds for spurs, hum and bursts too.

    The mean logarithm of one noise value's power is Euler's constant under that of its variance.
    The capacity is convex in that logarithm, so the scatter can only raise the mean.
    """
    spectra, length = to_frequencies(errors), errors.shape[1]
    variances = (spectra.real**2 + spectra.imag**2) * math.exp(np.euler_gamma) + 1e-30
    return np.asarray(np.log2(1 + 1 / variances) @ frequency_dimensions(length) / (2 * length))
