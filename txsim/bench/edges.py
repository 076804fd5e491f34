"""Compares each edge of a capture with the edge that was sent. Times are in intervals.

"Rising" is meant as it was sent: an inverted capture has been turned over before it gets here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.waveform import Waveform

HALF_WINDOW = 0.45  # an edge is measured over this on each side, if no other comes near
OFFSETS = np.linspace(-HALF_WINDOW, HALF_WINDOW, 451)
_CLEAR = 0.9
_MOST_TICKS = 256
_EDGES_AVERAGED = 3000
_SURELY_SEEN = 1.5  # samples: a narrower pulse may fall between two


@dataclass(frozen=True, eq=False)
class Stretch:
    """One frame, or its start: the corners of the captured line between ±1, and what was sent."""

    times: Floats
    values: Floats
    sent: Waveform

    @cached_property
    def sent_edges(self) -> tuple[Floats, Floats]:
        """Times, and +1 for a rise or −1 for a fall."""
        steps, times = self.sent.steps[0], self.sent.times[0]
        inside = (np.abs(steps) == 2) & (times > 1) & (times < self.times[-1] - 1)
        return times[inside], steps[inside] / 2

    def area_until(self, instants: Floats) -> Floats:
        return integral(self.times, self.values, instants)


def integral(times: Floats, values: Floats, instants: Floats) -> Floats:
    """Of the straight lines through the corners, from the first corner to each instant."""
    widths = np.diff(times)
    areas = np.append(0.0, np.cumsum(widths * (values[1:] + values[:-1]) / 2))
    rows = np.clip(np.searchsorted(times, instants) - 1, 0, len(widths) - 1)
    into = np.clip(instants - times[rows], 0.0, widths[rows])
    bends = (values[rows + 1] - values[rows]) / np.maximum(2 * widths[rows], 1e-300)
    return np.asarray(areas[rows] + into * (values[rows] + into * bends))


class Edges(NamedTuple):
    count: int  # type: ignore[assignment]
    oversampling: int | None  # the sender's clock, if the edges show one
    delay: float  # of rising edges after falling ones
    delay_stderr: float
    jitter: float  # without what the sampling adds
    sampling_jitter: float  # from samples that tell only between which two an edge lies
    rise_time: float  # from 10 % to 90 %
    fall_time: float
    pulses: int  # that are wide enough for the samples to show
    lost_pulses: int
    lost_width: float  # dropping every pulse below this would lose as many
    rising: Floats  # examples, at OFFSETS from where each should be
    falling: Floats


def measure_edges(stretches: Sequence[Stretch], resolution: float = 0.0) -> Edges:
    """`resolution` is the step of the capture's samples, if they were taken on a clock."""
    parts = [_lone_edges(stretch) for stretch in stretches]
    sent, signs, late, _ = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    ticks = _find_clock(sent, signs, late)
    scatter = late - _rounding(sent, ticks)
    means = {sign: scatter[signs == sign].mean() for sign in (1, -1)}
    spread = jitter = _spread(scatter, signs)
    sampling = 0.0
    if resolution:
        shares = [_sampling_error(s, part, ticks) for s, part in zip(stretches, parts, strict=True)]
        sampling = min(resolution * float(np.sqrt(np.mean(shares))), spread)
        rest = spread**2 - sampling**2
        # The sampling's own share scatters by 0.9/√n, and less than that cannot be told from it.
        jitter = float(np.sqrt(rest)) if rest > 3.6 * sampling**2 / np.sqrt(len(sent)) else 0.0
        sampling = sampling if jitter else spread

    first, (times, directions, lateness, _) = stretches[0], parts[0]
    shapes, examples = {}, {}
    for sign in (1, -1):
        chosen = np.flatnonzero(directions == sign)[-_EDGES_AVERAGED:]
        due = times[chosen] + _rounding(times[chosen], ticks)
        own = times[chosen] + lateness[chosen]
        shapes[sign] = sign * np.interp(own[:, None] + OFFSETS, first.times, first.values).mean(
            axis=0
        )
        examples[sign] = np.interp(
            due[:: len(due) // 150 + 1, None] + OFFSETS, first.times, first.values
        )
    widths, lost = (
        np.concatenate(a)
        for a in zip(*(_pulses(s, ticks, resolution) for s in stretches), strict=True)
    )
    return Edges(
        count=len(sent),
        oversampling=ticks,
        delay=float(means[1] - means[-1]),
        delay_stderr=float(2 * spread / np.sqrt(len(sent))),
        jitter=jitter,
        sampling_jitter=sampling,
        rise_time=_swing_time(shapes[1]),
        fall_time=_swing_time(shapes[-1]),
        pulses=len(widths),
        lost_pulses=int(lost.sum()),
        lost_width=float(np.sort(widths)[min(int(lost.sum()), len(widths) - 1)])
        if lost.any()
        else 0.0,
        rising=examples[1],
        falling=examples[-1],
    )


class _LoneEdges(NamedTuple):
    times: Floats  # as sent
    signs: Floats
    late: Floats  # with the clock's drift taken out
    found: Floats  # times in the capture


def _lone_edges(stretch: Stretch) -> _LoneEdges:
    """An edge's time is that of a step with the same area.

    That is what the band sees of it, and noise moves it less than it moves a crossing.
    """
    times, signs = stretch.sent_edges
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    lone = np.minimum(gaps[1:], gaps[:-1]) > _CLEAR
    times, signs, late = times[lone], signs[lone], np.zeros(lone.sum())
    for _ in range(2):  # the second time about where edges of its kind really are
        middles = times + np.where(signs > 0, *(np.median(late[signs == s]) for s in (1, -1)))
        areas = stretch.area_until(middles + HALF_WINDOW) - stretch.area_until(
            middles - HALF_WINDOW
        )
        late = middles - times - signs * areas / 2
    drift = np.polyfit(times, late - signs * (late * signs).mean(), 1)[0]
    return _LoneEdges(times, signs, late - drift * (times - times.mean()), times + late)


def _sampling_error(stretch: Stretch, edges: _LoneEdges, ticks: int | None) -> float:
    """The variance, in samples, that the sampling adds to the edges' times.

    Unfiltered samples put each sharp edge midway between two, wherever it was due. So this is how
    much more the times that were found bunch within a sample than those that were due.
    """

    def bunching(times: Floats) -> float:
        rows = np.interp(times, stretch.times, np.arange(len(stretch.times)))
        return float(np.var(np.sort(rows % 1) - np.arange(len(rows)) / len(rows)))

    scatter, excess = edges.late - _rounding(edges.times, ticks), 0.0
    for kind in (edges.signs > 0, edges.signs < 0):
        due = edges.found[kind] - scatter[kind] + scatter[kind].mean()
        excess += (bunching(edges.found[kind]) - bunching(due)) / 2
    return max(excess, 0.0)


def _rounding(times: Floats, ticks: int | None) -> Floats:
    return np.floor(times * ticks + 0.5) / ticks - times if ticks else np.zeros_like(times)


def _spread(late: Floats, signs: Floats) -> float:
    return float(np.sqrt(np.mean([late[signs == sign].var() for sign in (1, -1)])))


def _find_clock(times: Floats, signs: Floats, late: Floats) -> int | None:
    """The ticks per interval whose rounding clearly explains a part of the lateness."""
    times, signs, late = times[-8000:], signs[-8000:], late[-8000:]
    spreads = [_spread(late - _rounding(times, ticks), signs) for ticks in range(_MOST_TICKS + 1)]
    best = int(np.argmin(spreads))
    gain = len(times) * np.log((spreads[0] + 1e-9) / (spreads[best] + 1e-9))
    return best if gain > 10 else None


def _swing_time(shape: Floats) -> float:
    """Of a mean edge that rises from −1 to +1."""
    middle = len(shape) // 2
    below, above = np.flatnonzero(shape[:middle] < -0.8), np.flatnonzero(shape[middle:] > 0.8)
    if not (len(below) and len(above)):
        return 2 * HALF_WINDOW
    low, high = int(below[-1]), middle + int(above[0])
    start = np.interp(-0.8, shape[low : low + 2], OFFSETS[low : low + 2])
    return float(np.interp(0.8, shape[high - 1 : high + 1], OFFSETS[high - 1 : high + 1]) - start)


def _pulses(stretch: Stretch, ticks: int | None, resolution: float) -> tuple[Floats, Floats]:
    """Each pulse that samples can show: its width, and whether it failed to cross the middle."""
    times, signs = stretch.sent_edges
    times = times + _rounding(times, ticks)
    widths = np.diff(times)
    lost, shows = np.zeros(len(widths)), widths > _SURELY_SEEN * resolution
    for pulse in map(int, np.flatnonzero(shows & (widths < _CLEAR))):
        # Its neighbours are of the other sign, so it may be looked for up to their middles.
        start = times[pulse] - min(widths[max(pulse - 1, 0)] / 2, HALF_WINDOW)
        stop = times[pulse + 1] + min(widths[min(pulse + 1, len(widths) - 1)] / 2, HALF_WINDOW)
        low, high = np.searchsorted(stretch.times, [start, stop])
        lost[pulse] = not (signs[pulse] * stretch.values[low:high] > 0).any()
    return widths[shows], lost[shows]
