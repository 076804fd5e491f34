"""Fits a path to the samples of a waveform that is known.

Each stretch of delays has a variance of its own, which the data choose (sparse Bayesian learning).
So an echo, a filter's ringing and a room each take only the taps that they need.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.ndimage import median_filter, uniform_filter1d

from txsim._base.arrays import Complexes, Floats, Integers, Samples
from txsim.channel.ideal_filter import harmonics
from txsim.sync.path import DELAYS, KNOWN_BAND, TIME_CONSTANTS, Path
from txsim.waveform import Waveform

_PERIOD = 2048  # intervals: the known waveform, and silence enough for every delay
_TAPER = 16  # intervals at each end of the fitted stretch, so that a spur stays narrow
_DENSITY_SAMPLES = 16  # over which edges are counted
_SHORT_REACH = 1.5  # intervals: the delays that the block equaliser follows by itself
_ROUNDS = 12  # of refining the variances: more make the fit sparser, and slower
_NEIGHBOURS = 5  # taps that share a variance, since an echo between two taps spreads over several
_THRIFT = 1.5  # a stretch of delays must explain this many times what noise would
_USELESS = 0.01  # of a degree of freedom: a tap that takes less is dropped, to save time
_SMOOTHING, _SPUR = 41, 8.0  # lines over which the noise is averaged, and a spur's power over that
_LEAST_NOISE = 1e-8  # of the signal: the samples and their filter are no better
_SURE_CHI2 = 30.0  # what a long path must explain beyond twice its extra degrees of freedom
_SAME_PATH = 4.0  # times the degrees of freedom: the misfit that an earlier fit's own error gives
_MOST_FITS = 8  # in the running mean, so that a new fit always counts for an eighth
_SHARES_BEFORE = np.array([0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
_SURE_NATS = 4.0  # the least share that is this near to the likeliest is taken
_DATA_OVER_OPENING = 0.7  # PTS blocks are weaker within the band than a header is
_RIDGE = 1e-7  # of the diagonal: neighbouring taps are nearly alike, so the system needs it
_MOST_SNR = 1e10  # of one tap, so that the Cholesky factor exists also with no noise
_LEAST_LEFT = 0.2  # of the rows' freedom that a fit is taken to leave to the noise
_NO_FREEDOM = 1e-12  # keeps the variance of a dropped tap from being 0/0


class _System(NamedTuple):
    """The normal equations, for noise of variance 1."""

    gram: Floats
    crossed: Complexes


def fit_path(
    samples: Samples,
    sent: Waveform,
    stretch: tuple[int, int],
    reach: tuple[float, float],
    earlier: Path | None = None,
    even_if_short: bool = False,
) -> Path | None:
    """Fit the path that turned the waveform `sent` into `samples`.

    Args:
        samples: At baseband, two an interval, beginning where `sent` does.
        sent: The known waveform.
        stretch: The intervals from and up to which the samples are used.
        reach: The least and the greatest delay to fit, in intervals.
        earlier: An earlier frame's path. If it fits too, the result is the mean of the two.
        even_if_short: Return a path also if the block equaliser could follow it alone.

    Returns:
        The path, or None if it is short enough for the block equaliser.
    """
    taps = np.flatnonzero((reach[0] <= DELAYS) & (reach[1] > DELAYS))
    # The earliest taps bring in the samples after the stretch, which are not known.
    rows = np.arange(2 * stretch[0], 2 * (stretch[1] + int(reach[0])))
    columns, targets, frequencies = _lines(_inputs(sent), _edge_density(sent), samples, taps, rows)
    least = _LEAST_NOISE * float(np.mean(np.abs(targets) ** 2)) + 1e-300
    rough = _ridge(_normal(columns, targets))
    noise = _noise_levels(targets - columns @ rough, least, len(taps) * KNOWN_BAND)

    scales = noise**-0.5
    system = _normal(columns * scales[:, None], targets * scales)
    weights, freedom = _sparse(system, len(taps), np.abs(rough) ** 2)
    short = np.flatnonzero(np.abs(DELAYS[taps]) <= _SHORT_REACH)
    short = np.append(short, np.arange(len(taps) + len(TIME_CONSTANTS), len(weights)))
    band = slice(2 * int(np.searchsorted(frequencies, 0.5)))
    inside, wanted = columns[band] * scales[band, None], (targets * scales)[band]
    plain = inside[:, short] @ _ridge(_normal(inside[:, short], wanted))
    gained = np.sum(np.abs(wanted - plain) ** 2 - np.abs(wanted - inside @ weights) ** 2)
    if not even_if_short and gained < 2 * max(freedom - 2 * _SHORT_REACH, 0) + _SURE_CHI2:
        return None

    kept = np.append(taps, len(DELAYS) + np.arange(len(TIME_CONSTANTS)))
    full = np.zeros(len(DELAYS) + len(TIME_CONSTANTS), np.complex128)
    full[kept], fits = weights[: len(kept)], 1
    if earlier is not None and earlier.fits:
        own, theirs = np.zeros((2, len(weights)), np.complex128)
        own[: len(kept)], theirs[: len(kept)] = full[kept], earlier.weights[kept]
        # The carrier's phase and the gain are each frame's own.
        scale = np.vdot(theirs, system.gram @ own) / (
            np.vdot(theirs, system.gram @ theirs) + 1e-300
        )
        if np.vdot(apart := own - scale * theirs, system.gram @ apart).real < _SAME_PATH * freedom:
            fits = min(earlier.fits + 1, _MOST_FITS)
            full += (scale * earlier.weights - full) * (1 - 1 / fits)
    path = Path(full, 0.0, 0.0, fits)
    errors = (targets - columns @ weights) / np.sqrt(
        2 * np.mean(columns[:, 0] ** 2) * _DATA_OVER_OPENING
    )
    return _with_noise(path, errors, frequencies)


def _inputs(sent: Waveform) -> Floats:
    """The sent waveform at two samples an interval, and then the same behind each slow pole."""
    repeating = replace(sent, block_length=_PERIOD, cyclic=True)
    frequencies = np.arange(_PERIOD) / _PERIOD
    beyond = np.clip((frequencies - KNOWN_BAND - 0.03) / 0.15, 0.0, 1.0)
    spectrum = harmonics(repeating, _PERIOD - 1)[0] * np.cos(np.pi / 2 * beyond) ** 2
    poles = 1 + 2j * np.pi * np.outer(np.append(0.0, TIME_CONSTANTS), frequencies)
    return np.asarray(scipy.fft.irfft(spectrum / poles, 2 * _PERIOD, norm="forward"))


def _edge_density(sent: Waveform) -> Floats:
    """The edges near each sample. A switch that rises later than it falls lowers the level by them.

    The training has twice the header's edges, so that offset steps, and would pass for a slow pole.
    """
    counts = np.histogram(sent.times[sent.steps != 0], 2 * _PERIOD, (0, _PERIOD))[0]
    return uniform_filter1d(counts.astype(np.float64), _DENSITY_SAMPLES)


def _lines(
    inputs: Floats, edges: Floats, samples: Samples, taps: Integers, rows: Integers
) -> tuple[Floats, Complexes, Floats]:
    """The regressors and the samples as spectra, with a row for each real and imaginary part.

    The last regressors are the `edges`' density, an offset, and what the slow poles held before
    the waveform began.
    """
    size = scipy.fft.next_fast_len(len(rows), real=True)
    ramp = np.minimum(np.minimum(rows - rows[0], rows[-1] - rows) + 0.5, 2 * _TAPER)
    taper, count = np.sin(np.pi / (4 * _TAPER) * ramp), int(KNOWN_BAND * size / 2)
    delayed = inputs[0][rows - np.rint(2 * DELAYS[taps, None]).astype(np.int64)]
    held = np.exp(-(rows - rows[0]) / (2 * np.append(TIME_CONSTANTS[1::2], np.inf)[:, None]))
    regressors = [delayed, inputs[1:, rows], edges[rows], held]
    signals = np.vstack([*regressors, samples[rows].real, samples[rows].imag])
    spectra = scipy.fft.rfft(signals * taper, size)[:, :count]
    lines = np.ascontiguousarray(spectra).view(np.float64)
    return lines[:-2].T, lines[-2] + 1j * lines[-1], 2 * np.arange(count) / size


def _normal(columns: Floats, targets: Complexes) -> _System:
    crossed = columns.T @ targets.real + 1j * (columns.T @ targets.imag)
    return _System(columns.T @ columns, crossed)


def _ridge(system: _System) -> Complexes:
    gram = system.gram + np.diag(_RIDGE * np.diag(system.gram) + 1e-300)
    return np.asarray(scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), system.crossed))


def _noise_levels(errors: Complexes, least: float, freedom: float) -> Floats:
    """Each row's variance: smooth, but for a spur."""
    powers = (np.abs(errors) ** 2).reshape(-1, 2).mean(axis=1)
    powers = powers / max(1 - freedom / len(errors), _LEAST_LEFT) + least
    smooth = uniform_filter1d(powers, _SMOOTHING)
    for _ in range(3):
        smooth = uniform_filter1d(np.minimum(powers, _SPUR * smooth), _SMOOTHING)
    return np.repeat(np.where(powers > _SPUR * smooth, powers, np.maximum(smooth, least)), 2)


