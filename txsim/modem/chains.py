"""Joins chained frames into the files that they were cut from.

The sender of a stream knows neither the length nor the hash of what is still to come. Each header
has a check of the stream before its frame and after it, so a frame is a link between two *joints*.
Files that begin alike share their first links, and part where their bytes do.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from firmware_models.byte_frames import FrameHead
from txsim._base.arrays import Floats
from txsim.modem.file_words import MAX_PAYLOAD_BYTES
from txsim.modem.frame_kind import (
    Arrival,
    Assembler,
    Delivery,
    FailedNoise,
    FileKind,
    HeardFile,
    ModemRate,
    Part,
)
from txsim.modem.header import Header
from txsim.sync.equaliser import Equalised

_ON_TIME_INTERVALS, _ON_TIME_SHARE = 8.0, 1e-4
_ENDINGS = ("open", "heard", "missing")  # by how many frames a header says are left, with its own


class Joint(NamedTuple):
    position: int
    check: int  # of all bytes before it


START = Joint(0, 0)


def ends_of(head: FrameHead) -> tuple[Joint, Joint]:
    return Joint(head.position, head.crc_before), Joint(head.position + head.length, head.crc_after)


def ending_of(head: FrameHead) -> str:
    """Whether the stream's end is "heard" in this frame, is still "missing", or is left "open"."""
    return _ENDINGS[head.frames and head.frames - head.number]


class ChainedKind(FileKind):
    """Frames that each hold the next bytes of a stream, and are decoded whole or not at all."""

    announces_length = False

    @abstractmethod
    def head(self, header: Header) -> FrameHead: ...

    @abstractmethod
    def part(self, header: Header, blocks: Equalised | None, threads: int = 1) -> Part:
        """Decode the frame. With no `blocks`, just name its rate."""

    @abstractmethod
    def worth_db(self, rate: ModemRate, variances: Floats) -> float:
        """As `HeardFile.worth_db`."""

    def block_numbers(self, header: Header) -> None:
        """Its headers share nothing that tells one stream from another."""

    def transmission(self, header: Header) -> Header:
        return header._replace(block_length=0, blocks=0, seed=0, number=0, frames=0, parameter=0)

    def assembler(self, header: Header) -> "ChainAssembler":
        return ChainAssembler(self)


@dataclass(eq=False)
class _Link:
    start: Joint
    end: Joint
    rate: ModemRate
    order: int  # in which it was first heard
    data: bytes | None = None
    failures: list[Floats] = field(default_factory=list)  # the noise, each time that it failed


