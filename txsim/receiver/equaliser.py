"""Undoes a radio's gain, phase, delay and droop, from its response to known blocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from txsim._arrays import Complexes, Floats

_MAX_DEGREE = 12


class Equalised(NamedTuple):
    spectrum: Complexes  # x_0..x_n of each block
    noise_variances: Floats  # per frequency, on the scale of one sample: noise and distortion
    quadrature: Complexes  # what lies at right angles to the signal: noise alone, made white


@dataclass(frozen=True, eq=False)
class Equaliser:
    """The channel as a smooth complex gain over both sidebands, so it serves any block length."""

    coefficients: Complexes  # of Legendre polynomials in twice the frequency
    offset: float  # of the level
    error_variance: float  # per sample, seen on the training blocks
    training_samples: int

    @classmethod
    def fit(cls, spectra: Complexes, known: Complexes) -> "Equaliser":
        """From the coefficients −n..n of received copies of the block `known`."""
        blocks, period = spectra.shape
        frequencies = _frequencies(period)
        used = frequencies != 0  # the mean level has an offset of its own
        basis, triangle = np.linalg.qr(
            legendre.legvander(2 * frequencies[used], _MAX_DEGREE) * known[used, None]
        )
        mean = spectra.mean(axis=0)[used]
        projections = (basis.conj() * mean[:, None]).sum(axis=0)
        gains = np.abs(projections) ** 2
        noise = (np.abs(mean - (basis * projections).sum(axis=1)) ** 2).mean()
        # A term is kept only if it explains clearly more than noise would.
        count = 2 + int(np.argmax(np.cumsum(gains - 4 * noise)[1:]))
        coefficients = np.linalg.solve(triangle[:count, :count], projections[:count])

        samples = blocks * period
        errors = cls(coefficients, 0.0, 0.0, samples)(spectra).spectrum - known[period // 2 :]
        variance = (
            period * (np.abs(errors[:, 1:]) ** 2).mean() * (samples + count) / (samples - count)
        )
        return cls(coefficients, float(errors[:, 0].real.mean()), float(variance), samples)

    def __call__(self, spectra: Complexes) -> Equalised:
        """Combine the two sidebands of blocks given by their coefficients −n..n."""
        period = spectra.shape[1]
        middle, gains = period // 2, legendre.legval(2 * _frequencies(period), self.coefficients)
        upper_gain, lower_gain = gains[middle:], gains[middle::-1].conj()
        upper, lower = spectra[:, middle:], spectra[:, middle::-1].conj()
        strength = np.abs(upper_gain) ** 2 + np.abs(lower_gain) ** 2 + 1e-300
        spectrum = (upper_gain.conj() * upper + lower_gain.conj() * lower) / strength
        spectrum[:, 0] -= self.offset
        quadrature = (lower_gain * upper - upper_gain * lower) / np.sqrt(strength * strength.mean())
        variances = max(self.error_variance, 1e-12) / strength / (1 / strength).mean()
        variances[0] *= 1 + period / self.training_samples  # the offset is an estimate too
        return Equalised(spectrum, variances, quadrature * np.sqrt(period))


def _frequencies(period: int) -> Floats:
    return (np.arange(period) - period // 2) / period
