"""Reads the frame that is diagnosed from its source, a piece at a time."""

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim.bench.band import FINE, Band, fast_length, integral
from txsim.modem.frame import BLOCKS_AT, PREAMBLE, whole_frame
from txsim.streaming.levels import FramePlace
from txsim.transports import Source

_MOST_INTERVALS = 6144  # of a frame that are fitted: enough for jitter to 2 %
_MOST_ROWS = 1 << 20  # that are held at once
_EXTRA_CROSSINGS = 0.05  # an interval: a look-ahead DAC adds more, and a few glitches add fewer
_NOISE_MARGIN = 3  # times the crossings that noise makes in the preamble, which is a short sample
_CLEAR_LEVEL = 0.5  # of half the swing: the hysteresis that keeps noise from counting as crossings
_FEWEST_CHANGES = 64  # with fewer, a shorter capture would do, but a clock would be less sure
_SLOWEST_CLOCK, _FASTEST_CLOCK = 3, 500  # of a logic analyser, in samples an interval
_ON_A_CLOCK = 0.7  # of the line that changes on a perfect clock would make


class Capture:
    """One captured frame. Times are in intervals from its start, values in the source's unit."""

    def __init__(self, source: Source, place: FramePlace) -> None:
        self._source, self._place = source, place
        self.sent = whole_frame(place.content, place.number)
        self.length = fast_length(min(self.sent.block_length - 1, _MOST_INTERVALS))
        self.resolution, self.levels = source.own_step / place.interval, place.levels
        self.is_even = bool(source.own_count)
        # A file that holds only its changes has few rows, however fine its clock.
        self._piece = _MOST_ROWS * self.resolution if self.is_even else self.length
        if not self.resolution:
            times, values = self.rows(BLOCKS_AT)
            self.resolution = _common_step(
                times[1:][(np.diff(times) == 0) & (np.diff(values) != 0)]
            )

    def rows(self, first: float) -> tuple[Floats, Floats]:
        """The times and values of the samples from `first` on, as many as are held at once."""
        last = min(first + max(self._piece, 4), self.length)
        found = self._place.own_values(self._source, first, last)
        assert found is not None
        return found

    def points(self, band: Band) -> Floats:
        means: list[Floats] = []
        while (done := sum(map(len, means))) < self.length * FINE:
            bounds = band.bounds[done:][: int(max(self._piece, 4) * FINE)]
            means.append(np.diff(integral(*self.rows(bounds[0]), bounds)) * FINE)
        # The straight lines between even samples droop, which is not the path's doing.
        droop = np.sinc(band.frequencies * self.resolution * self.is_even) ** 2
        return band.filtered(band.points(np.concatenate(means)), 1 / droop)

    def has_extra_pulses(self) -> bool:
        """Whether the capture crosses its middle more often than the frame that was sent.

        No DAC adds pulses to the preamble, so that shows how many crossings noise makes.
        """
        if self.levels is None:
            return False
        (minus, plus), edges = self.levels, self.sent.times[0][self.sent.steps[0] != 0]

        def surplus(first: float, last: float) -> float:
            times, values = self.rows(first)
            last, values = min(last, times[-1]), (2 * values - plus - minus) / (plus - minus)
            clear = (np.abs(values) > _CLEAR_LEVEL) & (times < last)
            found = np.count_nonzero(np.diff(values[clear] > 0))
            return float((found - np.sum((edges > first) & (edges < last))) / (last - first))

        by_noise = max(surplus(1, PREAMBLE - 1), 0.0)
        return surplus(BLOCKS_AT, self.length) > _EXTRA_CROSSINGS + _NOISE_MARGIN * by_noise


def _common_step(changes: Floats) -> float:
    """The period of the clock on which all the times in `changes` lie, or 0 if there is none.

    A logic analyser that saves only the changes does not say how often it sampled.
    """
    span, bins = 256, 4 * _FASTEST_CLOCK  # intervals that are searched, and places in each
    changes = changes - changes[:1].sum()
    if len(first := changes[changes < span]) < _FEWEST_CHANGES:
        return 0.0
    counts = np.bincount(np.rint(first * bins).astype(np.int64))
    lines = np.abs(scipy.fft.rfft(counts, 4 * span * bins)) / len(first)
    rates = np.arange(len(lines)) / (4 * span)
    found = np.flatnonzero((lines > _ON_A_CLOCK) & (rates > _SLOWEST_CLOCK))
    if not len(found) or rates[found[0]] > _FASTEST_CLOCK:
        return 0.0
    step = 1 / rates[found[0] + lines[found[0] :][:5].argmax()]
    for times in (first, changes):
        step = np.polyfit(np.rint(times / step), times, 1)[0]
    return float(step)