def _sparse(system: _System, taps: int, powers: Floats) -> tuple[Complexes, float]:
    """The weights, and their degrees of freedom. `powers` are a first guess of their sizes."""

    def shared(values: Floats) -> Floats:
        near = np.convolve(values[:taps], np.ones(_NEIGHBOURS) / _NEIGHBOURS, "same")
        return np.append(near, values[taps:])

    variances, information = shared(powers), np.diag(system.gram)
    weights, freedoms = np.zeros(len(powers), np.complex128), np.zeros(len(powers))
    for _ in range(_ROUNDS):
        if not len(used := np.flatnonzero(variances * information > _USELESS)):
            break
        sizes = np.sqrt(np.minimum(variances, _MOST_SNR / information)[used])
        inner = system.gram[np.ix_(used, used)] * sizes * sizes[:, None] + np.eye(len(used))
        factor = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(inner), lower=True)[0]
        weights[:], freedoms[:] = 0, 0
        weights[used] = sizes * (factor.T @ (factor @ (sizes * system.crossed[used])))
        freedoms[used] = np.maximum(1 - (factor**2).sum(axis=0), 0.0)
        variances = shared(np.abs(weights) ** 2) / (_THRIFT * shared(freedoms) + _NO_FREEDOM)
    return weights, float(freedoms.sum())


