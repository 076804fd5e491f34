"""Finds a frame among a pin's edges with no help from the receiver, and holds it to its pattern."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats, Integers
from txsim.driver import _breaks, faults
from txsim.driver._alignment import Pairs, align
from txsim.driver._breaks import Break
from txsim.driver._edges import edge_times, ends_of_square_waves
from txsim.driver._order import order_mask
from txsim.driver._pattern import Pattern, header_in, pattern_of
from txsim.driver._timing import Lateness
from txsim.driver.faults import DriverFault
from txsim.encoders import Table
from txsim.modem import frame
from txsim.modem.header import Header

_MOST_SQUARE_WAVES, _MOST_FRAMES = 24, 3
_PREAMBLE_EDGES = frame.PREAMBLE // 2
_NEAR, _FAR = (48, 48), (1100, 4200)  # the edges that a search looks back and ahead
_FEWEST_PAIRS = 150  # of the 350 edges of a preamble and a training
_MOST_PAIRED = 0.9  # of the known edges: narrow pulses may be lost
_LEAST_BREAK, _BREAK_SHARE, _SURE = 0.06, 0.03, 7.0  # intervals; of the run; standard deviations
_NARROW = 0.5  # intervals
_LONGEST_STEP = 3  # edges from one pair to the next, across a lost pulse
_MOST_BREAKS, _NEAR_PAIRS = 8, 8
_NEAT_SCATTER = 0.012  # of a run: no order of ticks that matters leaves so little
_LEAST_STEP_PPM = 50.0


class Sighted(NamedTuple):
    """Where a receiver saw a frame begin, and the length of its interval, in the capture's time."""

    start: float
    interval: float


class _Comparison:
    """`heard` are the capture's edges, in rough intervals. Some are paired with `known` ones."""

    def __init__(self, known: Floats, heard: Floats, pairs: Pairs) -> None:
        self.known, self.pairs, self.due = known, pairs, known[pairs.known]
        runs, counts = np.diff(heard[pairs.heard]), np.diff(pairs.known)
        terms = np.array([np.diff(self.due), counts, np.diff(pairs.known % 2)], np.float64).T
        kept = (counts == 1) & (np.diff(pairs.heard) == 1)
        weights = np.array([1.0, 0.0, 0.0])
        for _ in range(4):
            errors = np.abs(runs - terms @ weights)
            usual = kept & (errors < 4 * np.median(errors[kept]) + 0.02)
            weights = np.linalg.lstsq(terms[usual], runs[usual], rcond=None)[0]
        self.heard, self._errors = heard / weights[0], (runs - terms @ weights) / weights[0]
        self.scatter = float(np.sqrt(np.mean(self._errors[usual] ** 2)))

    def breaks(self) -> list[Break]:
        (known, heard), errors = self.pairs, self._errors
        least = np.maximum(_SURE * self.scatter, _LEAST_BREAK + _BREAK_SHARE * np.diff(self.due))
        least = np.where(np.diff(known) > _LONGEST_STEP, np.minimum(least, 0.5), least)
        # One stray edge makes a run long and the next one short.
        padded = np.pad(errors, 1)
        lasting = np.minimum(np.abs(errors + padded[2:]), np.abs(errors + padded[:-2]))
        late = np.where((np.abs(errors) > least) & (lasting > least / 2), errors, 0.0)
        is_jump = np.maximum(np.diff(known), np.diff(heard)) > _LONGEST_STEP
        found: list[Break] = []
        for group in _grouped(np.flatnonzero((late != 0) | is_jump), late):
            first, last = group[0], group[-1] + 1
            total = errors[first:last].sum()
            longest = _longest_run(self.known[max(known[first] - 2, 0) : known[last] + 3])
            found.append(
                Break(
                    heard[first],
                    heard[last],
                    (self.due[first] + self.due[last]) / 2,
                    total * (abs(total) > least[group].max()),
                    heard[last] - heard[first] - known[last] + known[first],
                    longest,
                )
            )
        return found

    def lateness(self, breaks: list[Break]) -> Lateness:
        known, heard = self.pairs
        before = np.diff(self.heard, prepend=-np.inf)[heard]
        # A slow switch or probe moves an edge by its direction, and by the run before it.
        given = [known % 2, *(np.exp(-before / memory) for memory in (0.1, 0.3, 1.0))]
        given += [heard > one.first for one in breaks[:_MOST_BREAKS]]
        late = self.heard[heard] - self.due
        return Lateness(self.due, late, known.astype(np.float64), np.array(given, np.float64))


