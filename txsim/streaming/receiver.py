"""Reads a source to its end, and keeps the totals."""

import math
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
from txsim.modem.header import PAYLOAD_CONTENT
from txsim.modem.payload import PayloadAssembler
from txsim.modem.probe import MAX_FRAMES
from txsim.modem.rates import BLOCKS
from txsim.streaming._tally import FrameCounter, Tally
from txsim.streaming.monitor import SampleMonitor
from txsim.streaming.reception import FrameReport, PayloadReport, Reception
from txsim.theory import power_factor
from txsim.transports import Source

_FRAMES_KEPT = 2000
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
        self._failed_words = 0
        self._sample_rate_hz: float | None = None
        self._last_heard = 0.0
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

        A live source ends with its last announced frame, or after its timeout without a frame.
        A failure of the source is not raised: it is among the result's `faults`.
        """
        self._sample_rate_hz = source.sample_rate_hz
        patience = source.timeout_seconds if source.live else math.inf
        demodulator = Demodulator(
            self._chunks(source, after_chunk),
            lambda: not self.monitor.samples or time.monotonic() < self._last_heard + patience,
        )
        try:
            with serial_blas():
                self._take_frames(demodulator, source.live)
        finally:
            self._warnings += source.warnings
            self._faults += source.faults
        self._diagnose(source, demodulator)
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
                if after_chunk():
                    return
        except (RunError, OSError) as error:
            self._faults.append(str(error))

    def _take_frames(self, demodulator: Demodulator, live: bool) -> None:
        counter = self._counter
        for captured in demodulator:
            if captured.blocks is not None:
                self._take(captured)
            counter.add(captured.header, captured.blocks is not None)
            self._last_heard = time.monotonic()
            if counter.received == self._max_frames or (live and counter.finished):
                return
        if counter.outstanding:
            counter.lost += counter.outstanding
            self._warnings.append(
                f"the stream is truncated: the last {counter.outstanding} frame(s) never came"
            )

    def _take(self, captured: CapturedFrame) -> None:
        header, blocks = captured.header, captured.blocks
        assert blocks is not None
        scheme, terms = "cyclic", None
        if header.content < PAYLOAD_CONTENT:
            try:
                probe = ProbeFrames.from_header(header, self._table)
            except InputError as error:
                self._faults.append(str(error))
                scheme = "unknown"
            else:
                scheme, (terms, error_power) = (
                    probe.encoder.name,
                    probe.score(header.number, blocks),
                )
                self._tally.note(error=error_power, log_gamma=_log_gamma(probe.encoder))
        else:
            self._tally.note(log_gamma=_log_gamma(CyclicEncoder(header.block_length)))
            self._assembler = assembler = self._assembler or PayloadAssembler(header)
            if header.transmission == assembler.transmission:
                failed = assembler.add(header, blocks, self._threads)
                self._failed_words += failed
                self._tally.deliver(
                    8 * assembler.rate.payload_bytes * (header.blocks // BLOCKS - failed)
                )
            else:
                self._warnings.append("the stream holds a second file, which was passed over")
        self.recent_frames.append(self._tally.add(captured, scheme, terms))

    def _payload_report(self) -> PayloadReport | None:
        if (assembler := self._assembler) is None:
            return None
        return PayloadReport(
            rate=assembler.rate.name,
            bytes=assembler.size,
            whole=assembler.whole,
            missing=assembler.missing,
            failed_words=self._failed_words,
            delivered_rate=assembler.rate.bits_per_sample,
        )

    def _diagnose(self, source: Source, demodulator: Demodulator) -> None:
        monitor, rate = self.monitor, self.summary().samples_per_interval
        # The binary waveform lives on its limits by design.
        clipped = 0.0 if rate in BINARY_RATES else monitor.clipped_share
        if not self._counter.received or clipped > _CLIPPED_BY_MISREADING:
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
            if self._counter.lost:
                cause = "the stream is truncated, or has gaps in every frame"
            elif demodulator.unreadable_headers:
                cause = "there are preambles, but the signal is too weak for their headers"
            self._faults.append(f"no frame found in {monitor.samples} samples: {cause}")


def _reads_well(samples: Samples) -> bool:
    monitor = SampleMonitor()
    chunks = [monitor.clean(chunk) for chunk in np.array_split(samples, 16)]
    return not monitor.clipped_share and any(True for _ in Demodulator(chunks))


@lru_cache(maxsize=16)
def _log_gamma(encoder: Encoder) -> float:
    """From few blocks, so as not to stall a live stream: the bound is good to about 0.003 bit."""
    blocks = max(8, (1 << 16) // encoder.block_length)
    return math.log(power_factor(encoder, blocks=blocks, threads=1).gamma)