def _with_noise(path: Path, errors: Complexes, frequencies: Floats) -> Path:
    """The path with its noise, split into what came before it and what came after.

    Noise that has passed the path has the path's shape, and noise that came after it is white.
    """
    real, imaginary = (
        np.ascontiguousarray(x).view(np.complex128) for x in (errors.real, errors.imag)
    )
    band, size = np.flatnonzero(frequencies < 0.5)[1:], round(2 / frequencies[1])
    powers = np.abs(np.append((real + 1j * imaginary)[band], (real - 1j * imaginary)[band])) ** 2
    gains = np.abs(path.response(size)[np.append(band, -band)]) ** 2
    shapes = 1 + _SHARES_BEFORE[:, None] * (gains / gains.mean() - 1)
    usual = median_filter(powers, _SMOOTHING)  # a spur has no say
    levels = (np.minimum(powers, 2 * _SPUR * usual) / shapes).mean(axis=1) + 1e-300
    nats = len(powers) / 2 * (np.log(levels) + np.log(shapes).mean(axis=1))
    best = int(np.argmax(nats < nats.min() + _SURE_NATS))
    before, level = float(_SHARES_BEFORE[best]), float(levels[best])
    return replace(
        path, noise_after=level * (1 - before), noise_before=level * before / gains.mean()
    )
