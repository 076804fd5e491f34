"""A file as frames of the modem on `sequential`, and what their headers say."""

from dataclasses import dataclass, field
from functools import cached_property

from firmware_models import byte_frames as layout
from firmware_models.byte_frames import FRAME_BYTES, FrameHead
from txsim._base.checks import check_count
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.modem.file_words import check_payload_size
from txsim.modem.frame import frame_intervals, frame_waveform, without_short_runs
from txsim.modem.header import Header
from txsim.modem.sequential_codec import body_period, encode_body
from txsim.modem.sequential_rates import (
    MEASURED_OVERSAMPLING,
    SequentialRate,
    sequential_ladder,
    sequential_rate_for_snr,
)
from txsim.waveform import Waveform

UNROUNDED = layout.STEPS  # as an `oversampling`, it leaves the edges where they are


@dataclass(frozen=True)
class SequentialFrames:
    """The frames that carry `data` at `rate`, exactly as the C encoder sends them.

    The edges lie on a clock of `oversampling` ticks an interval, which the headers name. Give that
    of the DAC, so that the receiver allows for its rounding. The training leaves out any run of
    fewer than `least_ticks`, for a switch that could not make it.

    >>> SequentialFrames(bytes(10_000)).frames
    3
    """

    data: bytes = field(repr=False)
    rate: SequentialRate = field(default_factory=sequential_rate_for_snr)
    oversampling: int = MEASURED_OVERSAMPLING
    least_ticks: int = 0

    def __post_init__(self) -> None:
        check_payload_size(len(self.data))
        check_count("oversampling", self.oversampling, *layout.OVERSAMPLING_RANGE)
        data_ticks = layout.MIN_GAP_STEPS * self.oversampling // layout.STEPS
        check_count("least_ticks", self.least_ticks, 0, data_ticks)

    @property
    def frames(self) -> int:
        """How many frames there are: one for each 4096 bytes, and at least one."""
        return len(self._heads)

    @property
    def repair_frames(self) -> int:
        """Always 0: a small device has no room to make repair words."""
        return 0

    @property
    def intervals(self) -> int:
        """The length of the whole transmission, in Nyquist intervals."""
        periods = (body_period(self.rate.quarter_bits, head.length) for head in self._heads)
        return sum(frame_intervals(period, 1) for period in periods)

    def bytes_in(self, frames: int) -> int:
        """How much of the file the first `frames` frames carry."""
        return min(frames * FRAME_BYTES, len(self.data))

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal block of frame `number`, counted from 0."""
        head, first = self._heads[number], self._heads[0].position
        fields = layout.header_fields(self.rate.quarter_bits, self.oversampling, head)
        part = self.data[head.position - first : head.position - first + head.length]
        return Header.from_fields(fields), encode_body(self.rate, part, self.oversampling)

    def waveform(self, number: int) -> Waveform:
        """The whole of frame `number`."""
        whole = frame_waveform(*self.frame(number))
        if not self.least_ticks:
            return whole
        return without_short_runs(whole, self.oversampling, self.least_ticks)

    @cached_property
    def _heads(self) -> list[FrameHead]:
        return list(layout.frame_heads(self.data))


@dataclass(frozen=True)
class SequentialStreamFrames(SequentialFrames):
    """A stretch of a stream: the frames with those `heads`, whose bytes are `data`."""

    heads: tuple[FrameHead, ...] = ()

    @cached_property
    def _heads(self) -> list[FrameHead]:
        return list(self.heads)


def known_ticks(front_end: FrontEnd) -> int:
    """The clock for the headers to name: a receiver can allow for plain rounding, and no more."""
    least, most = layout.OVERSAMPLING_RANGE
    ticks = (front_end.oversampling or 0) * front_end.band.streams  # one stream has all of a pin's
    return ticks if least <= ticks <= most and not front_end.dac_kind.is_tuned else UNROUNDED


def read_head(header: Header) -> tuple[SequentialRate, FrameHead]:
    """Checks everything that the header would have us allocate."""
    quarter_bits, checks = header.content - layout.CONTENT, divmod(header.seed, 1 << 32)
    head = FrameHead(header.number, header.parameter, header.block_length, *checks, header.frames)
    rate = next((r for r in sequential_ladder() if r.quarter_bits == quarter_bits), None)
    if rate is None:
        raise InputError(
            f"the frames use an unknown rate ({quarter_bits / 4:g} bits an edge): upgrade txsim"
        )
    least_ticks, most_ticks = layout.OVERSAMPLING_RANGE
    if (
        head.length > FRAME_BYTES
        or header.blocks != 1
        or head.frames not in (0, head.number + 1, head.number + 2)
        or not least_ticks <= header.oversampling <= most_ticks
    ):
        raise InputError("a payload header contradicts itself")
    return rate, head
