"""The sending end of a live link: bytes in, and frames out at once."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from firmware_models.byte_frames import FRAME_BYTES, FrameHead
from txsim._base.arrays import Samples
from txsim.errors import InputError, RunError
from txsim.modem import FittedFrames, SequentialFrames
from txsim.modem.fitted import stream as fitted_stream
from txsim.modem.header import Header
from txsim.modem.modulator import SampleStream
from txsim.modem.sequential_frames import SequentialStreamFrames
from txsim.streaming.transmitter import LEAD_SAMPLES, TAIL_SAMPLES, Transmitter, modulator_for
from txsim.transmitter import TransmitterDesign
from txsim.transports import Sink
from txsim.transports.exports import WaveformSink
from txsim.waveform import Waveform

_MOST_PLACE = (1 << 32) - (1 << 17)  # a header counts bytes and frames in 32 bits
_IDLE_INTERVALS = 4400  # they push a frame through a receiver's search, as the tail of samples does
# A radio is kept this far ahead with silence, which each frame then waits behind.
_AHEAD_SECONDS, _SILENCE_SECONDS = 0.15, 0.02


class LiveSender:
    """Sends bytes as they are written, with no known end. Use it in a `with` block.

    Each frame is checked alone, and none is repaired or sent again. A radio stays keyed, and sends
    silence while there is nothing to send.

    Args:
        design: Its scheme, `cyclic` or `sequential`, chooses the modem.
        sink: From `txsim.transports.open_sink`. It is left open.
        rate: The name of a rate. By default it is the fastest with the margin of a radio.
        threads: How many threads make frames. None uses all cores.
        **form: Further arguments of `txsim.modem.Modulator`, such as `snr_db` for added noise.

    Attributes:
        rate: The rate of its frames.
        frames_sent: How many have been written to the sink.
        sent_bytes: How many bytes they carry.

    Examples:
        >>> import tempfile
        >>> from txsim import LinkConfig, resolve_design
        >>> from txsim.streaming import LiveReceiver
        >>> from txsim.transports import open_sink, open_source
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with open_sink(f"{folder}/a.cf32") as sink:
        ...         with LiveSender(resolve_design(LinkConfig()), sink) as sender:
        ...             sender.write(b"one")
        ...             sender.write(b"two")
        ...     with open_source(f"{folder}/a.cf32") as source:
        ...         list(LiveReceiver(source))
        [b'one', b'two']
    """

    def __init__(
        self,
        design: TransmitterDesign,
        sink: Sink,
        rate: str | None = None,
        threads: int | None = None,
        **form: Any,
    ) -> None:
        like = design.file_frames(b"", rate, drops_frames=True)
        if not isinstance(like, FittedFrames | SequentialFrames):
            raise InputError(f"rate {like.rate.name} carries only whole files: name a g or s rate")
        self._like, self._sink, self._threads = like, sink, threads
        first = Transmitter(like, design.modulator(like, **form), threads)
        first.prepare()
        self._modulator = modulator_for(sink, first.modulator)
        self._samples = SampleStream(self._modulator)
        self.rate = like.rate
        self.frames_sent = self.sent_bytes = 0
        self._next = FrameHead(0, 0, 0, 0, 0, 0)
        self._is_in_burst = self._is_closed = self._has_begun = False
        self._turn, self._stopped = threading.Lock(), threading.Event()
        self._failure: Exception | None = None
        self._keeper = threading.Thread(target=self._keep_fed, daemon=True)
        if sink.is_paced or sink.settings:
            self._keeper.start()

    def write(self, data: bytes, more_follows: bool = False) -> None:
        """Send `data` now. This waits for as long as the link is full.

        With `more_follows`, the next write must come at once. It then joins on with no pause, and
        until it does the last frame may not have arrived.
        """
        if self._is_closed:
            raise RunError("this sender is closed: make a new one")
        if data:
            self._send(bytes(data), more_follows, is_last=False)

    def close(self, error: BaseException | None = None) -> None:
        """Mark the stream's end, so that a receiver knows it has all. An `error` sends nothing."""
        try:
            if not (self._is_closed or error):
                self._send(b"", more_follows=False, is_last=True)
        finally:
            self._is_closed = True
            self._stopped.set()
            if self._keeper.ident is not None and not error:
                self._keeper.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close(error)

    def _send(self, data: bytes, more_follows: bool, is_last: bool) -> None:
        if self._failure:
            raise self._failure
        if max(self._next.position + len(data), self._next.number) > _MOST_PLACE and not is_last:
            self._send(b"", more_follows=True, is_last=True)
        heads = tuple(self._heads(data, is_last))
        like, content = self._like, None
        if isinstance(like, SequentialFrames):
            content = SequentialStreamFrames(
                data, like.rate, like.oversampling, like.least_ticks, heads
            )
        frames = content or fitted_stream.FittedStreamFrames(data, self.rate, heads=heads)  # type: ignore[arg-type]
        transmitter = Transmitter(frames, self._modulator, self._threads)
        if isinstance(self._sink, WaveformSink):
            transmitter.send(self._sink)
            if not more_follows:
                Transmitter(_Idling(), self._modulator, 1).send(self._sink)
        else:
            self._send_samples(transmitter, more_follows)
        self.frames_sent, self.sent_bytes = (
            self.frames_sent + len(heads),
            self.sent_bytes + len(data),
        )

    def _heads(self, data: bytes, is_last: bool) -> Iterator[FrameHead]:
        like = self._like
        if isinstance(like, SequentialFrames):
            size, chained = FRAME_BYTES, zlib.crc32
        else:
            size, chained = fitted_stream.frame_bytes(like.rate), fitted_stream.chained  # type: ignore[assignment]
        for start in range(0, max(len(data), 1), size):
            number, position, _, _, check, _ = self._next
            part = data[start : start + size]
            left = 2 if start + size < len(data) else int(is_last)
            after = chained(part, check)
            yield FrameHead(number, position, len(part), check, after, left and number + left)
            self._next = FrameHead(number + 1, position + len(part), 0, 0, after, 0)
        if is_last:
            self._next = FrameHead(0, 0, 0, 0, 0, 0)

    def _send_samples(self, transmitter: Transmitter, more_follows: bool) -> None:
        with closing(transmitter.rendered_frames()) as frames:
            for rendered in frames:
                with self._turn:
                    if not self._has_begun:
                        self._sink.write(_silence(LEAD_SAMPLES))
                    self._is_in_burst = self._has_begun = True
                    self._sink.write(self._samples.push(rendered))
        if not more_follows:
            with self._turn:
                tail = _silence(TAIL_SAMPLES * (self._keeper.ident is None or self._is_ending))
                self._sink.write(np.append(self._samples.flush(), tail))
                self._is_in_burst = False

    @property
    def _is_ending(self) -> bool:
        return self._next.number == 0

    def _keep_fed(self) -> None:
        """A paced sink waits by itself, and a radio tells how much it still has."""
        sink = self._sink
        silence = _silence(max(round(_SILENCE_SECONDS * sink.sample_rate_hz), 1))
        try:
            while not self._stopped.wait(_SILENCE_SECONDS / 10):
                with self._turn:
                    is_short = sink.unsent_samples < _AHEAD_SECONDS * sink.sample_rate_hz
                    if is_short and not self._is_in_burst:
                        sink.write(silence)
        except Exception as error:  # raised again on the writing side
            self._failure = error


@dataclass(frozen=True)
class _Idling:
    """The pattern between frames on a pin: +1 for one interval, and −1 for the next."""

    frames: int = 1

    def waveform(self, number: int) -> Waveform:
        return Waveform.alternating(np.arange(1.0, _IDLE_INTERVALS)[None], _IDLE_INTERVALS)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        raise NotImplementedError("it has no header")


def _silence(count: int) -> Samples:
    return np.zeros(count, np.complex64)
