"""The framed transmitter, true to the tick: fixed parts around blocks that are made live."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, islice

from firmware_models.correction import corrected_ending, corrected_frame
from firmware_models.design import (
    CYCLES_PER_EDGE,
    Design,
    DesignError,
    Widths,
    _check,
    check_serialiser,
)
from firmware_models.recursion import EdgeGenerator
from firmware_models.runs import Part as Part
from firmware_models.runs import Run as Run
from firmware_models.source import source_words
from firmware_models.timer import EdgeTimer

MAX_CYCLE_EDGES = 1 << 20
_HANDOVER_CYCLES = 3  # more than the joiner and the FIFO take to pass a gap on


@dataclass(frozen=True, kw_only=True)
class FramedDesign:
    """One frame for each of `headers`, and then the same again from the PRBS's seed."""

    design: Design
    block_length: int
    blocks: int  # in a frame
    preamble: Part
    training: Part
    headers: tuple[Part, ...]
    fillers: tuple[Part, Part]  # before and after each block
    on_carrier: bool = False  # the pin inverts every other two ticks

    def __post_init__(self) -> None:
        widths = self.design.widths
        check_serialiser(widths.lanes)
        widths.check_throughput()
        _check("the number of edges in a cycle of frames", self.cycle_edges, 1, MAX_CYCLE_EDGES)
        # The frames repeat, so this covers every gap that will ever be sent.
        frames = [list(frame_runs(self, number)) for number in range(len(self.headers))]
        _check_pace(widths, (run for frame in [*frames, frames[0]] for run in frame))

    @property
    def cycle_edges(self) -> int:
        return len(self.headers) * self.blocks * self.block_length

    @property
    def closing(self) -> Part:
        """The training that ends a frame, with its edges corrected."""
        return corrected_ending(self.fillers[1], self.training, self.design.correction_ticks)

    @property
    def frame_ticks(self) -> int:
        return sum(run.ticks for run in frame_runs(self, 0))


def window_runs(design: Design, words: list[int]) -> Iterator[Run]:
    """The block of one edge for each word, over its window of one interval more."""
    generator, left_ticks = EdgeGenerator(design), (len(words) + 1) * design.widths.oversampling
    for made, word in enumerate(words):
        ticks = min(generator.next_gap(word, len(words) - made), left_ticks)
        left_ticks -= ticks
        yield Run(1 - made % 2, ticks)
    yield Run(1 - len(words) % 2, left_ticks)


def frame_runs(framed: FramedDesign, number: int) -> Iterator[Run]:
    yield from corrected_frame(_plain_runs(framed, number), framed.design.correction_ticks)


def _plain_runs(framed: FramedDesign, number: int) -> Iterator[Run]:
    design, (before, after) = framed.design, framed.fillers
    words = source_words(
        design.prbs_seed, design.widths, number * framed.blocks * framed.block_length
    )
    yield from framed.preamble + framed.training + framed.headers[number]
    for _ in range(framed.blocks):
        yield from before
        yield from window_runs(design, list(islice(words, framed.block_length)))
        yield from after
    yield from framed.training


def join_runs(runs: Iterable[Run]) -> Iterator[int]:
    """The gaps between the edges, from a level of +1.

    >>> list(join_runs([Run(1, 5), Run(0, 0), Run(1, 2), Run(0, 3), Run(1, 1)]))
    [7, 3]
    """
    return (ticks for ticks, _ in _gaps_and_run_counts(runs))


def pin_words(framed: FramedDesign) -> Iterator[int]:
    """The words that reach the serialiser once `idle` has fallen, without end."""
    numbers, timer = cycle(range(len(framed.headers))), EdgeTimer(framed.design.widths)
    gaps = join_runs(run for number in numbers for run in frame_runs(framed, number))
    while True:
        while not timer.full:
            timer.fifo.append(next(gaps))
        timer.clock()
        yield timer.bits


def _gaps_and_run_counts(runs: Iterable[Run]) -> Iterator[tuple[int, int]]:
    level, held_ticks, taken = 1, 0, 0
    for run in runs:
        taken += 1
        if run.ticks and run.level != level:
            yield held_ticks, taken
            level, held_ticks, taken = run.level, 0, 0
        held_ticks += run.ticks


def _check_pace(widths: Widths, runs: Iterable[Run]) -> None:
    """An underrun would stretch a frame. This takes every run to be as slow as a data edge."""
    depth, tick, made_cycle = widths.fifo_depth, 0, 0
    used_cycles: deque[int] = deque(maxlen=depth)
    for index, (ticks, taken) in enumerate(_gaps_and_run_counts(runs)):
        if ticks >> widths.gap_bits:
            raise DesignError(f"a frame holds a level for {ticks} ticks: use longer words")
        if index >= depth:  # the timer starts with its FIFO full
            made_cycle = max(made_cycle + taken * CYCLES_PER_EDGE, used_cycles[0])
            if made_cycle + _HANDOVER_CYCLES > used_cycles[-2]:
                raise DesignError(
                    f"a FIFO of fifo_depth {depth} could run dry inside a frame: "
                    "make it deeper, or give fewer lanes"
                )
        tick += ticks
        used_cycles.append(tick // widths.lanes)
