"""Hands on the bytes of each frame as it comes, and names what is missing in between."""

from collections.abc import Callable
from typing import NamedTuple

from firmware_models.byte_frames import FrameHead
from txsim.modem.chains import START, ChainedKind, ending_of, ends_of
from txsim.modem.frame_kind import Arrival, Assembler, Delivery, FileKind
from txsim.streaming._files import Files


class Gap(NamedTuple):
    """Bytes of a followed stream that did not arrive. Places count from the start of that stream.

    Attributes:
        start: the first byte that is missing.
        stop: the first that is not, or None if it is unknown how many there were.
        cause: in a few words.
    """

    start: int
    stop: int | None
    cause: str

    def __str__(self) -> str:
        span = f"from {self.start} on" if self.stop is None else f"{self.start} to {self.stop - 1}"
        return f"bytes {span} are missing: {self.cause}"


class Follower(Files):
    """It keeps no stream, and a file only until that is whole or another one begins."""

    def __init__(self, write: Callable[[bytes], object], note_gap: Callable[[Gap], object]) -> None:
        super().__init__()
        self._write, self._note_gap = write, note_gap
        self._last: FrameHead | None = None
        self._doubts_end = False
        self._file: Assembler | None = None
        self._file_frame, self._file_is_written = -1, False

    def take(self, kind: FileKind, arrival: Arrival, threads: int) -> Delivery:
        if not isinstance(kind, ChainedKind):
            self._end_stream()
            return self._take_of_a_file(kind, arrival, threads)
        self._end_file()
        head = kind.head(arrival.header)
        part = arrival.part or kind.part(
            arrival.header, arrival.blocks if arrival.is_whole else None
        )
        self._lead_up_to(head)
        self._last, self._doubts_end = head, False
        if part.data is None:
            if head.length:
                cause = (
                    "their frame failed its check" if arrival.is_whole else "their frame was cut"
                )
                self._note_gap(Gap(head.position, head.position + head.length, cause))
            return Delivery(0, 0)
        if part.data:
            self._write(part.data)
        return Delivery(8 * head.length, 8 * head.length)

    def note_unreadable_frame(self) -> None:
        self._doubts_end = True

    def finish(self) -> None:
        self._end_stream()
        self._end_file()

    def _lead_up_to(self, head: FrameHead) -> None:
        last, start = self._last, ends_of(head)[0]
        if last and ending_of(last) != "heard":
            expected = ends_of(last)[1]
            if start == expected:
                return
            if start.position > expected.position and head.number > last.number:
                self._note_gap(
                    Gap(expected.position, start.position, "their frames were not heard")
                )
                return
        self._end_stream()
        if start != START:
            cause = "the sender began anew unheard" if last else "they went before listening began"
            self._note_gap(Gap(0, start.position, cause))

    def _end_stream(self) -> None:
        last, self._last = self._last, None
        if last and (ending_of(last) == "missing" or (self._doubts_end and not last.frames)):
            self._note_gap(Gap(last.position + last.length, None, "the stream broke off"))

    def _take_of_a_file(self, kind: FileKind, arrival: Arrival, threads: int) -> Delivery:
        header = arrival.header
        is_sent_again = self._file_is_written and header.number <= self._file_frame
        if self._file is None or is_sent_again or not self._file.owns(header):
            self._end_file()
            self._file = kind.assembler(header)
        delivery, self._file_frame = self._file.take(arrival, threads), header.number
        if self._file.has_whole_file and not self._file_is_written:
            self._file_is_written = True
            self._write(self._file.files()[0].data)
        return delivery

    def _end_file(self) -> None:
        for file in self._file.files() if self._file and not self._file_is_written else ():
            data, written = file.data, 0
            for start, stop in file.missing:
                self._write(data[written:start])
                self._note_gap(Gap(start, stop, "their codewords did not arrive"))
                written = stop
            if file.missing:
                self._write(data[written:])
            else:
                self._note_gap(Gap(0, file.size, "the file failed its check"))
        self._file, self._file_is_written = None, False
