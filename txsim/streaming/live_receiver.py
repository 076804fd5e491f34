"""The receiving end of a live link: samples in, and bytes out as soon as they pass their check."""

import math
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

from txsim.errors import RunError
from txsim.streaming._follower import Follower, Gap
from txsim.streaming.receiver import Receiver
from txsim.streaming.reception import Reception
from txsim.streaming.warm_up import payload_content, warm_up
from txsim.transports import Source

_WAITING_FRAMES = 64  # whose bytes an iterator holds, before it holds the receiver back
_POLL_SECONDS = 0.1


class LiveReceiver:
    """Follows a stream of bytes from `LiveSender`, the C encoder or the gateware.

    It may join late, goes on when the sender starts again, and never gives damaged bytes. It waits
    for as long as its source is open, and its memory stays flat. A file that is sent with no
    `--follow` comes out once it is whole. Iterate over it, or call `run`.

    Args:
        source: From `txsim.transports.open_source`. It is left open.
        on_gap: Called with each `Gap`, in order with the bytes.
        receiver: A new `Receiver`, for its settings and for what it measures.

    Attributes:
        gaps: How many gaps there have been.
        received_bytes: How many bytes have been given.
    """

    def __init__(
        self,
        source: Source,
        on_gap: Callable[[Gap], object] = lambda gap: None,
        receiver: Receiver | None = None,
    ) -> None:
        self._source, self._on_gap = source, on_gap
        self._receiver = receiver or Receiver()
        self.gaps = self.received_bytes = 0

    def run(
        self,
        write: Callable[[bytes], object],
        after_chunk: Callable[[], bool | None] = lambda: None,
    ) -> Reception:
        """Call `write` with each frame's bytes. `after_chunk` is as for `Receiver.run`."""
        return self._follow(write, self._on_gap, after_chunk)

    def __iter__(self) -> Iterator[bytes]:
        """Each frame's bytes, until the source ends. A failure of the source raises `RunError`."""
        found: queue.Queue[bytes | Gap | Reception | Exception] = queue.Queue(_WAITING_FRAMES)
        stopped = threading.Event()

        def put(item: bytes | Gap | Reception | Exception) -> None:
            while not stopped.is_set():
                with suppress(queue.Full):
                    return found.put(item, timeout=_POLL_SECONDS)

        def work() -> None:
            try:
                put(self._follow(put, put, stopped.is_set))
            except Exception as error:  # raised again on the reading side
                put(error)

        (worker := threading.Thread(target=work, daemon=True)).start()
        try:
            while not isinstance(item := found.get(), Reception):
                if isinstance(item, Exception):
                    raise item
                if isinstance(item, Gap):
                    self._on_gap(item)
                else:
                    yield item
            if item.faults:
                raise RunError("; ".join(item.faults))
        finally:
            stopped.set()
            worker.join()

    def _follow(
        self,
        write: Callable[[bytes], object],
        on_gap: Callable[[Gap], object],
        after_chunk: Callable[[], bool | None],
    ) -> Reception:
        def count_bytes(data: bytes) -> None:
            write(data)
            self.received_bytes += len(data)

        def count_gap(gap: Gap) -> None:
            self.gaps += 1
            on_gap(gap)

        if self._source.settings is None:  # a radio that gives no samples at all has failed
            self._source.timeout_seconds = math.inf
            if self._source.live:
                warm_up(payload_content())
        follower = Follower(count_bytes, count_gap)
        self._receiver._follow_with(follower)
        try:
            return self._receiver.run(self._source, after_chunk)
        finally:
            with suppress(OSError, RunError):  # the reader may have gone
                follower.finish()
