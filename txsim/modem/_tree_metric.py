"""How well the start of a waveform explains a block's samples, whatever may follow it.

The unknown rest is taken for Gaussian. The likelihood then becomes a sum of squares in time order:
the waveform less its linear estimate, through the causal filter that makes that error white. It is
a decision-feedback equaliser, on a grid of four cells an interval.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.ndimage import uniform_filter1d

from firmware_models import byte_frames as layout
from txsim._base.arrays import Complexes, Floats, Singles
from txsim._base.vectors import LANES
from txsim.modem.sequential_rates import places
from txsim.randomness import Stream, counter_words

CELLS = 4  # of an interval
CELL_STEPS = layout.STEPS // CELLS
TAPS = CELLS * layout.LEAD_INTERVALS  # the filter reaches back as far as the waveform is known
AHEAD = LANES  # cells from an edge on, for which the scheme's own statistics are used
MOST_CELLS = 18 * LANES  # that one gap and the cells ahead of its end can span
WIDTH_STEPS = 4  # edges that leave windows so alike in width share those statistics
WIDTHS = 4 * layout.STEPS // WIDTH_STEPS
DENSITY = 0.6  # the waveform's power in the band, and a little more; assumed at all frequencies
_BAND_EDGE = 0.498  # the filter's own edge is not sharp, and must lie where there are samples
_BAND_POINTS = 1024
_CELL_POWER = 1 - 14 / (15 * CELLS)  # an edge takes 14/15 from the cells around it
_FUTURES, _FUTURE_EDGES = 512, 9
PHASES, REACH_CELLS = 8, 6 * CELLS  # of a delay that is followed
_WANDER = 1e-9  # the variance that the clock's relative rate is expected to gain in an interval
_LEAST_VARIANCE = 2e-3  # of a cell ahead, for futures rarer than those that were drawn


class Metric(NamedTuple):
    """A path's errors are `start`, plus a row of `flips` for each of its edges."""

    start: Singles  # by cell, if the lead's last level were held for ever
    flips: Singles  # for a rising edge at each step within a cell, less its final value
    settled: float  # that final value
    cell_nats: float  # that a path gains in a cell where its error is zero
    interval_nats: float  # the most that the true path can gain, on average
    # By the width of the next window. If e are the errors ahead of a rising edge without that edge,
    # they cost |e·whitening + centres|²/2 + constants.
    whitening: Singles
    centres: Singles
    constants: Singles
    # For a clock that wanders: what to take from `start`, by the fraction of a cell that the
    # samples are late and by cell, from `REACH_CELLS` before the first. Otherwise it is empty.
    shifted: Singles
    loop_gains: tuple[float, float]  # of the delay in cells, and of its growth in a cell
    first_delay_cells: float


def make_metric(spectrum: Complexes, variances: Floats, first_delay: float | None = None) -> Metric:
    """From the coefficients x_0..x_n of a frame's body, and the noise per sample at each.

    With `first_delay`, the intervals by which the body's start is late, the clock is followed.
    """
    period = 2 * len(spectrum) - 1
    droop = np.sinc(np.arange(len(spectrum)) / (CELLS * period)) ** 2  # a cell is a triangle
    shrink = DENSITY / (DENSITY + variances)
    estimated = spectrum * shrink * droop
    taps = _whitening_filter(shrink * variances)

    # The lead opens one extension before the period.
    cells = np.arange(-CELLS * layout.EXTENSION, CELLS * period)
    levels = np.full(len(cells) + 1, -1.0)
    lead = layout.filler(layout.LEAD_PULSES, CELLS)
    levels[1 : TAPS + 1] = np.repeat([2 * run.level - 1 for run in lead], [r.ticks for r in lead])
    known, shifted, gains = (levels[1:] + levels[:-1]) / 2, np.zeros((0, 0), np.float32), (0.0, 0.0)
    if first_delay is None:
        known -= scipy.fft.irfft(estimated, CELLS * period, norm="forward")[cells]
    else:
        shifted, gains = _shifted(estimated, taps, int(cells[TAPS]))
    start = np.convolve(known, taps, "valid")

    settled, prior = 2 * float(taps.sum()), CELLS * DENSITY
    flips = _rises() @ np.triu(toeplitz(np.append(taps, 0.0))) - settled
    gain_nats = math.log(taps[0] ** 2 * prior) / 2
    whitening, centres, constants = (np.ascontiguousarray(x, np.float32) for x in _ahead(taps))
    return Metric(
        np.pad(start.astype(np.float32), (0, MOST_CELLS)),
        np.pad(flips.astype(np.float32), ((0, 0), (0, MOST_CELLS))),
        settled,
        gain_nats + _CELL_POWER / (2 * prior),
        CELLS * gain_nats,
        whitening,
        centres,
        constants,
        shifted,
        gains,
        CELLS * (first_delay or 0.0),
    )