class ChainAssembler(Assembler):
    """Collects every stream of one kind. Only frames that pass their check go in."""

    def __init__(self, kind: ChainedKind) -> None:
        self._kind = kind
        self._links: dict[tuple[Joint, Joint], _Link] = {}
        self._from: dict[Joint, list[_Link]] = defaultdict(list)
        self._into: dict[Joint, list[_Link]] = defaultdict(list)
        self._endings: dict[Joint, tuple[str, _Link]] = {}
        self._complete: dict[Joint, _Link | None] = {START: None}  # with the link that leads to it
        self._before_gap: dict[Joint, Joint] = {}
        self._latest: tuple[FrameHead, Arrival] | None = None
        self._has_ended_whole = False
        self._bytes = 0
        self.is_full = False

    def owns(self, header: Header) -> bool:
        return header.version in self._kind.versions

    @property
    def has_whole_file(self) -> bool:
        if self._has_ended_whole or self._latest is None:
            return self._has_ended_whole
        end = ends_of(self._latest[0])[1]
        return end in self._complete and self._endings[end][0] != "missing"

    def take(self, arrival: Arrival, threads: int) -> Delivery:
        head = self._kind.head(arrival.header)
        start, end = ends_of(head)
        blocks = arrival.blocks if arrival.is_whole else None
        part = arrival.part or self._kind.part(arrival.header, blocks, threads)
        if end.position > MAX_PAYLOAD_BYTES or self._bytes > 2 * MAX_PAYLOAD_BYTES:
            self.is_full = True
            return Delivery(0, 0)
        link = self._link(start, end, part.rate)
        if part.data is not None and link.data is None:
            link.data, link.rate, self._bytes = part.data, part.rate, self._bytes + head.length
        elif blocks is not None and part.data is None:
            link.failures.append(FailedNoise.resampled(blocks.noise_variances))
        if self._endings.get(end, ("",))[0] != "heard":
            self._endings[end] = (ending_of(head), link)
        self._note_gap(head, arrival)
        self._spread(link)
        self._has_ended_whole |= end in self._complete and ending_of(head) == "heard"
        bits = 0 if part.data is None else 8 * head.length
        return Delivery(bits, bits)

    def note_unreadable_frame(self) -> None:
        if self._latest and self._endings[end := ends_of(self._latest[0])[1]][0] == "open":
            self._endings[end] = ("missing", self._endings[end][1])

    def files(self) -> list[HeardFile]:
        """One for each joint at which a stream ended, or beyond which nothing was heard."""
        gaps = {before for after, before in self._before_gap.items() if not self._into.get(after)}
        return [
            _ChainFile(
                self._kind, list(self._back_from(end)) or [link], ending, end in self._complete
            )
            for end, (ending, link) in self._endings.items()
            if ending == "heard" or not (self._from.get(end) or end in gaps)
        ]

    def _link(self, start: Joint, end: Joint, rate: ModemRate) -> _Link:
        if (link := self._links.get((start, end))) is None:
            link = self._links[start, end] = _Link(start, end, rate, len(self._links))
            if start != end:
                self._from[start].append(link)
                self._into[end].append(link)
        return link

    def _spread(self, link: _Link) -> None:
        """Mark the joints that `link` has joined to the start."""
        pending = [link]
        while pending:
            link = pending.pop()
            is_new = link.start in self._complete and link.end not in self._complete
            if is_new and link.data is not None:
                self._complete[link.end] = link
                self._has_ended_whole |= self._endings[link.end][0] == "heard"
                pending += self._from.get(link.end, ())

    def _note_gap(self, head: FrameHead, arrival: Arrival) -> None:
        """No check reaches across lost frames. Only their time shows that one file went on.

        A sender with no end idles as it likes, and is taken to go on while its counts do.
        """
        if self._latest and ending_of(last := self._latest[0]) != "heard":
            before, lost = self._latest[1], head.number - last.number - 1
            waited = (arrival.start - before.start) / before.samples_per_interval
            late = abs(waited - (lost + 1) * before.intervals)
            is_in_step = head.position == last.position + (lost + 1) * last.length > last.position
            is_on_time = is_in_step and late < _ON_TIME_INTERVALS + _ON_TIME_SHARE * waited
            is_endless = (
                not (last.frames or head.frames) and ends_of(last)[1].position < head.position
            )
            if lost > 0 and (is_on_time or is_endless):
                self._before_gap[ends_of(head)[0]] = ends_of(last)[1]
        self._latest = (head, arrival._replace(blocks=None, part=None))

    def _back_from(self, joint: Joint | None) -> Iterator[_Link]:
        while joint is not None and joint.position:
            if links := self._into.get(joint):
                link = self._complete.get(joint) or max(links, key=lambda x: x.data is not None)
                yield link
                joint = link.start
            else:
                joint = self._before_gap.get(joint)


class _ChainFile(HeardFile):
    """`links` run from the file's end backwards."""

    def __init__(
        self, kind: ChainedKind, links: list[_Link], ending: str, is_complete: bool
    ) -> None:
        self._kind, self._links, self._ending, self._is_complete = kind, links, ending, is_complete
        self.rate, self.failed_noise = links[0].rate, FailedNoise()
        self.order = max(link.order for link in links)
        for variances in (variances for link in links for variances in link.failures):
            self.failed_noise.add(variances)
        self.failed_words = self.failed_noise.frames

    @property
    def size(self) -> int:
        return self._links[0].end.position

    @property
    def ending(self) -> str:
        return self._ending

    @property
    def whole(self) -> bool:
        return self._is_complete and self._ending != "missing"

    @property
    def data(self) -> bytes:
        joined = bytearray(self.size)
        for link in self._links:
            if link.data is not None:
                joined[link.start.position : link.end.position] = link.data
        return bytes(joined)

    @cached_property
    def missing(self) -> list[tuple[int, int]]:
        kept = [link for link in reversed(self._links) if link.data is not None]
        starts = [0, *(link.end.position for link in kept)]
        stops = [*(link.start.position for link in kept), self.size]
        return [(start, stop) for start, stop in zip(starts, stops, strict=True) if stop > start]

    def worth_db(self, variances: Floats) -> float:
        return self._kind.worth_db(self.rate, variances)
