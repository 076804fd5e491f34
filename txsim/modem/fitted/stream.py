"""A stream with no known end, as chained frames at a fitted rate."""

import zlib
from dataclasses import dataclass

from firmware_models.byte_frames import FrameHead
from txsim._base.arrays import Floats
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.modem.chains import ChainedKind
from txsim.modem.fitted import frames as of_files
from txsim.modem.fitted.assembler import FittedAssembler, FittedKind
from txsim.modem.fitted.frames import SHORT_FRAME, FittedFrames
from txsim.modem.fitted.rate import FittedRate
from txsim.modem.frame_kind import ModemRate, Part
from txsim.modem.header import Header
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

VERSION = 7
_CHECK_BITS, _LENGTH_BITS = 24, 16  # two checks and a length share the header's seed


def frame_bytes(rate: FittedRate) -> int:
    """The most that one frame holds."""
    return min(SHORT_FRAME * rate.payload_bytes, (1 << _LENGTH_BITS) - 1)


def chained(part: bytes, check: int) -> int:
    """The check of a stream after `part`. It only links frames: each codeword has its own."""
    return zlib.crc32(part, check) % (1 << _CHECK_BITS)


@dataclass(frozen=True)
class FittedStreamFrames(FittedFrames):
    """The frames with those `heads`, whose bytes are `data`. Each is like a file of its own."""

    heads: tuple[FrameHead, ...] = ()

    @property
    def frames(self) -> int:
        return len(self.heads)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        head = self.heads[number]
        part = self.data[head.position - self.heads[0].position :][: head.length]
        header, blocks = FittedFrames(part, self.rate, 0.0, drops_frames=True).frame(0)
        seed = (head.crc_before << _CHECK_BITS | head.crc_after) << _LENGTH_BITS | head.length
        place = {"number": head.number, "frames": head.frames, "parameter": head.position}
        return header._replace(version=VERSION, seed=seed, **place), blocks


class FittedStreamKind(ChainedKind):
    versions = (VERSION,)
    contents = range(256)

    def head(self, header: Header) -> FrameHead:
        checks, length = divmod(header.seed, 1 << _LENGTH_BITS)
        before, after = divmod(checks, 1 << _CHECK_BITS)
        return FrameHead(header.number, header.parameter, length, before, after, header.frames)

    def period(self, header: Header) -> int:
        if header.frames not in (0, header.number + 1, header.number + 2):
            raise InputError("a payload header contradicts itself")
        return FittedKind().period(self._of_a_file(header))

    def part(self, header: Header, blocks: Equalised | None, threads: int = 1) -> Part:
        head, own = self.head(header), self._of_a_file(header)
        words = FittedAssembler(own)
        if blocks is None:
            return Part(words.rate, None)
        words.add(own, blocks, threads)
        is_right = not words.missing and chained(words.data, head.crc_before) == head.crc_after
        return Part(words.rate, words.data if is_right else None)

    def worth_db(self, rate: ModemRate, variances: Floats) -> float:
        assert isinstance(rate, FittedRate)
        return rate.threshold_db + rate.margin_db(variances)

    def filler_intervals(self, header: Header) -> tuple[int, int]:
        return FittedKind().filler_intervals(self._of_a_file(header))

    def shortest_pulse(self, header: Header) -> float:
        return FittedKind().shortest_pulse(self._of_a_file(header))

    def block_samples(self, header: Header) -> int:
        return FittedKind().block_samples(header)

    def scheme(self, header: Header) -> Encoder | str:
        return FittedKind().scheme(self._of_a_file(header))

    def _of_a_file(self, header: Header) -> Header:
        length = self.head(header).length
        return header._replace(version=of_files.VERSION, number=0, frames=1, parameter=length)
