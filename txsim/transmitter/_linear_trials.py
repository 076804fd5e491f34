"""What clipping does to one input of the linear amplifier: by formula, or on trial blocks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim._base.statistics import RunningMean
from txsim.frontend.linear import SPECTRUM_PERIOD, LinearAmplifier, clipped, clipped_spectrum
from txsim.network.mask import NEAR_EDGE, NEIGHBOURS, margin_db_for, power_within
from txsim.randomness import Stream, uniform_blocks
from txsim.receiver.channel_model import frequency_dimensions
from txsim.signalling.linear import Linear, turns_to_first_level

_SHORT_SAMPLES, _FEWEST_SHORT_BLOCKS = 1 << 12, 4
_FULL_SAMPLES, _FEWEST_FULL_BLOCKS = 1 << 16, 64  # a link measures its ACLR on at least as many
_SAMPLES_PER_BATCH = 1 << 11
_EXACT_MARGIN_DB = 1.0  # by which plain samples beat the mask, since clipping is rare
# A mean with a larger relative error in a full trial rests on a few blocks, and so does that error.
_MOST_SCATTER = 0.15
_ROUNDING = 1e-20  # a power below this is the arithmetic's own


@dataclass(frozen=True)
class Clipped:
    """An input's spectrum at the amplifier's output.

    Attributes:
        period: the lines lie at k/`period` cycles per interval.
        powers: those of all lines, one-sided, as far as clipping reaches.
        frequencies: some within the band, that stand for equal parts of it.
        signal, distortion: their densities there, where white samples of variance 1 have 1.
        margin_db: by how much `powers` must beat a mask, for other blocks to meet it too.
        rare_leak, rare_distortion: whether too few blocks showed any to tell the mean.
    """

    period: int
    powers: Floats
    frequencies: Floats
    signal: Floats | float
    distortion: Floats | float
    margin_db: float
    rare_leak: bool = False
    rare_distortion: bool = False


def by_formula(signalling: Linear) -> Clipped:
    """For plain Gaussian samples in long blocks. It misses no peak, however rare."""
    signal, distortion = clipped_spectrum(signalling.law.rms, signalling.law.streams)
    band = np.arange(1, SPECTRUM_PERIOD // 2)
    density = SPECTRUM_PERIOD / 2
    return Clipped(
        period=SPECTRUM_PERIOD,
        powers=signal + distortion,
        frequencies=band / SPECTRUM_PERIOD,
        signal=density * signal[band],
        distortion=density * distortion[band],
        margin_db=_EXACT_MARGIN_DB,
    )


def by_trial(signalling: Linear, full: bool) -> Clipped:
    """On blocks that are the same for every input and seed, and that no link scores."""
    length = signalling.block_length
    full_blocks = max(_FULL_SAMPLES // length, _FEWEST_FULL_BLOCKS)
    blocks = full_blocks if full else max(_SHORT_SAMPLES // length, _FEWEST_SHORT_BLOCKS)
    streams = signalling.law.streams
    blocks -= blocks % streams
    uniforms = uniform_blocks(0, blocks, length, stream=Stream.TUNING).reshape(-1, streams, length)
    count = min(math.ceil(uniforms.size / _SAMPLES_PER_BATCH), len(uniforms))
    batches = (batch.reshape(-1, length) for batch in np.array_split(uniforms, count))
    parts = [_lines_around_clipper(signalling, batch) for batch in batches]
    wanted, lines = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    sides = frequency_dimensions(length)
    in_band = lines[:, : len(sides)]
    gain = ((in_band * wanted.conj()).real @ sides).sum() / (abs(wanted) ** 2 @ sides).sum()
    distortions = abs(in_band - gain * wanted) ** 2 @ sides
    powers = abs(lines) ** 2 * np.where(np.arange(lines.shape[1]), 2, 1)

    def scatter(values: Floats) -> float:
        """The relative error of their mean in a full trial."""
        if values.mean() < _ROUNDING:
            return math.inf
        own = RunningMean.of(values).stderr / float(values.mean())
        return own * math.sqrt(blocks / full_blocks)

    leak_scatter = 0.0
    if not signalling.never_clips:
        leaks = (power_within(powers, length, band) for band in (NEAR_EDGE, NEIGHBOURS))
        leak_scatter = max(map(scatter, leaks))
    return Clipped(
        period=length,
        powers=powers.mean(axis=0),
        frequencies=abs(scipy.fft.fftfreq(length)),
        signal=float(gain * signalling.law.rms) ** 2,
        distortion=float(distortions.mean()),
        margin_db=margin_db_for(math.sqrt(2) * leak_scatter),  # the measured blocks scatter too
        rare_leak=leak_scatter > _MOST_SCATTER,
        rare_distortion=scatter(distortions) > _MOST_SCATTER,
    )


def _lines_around_clipper(signalling: Linear, uniforms: Floats) -> tuple[Complexes, Complexes]:
    """The samples' own lines, and those of the clipped waveform."""
    sent, waveform = signalling.send(uniforms)
    length = signalling.block_length
    count = LinearAmplifier.reach * length + 1
    lines = scipy.fft.rfft(clipped(waveform.levels, signalling.law.streams), norm="forward")[
        :, :count
    ]
    wanted = scipy.fft.rfft(sent.reference, norm="forward")
    return wanted * turns_to_first_level(wanted.shape[1], length), lines
