"""The part of a stream that is still wanted, fetched as it is asked for."""

from collections.abc import Iterable

import numpy as np

from txsim._base.arrays import Samples

_SMALLEST_BUFFER = 1 << 20


class Window:
    """Positions count samples from the start of the stream. It holds `start` up to `end`."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        self._chunks = iter(chunks)
        self._buffer: Samples = np.zeros(0, np.complex64)
        self._origin = self.start = self.end = 0

    @classmethod
    def holding(cls, samples: Samples, origin: int) -> "Window":
        window = cls(())
        window._buffer, window.end = samples, origin + len(samples)
        window._origin = window.start = origin
        return window

    def reaches(self, stop: float) -> bool:
        """Wait for the samples up to `stop`. False if the stream ends first."""
        while self.end < stop and (chunk := next(self._chunks, None)) is not None:
            if self.end + len(chunk) > self._origin + len(self._buffer):
                kept = self.held(self.start, self.end)
                size = max(2 * len(kept) + len(chunk), _SMALLEST_BUFFER)
                self._buffer, self._origin = np.empty(size, np.complex64), self.start
                self._buffer[: len(kept)] = kept
            self._buffer[self.end - self._origin :][: len(chunk)] = chunk
            self.end += len(chunk)
        return self.end >= stop

    def held(self, start: int, stop: int) -> Samples:
        """Fewer samples come back if not all have come yet."""
        assert start >= self.start, "these samples were forgotten"
        return self._buffer[start - self._origin : max(min(stop, self.end), start) - self._origin]

    def forget_before(self, start: float) -> None:
        self.start = min(max(int(start), self.start), self.end)