def _longest_run(edges: Floats) -> float:
    """Behind a switch that loses narrow pulses."""
    is_narrow = np.diff(edges) < _NARROW
    is_lost = np.append(False, is_narrow) | np.append(is_narrow, False)
    is_lost[[0, -1]] = False
    return float(np.diff(edges[~is_lost]).max())


def _grouped(places: Integers, late: Floats) -> list[Integers]:
    """Near breaks are one if an early edge is among them: the pairs between them are chance."""
    near = (
        np.split(places, np.flatnonzero(np.diff(places) > _NEAR_PAIRS) + 1) if len(places) else []
    )
    return [x for group in near for x in ([group] if late[group].min() < 0 else group[:, None])]


def examine(
    times: Floats, values: Floats, sighted: Sighted | None, table: Table | None
) -> list[DriverFault]:
    """The faults of the first frame that has any, in a stretch of a capture."""
    edges = edge_times(times, values)
    openings = list(_openings(edges))
    for place, first, pairs in openings:
        heard = (edges - place.start) / place.interval
        if found := _of_frame(heard, first, pairs, table, (times - place.start, values, place)):
            return found
    if len(edges) and sighted and not openings:
        mask = order_mask((times - sighted.start) / sighted.interval, values, None)
        return [faults.order(mask)] if mask else []
    return []


def _openings(edges: Floats) -> Iterator[tuple[Sighted, int, Pairs]]:
    """Each frame's place, the number of its first edge, and the pairs of its opening."""
    known, count = pattern_of(None).opening, 0
    for end in ends_of_square_waves(edges)[:_MOST_SQUARE_WAVES]:
        square = edges[end - 64 : end - 15]
        interval, first = float(np.median(square[2:] - square[:-2])) / 4, end - _PREAMBLE_EDGES
        pairs = align(known, edges / interval, first, (100, 600))
        is_found = len(pairs.known) >= _FEWEST_PAIRS
        if is_found:
            first = pairs.heard[0] - pairs.known[0]
            start = np.median(edges[pairs.heard[:32]] - interval * known[pairs.known[:32]])
        else:  # as if its ticks are out of order
            interval = float(square[-1] - square[0]) / (2 * len(square) - 2)
            runs = np.diff(edges[end - 24 : end + 24]) / interval
            start = edges[end - 24 + np.argmax(np.abs(runs - 2) > 0.5)] - frame.PREAMBLE * interval
        yield Sighted(float(start), interval), int(first), pairs
        if (count := count + is_found) == _MOST_FRAMES:
            return


