"""The rival of every switching amplifier: a linear one in class B, on the same rails."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim.frontend.front_end import FILTER_SETTINGS, FrontEnd, FrontEndOutput
from txsim.network.mask import NEIGHBOURS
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


def clipped_spectrum(rms: float) -> tuple[Floats, Floats]:
    """Lines k/`SPECTRUM_PERIOD` of clipped Gaussian samples: the signal's, and the distortion's.

    The clipper's output is a series of Hermite polynomials, each with a spectrum of its own.
    """
    level, spectra = 1 / rms, _product_spectra()
    hermite = [1.0, level]  # each divided by the root of its order's factorial
    for order in range(1, _HIGHEST_PRODUCT):
        hermite.append((level * hermite[-1] - order**0.5 * hermite[-2]) / (order + 1) ** 0.5)
    orders, density = np.arange(3, _HIGHEST_PRODUCT + 1, 2), math.exp(-(level**2) / 2)
    weights = 2 / math.pi * (density * np.array(hermite)[orders - 2]) ** 2 / (orders * (orders - 1))
    return (rms * math.erf(level / 2**0.5)) ** 2 * spectra[0], rms**2 * weights @ spectra[1:]


@cache
def _product_spectra() -> Floats:
    """Of the odd powers of the samples' correlation."""
    period, count = SPECTRUM_PERIOD, math.ceil(NEIGHBOURS[1] * SPECTRUM_PERIOD) + 1
    flat = np.full(period // 2 + 1, 1 / period)
    correlation = scipy.fft.irfft(flat, POINTS_PER_INTERVAL * period, norm="forward")
    powers = correlation ** np.arange(1, _HIGHEST_PRODUCT + 1, 2)[:, None]
    lines = np.maximum(scipy.fft.rfft(powers, norm="forward").real[:, :count], 0.0)
    return np.asarray(lines * np.where(np.arange(count), 2, 1))
