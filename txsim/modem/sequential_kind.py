"""Joins the frames of the modem on `sequential` into the stream of bytes that they were cut from.

Its senders know neither the length nor the hash of what is still to come. Each header has the CRC
of the stream before its frame and after it, so the frames form a chain.
"""

import math
import zlib
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np

from firmware_models import byte_frames
from firmware_models.byte_frames import FrameHead
from txsim._base.arrays import Floats
from txsim.encoders import Encoder
from txsim.frontend.dac import rounding_distortion
from txsim.modem.frame_kind import Assembler, Delivery, FileKind
from txsim.modem.header import Header
from txsim.modem.sequential_codec import body_period, decode_body, equivalent_variance
from txsim.modem.sequential_frames import read_head
from txsim.modem.sequential_rates import (
    MEASURED_OVERSAMPLING,
    SequentialRate,
    modem_encoder,
)
from txsim.sync.equaliser import Equalised

_LEAST_SHARE = 0.4  # of the training's error that is still taken for noise
# A second try allows for a baseline that drifts too slowly for the training to show it, as it does
# behind a large coupling capacitor: the signal's own density, below so many cycles an interval.
_DRIFT_DENSITY, _DRIFT_CYCLES = 0.3, 4e-4
# A third try searches wider, if the SNR is so close to the threshold. Below, it would fail too, and
# above, the cause is not the search.
_CLOSE_DB = (-0.5, 1.5)


class StreamKind(FileKind):
    versions = (byte_frames.VERSION,)
    contents = range(byte_frames.CONTENT, 256)
    announces_length = False

    def filler_intervals(self, header: Header) -> tuple[int, int]:
        return byte_frames.LEAD_INTERVALS, byte_frames.TRAIL_INTERVALS

    def period(self, header: Header) -> int:
        rate, head = read_head(header)
        return body_period(rate.quarter_bits, head.length)

    def shortest_pulse(self, header: Header) -> float:
        return byte_frames.MIN_GAP_STEPS / byte_frames.STEPS

    def block_samples(self, header: Header) -> int:
        return byte_frames.body_edges(header.content - byte_frames.CONTENT, header.block_length)

    def block_numbers(self, header: Header) -> None:
        """Its headers share nothing that tells one stream from another."""

    def transmission(self, header: Header) -> Header:
        return header._replace(block_length=0, blocks=0, seed=0, number=0, frames=0, parameter=0)

    def assembler(self, header: Header) -> "StreamAssembler":
        return StreamAssembler(header)

    def scheme(self, header: Header) -> Encoder:
        return modem_encoder()


