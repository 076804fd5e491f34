"""Sends frames to a sink."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

import numpy as np

from txsim._arrays import Floats, Samples
from txsim._parallel import map_in_order, thread_count
from txsim.errors import InputError
from txsim.modem import Modulator
from txsim.modem.demodulator import LOOKAHEAD_SAMPLES
from txsim.modem.frame import frame_waveform
from txsim.modem.header import Header
from txsim.modem.modulator import Rendered
from txsim.transports import Sink
from txsim.transports.zeromq import ZmqSink
from txsim.waveform import Waveform

_LEAD_SAMPLES = 4096  # silence in which a radio settles
# Silence that pushes the last frame through a flowgraph's buffers and the receiver's search.
_TAIL_SAMPLES = LOOKAHEAD_SAMPLES + 8192


class Frames(Protocol):
    """What to send: `ProbeFrames` or `PayloadFrames`."""

    @property
    def frames(self) -> int:
        """How many; 0 for no end."""

    def frame(self, number: int) -> tuple[Header, Waveform]: ...


@dataclass
class Transmitter:
    """`frames_sent` and `samples_sent` stay true if the stream is cut short."""

    content: Frames
    modulator: Modulator = field(default_factory=Modulator)
    threads: int | None = None
    frames_sent: int = field(default=0, init=False)
    samples_sent: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        thread_count(self.threads)

    def send(self, sink: Sink, after_frame: Callable[[], None] = lambda: None) -> None:
        """Write every frame, between two stretches of silence."""

        def render(number: int) -> Rendered:
            return self.modulator.render(number, frame_waveform(*self.content.frame(number)))

        with closing(map_in_order(render, self._numbers(), self.threads)) as rendered:
            span = None
            for chunk in self.modulator.stream(rendered):
                if span is None:  # only now, so that a radio is not kept waiting while keyed
                    self._write(sink, np.zeros(_LEAD_SAMPLES, np.complex64))
                start = self.samples_sent + self.modulator.spill_samples
                self._write(sink, chunk)
                if span is not None:  # a frame's last samples go out with the next chunk
                    sink.annotate(*span, f"frame {self.frames_sent}")
                    self.frames_sent += 1
                    after_frame()
                span = (start, len(chunk))
        self._write(sink, np.zeros(_TAIL_SAMPLES, np.complex64))

    def send_edges(self, sink: Sink, after_frame: Callable[[], None] = lambda: None) -> None:
        """Send each frame's switching times over ZeroMQ, in place of its samples."""
        if not isinstance(sink, ZmqSink):
            raise InputError("switching times go to ZeroMQ only: for a file use `txsim encode`")

        def edges(number: int) -> tuple[int, Floats, int]:
            waveform = frame_waveform(*self.content.frame(number))
            return number, self.modulator.switching_times(waveform), waveform.block_length

        with closing(map_in_order(edges, self._numbers(), self.threads)) as frames:
            for number, times, intervals in frames:
                sink.write_edges(number, times, intervals, intervals * self.modulator.rate)
                self.frames_sent += 1
                after_frame()

    def _numbers(self) -> Iterable[int]:
        if self.content.frames:
            return range(self.content.frames)
        return (number % 2**32 for number in count())

    def _write(self, sink: Sink, samples: Samples) -> None:
        sink.write(samples)
        self.samples_sent += len(samples)
