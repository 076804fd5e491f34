"""The constants of one transmitter. Every value is an integer."""

from dataclasses import dataclass
from typing import Protocol

INTEGER_BITS = 4  # of each datapath word, the sign included: times lie in [−8, 8)
CYCLES_PER_EDGE = 6
MAX_WORD_BITS = 32


class DesignError(ValueError):
    """The parameters describe hardware that cannot exist. The message names the parameter."""


class TimerSizes(Protocol):
    """All that the components from the players to the timer need to know of a design."""

    @property
    def lanes(self) -> int: ...

    @property
    def fifo_depth(self) -> int: ...

    @property
    def gap_bits(self) -> int: ...


@dataclass(frozen=True, kw_only=True)
class Widths:
    """The word lengths and sizes of a transmitter in hardware, whatever its scheme.

    Attributes:
        word_bits: the width of the arithmetic and of the table's entries.
        source_bits: the data bits that each edge takes.
        segment_bits: the table has 2^segment_bits straight pieces in each octave.
        oversampling: the ticks of a Nyquist interval.
        lanes: the ticks that the serialiser takes in each clock cycle.
        fifo_depth: how many gaps can wait for the timer; a power of two.
    """

    word_bits: int = 16
    source_bits: int = 16
    segment_bits: int = 3
    oversampling: int = 64
    lanes: int = 8
    fifo_depth: int = 8

    def __post_init__(self) -> None:
        _check("oversampling", self.oversampling, 1, 1 << 20)
        _check("segment_bits", self.segment_bits, 0, 8)
        resolves_tick = INTEGER_BITS + max((self.oversampling - 1).bit_length(), 2)
        reason = f" to resolve one tick of oversampling {self.oversampling}"
        _check("word_bits", self.word_bits, resolves_tick, MAX_WORD_BITS, reason)
        reason = f" to address a table of segment_bits {self.segment_bits}"
        _check("source_bits", self.source_bits, self.segment_bits + 2, MAX_WORD_BITS, reason)
        reason = f" to tell apart the entries of a table of segment_bits {self.segment_bits}"
        _check("word_bits", self.word_bits, self.segment_bits + 4, MAX_WORD_BITS, reason)
        check_timer(self)

    @property
    def fraction_bits(self) -> int:
        """The bits of a word that lie after the binary point."""
        return self.word_bits - INTEGER_BITS

    @property
    def source_bytes(self) -> int:
        """The whole bytes that each edge draws from the source."""
        return (self.source_bits + 7) // 8

    @property
    def segments(self) -> int:
        """How many straight pieces each half of the table has."""
        return (self.source_bits - self.segment_bits) << self.segment_bits

    @property
    def gap_bits(self) -> int:
        """The width of a FIFO entry, which holds any gap of under 32 intervals."""
        return (32 * self.oversampling).bit_length()

    def check_throughput(self) -> None:
        """Raise `DesignError` unless edges are made faster than the serialiser uses them."""
        if self.oversampling <= CYCLES_PER_EDGE * self.lanes:
            raise DesignError(
                f"oversampling is {self.oversampling} with lanes {self.lanes}, but an edge takes "
                f"{CYCLES_PER_EDGE} cycles: make oversampling more than {CYCLES_PER_EDGE} × lanes"
            )


@dataclass(frozen=True, kw_only=True)
class Design:
    """The constants of a `sequential` or `memory` transmitter, as integers.

    `txsim.firmware.firmware_design` makes them from an encoder. Times and gains are in fixed point,
    with `widths.fraction_bits` bits after the point.
    The `sequential` scheme is the case with no averages and no bend.
    """

    widths: Widths  # the word lengths
    table_bases: tuple[int, ...]  # V at each piece's outer end, as a fraction of word_bits bits
    table_spans: tuple[int, ...]  # how far V moves across the piece
    base_width: int  # of an edge's window, before the pull
    min_pulse: int  # the shortest gap
    lag_weight: int  # how strongly the last edge's lag pulls on the next window
    pull_limit: int  # the most that the pull may widen or narrow it
    bend_gain: int = 0  # how far the pull bends the density within the window
    bend_curve: int = 0  # and how far its square does
    average_shifts: tuple[int, ...] = ()  # an average's pole is 1 − 2^−shift
    average_weights: tuple[int, ...] = ()  # of each average of earlier lags, in the pull
    byte_source: bool = False  # take data from outside; else send the PRBS alone
    prbs_seed: int = 0x2545F491  # the 31 bits before the PRBS's first
    correction_ticks: int = 0  # by which each high pulse is made longer, and each low one shorter

    def __post_init__(self) -> None:
        widths, pieces = self.widths, 2 * self.widths.segments
        largest = (1 << widths.word_bits - 1) - 1
        for name in ("base_width", "min_pulse", "pull_limit"):
            _check(name, getattr(self, name), 0, largest)
        for name in ("lag_weight", "bend_gain", "bend_curve"):
            _check(name, getattr(self, name), -largest, largest)
        if len(self.average_shifts) != len(self.average_weights):
            raise DesignError("average_shifts and average_weights differ in length")
        for shift, weight in zip(self.average_shifts, self.average_weights, strict=True):
            _check("average_shifts", shift, 0, 16)
            _check("average_weights", weight, -largest, largest)
        for name in ("table_bases", "table_spans"):
            _check(f"the length of {name}", len(getattr(self, name)), pieces, pieces)
            for entry in getattr(self, name):
                _check(name, entry, 0, (1 << widths.word_bits) - 1)
        _check("prbs_seed", self.prbs_seed, 1, (1 << 31) - 1)
        check_correction(self.correction_ticks, widths.oversampling)


def check_correction(correction_ticks: int, oversampling: int) -> None:
    most = oversampling // 2
    _check("correction_ticks", correction_ticks, -most, most, ", which is half an interval")


def check_timer(sizes: TimerSizes) -> None:
    _check("lanes", sizes.lanes, 1, 64)
    _check("fifo_depth", sizes.fifo_depth, 4, 256)
    if sizes.fifo_depth.bit_count() != 1:
        raise DesignError(f"fifo_depth is {sizes.fifo_depth}: give a power of two")


def check_serialiser(lanes: int) -> None:
    if lanes < 4 or lanes % 2:
        raise DesignError(f"lanes is {lanes}: the serialiser needs 4, 6, 8 and so on")


def _check(name: str, value: object, minimum: int, maximum: int, reason: str = "") -> None:
    if type(value) is not int or not minimum <= value <= maximum:
        raise DesignError(f"{name} is {value!r}: it must be from {minimum} to {maximum}{reason}")
