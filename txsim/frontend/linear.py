"""The rival of every switching amplifier: a linear one in class B, on the same rails."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
import scipy.fft
from scipy.special import eval_genlaguerre

from txsim._base.arrays import Floats
from txsim.frontend.front_end import FILTER_SETTINGS, FrontEnd, FrontEndOutput
from txsim.waveform import Waveform

POINTS_PER_INTERVAL = 16
SPECTRUM_PERIOD = 255
_HIGHEST_PRODUCT = 61


@dataclass(frozen=True, kw_only=True)
class LinearAmplifier(FrontEnd):
    """Follows its input exactly up to ±1, and clips there. It has a filter, and no other fault."""

    linear: ClassVar[bool] = True
    reach: ClassVar[int] = 4  # cycles per interval: a clipped signal has next to nothing beyond

    @classmethod
    def with_filter_of(cls, front_end: FrontEnd) -> "LinearAmplifier":
        settings = {name: getattr(front_end, name) for name in FILTER_SETTINGS}
        return cls(oversampling=None, rise_time=0.0, fall_time=0.0, **settings)

    def __call__(self, waveform: Waveform, rng: np.random.Generator) -> FrontEndOutput:
        """`waveform` has `POINTS_PER_INTERVAL` levels an interval, which straight lines join."""
        ramps, no_edges = (
            np.full(waveform.times.shape, 1 / POINTS_PER_INTERVAL),
            np.zeros(waveform.blocks),
        )
        output = replace(waveform, levels=np.clip(waveform.levels, -1.0, 1.0), ramps=ramps)
        return FrontEndOutput(output, no_edges, no_edges)


def is_linear(amplifier: object) -> bool:
    """Whether it follows its input between the rails, and so has neither edges nor a clock."""
    return getattr(amplifier, "linear", False) is True


def amplitudes(levels: Floats, streams: int) -> Floats:
    """How far the signal swings at each of `levels`. Each two rows on a carrier share that."""
    if streams == 1:
        return np.asarray(np.abs(levels))
    return np.repeat(np.sqrt(levels[0::2] ** 2 + levels[1::2] ** 2), 2, axis=0)


def within_rails(levels: Floats, streams: int) -> Floats:
    """The nearest levels that do not clip."""
    if streams == 1:
        return np.clip(levels, -1.0, 1.0)
    return levels / np.maximum(amplitudes(levels, streams), 1.0)


def clipped(levels: Floats, streams: int) -> Floats:
    """What the amplifier leaves in the band. A carrier loses only its crests, so it still grows."""
    if streams == 1:
        return within_rails(levels, streams)
    return levels * _carrier_gain(amplitudes(levels, streams))


def third_harmonic(levels: Floats) -> Floats:
    """Its amplitude in a carrier whose crests are clipped, with a row for each two of `levels`."""
    swings = np.maximum(amplitudes(levels, 2)[::2], 1.0)
    return np.asarray(4 / (3 * np.pi) * (1 - swings**-2) ** 1.5)


def _carrier_gain(swings: Floats) -> Floats:
    inverse = 1 / np.maximum(swings, 1.0)
    return np.asarray(2 / np.pi * (np.arcsin(inverse) + inverse * np.sqrt(1 - inverse**2)))


def clipped_spectrum(rms: float, streams: int = 1) -> tuple[Floats, Floats]:
    """Lines k/`SPECTRUM_PERIOD` of clipped Gaussian samples: the signal's, and the distortion's.

    The clipper's output is a series of Hermite polynomials, each with a spectrum of its own.
    """
    level, spectra = 1 / rms, _product_spectra()
    if streams == 2:
        weights = _carrier_weights(rms)
        return weights[0] * spectra[0], weights[1:] @ spectra[1:]
    hermite = [1.0, level]  # each divided by the root of its order's factorial
    for order in range(1, _HIGHEST_PRODUCT):
        hermite.append((level * hermite[-1] - order**0.5 * hermite[-2]) / (order + 1) ** 0.5)
    orders, density = np.arange(3, _HIGHEST_PRODUCT + 1, 2), math.exp(-(level**2) / 2)
    weights = 2 / math.pi * (density * np.array(hermite)[orders - 2]) ** 2 / (orders * (orders - 1))
    return (rms * math.erf(level / 2**0.5)) ** 2 * spectra[0], rms**2 * weights @ spectra[1:]


def _carrier_weights(rms: float) -> Floats:
    """The power of each odd product. For a complex signal the polynomials are Laguerre's."""
    # Only what clipping takes is integrated, over the squared amplitude in units of its mean.
    beyond = np.linspace(0.0, 7.0, 1400) ** 2
    squares = 1 / (2 * rms**2) + beyond
    taken = (_carrier_gain(np.sqrt(2 * squares) * rms) - 1) * squares * np.exp(-squares)
    orders = np.arange(_HIGHEST_PRODUCT // 2 + 1)
    terms = np.trapezoid(taken * eval_genlaguerre(orders[:, None], 1, squares), squares)
    return np.asarray(rms**2 * (terms + (orders == 0)) ** 2 / (orders + 1))


@cache
def _product_spectra() -> Floats:
    """Of the odd powers of the samples' correlation."""
    period, count = SPECTRUM_PERIOD, LinearAmplifier.reach * SPECTRUM_PERIOD + 1
    flat = np.full(period // 2 + 1, 1 / period)
    correlation = scipy.fft.irfft(flat, POINTS_PER_INTERVAL * period, norm="forward")
    powers = correlation ** np.arange(1, _HIGHEST_PRODUCT + 1, 2)[:, None]
    lines = np.maximum(scipy.fft.rfft(powers, norm="forward").real[:, :count], 0.0)
    return np.asarray(lines * np.where(np.arange(count), 2, 1))
