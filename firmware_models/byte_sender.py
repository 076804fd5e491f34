"""The sizes of the gateware that sends bytes, and the proof that they do for any data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise

from firmware_models.byte_frames import (
    EXTENSION,
    FIRST_WIDTH_STEPS,
    FRAME_BYTES,
    HEADER_COLUMNS,
    HEADER_INTERVALS,
    LEAD_INTERVALS,
    LEAD_PULSES,
    MIN_GAP_STEPS,
    STEP_BITS,
    STEPS,
    TRAIL_INTERVALS,
    TRAIL_PULSES,
    WORD_BITS,
    ByteDesign,
    body_edges,
    body_intervals,
    filler,
)
from firmware_models.design import DesignError, _check, check_serialiser, check_timer
from firmware_models.framing import Part, Run

CYCLES_PER_RUN = 2  # no component needs more, once it has begun its part
CYCLES_PER_XOR = 3  # of the header's code
HEADER_WORDS = HEADER_COLUMNS + 1  # the header's odd last bit has a column of its own


@dataclass(frozen=True, kw_only=True)
class ByteSender:
    """It exists only if its timer can put every edge of every frame on its tick."""

    design: ByteDesign
    lanes: int = 8
    fifo_depth: int = 8  # the timer's, in gaps
    buffer_bytes: int = FRAME_BYTES  # no frame holds more

    def __post_init__(self) -> None:
        check_timer(self)
        check_serialiser(self.lanes)
        _check("buffer_bytes", self.buffer_bytes, 4, FRAME_BYTES)
        self._check_crowding()
        self._check_pace()
        self._check_header_time()

    @property
    def full_bytes(self) -> int:
        """So many start a frame without a flush. The buffer's other half fills meanwhile."""
        return self.buffer_bytes // 2

    @property
    def fillers(self) -> tuple[Part, Part]:
        """Before and after the edges that carry the bytes."""
        interval = self.design.oversampling
        return filler(LEAD_PULSES, interval), filler(TRAIL_PULSES, interval)

    @property
    def closing_steps(self) -> int:
        """The level after a body's last edge lasts this much longer than the window is wide."""
        bits = self.design.quarter_bits
        spare = body_intervals(bits, 0) - body_edges(bits, 0) - LEAD_INTERVALS - TRAIL_INTERVALS
        return spare * STEPS - FIRST_WIDTH_STEPS

    @cached_property
    def longest_steps(self) -> int:
        """No window and no gap of a body is longer. Early edges widen the window the most."""
        gaps = self._earliest_gaps_steps(FIRST_WIDTH_STEPS)
        widest = max(accumulate((STEPS - gap for gap in gaps), initial=FIRST_WIDTH_STEPS))
        return widest + max(self.closing_steps, MIN_GAP_STEPS)

    @cached_property
    def gap_bits(self) -> int:
        """The joiner adds less than an interval to either end of a run."""
        interval = self.design.oversampling
        longest = max(self._longest_fixed_ticks, (self.longest_steps * interval >> STEP_BITS) + 1)
        return (longest + abs(self.design.correction_ticks) + 2 * interval).bit_length()

    @property
    def split_ticks(self) -> int:
        """The joiner does not join two runs this long. No corrected bit of a header is shorter."""
        return self.design.oversampling - abs(self.design.correction_ticks)

    @property
    def ahead_ticks(self) -> int:
        """Between frames, the sequencer is at most this far ahead of the pin."""
        return self._ahead_runs * (self._longest_fixed_ticks + self.design.oversampling)

    def frame_ticks(self, length: int) -> int:
        design = self.design
        intervals = HEADER_INTERVALS + 2 * EXTENSION + body_intervals(design.quarter_bits, length)
        return _ticks(design.preamble + 2 * design.training) + intervals * design.oversampling

    def wait_ticks(self, length: int) -> int:
        """The longest that a frame waits to begin, if the one before it holds `length` bytes."""
        return self.frame_ticks(length) + _ticks(self.design.idle) + self.ahead_ticks

    @property
    def _fixed_parts(self) -> tuple[Part, ...]:
        design = self.design
        return design.corrected_idle, design.preamble, design.training, *self.fillers

    @property
    def _longest_fixed_ticks(self) -> int:
        return max(run.ticks for part in self._fixed_parts for run in part)

    @property
    def _ahead_runs(self) -> int:
        return self.fifo_depth + 4  # the joiner holds two gaps, and two may be of two runs

    def _earliest_gaps_steps(self, width: int) -> Iterator[int]:
        place = min(self.design.places)
        for _ in range(body_edges(self.design.quarter_bits, self.buffer_bytes)):
            gap = MIN_GAP_STEPS + (place * width >> WORD_BITS)
            width += STEPS - gap
            yield gap

    @cached_property
    def _shortest_spans_ticks(self) -> list[int]:
        """The least that 1, 2, 3 ... gaps in a row can last, in any body.

        An earlier place and a narrower window both make every later edge earlier. So the worst
        case starts from the narrowest window, and takes the earliest place each time.
        """
        gaps = self._earliest_gaps_steps(min(STEPS - MIN_GAP_STEPS, FIRST_WIDTH_STEPS))
        return [steps * self.design.oversampling >> STEP_BITS for steps in accumulate(gaps)]

    def _check_crowding(self) -> None:
        """The timer puts two edges in a word, and a third would be late.

        Edge correction brings an edge no closer to the next but one, except at a frame's end.
        """
        idle, preamble, training, *_ = self._fixed_parts
        junctions = preamble + training + idle + idle + preamble + training + preamble
        endings = self.design.closing + idle + self.design.closing + preamble
        alike = groupby(endings, key=lambda run: run.level)
        joined = [_ticks(tuple(runs)) for _, runs in alike]
        pairs = [*pairwise(run.ticks for run in junctions), *pairwise(joined)]
        closest = min(map(sum, pairs))
        if min(closest, self._shortest_spans_ticks[1]) < self.lanes:
            raise DesignError(f"three edges could fall in one word: {self._cure}")

    def _check_pace(self) -> None:
        """A stretch of runs lags by the time that it takes to make, less the time that it lasts.

        A full FIFO makes up for the time of all its gaps but four: the timer looks at two, and
        each of those may be joined from two runs. Handing a gap over takes one more cycle.
        """
        run_ticks = CYCLES_PER_RUN * self.lanes
        # At worst the joiner puts a gap of 0 before each bit of the header.
        parts = (*self._fixed_parts, (Run(1, 0), Run(1, self.design.oversampling)))
        if any(_ticks(part) < len(part) * run_ticks for part in parts):
            raise DesignError(f"edges would be sent faster than they are made: {self._cure}")
        lags = [[run_ticks - run.ticks for run in part] for part in self._fixed_parts]
        body = max(n * run_ticks - span for n, span in enumerate(self._shortest_spans_ticks, 1))
        # No whole part lags, so a stretch counts within one part, or at the ends of two.
        within = max(run_ticks, *map(_most_lag_ticks, lags))
        leaving = max(body, *(max(accumulate(reversed(part), initial=0)) for part in lags))
        entering = max(body, *(max(accumulate(part, initial=0)) for part in lags))
        # Edge correction shortens no stretch by more than its own size.
        most = max(within, leaving + entering) + abs(self.design.correction_ticks)
        # Either end may also be a gap of 0, with the long run that is always next to one.
        most += 2 * max(2 * run_ticks - self.split_ticks, 0)
        if most > (self.fifo_depth - 4) * run_ticks - self.lanes:
            raise DesignError(
                f"a FIFO of fifo_depth {self.fifo_depth} could run dry in a frame of bytes: "
                f"make it deeper, or {self._cure}"
            )

    def _check_header_time(self) -> None:
        design = self.design
        cycles = 4 * (HEADER_WORDS + 1) + CYCLES_PER_XOR * (len(design.header_code) + 1)
        if cycles * self.lanes > _ticks((design.preamble + design.training)[: -self._ahead_runs]):
            raise DesignError("the header would not be encoded in time: give a smaller fifo_depth")

    @property
    def _cure(self) -> str:
        return f"give an oversampling above {self.design.oversampling}, or fewer lanes (4 or more)"


def _ticks(part: Part) -> int:
    return sum(run.ticks for run in part)


def _most_lag_ticks(lags: Iterable[int]) -> int:
    """The largest sum of neighbours."""
    return max(accumulate(lags, lambda total, lag: max(total + lag, 0), initial=0))
