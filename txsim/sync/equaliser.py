"""Undoes a radio's gain, phase, delay and droop, from its response to known blocks.

A longer path has been undone on the stream by then, and only its `BlockShape` is left.
A real waveform comes twice, once in each sideband. Each frequency of each sideband is weighted by
its own noise, so a spur costs no more than half the power of the frequencies that it covers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from txsim._base.arrays import Complexes, Floats
from txsim.sync.path import BlockShape
from txsim.sync.sideband_noise import TrainingNoise, data_noise

_MAX_DEGREE = 12  # of the gain's polynomial: more follows longer paths, and more noise
_NULL = 0.003  # of the mean power gain: the noise at such a frequency would swamp a plain mean
_NOTCH = 0.1  # of the mean power: what stands out where a path passes less may be the path's own
_SPOILT = 1.4  # two copies with this many times the error of the better one are worse than it
_UNEQUAL = 1.3  # copies whose errors are within this factor are not tried alone, which saves time
_TERM_WORTH = 4  # times the noise: a term is kept only if it explains clearly more than noise would
_INTERFERES = 2  # times the flat noise: a lower peak is not reported as interference
_LEAST_SHARE = 0.25  # of the flat noise: no frequency is believed to be quieter
_LEAST_ERROR = 1e-12  # of the signal's power, so that a noiseless stream gives finite weights

Shapes = Callable[[int], BlockShape]  # for each period


class Interference(NamedTuple):
    """What stands above the flat noise."""

    frequency: float  # of its peak, in cycles per interval from the carrier
    peak_db: float  # above the flat noise
    cost_bits: float  # per sample


class Equalised(NamedTuple):
    """A frame's blocks with the channel undone. Arrays are (blocks, n + 1), or (n + 1,)."""

    spectrum: Complexes  # x_0..x_n of each block
    noise_variances: Floats  # per frequency, on the scale of one sample: noise and distortion
    quadrature: Complexes  # what lies at right angles to the signal: noise alone, made white
    gains: Floats  # per frequency: what a level of 1 became in the stream
    interference: Interference | None = None
    coloured: bool = False  # whether the path has left some frequencies far noisier than others
    noise_alone: float | None = None  # a sample's, where two streams leave no `quadrature`

    @property
    def mean_variance(self) -> float:
        """The error's variance in one sample.

        Behind such a path each frequency counts by its gain, or a null would dominate the mean.
        """
        weights = self.gains**2 if self.coloured else None
        return float(np.average(self.noise_variances, weights=weights))


