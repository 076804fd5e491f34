"""A pin's ticks from a long file or a pipe, filtered down as they come, with no working copy."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats, Samples
from txsim.errors import InputError
from txsim.formats.input_file import InputFile
from txsim.traces.carrier import WINDOW, Carrier, find_carrier
from txsim.traces.grid import decimated
from txsim.transports.pipes import PipeReader
from txsim.transports.protocol import Source, TransportOptions

_CHUNK_BYTES = 1 << 16
_FIRST_BYTES = 1 << 18  # they reach past the longest preamble on a carrier
_RUNS = 64  # at the start, from which the ticks of an interval are judged
_PER_RUN = 16  # samples that are kept of each: eight an interval, if those runs are a preamble's
_CARRIER_RUN = 3  # ticks: a pin on a carrier seldom holds its level for longer


class TickSource(Source):
    """It takes over closing the file."""

    def __init__(self, given: InputFile, options: TransportOptions) -> None:
        super().__init__(options)
        self.name, self._file = given.name, given.file
        self.live = self.ends_by_itself = given.is_pipe
        self.is_excerpt = not given.is_pipe
        self._first = self._opening()
        ticks = np.unpackbits(np.frombuffer(self._first, np.uint8))
        runs = np.diff(np.flatnonzero(np.diff(ticks)))[:_RUNS]
        if not len(runs):
            raise InputError(f"{self.name} is flat: its ticks must swing between two levels")
        self._factor, self._carrier = max(int(np.median(runs)) // _PER_RUN, 1), 0.0
        if np.median(runs) <= _CARRIER_RUN and (found := _carrier_in(ticks)):
            self._factor, self._carrier = found.factor, found.frequency
        self.is_real, self.mixed_by = not self._carrier, self._carrier * self._factor
        self.own_step, self.own_count = 1 / self._factor, 8 * (given.size_bytes or 0)
        self.sample_rate_hz = options.sample_rate_hz and options.sample_rate_hz / self._factor
        self._stack = given.stack.pop_all()

    def __iter__(self) -> Iterator[Samples]:
        kept = decimated(self._levels(), self._factor, self._carrier, np.float32)
        return (values.astype(np.complex64) for values in kept)

    def own_values(self, anchor: float, start: float, stop: float) -> tuple[Floats, Floats] | None:
        if self.live or self._carrier:
            return None
        first, last = (max(int((anchor + x) * self._factor) // 8, 0) for x in (start, stop))
        first, position = max(first - 1, 0), self._file.tell()
        self._file.seek(first)
        ticks = np.unpackbits(np.frombuffer(self._file.read(last - first + 2), np.uint8))
        self._file.seek(position)
        return (8 * first + np.arange(len(ticks))) / self._factor - anchor, ticks.astype(np.float64)

    def close(self) -> None:
        self._stack.close()

    def _opening(self) -> bytes:
        """Enough to judge by. A slow sender is not waited for once it has sent that much."""
        first, edges = bytearray(), 0
        while (len(first) < _FIRST_BYTES or not edges) and (more := self._read()) is not None:
            first += more
            edges += int(np.count_nonzero(np.diff(np.unpackbits(np.frombuffer(more, np.uint8)))))
            if not more and edges > _RUNS:
                break
        return bytes(first)

    def _levels(self) -> Iterator[NDArray[np.float32]]:
        packed: bytes | None = self._first
        while packed is not None:
            if self.live:
                self.own_count = (self.own_count or 0) + 8 * len(packed)
            yield np.unpackbits(np.frombuffer(packed, np.uint8)) - np.float32(0.5)
            packed = self._read()

    def _read(self) -> bytes | None:
        """Empty while a pipe pauses, and None at the end."""
        file = self._file
        wanted = file.ready(_CHUNK_BYTES, 1) if isinstance(file, PipeReader) else _CHUNK_BYTES
        return (file.read(wanted) or None) if wanted else b""


def _carrier_in(ticks: NDArray[np.uint8]) -> Carrier | None:
    return find_carrier(
        ticks[: len(ticks) // WINDOW * WINDOW].reshape(-1, WINDOW).astype(np.float64)
    )
