"""Sends frames to a sink."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from txsim._base.arrays import Floats, Samples
from txsim._base.interrupts import uninterrupted
from txsim._base.parallel import map_in_order, thread_count
from txsim.channel.band import Band
from txsim.channel.noise import MAX_SNR_DB
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.carrier import PIN_TICKS, Ticks
from txsim.modem import (
    FirmwareFrames,
    FittedFrames,
    Modulator,
    SequentialFrames,
    carrier_signal,
    two_streams,
)
from txsim.modem.demodulator import LOOKAHEAD_SAMPLES
from txsim.modem.frame import Frames as Frames
from txsim.modem.frame import whole_frame
from txsim.modem.modulator import Rendered
from txsim.modem.seeded import SeededFrames
from txsim.randomness import Stream, generator
from txsim.streaming.ticks import GivenTicks
from txsim.transports import Sink
from txsim.transports.exports import BitsSink, WaveformSink
from txsim.transports.raw import FileSink
from txsim.transports.zeromq import ZmqSink
from txsim.waveform import Waveform

LEAD_SAMPLES = 4096  # silence in which a radio settles
# Silence that pushes the last frame through a flowgraph's buffers and the receiver's search.
TAIL_SAMPLES = 2 * LOOKAHEAD_SAMPLES
_MOST_FRAMES_QUEUED = 1 << 13  # whose ends are remembered, to tell which have left a radio
_SPARE_PACE = 1.15  # times a radio's sample rate: a sender with less in hand is warned of gaps


@dataclass
class Transmitter:
    """Turns frames into samples, and writes them to a file, a socket or a radio.

    Attributes:
        content: What to send: `txsim.modem.ProbeFrames` to measure a rate, or `FittedFrames` or
            `SequentialFrames` to carry a file. `GivenTicks` go out in pieces, which count as
            frames.
        modulator: How frames become samples: the modelled DAC and amplifier, the carrier, and any
            added noise.
        threads: How many threads make frames. None uses all cores.

    Examples:
        >>> import tempfile
        >>> from txsim import make_encoder
        >>> from txsim.modem import ProbeFrames
        >>> from txsim.transports import open_sink
        >>> frames = ProbeFrames(make_encoder("cyclic", 255), frames=2, blocks_per_frame=4)
        >>> transmitter = Transmitter(frames, Modulator(snr_db=20))
        >>> with tempfile.TemporaryDirectory() as folder, open_sink(f"{folder}/a.cf32") as sink:
        ...     transmitter.send(sink)
        >>> transmitter.frames_sent
        2
    """

    content: Frames | GivenTicks
    modulator: Modulator = field(default_factory=Modulator)
    threads: int | None = None

    def __post_init__(self) -> None:
        thread_count(self.threads)
        if isinstance(self.content, SequentialFrames | FirmwareFrames):
            self.modulator = replace(self.modulator, as_firmware=True)
        if isinstance(self.content, GivenTicks):  # they have been through a DAC already
            settings: Any = {"dac": "round", "max_edges": None, "edge_correction": 0.0}
            settings["oversampling"] = self.content.oversampling // self._band.streams
            front_end = replace(self.modulator.front_end, **settings)
            self.modulator = replace(self.modulator, front_end=front_end)
        if self.modulator.front_end.needs_tuning:
            probe = self.content if isinstance(self.content, SeededFrames) else None
            self.modulator = self.modulator.tuned(probe=probe)
        self._sink: Sink | None = None
        self._frames_written = self._samples_written = 0
        self._frame_ends: deque[int] = deque(maxlen=_MOST_FRAMES_QUEUED)

    @property
    def samples_sent(self) -> int:
        """How many samples have gone out, not counting those that a radio still has queued."""
        return max(self._samples_written - (self._sink.unsent_samples if self._sink else 0), 0)

    @property
    def frames_sent(self) -> int:
        """How many frames have gone out whole. It is right also after an error or Ctrl-C."""
        if (sent := self.samples_sent) < self._samples_written and not sent:
            return 0
        queued = takewhile(lambda end: end > sent, reversed(self._frame_ends.copy()))
        return self._frames_written - sum(1 for _ in queued)

    @property
    def intervals(self) -> int:
        """The length of the whole transmission in Nyquist intervals, or 0 if it is not known."""
        return two_streams.intervals_of(self.content, self.streams)

    @property
    def streams(self) -> int:
        """2 if the frames are on a carrier and have blocks on both I and Q, and else 1."""
        has_two = isinstance(self.content, SeededFrames | FittedFrames)
        return self._band.streams if has_two and not self.modulator.as_firmware else 1

    @property
    def total_samples(self) -> int | None:
        """How many IQ samples `send` will write, or None if the content has no known length."""
        if not (intervals := self.intervals):
            return None
        silence = LEAD_SAMPLES + 2 * self.modulator.spill_samples + TAIL_SAMPLES
        return int(intervals * self.modulator.rate + silence)

    def prepare(self) -> None:
        """Compile the code that makes frames, so that a radio need not wait for it later."""
        self._render(max(self.content.frames - 1, 0))

    def pace_warning(self, sample_rate_hz: float) -> str | None:
        """A warning if the DAC is too slow here for a radio at this rate, or else None.

        It times the making of a few frames, so call `prepare` first.
        """
        front_end = self.modulator.front_end
        if not (front_end.tuned_dac or self._band.has_carrier):
            return None
        workers, began = min(thread_count(self.threads), thread_count(None)), time.perf_counter()
        made = map_in_order(self._render, [0] * workers, workers)
        pace_hz = sum(len(frame.values) for frame in made) / (time.perf_counter() - began)
        if pace_hz > _SPARE_PACE * sample_rate_hz:
            return None
        return (
            f"the {front_end.dac_kind.title} makes about {pace_hz:.2g} samples a second here and "
            f"the radio takes {sample_rate_hz:g}, so expect gaps: lower --sample-rate or "
            "--oversampling"
        )

    def send(self, sink: Sink, after_frame: Callable[[], None] = lambda: None) -> None:
        """Write every frame to `sink`, and leave the sink open.

        IQ samples get some silence before and after. A .pwl, .csv or .bits file gets the switching
        waveform itself.

        Args:
            sink: From `txsim.transports.open_sink`.
            after_frame: Called after each frame. It may raise an exception to stop the sending.
        """
        self._sink = sink
        if isinstance(sink, WaveformSink):
            self._send_waveform(sink, after_frame)
            return
        modulator = modulator_for(sink, self.modulator)
        with closing(self.rendered_frames()) as rendered:
            span = None
            for chunk in modulator.stream(rendered):
                if span is None:  # only now, so that a radio is not kept waiting while keyed
                    self._write(sink, np.zeros(LEAD_SAMPLES, np.complex64))
                start = self._samples_written + self.modulator.spill_samples
                with _in_one_go(sink):
                    self._write(sink, chunk)
                    if span is not None:  # a frame's last samples go out with the next chunk
                        part = "piece" if self._in_pieces else "frame"
                        sink.annotate(*span, f"{part} {self._frames_written}")
                        self._frame_ends.append(sum(span))
                        self._frames_written += 1
                if span is not None:
                    after_frame()
                span = (start, len(chunk))
        sink.write_padding(np.zeros(TAIL_SAMPLES, np.complex64))
        self._samples_written += TAIL_SAMPLES

    def rendered_frames(self) -> Generator[Rendered, None, None]:
        """Each frame's samples before the carrier and the noise, made on several threads."""
        return map_in_order(self._render, self._numbers(), self.threads)

    def send_edges(self, sink: Sink, after_frame: Callable[[], None] = lambda: None) -> None:
        """As `send`, but write each frame's switching times, in intervals, in place of samples.

        Raises:
            InputError: If `sink` is not a ZeroMQ endpoint.
        """
        if not isinstance(sink, ZmqSink):
            raise InputError("switching times go to ZeroMQ only: for a file use `txsim encode`")
        if self._band.has_carrier:
            raise InputError("a carrier has too many edges to stream their times: write .bits")
        if self._in_pieces:
            raise InputError("given ticks have no frames whose switching times could be sent")

        def edges(number: int) -> tuple[int, Floats, int]:
            waveform = self._ideal(number)
            return number, self.modulator.switching_times(waveform), waveform.block_length

        with closing(map_in_order(edges, self._numbers(), self.threads)) as frames:
            for number, times, intervals in frames:
                sink.write_edges(number, times, intervals, intervals * self.modulator.rate)
                self._frames_written += 1
                after_frame()

    def _send_waveform(self, sink: WaveformSink, after_frame: Callable[[], None]) -> None:
        # The file drives an output network, in SPICE or on the bench, so it is not modelled here.
        front_end = self.modulator.front_end.with_filter(None)
        modulator = replace(self.modulator, front_end=front_end)
        if modulator.snr_db is not None:
            raise InputError(
                "a switching waveform takes no noise: give --snr-db to `txsim receive`"
            )
        if self._band.has_carrier:
            self._send_pin(sink, front_end, after_frame)
            return
        for number in self._numbers():
            ideal = self._ideal(number)
            amplified = sink.models_the_amplifier
            waveform = modulator.amplified(number, ideal) if amplified else modulator.ticks(ideal)
            with _in_one_go(sink):
                write = sink.write_piece if self._in_pieces else sink.write_frame
                self._samples_written += write(waveform, front_end.oversampling)
                self._frames_written += 1
            after_frame()

    def _send_pin(
        self, sink: WaveformSink, front_end: FrontEnd, after_frame: Callable[[], None]
    ) -> None:
        ticks = PIN_TICKS * self._band.ticks
        with closing(map_in_order(self._pin, self._numbers(), self.threads)) as pins:
            for number, pin in enumerate(pins):
                rng = generator(self.modulator.seed, Stream.FRONT_END, number)
                with _in_one_go(sink):
                    if isinstance(sink, BitsSink):
                        self._samples_written += sink.write_ticks(pin > 0, ticks)
                    else:
                        for piece in carrier_signal.amplified_pieces(front_end, pin, rng):
                            self._samples_written += sink.write_piece(piece, ticks, on_carrier=True)
                    self._frames_written += 1
                after_frame()

    def _pin(self, number: int) -> Ticks:
        if isinstance(self.content, GivenTicks):
            return self.content.levels(number)
        return carrier_signal.pin_ticks(self.modulator.front_end, self._ideal(number))

    def _render(self, number: int) -> Rendered:
        if self._band.has_carrier:
            return self.modulator.render_pin(number, self._pin(number))
        return self.modulator.render(number, self._ideal(number), self._in_pieces)

    def _ideal(self, number: int) -> Waveform:
        if isinstance(self.content, GivenTicks):
            return self.content.piece(number)
        if self.streams == 2:
            return two_streams.frame_waveform(*self.content.frame(number))
        return whole_frame(self.content, number)

    @property
    def _band(self) -> Band:
        return self.modulator.front_end.band

    @property
    def _in_pieces(self) -> bool:
        return isinstance(self.content, GivenTicks)

    def _numbers(self) -> Iterable[int]:
        if self.content.frames:
            return range(self.content.frames)
        return (number % 2**32 for number in count())

    def _write(self, sink: Sink, samples: Samples) -> None:
        sink.write(samples)
        self._samples_written += len(samples)


def modulator_for(sink: Sink, modulator: Modulator) -> Modulator:
    """With the noise that gives its SNR in what `sink` keeps of the samples."""
    if sink.is_real and modulator.baseband and modulator.front_end.band.has_carrier:
        raise InputError("a pin's carrier needs I and Q, or a tone: leave out --baseband")
    if not sink.is_real or modulator.snr_db is None or modulator.baseband:
        return modulator
    # I alone has half of the signal's power, against the same density of noise.
    return replace(modulator, snr_db=min(modulator.snr_db + 10 * math.log10(2), MAX_SNR_DB))


def _in_one_go(sink: Sink) -> AbstractContextManager[object]:
    """Ctrl-C must not part a file's samples from their count. Other sinks may block."""
    return uninterrupted() if isinstance(sink, FileSink) and not sink.is_pipe else nullcontext()
