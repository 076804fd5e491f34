"""Standard input and output, and named pipes."""

import io
import os
import select
import threading
from collections.abc import Iterator
from pathlib import Path

from txsim._base.files import open_pipe
from txsim.transports._backlog import Backlog

_WAIT_SECONDS = 0.05
_HEAD_BYTES = 1 << 23  # kept of the start, so that it can be read again in another format
_PIECE_BYTES = 1 << 16
_BACKLOG_BYTES = 1 << 27  # 28 s of a radio's bytes at the default rate


class PipeReader(io.RawIOBase):
    """A pipe as a file that can seek forward, and back into its first 8 MiB."""

    def __init__(self, path: Path) -> None:
        self._head, self._piece = bytearray(), memoryview(b"")
        self._position = self._taken = 0
        self._ended = False
        pipe = open_pipe(path, "rb")

        def pieces(stop: threading.Event) -> Iterator[bytes]:
            with pipe:
                while not stop.is_set() and (piece := _fill(pipe.fileno())):
                    yield piece
            yield b""

        self._backlog = Backlog(pieces, _BACKLOG_BYTES // _PIECE_BYTES)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset
        return offset

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        """Short only at the end of the pipe, or of what was kept of its start."""
        while self._taken < self._position and self._take(self._position - self._taken):
            pass
        parts = [bytes(self._head[self._position : self._position + size])]
        position, stop = self._position + len(parts[0]), self._position + size
        while position == self._taken < stop and (part := self._take(stop - position)):
            parts.append(part)
            position += len(part)
        self._position = position
        return b"".join(parts)

    def ready(self, most: int, unit: int) -> int:
        """How much, in whole units, `read` gives without a wait; `most` if the pipe has ended."""
        kept = max(min(self._taken, len(self._head)) - self._position, 0)
        while not self._ended and kept + len(self._piece) < most:
            if (piece := self._backlog.take(_WAIT_SECONDS)) is None:
                return (kept + len(self._piece)) // unit * unit
            self._piece, self._ended = memoryview(bytes(self._piece) + piece), not piece
        return most

    def stop_reading(self) -> None:
        """From now on only the start that was kept can be read."""
        self._ended, self._piece = True, memoryview(b"")

    def close(self) -> None:
        if hasattr(self, "_backlog"):
            self._backlog.close(wait=False)  # its thread may be blocked for good
        super().close()

    def _take(self, most: int) -> bytes:
        if not self._piece and not self._ended:
            self._piece = memoryview(self._backlog.take(None) or b"")
            self._ended = not self._piece
        part, self._piece = bytes(self._piece[:most]), self._piece[most:]
        self._head += part[: max(_HEAD_BYTES - self._taken, 0)]
        self._taken += len(part)
        return part


def _fill(descriptor: int) -> bytes:
    """A whole piece unless the sender pauses, so that small writes do not shrink the backlog."""
    piece = b""
    while len(piece) < _PIECE_BYTES and (more := os.read(descriptor, _PIECE_BYTES - len(piece))):
        piece += more
        if os.name == "posix" and not select.select([descriptor], [], [], _WAIT_SECONDS)[0]:
            break
    return piece
