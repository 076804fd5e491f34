"""One codeword of the modem on `sequential`: bytes to the waveform of a frame's body, and back."""

import math
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import sici

from firmware_models import byte_frames as layout
from txsim._base.arrays import Complexes, Floats
from txsim.modem._tree_metric import DENSITY, make_metric
from txsim.modem._tree_search import search
from txsim.modem.sequential_rates import SequentialRate, places
from txsim.sync.wander import retimed
from txsim.waveform import Waveform

# Assuming less noise than this below a rate's threshold gains no speed, and makes the search
# brittle against whatever the noise's estimate has missed.
_MOST_TRUSTED_DB = 4.0
_LEAD_SPAN, _MOST_DELAY = (6, 30), 2  # in intervals
_FINE = 64  # points of an interval


def body_period(quarter_bits: int, length: int) -> int:
    return layout.body_intervals(quarter_bits, length) - 2 * layout.EXTENSION


def encode_body(rate: SequentialRate, data: bytes, oversampling: int) -> Waveform:
    """One cyclic block, with its edges on a clock of `oversampling` ticks an interval."""
    steps = np.fromiter(layout.edge_steps(places(), rate.quarter_bits, data), np.int64)
    ticks = (steps * oversampling + layout.STEPS // 2) >> layout.STEP_BITS
    lead, trail = (np.cumsum([0, *p]) for p in (layout.LEAD_PULSES, layout.TRAIL_PULSES))
    parts = (lead, lead[-1] + ticks / oversampling, lead[-1] + len(steps) + 2 + trail)
    bounds, period = np.concatenate(parts), body_period(rate.quarter_bits, len(data))
    starts, ends = bounds[:-1] - layout.EXTENSION, bounds[1:] - layout.EXTENSION
    levels, inside = 1.0 - 2 * (np.arange(len(starts)) % 2), (ends > 0) & (starts < period)
    return Waveform(
        np.maximum(starts[inside], 0.0)[None], levels[inside][None], period, cyclic=True
    )


def decode_body(
    rate: SequentialRate,
    length: int,
    oversampling: int,
    spectrum: Complexes,
    variances: Floats,
    is_thorough: bool = False,
    first_delay: float | None = None,
) -> bytes:
    """The likeliest `length` bytes, from the block's coefficients and the noise at each.

    Only the CRC in the frame's header can tell whether they are right. With `first_delay`, which
    `lead_delay` finds, the search follows a clock that wanders.
    """
    edges = np.arange(layout.body_edges(rate.quarter_bits, length))
    bits = np.resize([layout.symbol_bits(rate.quarter_bits, edge) for edge in range(4)], len(edges))
    sizes = np.where(edges < layout.data_edges(rate.quarter_bits, length), bits, 0)
    least = 10 ** (-(rate.threshold_db + _MOST_TRUSTED_DB) / 10)
    assumed = variances * max(least / equivalent_variance(variances), 1.0)
    metric = make_metric(spectrum, assumed, first_delay)
    symbols = search(metric, sizes, rate.bits_per_sample * math.log(2), oversampling, is_thorough)
    digits = np.unpackbits(symbols[:, None], axis=1)[np.arange(8) >= 8 - sizes[:, None]]
    return np.packbits(digits).tobytes()[:length]


def lead_delay(spectrum: Complexes) -> tuple[float, float]:
    """The intervals by which the known lead of a body is late, and the standard error of that."""
    period, times = 2 * len(spectrum) - 1, np.arange(*_LEAD_SPAN, 1 / _FINE)
    size = scipy.fft.next_fast_len(2 * period, real=True)
    samples = scipy.fft.irfft(spectrum, size, norm="forward").astype(np.complex64)
    reach = np.arange(len(times) + 2 * _FINE * _MOST_DELAY)
    instants = times[0] - _MOST_DELAY + reach / _FINE
    heard = retimed(samples, instants * size / period - reach).real
    errors = np.mean((sliding_window_view(heard, len(times)) - _lead()) ** 2, axis=1)
    least = int(errors.argmin())
    slopes = np.sum((_FINE * np.diff(_lead())) ** 2) / _FINE
    return least / _FINE - _MOST_DELAY, math.sqrt(errors[least] / slopes)


@cache
def _lead() -> Floats:
    """Its band-limited form, finely sampled. What is sent around it hardly reaches so far in."""
    edges = np.cumsum([0, *layout.LEAD_PULSES])[:, None] - layout.EXTENSION
    steps = sici(np.pi * (np.arange(*_LEAD_SPAN, 1 / _FINE) - edges))[0] / np.pi
    return np.asarray((-1.0) ** np.arange(len(layout.LEAD_PULSES)) @ -np.diff(steps, axis=0))


def equivalent_variance(variances: Floats) -> float:
    """That of the white noise which lets as much through."""
    return DENSITY / max(math.expm1(float(np.log1p(DENSITY / variances).mean())), 1e-12)
