"""Keeps Ctrl-C out of the few steps that must not be left half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal to stop takes effect when the block has ended."""
    caught: list[int] = []
    try:
        with ExitStack() as stack:
            on_main = threading.current_thread() is threading.main_thread()
            for number in STOP_SIGNALS if on_main else ():
                if callable(handler := signal.getsignal(number)):
                    signal.signal(number, lambda number, _: caught.append(number))
                    stack.callback(signal.signal, number, handler)
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
