"""Frames that carry bytes on `sequential`: the one definition of their layout and their code.

The C encoder and the gateware take every constant from here, and are tested against these
functions. docs/formats.md describes the same in words.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from firmware_models.correction import corrected_ending, corrected_frame
from firmware_models.design import _check, check_correction
from firmware_models.framing import Part, Run

VERSION = 3
CONTENT = 192  # in the header, plus the quarter bits that an edge carries
MAX_QUARTER_BITS = 20
FRAME_BYTES = 4096  # the most that a frame holds
HEADER_LAYOUT = struct.Struct(">BBHHHQIII")  # then a CRC-32 of these 28 bytes
HEADER_COLUMNS, HEADER_INTERVALS, EXTENSION = 24, 769, 5  # a column is 32 code bits
CRC_POLYNOMIAL = 0xEDB88320  # zlib's, lowest bit first

STEP_BITS = 8  # edges are placed in steps of 1/256 interval, and then rounded to ticks
STEPS = 1 << STEP_BITS
WORD_BITS = 8  # each edge takes one of 256 places in its window
MIN_GAP_STEPS = STEPS // 4
FIRST_WIDTH_STEPS = 2 * STEPS - MIN_GAP_STEPS
TAIL_EDGES = 16  # they carry nothing, so that the last bytes are as safe as the others
# The filler before and after the edges: pulses in whole intervals, from +1 to −1. It ends the body
# as it begins it, which makes the body periodic. A square wave would ring at the band's edge.
TRAIL_PULSES = (2, 1, 1, 3, 2, 1)
LEAD_PULSES = (*TRAIL_PULSES, 3, 2, 1, 2, 2, 3, 1, 1, 3, 2, 1, 2, 3, 1, 1, 2)
LEAD_INTERVALS, TRAIL_INTERVALS = sum(LEAD_PULSES), sum(TRAIL_PULSES)
OVERSAMPLING_RANGE = (4, 4096)


class Xor(NamedTuple):
    """One step of the header's code: column `target` ^= column `source`, rotated left."""

    target: int
    source: int
    rotation: int


class FrameHead(NamedTuple):
    """What a header says of its frame."""

    number: int  # counted from the start of the stream
    position: int  # of the frame's first byte in the stream
    length: int  # in bytes
    crc_before: int  # of the stream up to `position`
    crc_after: int  # and up to the frame's end
    frames: int  # number + 1 if the stream ends here, number + 2 if more follows, 0 if unknown


@dataclass(frozen=True, kw_only=True)
class ByteDesign:
    """The constants of one transmitter of bytes. `txsim.modem.byte_design` makes them."""

    quarter_bits: int  # that an edge carries
    oversampling: int  # ticks per interval
    places: tuple[int, ...]  # for each word, how far into its window the edge goes, in 256ths
    preamble: Part  # the square wave that opens each frame, as runs of ticks
    training: Part  # the known block after it, which also closes the frame
    idle: Part  # sent again and again between frames; it has no DC, and ends at −1
    header_code: tuple[Xor, ...]  # the message is in the first 8 columns, and the rest start at 0
    header_scrambler: int  # a bit for each interval, the first highest
    correction_ticks: int = 0  # by which each high pulse is made longer, and each low one shorter
    on_carrier: bool = False  # the pin inverts every other two ticks

    def __post_init__(self) -> None:
        _check("quarter_bits", self.quarter_bits, 4, MAX_QUARTER_BITS)
        _check("oversampling", self.oversampling, *OVERSAMPLING_RANGE, " for frames of bytes")
        _check("the length of places", len(self.places), 1 << WORD_BITS, 1 << WORD_BITS)
        for place in self.places:
            _check("one of places", place, 0, (1 << WORD_BITS) - 1)
        check_correction(self.correction_ticks, self.oversampling)
        for run in self.corrected_idle:
            _check("the ticks of a corrected run of idle", run.ticks, 0, 1 << 30)

    @property
    def corrected_idle(self) -> Part:
        """What is sent for `idle`, whose levels must alternate. Its first edge stays in place."""
        changes = (-self.correction_ticks, self.correction_ticks)
        return tuple(Run(run.level, run.ticks + changes[run.level]) for run in self.idle)

    @property
    def closing(self) -> Part:
        """The training that ends a frame, with its edges corrected."""
        trail = filler(TRAIL_PULSES, self.oversampling)
        return corrected_ending(trail, self.training, self.correction_ticks)


def symbol_bits(quarter_bits: int, edge: int) -> int:
    """How many bits edge number `edge` takes, while there are any.

    >>> [symbol_bits(14, edge) for edge in range(4)]
    [3, 4, 3, 4]
    """
    return (edge + 1) * quarter_bits // 4 - edge * quarter_bits // 4


