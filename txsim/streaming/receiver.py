"""Reads a source to its end, and keeps the totals."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from txsim._arrays import Samples
from txsim._checks import check_count
from txsim._parallel import serial_blas, thread_count
from txsim.encoders import CyclicEncoder, Encoder, Table
from txsim.errors import InputError, RunError
from txsim.modem import ProbeFrames
from txsim.modem.demodulator import CapturedFrame, Demodulator
from txsim.modem.frame import BINARY_RATES
from txsim.modem.header import PAYLOAD_CONTENT, Header
from txsim.modem.payload import PayloadAssembler
from txsim.modem.probe import MAX_FRAMES
from txsim.receiver.equaliser import Equalised
from txsim.streaming._tally import FrameCounter, FrameScore, Tally
from txsim.streaming.monitor import SampleMonitor
from txsim.streaming.reception import FrameReport, PayloadReport, Reception
from txsim.theory import power_factor
from txsim.transports import Source

_FRAMES_KEPT = 2000
_SLIPPED = 4.0  # the data's error over the training's, past which a frame counts as lost
_CLIPPED_BY_MISREADING = 0.05  # signed bytes taken for unsigned still show frames, at the limits


class Receiver:
    """Finds frames in a source, told nothing about them. `summary` is valid at any moment.

    `table` is for frames made with a table that does not ship. Frames that went by before the
    first one seen are lost only if `from_start`.
    """

    def __init__(
        self,
        *,
        table: Table | None = None,
        max_frames: int | None = None,
        from_start: bool = False,
        threads: int | None = None,
    ) -> None:
        if max_frames is not None:
            check_count("frames", max_frames, 1, MAX_FRAMES)
        self._table, self._max_frames, self._threads = table, max_frames, thread_count(threads)
        self.monitor = SampleMonitor()
        self.recent_frames: deque[FrameReport] = deque(maxlen=_FRAMES_KEPT)
        self._assembler: PayloadAssembler | None = None
        self._counter, self._tally = FrameCounter(from_start), Tally()
        self._sample_rate_hz: float | None = None
        self._last_heard = 0.0
        self._demodulator = Demodulator(())
        self._warnings: list[str] = []
        self._faults: list[str] = []

    @property
    def payload(self) -> bytes | None:
        """The file so far, with zeros where it is missing. `summary` says if it is whole."""
        return self._assembler.data if self._assembler else None

    def run(
        self, source: Source, after_chunk: Callable[[], bool | None] = lambda: None
    ) -> Reception:
        """Receive until the source ends, or `after_chunk` returns True.

        A live source ends with its last announced frame, unless a file is still incomplete, or
        after its timeout without a frame.
        A failure of the source is not raised: it is among the result's `faults`.
        """
        self._sample_rate_hz = source.sample_rate_hz
        self._demodulator = Demodulator(self._chunks(source, after_chunk))
        try:
            with serial_blas():
                self._take_frames(source.live)
        finally:
            self._warnings += source.warnings
            self._faults += source.faults
        self._diagnose(source)
        return self.summary()

    def summary(self) -> Reception:
        counter = self._counter
        return Reception(
            frames=counter.received,
            frames_lost=counter.lost,
            first_frame=counter.first,
            samples=self.monitor.samples,
            sample_rate_hz=self._sample_rate_hz,
            payload=self._payload_report(),
            warnings=tuple(dict.fromkeys(self._warnings)),
            faults=tuple(dict.fromkeys(self._faults)),
            **self._tally.figures(counter.lost, self._sample_rate_hz),
        )

    def _chunks(self, source: Source, after_chunk: Callable[[], bool | None]) -> Iterator[Samples]:
        try:
            for chunk in source:
                if not self.monitor.samples:
                    self._last_heard = time.monotonic()
                yield self.monitor.clean(chunk)
                waited = time.monotonic() - self._last_heard if self.monitor.samples else 0.0
                gives_up = (
                    source.live and self._demodulator.searching and waited > source.timeout_seconds
                )
                if after_chunk() or gives_up:
                    return
        except (RunError, OSError) as error:
            self._faults.append(str(error))

    def _take_frames(self, live: bool) -> None:
        counter = self._counter
        for captured in self._demodulator:
            counter.add(captured.header, self._take(captured))
            self._last_heard = time.monotonic()
            finished = self._assembler.whole if self._assembler else counter.finished
            if counter.received == self._max_frames or (live and finished):
                return
        counter.lost += counter.outstanding
        if self._demodulator.cut_short:
            self._warnings.append("the stream is truncated: it ends inside a frame")
        elif counter.outstanding:
            self._warnings.append(
                f"the last {counter.outstanding} frame(s) never came: "
                "the stream is truncated, or the signal faded"
            )

    def _take(self, captured: CapturedFrame) -> bool:
        """Add the frame to the totals, unless it turns out to be lost."""
        if (blocks := captured.blocks) is None:
            return False
        is_payload = captured.header.content >= PAYLOAD_CONTENT
        score = (self._decode if is_payload else self._score)(captured.header, blocks)
        if score is not None:
            self.recent_frames.append(self._tally.add(captured, score))
        return score is not None

    def _score(self, header: Header, blocks: Equalised) -> FrameScore | None:
        expected_error = float(blocks.noise_variances.mean())
        try:
            probe = ProbeFrames.from_header(header, self._table)
        except InputError as error:
            self._faults.append(str(error))
            return FrameScore("unknown", None, expected_error)
        terms, errors = probe.score(header.number, blocks)
        # Both ends were right and most of the middle is not: samples went missing in between.
        if np.median(errors) > _SLIPPED * max(expected_error, 1e-5):
            return None
        return FrameScore(probe.encoder.name, _gamma(probe.encoder), float(errors.mean()), terms)

    def _decode(self, header: Header, blocks: Equalised) -> FrameScore:
        assembler, delivered_bits = self._assembler, 0
        if assembler is None:
            assembler = self._assembler = PayloadAssembler(header)
        elif header.transmission != assembler.transmission:
            self._warnings.append("the stream holds several files, and only one is kept")
            if header.number == 0 and not assembler.whole:
                assembler = self._assembler = PayloadAssembler(header)
        if header.transmission == assembler.transmission:
            delivered_bits = (
                8 * assembler.rate.payload_bytes * assembler.add(header, blocks, self._threads)
            )
        gamma, error = (
            _gamma(CyclicEncoder(header.block_length)),
            float(blocks.noise_variances.mean()),
        )
        return FrameScore("cyclic", gamma, error, delivered_bits=delivered_bits)

    def _payload_report(self) -> PayloadReport | None:
        if (assembler := self._assembler) is None:
            return None
        return PayloadReport(
            rate=assembler.rate.name,
            bytes=assembler.size,
            whole=assembler.whole,
            missing=assembler.missing,
            failed_words=assembler.failed_words,
            delivered_rate=assembler.rate.bits_per_sample,
        )

    def _diagnose(self, source: Source) -> None:
        demodulator = self._demodulator
        monitor, rate = self.monitor, self.summary().samples_per_interval
        # The binary waveform lives on its limits by design.
        clipped = 0.0 if rate in BINARY_RATES else monitor.clipped_share
        if not self._counter.received or monitor.clipped_share > _CLIPPED_BY_MISREADING:
            for name, samples in source.other_readings():
                if _reads_well(samples):
                    self._faults = [f"wrong sample format: this is {name}, so give --format {name}"]
                    return
        if monitor.invalid_samples:
            self._faults.append(
                f"{monitor.invalid_samples} samples are NaN or infinite, and were taken as zero: "
                "check the recording and its sample format"
            )
        if clipped:
            self._warnings.append(
                f"the capture is clipped ({clipped:.1%} of values at the limit): "
                "lower the gain, or add attenuation"
            )
        if demodulator.refusal:
            self._faults.append(demodulator.refusal)
        if not self._counter.received and not self._faults:
            cause = "check the signal, its sample format and the tuning"
            if demodulator.cut_short:
                cause = "the stream is truncated"
            elif self._counter.lost:
                cause = "headers came, but the frames have gaps or a clock off by over 300 ppm"
            elif demodulator.unreadable_headers:
                cause = "there are preambles, but the signal is too weak for their headers"
            self._faults.append(f"no frame found in {monitor.samples} samples: {cause}")


def _reads_well(samples: Samples) -> bool:
    monitor = SampleMonitor()
    chunks = [monitor.clean(chunk) for chunk in np.array_split(samples, 16)]
    return not monitor.clipped_share and any(True for _ in Demodulator(chunks))


@lru_cache(maxsize=16)
def _gamma(encoder: Encoder) -> float:
    """From few blocks, so as not to stall a live stream: the bound is good to about 0.003 bit."""
    blocks = max(8, (1 << 16) // encoder.block_length)
    return power_factor(encoder, blocks=blocks, threads=1).gamma
