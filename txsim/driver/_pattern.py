"""The edges that a frame is known to have, and its header as the captured edges spell it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmware_models import byte_frames
from txsim._base.arrays import Floats
from txsim.encoders import Table
from txsim.errors import InputError
from txsim.modem import frame
from txsim.modem.frame_kind import SeededKind
from txsim.modem.header import PERIOD, Header, header_of_odds
from txsim.modem.kinds import kind_of
from txsim.modem.sequential_kind import StreamKind

_MOST_EDGES = 20_000
_SURE_ODDS = 4.0
_DOUBTED_SYMBOLS = 160  # in a row, which the header's code can spare
_LONGEST_RUN, _MOST_SHIFT = 24, 600  # of a header, in intervals


class Pattern(NamedTuple):
    """Times in intervals from the frame's start. Unknown edges lie between the two parts."""

    opening: Floats
    closing: Floats = np.zeros(0)
    edges_between: int | None = None
    ticks: int | None = None  # of an interval
    block_period: int = PERIOD

    @property
    def periods(self) -> tuple[int, ...]:
        """The frame repeats edges by itself after these times, in the extensions of its parts."""
        return frame.TRAINING_PERIOD, PERIOD, self.block_period


def pattern_of(header: Header | None, table: Table | None = None) -> Pattern:
    opening = frame.opening_waveform(header)
    times, levels = opening.times[0, :-1], opening.levels[0, :-1]
    try:
        kind = kind_of(header) if header else None
        if header is None or kind is None:
            return Pattern(_changes(times, levels))
        period = kind.period(header)
        if isinstance(kind, SeededKind):
            whole = frame.whole_frame(kind.scorer(header, table), header.number)
            edges = _changes(whole.times[0, :-1], whole.levels[0, :-1])
            return Pattern(edges[:_MOST_EDGES], block_period=period)
    except InputError:
        return Pattern(_changes(times, levels))
    end = frame.BLOCKS_AT + header.blocks * frame.slot(period)
    closing = frame.extended(frame.training(), end)
    if not isinstance(kind, StreamKind):
        return Pattern(_changes(times, levels), _changes(*closing), block_period=period)
    lead = _pulses(frame.BLOCKS_AT, byte_frames.LEAD_PULSES)
    trail = _pulses(end - byte_frames.TRAIL_INTERVALS, byte_frames.TRAIL_PULSES[:-1])
    before = _changes(np.append(times, lead[0]), np.append(levels, lead[1]))
    after = _changes(np.append(trail[0], closing[0]), np.append(trail[1], closing[1]))
    ticks = header.oversampling
    # The trail's first edge is not among its changes.
    between = kind.block_samples(header) + 1
    return Pattern(np.rint(before * ticks) / ticks, np.rint(after * ticks) / ticks, between, ticks)


def header_in(edges: Floats, first_is_rising: bool) -> Header | None:
    """`edges` are in intervals from the header's first symbol. It may be held up in one place."""
    first = max(int(np.searchsorted(edges, 0.0)) - 1, 0)
    runs = np.diff(np.maximum(edges[first:][: 2 * (PERIOD + _MOST_SHIFT)], 0.0))
    lengths = np.minimum(np.rint(runs).astype(int), _LONGEST_RUN)
    symbols = np.repeat(
        _SURE_ODDS * (-1.0) ** (np.arange(len(lengths)) + first + first_is_rising + 1), lengths
    )
    return next(filter(None, map(header_of_odds, _readings(symbols))), None)


def _readings(symbols: Floats) -> Iterator[Floats]:
    padded = np.pad(symbols, (0, PERIOD + _MOST_SHIFT))
    yield padded[:PERIOD]
    # The header's end is known by the extension after it, which repeats its start.
    for shift in range(1, _MOST_SHIFT):
        if np.array_equal(padded[shift + PERIOD :][: frame.EXTENSION], padded[: frame.EXTENSION]):
            for place in range(0, PERIOD, _DOUBTED_SYMBOLS):
                is_after = np.arange(PERIOD) >= place + _DOUBTED_SYMBOLS
                yield (
                    padded[:PERIOD] * (np.arange(PERIOD) < place)
                    + padded[shift:][:PERIOD] * is_after
                )


def _pulses(start: int, lengths: tuple[int, ...]) -> tuple[Floats, Floats]:
    return start + np.cumsum([0.0, *lengths]), np.resize([1.0, -1.0], len(lengths) + 1)


def _changes(times: Floats, levels: Floats) -> Floats:
    lasts = np.diff(times, append=np.inf) > 0
    return np.asarray(times[lasts][1:][np.diff(levels[lasts]) != 0])
