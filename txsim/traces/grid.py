"""A trace as evenly spaced samples, about ten an interval, filtered before any is dropped."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.resampling import windowed_sinc
from txsim.traces.trace import Trace

_PER_SWING = 8  # samples that are kept from one crossing of the middle to the next, at least
# Behind a slow path one swing spans many intervals. Such a signal is seldom near its extremes.
_SLOW_PATH, _OUTER_SHARE = 16, 0.15
_FINE = 8  # uneven rows are first averaged over steps this much shorter than the final ones
_HALF_SPAN, _CUTOFF, _BETA = 6, 0.45, 9.0  # flat to 0.2 of the new rate, and 90 dB down from 0.7
_LONGEST_REST = 4096  # final steps; a longer rest between two rows is cut to this
_BATCH = 1 << 19
_OUTER = 0.3  # of the swing, from the middle: beyond it lie the outer fifths of the range
_CLEAR = 8  # a value counts as on one side beyond 1/8 of the swing, so noise makes no crossings
_FEWEST_RUNS = 256  # fewer give too uncertain a spread to be compared


class Grid:
    """Yields a trace's samples, scaled so that the signal's range runs from about −½ to ½."""

    def __init__(self, trace: Trace, has_carrier: bool = False) -> None:
        self._trace = trace
        low, high = trace.usual_range
        self.middle, self.swing = (low + high) / 2, high - low
        gap = _swing_time(trace, self.middle, self.swing)
        outer = _outer_share(trace, self.middle, self.swing)
        kept = _PER_SWING * (_SLOW_PATH if outer < _OUTER_SHARE else 1)
        # Enough to show a carrier whose half cycle is that gap, or four times as long.
        self.carrier_step = max(gap / 2, trace.resolution)
        if has_carrier:
            self._fine_step, self._factor = trace.step if trace.shape == "even" else gap / 16, 1
        elif trace.shape == "even":
            self._fine_step, self._factor = trace.step, max(_swing_rows(trace) // kept, 1)
        else:
            self._fine_step, self._factor = gap / (kept * _FINE), _FINE
        self.step = self._fine_step * self._factor
        self._cuts = [(0.0, 0.0)]  # from which time on the grid how much has been cut

    def time_of(self, sample: float) -> float:
        """The time in the trace at which a sample that has been yielded lies."""
        time = sample * self.step
        return time + next(cut for since, cut in reversed(self._cuts) if since <= max(time, 0))

    def __iter__(self) -> Iterator[Floats]:
        even = self._trace.shape == "even"
        fine = (values for _, values in self._trace.chunks()) if even else self._averages()
        return decimated(((values - self.middle) / self.swing for values in fine), self._factor)

    def _averages(self) -> Iterator[Floats]:
        """The mean over each fine step, from the exact integral of the lines between the rows."""
        step, cut, done = self._fine_step, 0.0, 0
        last_time, last_value, area, boundary_area = 0.0, None, 0.0, 0.0
        for times, values in self._trace.chunks():
            last_value = values[0] if last_value is None else last_value
            times, values = np.append(last_time, times), np.append(last_value, values)
            last_time, last_value = times[-1], values[-1]
            excess = np.maximum(np.diff(times, prepend=times[0]) - _LONGEST_REST * self.step, 0.0)
            cuts = cut + np.cumsum(excess)
            times, cut = times - cuts, cuts[-1]
            self._cuts += [
                (times[row] - 8 * self.step, cuts[row]) for row in np.flatnonzero(excess)
            ]
            starts = values[:-1] - self.middle
            ends = starts if self._trace.shape == "held" else values[1:] - self.middle
            widths = np.diff(times)
            areas = area + np.append(0.0, np.cumsum(widths * (starts + ends) / 2))
            bends = np.divide(
                ends - starts, 2 * widths, out=np.zeros_like(widths), where=widths > 0
            )
            area, reached = areas[-1], int(times[-1] / step + 0.5)
            for first in range(done, reached, _BATCH):
                bounds = (np.arange(first, min(first + _BATCH, reached)) + 0.5) * step
                rows = np.clip(np.searchsorted(times, bounds) - 1, 0, len(widths) - 1)
                into = bounds - times[rows]
                running = areas[rows] + into * (starts[rows] + into * bends[rows])
                yield np.diff(running, prepend=boundary_area) / step + self.middle
                boundary_area = running[-1]
            done = max(done, reached)
        # A list of changes ends with the last one, but the level stays.
        yield np.full(16 * _PER_SWING * _FINE * (self._trace.shape == "held"), last_value)


def decimated(
    chunks: Iterable[Any], factor: int, carrier: float = 0.0, kind: type = np.float64
) -> Iterator[Any]:
    """Low-pass and keep one value in `factor`, with no delay: output n lies at input n·factor.

    With a `carrier`, in cycles per input sample, that is mixed down to 0, and the values are
    complex.
    """
    if factor == 1 and not carrier:
        yield from chunks
        return
    half = _HALF_SPAN * factor
    lags = np.arange(-half, half, dtype=np.float64)
    taps: Any = windowed_sinc(lags, _CUTOFF / factor, half, _BETA).astype(kind)
    if carrier:
        taps = (taps * np.exp(-2j * np.pi * carrier * lags)).astype(np.result_type(kind, 1j))
    taps = np.ascontiguousarray(taps.reshape(-1, factor).T)
    rails = taps.view(taps.real.dtype)  # a real product takes half of the time
    held, done = np.zeros(half, rails.dtype), 0
    for chunk in chain(chunks, [np.zeros(half)]):
        values = np.concatenate([held, chunk], dtype=rails.dtype)
        count = max(len(values) // factor - 2 * _HALF_SPAN + 1, 0)
        parts = (values[: len(values) // factor * factor].reshape(-1, factor) @ rails).view(
            taps.dtype
        )
        output = np.sum([parts[lag : lag + count, lag] for lag in range(2 * _HALF_SPAN)], axis=0)
        if carrier:
            output *= np.exp(-2j * np.pi * (carrier * factor * (done + np.arange(count)) % 1))
        held, done = values[count * factor :], done + count
        yield output


def _outer_share(trace: Trace, middle: float, swing: float) -> float:
    """The part of the time that the signal spends in the outer fifths of its range."""
    outer = sum(
        float(np.diff(times) @ (np.abs(values[:-1] - middle) > _OUTER * swing))
        for times, values in trace.chunks()
    )
    return outer / trace.duration


def _swing_time(trace: Trace, middle: float, swing: float) -> float:
    """The usual time that the signal takes from one crossing of the middle to the next."""
    gaps = []
    for times, values in trace.chunks():
        clear = np.flatnonzero(np.abs(values - middle) > swing / _CLEAR)
        crossings = times[clear[1:][np.diff(values[clear] > middle)]]
        if len(steps := np.diff(crossings)[np.diff(crossings) > 0]):
            gaps.append((float(np.median(steps)), len(steps)))
    return max(gaps, key=lambda entry: entry[1])[0] if gaps else trace.duration / 16


def _swing_rows(trace: Trace) -> int:
    """The run of rows whose mean differs most from the next run's: about one swing.

    Unlike a count of crossings this stands noise, whose part only falls as the runs grow.
    """
    squares, counts = np.zeros(16), np.zeros(16)
    for _, values in trace.chunks():
        for octave in range(len(squares)):
            if len(values) >= _FEWEST_RUNS:
                squares[octave] += (np.diff(values) ** 2).sum()
                counts[octave] += len(values) - 1
                values = (values[:-1:2] + values[1::2]) / 2
    spreads = squares / np.maximum(counts, 1)
    peaks = np.where(np.diff(spreads, prepend=np.inf) > 0, spreads, 0.0)
    return 1 << int(peaks.argmax())