@dataclass(frozen=True, eq=False)
class Equaliser:
    """The channel as a smooth complex gain over both sidebands, so it serves any block length."""

    coefficients: Complexes  # of Legendre polynomials in twice the frequency
    offset: float  # of the level
    error_variance: float  # per received sample, on the quiet frequencies of the training blocks
    mean_error: float  # per sample of the sent waveform
    training_samples: int
    noise: TrainingNoise
    shapes: Shapes | None = None

    @classmethod
    def fit(cls, spectra: Complexes, known: Complexes, shapes: Shapes | None = None) -> "Equaliser":
        """Fit to received copies of the block `known`, as coefficients (copies, 2n + 1)."""
        blocks, period = spectra.shape
        shaped, spectra = known, _whitened(spectra, shapes)
        if shapes:
            shaped = known * shapes(period).gains
        coefficients = _fit_gains(spectra.mean(axis=0), shaped, None)
        noise = TrainingNoise.of(spectra - _gains(coefficients, period) * shaped)
        if not noise.flat:
            coefficients = _fit_gains(spectra.mean(axis=0), shaped, 1 / noise.levels)
            noise = TrainingNoise.of(spectra - _gains(coefficients, period) * shaped)

        upper_gain, lower_gain = _sidebands(_gains(coefficients, period, shapes))
        upper, lower = _sidebands(spectra)
        strength = np.abs(upper_gain) ** 2 + np.abs(lower_gain) ** 2 + 1e-300
        errors = (upper_gain.conj() * upper + lower_gain.conj() * lower) / strength
        errors -= known[period // 2 :]
        powers = (period * strength * (np.abs(errors) ** 2).mean(axis=0))[noise.quiet]
        rising = 2 * noise.base * (noise.slope[period // 2 :] - 1)[noise.quiet]
        variance, least = powers.mean(), noise.base
        if rising.any():  # what the slope leaves, within what the sidebands' own noise allows
            variance = np.clip(
                np.average(powers - rising, weights=(least + rising) ** -2), least, 2 * least
            )
        samples, count = blocks * period, len(coefficients)
        variance *= (samples + count) / (samples - count)
        variance = max(variance, _LEAST_ERROR * strength.mean())
        mean_error = variance * noise.slope.mean()
        mean_error *= 1 / strength.mean() if shapes else (1 / strength).mean()
        offset = float(errors[:, 0].real.mean())
        return cls(coefficients, offset, float(variance), float(mean_error), samples, noise, shapes)

    @classmethod
    def fit_unspoilt(
        cls, spectra: Complexes, known: Complexes, shapes: Shapes | None = None
    ) -> "Equaliser":
        """As `fit`, but from one copy alone where a burst or a step of the gain hit the other."""
        both = cls.fit(spectra, known, shapes)
        if (both.noise.by_copy < _UNEQUAL * both.noise.by_copy.min()).all():
            return both
        alone = (cls.fit(copy[None], known, shapes) for copy in spectra)
        best = min(alone, key=lambda equaliser: equaliser.mean_error)
        return best if both.mean_error > _SPOILT * best.mean_error else both

    @property
    def whole_error(self) -> float:
        """As `mean_error`, but counting the frequencies that stand out too."""
        return self.mean_error * max(float(self.noise.steps.mean()) / self.noise.base, 1.0)

    def errors(self, spectrum: Complexes, known: Complexes) -> Complexes:
        """What the gains leave of a received copy of the block `known`, at −n..n."""
        gains = _gains(self.coefficients, len(known), self.shapes)
        return np.asarray(_whitened(spectrum, self.shapes) - gains * known)

    def rescaled(self, spectrum: Complexes, known: Complexes) -> "Equaliser":
        """A copy with the overall gain and phase that a later copy of the block `known` shows."""
        expected = _gains(self.coefficients, len(known), self.shapes) * known
        scale = np.vdot(expected, _whitened(spectrum, self.shapes)) / np.vdot(expected, expected)
        return replace(self, coefficients=scale * self.coefficients)

    def smooth_gains(self, period: int) -> Complexes:
        """The fitted gain at the frequencies −n..n, leaving out any path undone on the stream."""
        return _gains(self.coefficients, period)

    def __call__(self, spectra: Complexes) -> Equalised:
        """Combine the two sidebands of blocks given by their coefficients −n..n."""
        period = spectra.shape[1]
        upper_gain, lower_gain = _sidebands(_gains(self.coefficients, period, self.shapes))
        upper, lower = _sidebands(_whitened(spectra, self.shapes))
        upper_power, lower_power = np.abs(upper_gain) ** 2, np.abs(lower_gain) ** 2
        strength = upper_power + lower_power + 1e-300
        scale = np.sqrt(period / strength)
        from_upper, from_lower = scale * lower_gain * upper, scale * upper_gain * lower
        quadrature = from_upper - from_lower
        flat = self.error_variance / strength
        noise = data_noise(quadrature, from_upper + from_lower, lower_power / strength, self.noise)

        weights = upper_power / noise.upper + lower_power / noise.lower + 1e-300
        spectrum = upper_gain.conj() / (noise.upper * weights) * upper
        spectrum += lower_gain.conj() / (noise.lower * weights) * lower
        spectrum[:, 0] -= self.offset
        # Phase noise lies at right angles only, so no more than `flat` of the base counts in line.
        thermal = noise.base / strength
        excess = (1 / weights - thermal) * np.minimum(flat / thermal, 1.0)
        variances = np.maximum(flat + excess, _LEAST_SHARE * flat) + noise.in_line / strength
        interference = None
        if (highest := np.maximum(noise.upper, noise.lower)).max() > _INTERFERES * noise.base:
            peak, worse = int(highest.argmax()), 1 + excess / (flat + noise.in_line / strength)
            if not self.shapes or strength[peak] > _NOTCH * strength.mean():
                interference = Interference(
                    peak / period * (1 if noise.upper[peak] >= noise.lower[peak] else -1),
                    float(10 * np.log10(highest[peak] / noise.base)),
                    float(np.log2(np.maximum(worse, _LEAST_SHARE)).mean() / 2),
                )
        variances[0] *= 1 + period / self.training_samples  # the offset is an estimate too
        quadrature /= np.sqrt(strength.mean())
        if self.shapes:
            received = np.abs(self.smooth_gains(period) * self.shapes(period).received_gains) ** 2
            strength = received[period // 2 :] + received[period // 2 :: -1]
        gains = np.sqrt(strength / 2)
        coloured = bool(self.shapes or strength.min() < _NULL * strength.mean())
        return Equalised(spectrum, variances, quadrature, gains, interference, coloured)

    def two_streams(self, spectra: Complexes, trainings: Complexes, is_mirrored: bool) -> Equalised:
        """The blocks I and Q of each of `spectra`, where the training was the same on both.

        The sidebands then differ, so each is equalised alone. The two copies of the training
        differ only by noise, which tells that from the distortion.
        """
        period = spectra.shape[1]
        gains = _gains(self.coefficients, period, self.shapes)
        upper, lower = _sidebands(_whitened(spectra, self.shapes) / (gains + 1e-150))
        along, across = (upper + lower) / 2, (upper - lower) / (-2j if is_mirrored else 2j)
        along[:, 0] -= self.offset
        spectrum = np.stack([along + across, along - across], axis=1).reshape(-1, period // 2 + 1)

        own = np.fft.fftshift(np.fft.fftfreq(len(self.noise.levels)))
        levels = np.interp(np.fft.fftshift(np.fft.fftfreq(period)), own, self.noise.levels)
        samples, count = self.training_samples, len(self.coefficients)
        powers = np.abs(gains) ** 2 + 1e-300
        levels = np.maximum(
            levels * (samples + count) / (samples - count), _LEAST_ERROR * powers.mean()
        )
        variances = np.add(*_sidebands(levels / powers)).real / 2
        variances[0] *= 1 + period / samples
        noise = None
        if len(trainings) == 2:
            change = _whitened(np.diff(trainings, axis=0), self.shapes)
            noise = TrainingNoise.of(change).base / 2 / float(powers.mean())
        if self.shapes:
            powers = np.abs(self.smooth_gains(period) * self.shapes(period).received_gains) ** 2
        sizes = np.sqrt(np.add(*_sidebands(powers)).real / 2)
        return Equalised(
            spectrum,
            variances,
            np.zeros((0, len(sizes)), np.complex128),
            sizes,
            coloured=bool(self.shapes),
            noise_alone=float(variances.mean()) if noise is None else noise,
        )


def _fit_gains(received: Complexes, known: Complexes, weights: Floats | None) -> Complexes:
    scales, basis, triangle = (
        _even_basis(known.tobytes()) if weights is None else _basis(known, weights)
    )
    projections = (received * scales) @ basis.conj()
    noise = (np.abs(received * scales - basis @ projections) ** 2).mean()
    count = 2 + int(np.argmax(np.cumsum(np.abs(projections) ** 2 - _TERM_WORTH * noise)[1:]))
    return np.asarray(np.linalg.solve(triangle[:count, :count], projections[:count]), np.complex128)


def _basis(known: Complexes, weights: Floats) -> tuple[Floats, Complexes, Complexes]:
    scales = np.sqrt(weights / weights.max())
    scales[len(known) // 2] = 0.0  # the mean level has an offset of its own
    basis, triangle = np.linalg.qr(_polynomials(len(known)) * (known * scales)[:, None])
    return scales, basis, triangle


@lru_cache(maxsize=2)
def _even_basis(known: bytes) -> tuple[Floats, Complexes, Complexes]:
    spectrum = np.frombuffer(known, np.complex128)
    return _basis(spectrum, np.ones(len(spectrum)))


def _gains(coefficients: Complexes, period: int, shapes: Shapes | None = None) -> Complexes:
    gains = _polynomials(period)[:, : len(coefficients)] @ coefficients
    return np.asarray(gains * shapes(period).gains if shapes else gains)


def _whitened(spectra: Complexes, shapes: Shapes | None) -> Complexes:
    return spectra * shapes(spectra.shape[-1]).whitening if shapes else spectra


@lru_cache(maxsize=8)
def _polynomials(period: int) -> Floats:
    return np.asarray(
        legendre.legvander(2 * (np.arange(period) - period // 2) / period, _MAX_DEGREE)
    )


def _sidebands(values: Complexes) -> tuple[Complexes, Complexes]:
    """Frequencies 0..n, and the conjugates of 0..−n."""
    middle = values.shape[-1] // 2
    return values[..., middle:], values[..., middle::-1].conj()
