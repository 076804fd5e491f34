"""Slow, plain formulas that the fast code is tested against, and the margins for chance."""

import numpy as np
from scipy import stats
from scipy.special import sici
from seeds import SEED

from txsim import make_encoder, uniform_blocks

SIGMAS = 4.5  # standard errors that a statistical test allows
FALSE_ALARM = stats.norm.sf(SIGMAS)  # how often chance passes that on one side: 3e-6


def margin(terms):
    """How far chance may move the mean of independent `terms`."""
    return stats.t.isf(FALSE_ALARM, len(terms) - 1) * stats.sem(terms)


def direct_samples(waveform):
    """The filter's output by direct sine-integral or Fourier sums. Instantaneous edges only."""
    n, times, steps = waveform.block_length, waveform.times, waveform.steps
    instants = np.arange(1, n + 1)
    if not waveform.cyclic:
        response = 0.5 + sici(np.pi * (instants[:, None] - times[:, None, :]))[0] / np.pi
        return (steps[:, None, :] * response).sum(axis=2)
    spectrum = direct_spectrum(waveform)
    turns = np.outer(np.arange(1, n // 2 + 1), instants) % n
    return spectrum[:, :1].real + 2 * (spectrum[:, 1:] @ np.exp(2j * np.pi * turns / n)).real


def direct_spectrum(waveform):
    n, times = waveform.block_length, waveform.times
    widths = np.diff(times, axis=1, append=times[:, :1] + n)
    k = np.arange(1, n // 2 + 1)
    phases = np.exp(-2j * np.pi * k[:, None] * times[:, None, :] / n)
    harmonics = (waveform.steps[:, None, :] * phases).sum(axis=2) / (2j * np.pi * k)
    return np.column_stack([(widths * waveform.levels).sum(axis=1) / n, harmonics])


def oversampled_samples(values, block_length, response=None):
    """The ideal filter's output for periodic `values` taken at the middles of equal ticks."""
    ticks = values.shape[1] / block_length
    k = np.arange(block_length // 2 + 1)
    spectrum = np.fft.rfft(values, norm="forward")[:, : len(k)]
    spectrum = spectrum * np.exp(2j * np.pi * k * (1 - 0.5 / ticks) / block_length)
    if response:
        spectrum = spectrum * response(k / block_length)
    return np.fft.irfft(spectrum, block_length, norm="forward")


def tick_middles(block_length, ticks):
    return (np.arange(block_length * ticks) + 0.5) / ticks


def numeric_log_volume(function, uniforms, step=1e-6):
    """ln|det ∂f/∂u| at one point, by central differences."""
    shifts = step * np.eye(len(uniforms))
    return np.linalg.slogdet(
        (function(uniforms + shifts) - function(uniforms - shifts)) / 2 / step
    )[1]


def random_waveform(scheme, block_length, blocks, seed=0):
    return make_encoder(scheme, block_length)(uniform_blocks(SEED + seed, blocks, block_length))