def _of_frame(
    heard: Floats,
    first: int,
    pairs: Pairs,
    table: Table | None,
    capture: tuple[Floats, Floats, Sighted],
) -> list[DriverFault]:
    (times, values, place), known = capture, pattern_of(None).opening
    opening = _Comparison(known, heard, pairs) if len(pairs.known) >= _FEWEST_PAIRS else None
    header = _header(opening) if opening else None
    pattern = pattern_of(header, table)
    if opening is None or opening.scatter > _NEAT_SCATTER or opening.breaks():
        line = np.polyfit(heard[pairs.heard], opening.due, 1) if opening else (1.0, 0.0)
        if mask := order_mask(line[0] * times / place.interval + line[1], values, pattern.ticks):
            return [faults.order(mask)]
    heard = opening.heard if opening else heard
    if header is None:  # and a later training is not this one
        heard = heard[: np.searchsorted(heard, heard[max(first, 0)] + frame.BLOCKS_AT) + 1]
    still = float(np.diff(heard[max(first, 0) + _PREAMBLE_EDGES // 2 :]).max(initial=0.0))
    is_held = header is None and still > _breaks.LONG_RUN and _is_preamble(heard, first)
    unexplained = [faults.silence(still, None)] * is_held
    if opening is None:
        return unexplained
    pairs = align(pattern.opening, heard, first, _NEAR)
    if len(pairs.known) < _MOST_PAIRED * len(pattern.opening) or np.diff(pairs.known).max() > 24:
        pairs = align(pattern.opening, heard, first, _FAR)
    if len(pairs.known) < _FEWEST_PAIRS:
        return []
    whole = _Comparison(pattern.opening, heard, pairs)
    lateness = whole.lateness(breaks := whole.breaks())
    ticks = pattern.ticks or lateness.ticks()
    if found := _breaks.explain(breaks, whole.heard, whole.scatter, ticks, pattern.periods):
        return found
    if len(breaks) <= _MOST_BREAKS and (fault := lateness.fault(ticks)):
        return [fault]
    return unexplained or _of_body(pattern, whole, ticks)


def _is_preamble(heard: Floats, first: int) -> bool:
    """And no idle pattern: the training's first runs follow its square wave."""
    known = pattern_of(None).opening[_PREAMBLE_EDGES - 24 : _PREAMBLE_EDGES + 12]
    pairs = align(known, heard, first + _PREAMBLE_EDGES - 24, _NEAR)
    return len(pairs.known) > 32


def _header(opening: _Comparison) -> Header | None:
    last = slice(-8, None)
    late = np.median(opening.heard[opening.pairs.heard[last]] - opening.due[last])
    first_is_rising = (
        opening.pairs.heard[-1] - opening.pairs.known[-1]
    ) % 2  # a frame's first falls
    return header_in(opening.heard - late - frame.HEADER_AT - frame.EXTENSION, first_is_rising)


def _of_body(pattern: Pattern, opening: _Comparison, ticks: int | None) -> list[DriverFault]:
    """Of edges that carry a file, only their number and the time that they take are known."""
    (known, heard), edges = opening.pairs, opening.heard
    if not len(pattern.closing) or known[-1] < len(pattern.opening) - _LONGEST_STEP:
        return []
    span = pattern.closing[0] - opening.due[-1]
    later = edges[heard[-1] : heard[-1] + int(1.5 * span) + _FAR[1]]
    ends = ends_of_square_waves(later)  # the next frame has the same training
    later = later[: ends[0]] if len(ends) else later
    pairs = align(pattern.closing, later, 0, (len(later), len(later)))
    if len(pairs.known) < _FEWEST_PAIRS:
        return []
    pairs = pairs._replace(heard=pairs.heard + heard[-1])
    closing = _Comparison(pattern.closing, edges, pairs)
    breaks = closing.breaks()
    if found := _breaks.explain(breaks, closing.heard, closing.scatter, ticks, pattern.periods):
        return found
    rate, offset = np.polyfit(opening.due, edges[heard], 1)
    late = (edges[pairs.heard] - offset) / rate - closing.due
    step, late_by = np.polyfit(closing.due - closing.due[0], late, 1)
    doubts = [
        _SURE * x.scatter * math.sqrt(6 / len(x.due)) / np.ptp(x.due) for x in (opening, closing)
    ]
    if abs(step) > max(doubts[1], _LEAST_STEP_PPM / 1e6) and -0.1 < late_by / (step * span) < 1.1:
        return [faults.clock_step(-1e6 * step)]
    extra = None
    if pattern.edges_between is not None:
        skipped = len(pattern.opening) - known[-1] + pairs.known[0]
        extra = pairs.heard[0] - heard[-1] - skipped - pattern.edges_between
    late_by *= abs(late_by) > _LEAST_BREAK + doubts[0] * span
    body = Break(heard[-1], pairs.heard[0], opening.due[-1], late_by, extra)
    return _breaks.explain([body], edges / rate, opening.scatter, ticks, pattern.periods)