def data_edges(quarter_bits: int, length: int) -> int:
    return -(-32 * length // quarter_bits)


def body_edges(quarter_bits: int, length: int) -> int:
    """With the tail, which is one longer if that makes the count odd."""
    return data_edges(quarter_bits, length) + TAIL_EDGES | 1


def body_intervals(quarter_bits: int, length: int) -> int:
    return LEAD_INTERVALS + body_edges(quarter_bits, length) + 2 + TRAIL_INTERVALS


def words(quarter_bits: int, data: bytes) -> Iterator[int]:
    """The code. A word is its symbol, in the highest bits, plus a byte of all earlier symbols' CRC.

    So the choices for one edge lie evenly apart, and one wrong symbol moves every later edge.
    """
    remaining, held, held_bits, crc = iter(data), 0, 0, 0
    carrying = data_edges(quarter_bits, len(data))
    for edge in range(body_edges(quarter_bits, len(data))):
        bits = symbol_bits(quarter_bits, edge) if edge < carrying else 0
        if held_bits < bits:
            held, held_bits = held << 8 | next(remaining, 0), held_bits + 8
        held_bits -= bits
        symbol, held = divmod(held, 1 << held_bits)
        yield (symbol << WORD_BITS - bits) + crc & (1 << WORD_BITS) - 1
        crc = zlib.crc32(bytes((symbol,)), crc)


def edge_steps(places: tuple[int, ...], quarter_bits: int, data: bytes) -> Iterator[int]:
    """When each edge comes, from the end of the lead. This is the `sequential` recursion."""
    time, width = 0, FIRST_WIDTH_STEPS
    for word in words(quarter_bits, data):
        gap = MIN_GAP_STEPS + (places[word] * width >> WORD_BITS)
        time, width = time + gap, width + STEPS - gap
        yield time


def nearest_tick(steps: int, oversampling: int) -> int:
    return steps * oversampling + STEPS // 2 >> STEP_BITS


def filler(pulses: tuple[int, ...], oversampling: int) -> Part:
    return tuple(Run(1 - index % 2, length * oversampling) for index, length in enumerate(pulses))


def header_fields(quarter_bits: int, oversampling: int, head: FrameHead) -> bytes:
    checks = head.crc_before << 32 | head.crc_after
    return HEADER_LAYOUT.pack(
        *(VERSION, CONTENT + quarter_bits, head.length, 1, oversampling),
        *(checks, head.number, head.frames, head.position),
    )


def header_bits(design: ByteDesign, head: FrameHead) -> list[int]:
    """One for each interval of the header's period. A 0 is sent as +1."""
    fields = header_fields(design.quarter_bits, design.oversampling, head)
    columns = list(struct.unpack(">8I", fields + zlib.crc32(fields).to_bytes(4, "big")))
    columns += [0] * (HEADER_COLUMNS - len(columns))
    for target, source, rotation in design.header_code:
        moved = columns[source] << rotation
        columns[target] ^= moved & 0xFFFFFFFF | moved >> 32
    word = int.from_bytes(struct.pack(f">{HEADER_COLUMNS}I", *columns), "big") << 1
    return list(map(int, f"{word ^ design.header_scrambler:0{HEADER_INTERVALS}b}"))


def frame_runs(design: ByteDesign, head: FrameHead, data: bytes) -> Iterator[Run]:
    """The whole frame. Neighbouring runs may have the same level; `join_runs` joins them."""
    yield from corrected_frame(_plain_runs(design, head, data), design.correction_ticks)


def _plain_runs(design: ByteDesign, head: FrameHead, data: bytes) -> Iterator[Run]:
    interval, bits = design.oversampling, header_bits(design, head)
    yield from design.preamble + design.training
    yield from (Run(1 - bit, interval) for bit in bits[-EXTENSION:] + bits + bits[:EXTENSION])
    yield from body_runs(design, data)
    yield from design.training


def body_runs(design: ByteDesign, data: bytes) -> Iterator[Run]:
    interval, last_tick = design.oversampling, 0
    yield from filler(LEAD_PULSES, interval)
    for edge, steps in enumerate(edge_steps(design.places, design.quarter_bits, data)):
        tick = nearest_tick(steps, interval)
        yield Run(1 - edge % 2, tick - last_tick)
        last_tick = tick
    yield Run(0, (body_edges(design.quarter_bits, len(data)) + 2) * interval - last_tick)
    yield from filler(TRAIL_PULSES, interval)


def frame_heads(data: bytes, frame_bytes: int = FRAME_BYTES) -> Iterator[FrameHead]:
    """Those of a stream that holds `data` and then ends. No bytes at all still make one frame."""
    crc = 0
    for number, position in enumerate(range(0, len(data) or 1, frame_bytes)):
        part = data[position : position + frame_bytes]
        before, crc = crc, zlib.crc32(part, crc)
        more = position + frame_bytes < len(data)
        yield FrameHead(number, position, len(part), before, crc, number + 1 + more)


def stream_runs(design: ByteDesign, data: bytes, frame_bytes: int = FRAME_BYTES) -> Iterator[Run]:
    for head in frame_heads(data, frame_bytes):
        yield from frame_runs(design, head, data[head.position : head.position + head.length])
