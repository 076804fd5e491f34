"""Reads on a thread of its own, so that a sender that cannot wait loses nothing meanwhile."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Backlog(Generic[_Item]):
    """Holds up to `most` of what `items` yields. An error is raised again on the taking side."""

    def __init__(self, items: Callable[[threading.Event], Iterator[_Item]], most: int) -> None:
        self._queue: queue.Queue[_Item | Exception] = queue.Queue(most)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._fill, args=(items,), daemon=True)
        self._thread.start()

    def take(self, seconds: float | None) -> _Item | None:
        try:
            item = self._queue.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def close(self, wait: bool) -> None:
        self._stop.set()
        if wait:
            self._thread.join()

    def _fill(self, items: Callable[[threading.Event], Iterator[_Item]]) -> None:
        try:
            for item in items(self._stop):
                self._put(item)
        except Exception as error:
            self._put(error)

    def _put(self, item: _Item | Exception) -> None:
        while not self._stop.is_set():
            with suppress(queue.Full):
                self._queue.put(item, timeout=0.1)
                return
