"""Frames of two streams, I and Q, for a carrier. docs/formats.md is their specification.

Both streams carry the same preamble, header and trainings, so a receiver finds and reads them as it
does any frame. The blocks differ, and leave nothing to follow the carrier by, so pilots part them.
"""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats, Integers
from txsim.errors import InputError
from txsim.modem import frame
from txsim.modem.header import Header, header_waveform
from txsim.waveform import Waveform

VERSIONS = {1: 5, 4: 6, 7: 8}  # for that of a frame of one stream with the same blocks
PILOT = 24  # intervals of the preamble's square wave
MARKER_AT = frame.BLOCKS_AT + PILOT  # where Q lags by an interval, which shows a mirrored spectrum
_PILOT_SPACING = 3200  # intervals at most, unless one block is longer


def as_one_stream(header: Header) -> tuple[Header, int]:
    """The header that says the same of the blocks, and the number of streams."""
    plain = next((old for old, new in VERSIONS.items() if new == header.version), None)
    return (header, 1) if plain is None else (header._replace(version=plain), 2)


class Layout(NamedTuple):
    """Where the parts lie, in intervals. Block b is in place b // 2, on I if b is even."""

    period: int
    blocks: int

    @property
    def places(self) -> int:
        return -(-self.blocks // 2)

    @property
    def group(self) -> int:
        """The places between two pilots."""
        return max(_PILOT_SPACING // frame.slot(self.period), 1)

    @property
    def starts(self) -> Integers:
        """Of each place, with its first extension."""
        places = np.arange(self.places)
        return MARKER_AT + PILOT * (1 + places // self.group) + places * frame.slot(self.period)

    @property
    def pilots(self) -> Integers:
        """One comes before the marker, and one after each group."""
        lasts = np.append(self.starts[self.group - 1 : -1 : self.group], self.starts[-1])
        return np.append(frame.BLOCKS_AT, lasts + frame.slot(self.period))

    @property
    def intervals(self) -> int:
        return int(self.pilots[-1]) + PILOT + frame.slot(frame.TRAINING_PERIOD)


def intervals_of(content: object, streams: int) -> int:
    """The length of a whole transmission; 0 if that is not known."""
    if streams == 1 or not (counts := getattr(content, "blocks_by_frame", None)):
        return int(getattr(content, "intervals", 0))
    period, frames_by_blocks = counts
    return sum(
        count * Layout(period, blocks).intervals for blocks, count in frames_by_blocks.items()
    )


def frame_waveform(header: Header, blocks: Waveform) -> Waveform:
    """The whole frame, as the isolated blocks I and Q. With an odd count, the last is on both."""
    if header.version not in VERSIONS:
        raise InputError("these frames have one stream only: send a fitted rate, or test frames")
    layout = Layout(blocks.block_length, blocks.blocks)
    header = header._replace(version=VERSIONS[header.version])
    rows = [_stream(header, blocks, layout, stream) for stream in (0, 1)]
    width = max(len(times) for times, _ in rows)
    times, levels = (
        np.array([np.pad(row, (0, width - len(row)), "edge") for row in part])
        for part in zip(*rows, strict=True)
    )
    return Waveform(times, levels, layout.intervals)


def _stream(header: Header, blocks: Waveform, layout: Layout, stream: int) -> tuple[Floats, Floats]:
    own = np.minimum(2 * np.arange(layout.places) + stream, blocks.blocks - 1)
    parts = [
        frame.square_wave(0, frame.PREAMBLE),
        frame.extended(frame.training(), frame.PREAMBLE),
        frame.extended(header_waveform(header), frame.HEADER_AT),
        frame.square_wave(frame.BLOCKS_AT, PILOT),
        frame.square_wave(MARKER_AT, PILOT, delay=stream),
    ]
    starts = layout.starts[:: layout.group].tolist()
    for number, (start, pilot) in enumerate(zip(starts, layout.pilots[1:].tolist(), strict=True)):
        rows = own[number * layout.group :][: layout.group]
        group = Waveform(blocks.times[rows], blocks.levels[rows], layout.period, cyclic=True)
        parts += [frame.extended(group, start), frame.square_wave(pilot, PILOT)]
    parts.append(frame.extended(frame.training(), int(layout.pilots[-1]) + PILOT))
    times, levels = (np.concatenate(part) for part in zip(*parts, strict=True))
    return np.append(times, layout.intervals), np.append(levels, 0.0)