class StreamAssembler(Assembler):
    """Collects one stream. Only frames that pass their CRC go in; the rest stays zero."""

    rate: SequentialRate

    def __init__(self, header: Header) -> None:
        self.rate, self._last = read_head(header)  # the frame that reaches farthest
        self.goes_on = False  # whether a frame with no readable header came after the last one
        self._transmission = StreamKind().transmission(header)
        self._bytes = bytearray()
        self._bounds: list[int] = []  # where each stretch that has come starts and stops
        # Where the frames that were heard of start and stop, in order, and the stream's CRC there.
        self._joints, self._crcs = array("I", [0]), array("I", [0])
        self._checked_bytes = self._checked_crc = 0

    @property
    def size(self) -> int:
        return self._last.position + self._last.length

    @property
    def ending(self) -> str:
        """Whether the sender's end was "heard", is "missing", or is "open" because it has none."""
        ahead = self._last.frames and self._last.frames - self._last.number
        return ("missing" if self.goes_on else "open", "heard", "missing")[ahead]

    @property
    def data(self) -> bytes:
        return bytes(self._bytes).ljust(self.size, b"\0")

    @property
    def missing(self) -> list[tuple[int, int]]:
        """Byte ranges, each from its first byte up to but not including its second."""
        ends = [0, *self._bounds, self.size]
        return [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b > a]

    @property
    def whole(self) -> bool:
        """Nothing is missing, and all of it has the CRC that the last header gave."""
        checked = (self._checked_bytes, self._checked_crc) == (self.size, self._last.crc_after)
        return checked and self.ending != "missing"

    def owns(self, header: Header) -> bool:
        """Whether a CRC shows the frame to be of this stream, and nothing speaks against it."""
        if not self._allows(header):
            return False
        head = read_head(header)[1]
        known = (place and self._crc_at(place) == crc for place, crc in _ends(head))
        return head == self._last or any(known)

    def may_go_on_with(self, header: Header) -> bool:
        """Whether the frame could be a later one of this stream, after a gap."""
        if not self._allows(header):
            return False
        head = read_head(header)[1]
        return head.number > self._last.number and head.position >= self.size

    def expect(self, header: Header) -> None:
        """Take note of a frame of this stream."""
        head = read_head(header)[1]
        self._note(head, _ends(head))

    def note_unreadable_frame(self) -> None:
        self.goes_on = True

    def absorb(self, other: Assembler) -> bool:
        if not isinstance(other, StreamAssembler):
            return False
        mine, theirs = (list(zip(a._joints, a._crcs, strict=True)) for a in (self, other))
        if not (self._agrees_with(theirs) and other._agrees_with(mine)):
            return False
        self._note(other._last, theirs)
        self.goes_on |= other.goes_on and self._last == other._last
        self.failed_words += other.failed_words
        for start, stop in zip(other._bounds[::2], other._bounds[1::2], strict=True):
            self._keep(start, bytes(other._bytes[start:stop]))
        return True

    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        head = read_head(header)[1]
        variances = received.noise_variances
        # The training's rounding is among that noise, but the decoder knows the data's.
        own = np.maximum(
            variances - rounding_distortion(header.oversampling), _LEAST_SHARE * variances
        )
        drift = _DRIFT_DENSITY / (1 + np.linspace(0, 0.5 / _DRIFT_CYCLES, len(own)) ** 2)
        margin_db = -10 * math.log10(equivalent_variance(own)) - self.rate.threshold_db
        tries = [(own, False), (own + drift, False)]
        if _CLOSE_DB[0] < margin_db < _CLOSE_DB[1]:
            tries.append((own, True))
        for noise, is_thorough in tries:
            part = decode_body(
                self.rate,
                head.length,
                header.oversampling,
                received.spectrum[0],
                noise,
                is_thorough,
            )
            if zlib.crc32(part, head.crc_before) == head.crc_after:
                self._keep(head.position, part)
                return Delivery(8 * head.length, 8 * head.length)
        self.failed_words += 1
        return Delivery(0, 0)

    def worth_db(self, variances: Floats) -> float:
        variance = equivalent_variance(variances)
        own = max(variance - rounding_distortion(MEASURED_OVERSAMPLING), _LEAST_SHARE * variance)
        return -10 * math.log10(own)

    def _allows(self, header: Header) -> bool:
        if StreamKind().transmission(header) != self._transmission:
            return False
        head = read_head(header)[1]
        ends_too_soon = head.frames == head.number + 1 and head.position + head.length < self.size
        return not ends_too_soon and self._agrees_with(_ends(head))

    def _agrees_with(self, joints: Iterable[tuple[int, int]]) -> bool:
        for place, crc in joints:
            is_inside = bisect_right(self._bounds, place) % 2
            is_beyond = self.ending == "heard" and place > self.size
            known = self._crc_at(place)
            if (is_inside or is_beyond) if known is None else known != crc:
                return False
        return True

    def _crc_at(self, place: int) -> int | None:
        index = bisect_right(self._joints, place) - 1
        return self._crcs[index] if self._joints[index] == place else None

    def _note(self, head: FrameHead, joints: Iterable[tuple[int, int]]) -> None:
        for place, crc in joints:
            if self._crc_at(place) is None:
                self._joints.insert(index := bisect_left(self._joints, place), place)
                self._crcs.insert(index, crc)
        if (head.position + head.length, head.number) > (self.size, self._last.number):
            self._last, self.goes_on = head, False

    def _keep(self, start: int, part: bytes) -> None:
        stop, bounds = start + len(part), self._bounds
        self._bytes += bytes(max(stop - len(self._bytes), 0))
        skipped = max(self._checked_bytes - start, 0)  # what has been checked is never changed
        self._bytes[start + skipped : stop] = part[skipped:]
        low, high = bisect_left(bounds, start), bisect_right(bounds, stop)
        bounds[low:high] = [start] * (1 - low % 2) + [stop] * (1 - high % 2)
        if bounds[0] == 0:
            fresh = self._bytes[self._checked_bytes : bounds[1]]
            self._checked_bytes, self._checked_crc = bounds[1], zlib.crc32(fresh, self._checked_crc)


def _ends(head: FrameHead) -> list[tuple[int, int]]:
    return [(head.position, head.crc_before), (head.position + head.length, head.crc_after)]
