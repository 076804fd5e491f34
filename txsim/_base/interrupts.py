"""Treats every signal to stop as Ctrl-C, and keeps it out of steps that must not be half done."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

INTERRUPTED_STATUS = 130
_TIDYING_SECONDS = 5.0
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


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """A kill or a dropped terminal must stop a radio and keep results, just as Ctrl-C does.

    Further signals are ignored for a while: they would cut short the keeping.
    """
    ignored_until = 0.0

    def interrupt(number: int, frame: object) -> None:
        nonlocal ignored_until
        if time.monotonic() > ignored_until:
            ignored_until = time.monotonic() + _TIDYING_SECONDS
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            # Only the usual handlers are replaced, so that nohup keeps its meaning.
            if (usual := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, interrupt)
                stack.callback(signal.signal, number, usual)
        yield