def _shifted(
    estimated: Complexes, taps: Floats, first_cell: int
) -> tuple[Singles, tuple[float, float]]:
    """The whitened estimate at each delay, and the gains of the Kalman filter that finds that."""
    count = CELLS * (2 * len(estimated) - 1)
    whitened = estimated * np.fft.rfft(taps, count)[: len(estimated)]
    fine = scipy.fft.irfft(whitened, PHASES * count, norm="forward").astype(np.float32)
    cells = np.arange(first_cell - REACH_CELLS, count + REACH_CELLS + MOST_CELLS)
    table = fine[(PHASES * cells + np.arange(PHASES + 1)[:, None]) % len(fine)]
    information = float(np.mean((PHASES * (table[1] - table[0])) ** 2)) + 1e-9  # in a cell
    pace = (_WANDER / CELLS * information) ** 0.25
    return table, (math.sqrt(2) * pace / information, pace**2 / information)


def _whitening_filter(in_band: Floats) -> Floats:
    """The error filter of the linear predictor, scaled so that what it leaves has variance 1."""
    frequencies = np.arange(CELLS * _BAND_POINTS + 1) / (2 * _BAND_POINTS)
    # Each point takes the mean of the block's frequencies about it, so that none misses a spur.
    smooth = uniform_filter1d(in_band, len(in_band) // _BAND_POINTS + 1)
    densities = np.interp(frequencies, np.linspace(0, 0.5, len(in_band)), smooth)
    densities[frequencies >= _BAND_EDGE] = DENSITY
    covariances = CELLS * scipy.fft.irfft(densities)[: TAPS + 1]
    taps = solve_toeplitz(covariances, np.eye(TAPS + 1)[0])
    return np.asarray(taps / math.sqrt(taps[0]))


@cache
def _rises() -> Floats:
    return 2 * _rise(np.arange(TAPS + 2) - np.arange(CELL_STEPS)[:, None] / CELL_STEPS)


def _rise(cells: Floats) -> Floats:
    """What a cell holds of a unit step that came so many cells before its middle."""
    near = np.clip(cells, -1.0, 1.0)
    return np.asarray(0.5 + near - near * np.abs(near) / 2)


def _ahead(taps: Floats) -> tuple[Floats, Floats, Floats]:
    """Averages the likelihood of the cells ahead over the changes that they may hold."""
    means, covariances = _futures()
    through = np.tril(toeplitz(taps[:AHEAD]))
    roots = np.linalg.cholesky(np.eye(AHEAD) + through @ covariances @ through.T)
    whitening = np.linalg.inv(roots)
    centres = (whitening @ through @ means[..., None])[..., 0]
    constants = np.log(np.einsum("wii->wi", roots)).sum(axis=1)
    return whitening.transpose(0, 2, 1), centres, constants


@cache
def _futures() -> tuple[Floats, Floats]:
    """By width, the mean and covariance of what a rising edge and later ones add to the cells."""
    words = counter_words(0, _FUTURES * _FUTURE_EDGES, stream=Stream.PRIOR)
    fractions = np.array(places())[words % np.uint64(len(places()))] / len(places())
    widths = WIDTH_STEPS * np.arange(WIDTHS, dtype=np.float64)[:, None]
    times = (-widths - layout.MIN_GAP_STEPS) % CELL_STEPS  # the width tells the place in the cell
    changes = np.zeros((WIDTHS, _FUTURES, AHEAD))
    for edge, fraction in enumerate(fractions.reshape(_FUTURE_EDGES, _FUTURES)):
        changes += 2 * (-1) ** edge * _rise(np.arange(AHEAD) - times[..., None] / CELL_STEPS)
        gaps = layout.MIN_GAP_STEPS + fraction * widths
        times, widths = times + gaps, widths + layout.STEPS - gaps
    means = changes.mean(axis=1)
    changes -= means[:, None]
    covariances = changes.transpose(0, 2, 1) @ changes / _FUTURES
    return means, covariances + _LEAST_VARIANCE * np.eye(AHEAD)
