"""Reads a source to its end, and keeps the totals."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from txsim._arrays import Samples
from txsim._checks import check_count
from txsim._parallel import serial_blas, thread_count
from txsim.encoders import CyclicEncoder, Encoder, Table
from txsim.errors import InputError, RunError
from txsim.modem import ProbeFrames
from txsim.modem.demodulator import CapturedFrame, Demodulator
from txsim.modem.header import PAYLOAD_CONTENT, VERSION, Header
from txsim.modem.payload import PayloadAssembler
from txsim.modem.probe import MAX_FRAMES
from txsim.receiver.equaliser import Equalised
from txsim.streaming import _diagnosis
from txsim.streaming._model_channel import ModelChannel
from txsim.streaming._patience import Patience
from txsim.streaming._symptoms import Symptoms
from txsim.streaming._tally import FrameCounter, FrameScore, Tally, noise_variance
from txsim.streaming.levels import FramePlace, place_of
from txsim.streaming.monitor import SampleMonitor
from txsim.streaming.reception import ChannelPoint, FrameReport, PayloadReport, Reception
from txsim.theory import power_factor
from txsim.transports import RadioSettings, Source
from txsim.transports.recorder import Recorder
from txsim.transports.trace_source import TraceSource

_FRAMES_KEPT = 2000
_INTERVALS_PLACED = 30_000
_MISSING = 0.2  # of a block's power of 0.5
_SLIPPED = 4.0  # the data's error over all noise that was seen, past which samples went missing


class Receiver:
    """Finds frames in a source, told nothing about them. `summary` is valid at any moment.

    `table` is for frames made with a table that does not ship. Frames that went by before the
    first one seen are lost only if `from_start`. `record` names a SigMF file for the samples.
    For each of `snrs_db` the frames are also scored behind the model's filter and noise, drawn
    from `seed`; a file is decoded at the last of them.
    """

    def __init__(
        self,
        *,
        table: Table | None = None,
        max_frames: int | None = None,
        from_start: bool = False,
        threads: int | None = None,
        record: str | os.PathLike[str] | None = None,
        snrs_db: Sequence[float] = (),
        seed: int = 0,
    ) -> None:
        if max_frames is not None:
            check_count("frames", max_frames, 1, MAX_FRAMES)
        self._table, self._max_frames, self._threads = table, max_frames, thread_count(threads)
        self._record, self._channel = record, ModelChannel(snrs_db, seed)
        self._trace: TraceSource | None = None
        self.places: list[FramePlace] = []  # of the first frames in a real-valued capture
        self.refusal: str | None = None  # why such a capture could not have held a frame
        self.recording: str | None = None  # the file that `record` led to, once it is written
        self.monitor = SampleMonitor()
        self.recent_frames: deque[FrameReport] = deque(maxlen=_FRAMES_KEPT)
        self._assembler: PayloadAssembler | None = None
        self._counter, self._tally, self._symptoms = FrameCounter(from_start), Tally(), Symptoms()
        self.stream_rate_hz: float | None = None  # of what `monitor` sees
        self._radios: tuple[RadioSettings, ...] = ()
        self._first: CapturedFrame | None = None
        self._demodulator = Demodulator(())
        self._warnings: list[str] = []
        self._faults: list[str] = []

    @property
    def payload(self) -> bytes | None:
        """The file so far, with zeros where it is missing. `summary` says if it is whole."""
        return self._assembler.data if self._assembler else None

    @property
    def progress(self) -> tuple[int, int]:
        """How many frames of the latest transmission have gone by, and how many it has (or 0)."""
        last = self._counter.last
        return (last.number + 1, last.frames) if last else (0, 0)

    def run(
        self, source: Source, after_chunk: Callable[[], bool | None] = lambda: None
    ) -> Reception:
        """Receive until the source ends, or `after_chunk` returns True.

        A live source ends with its last announced frame, or soon after that was due, unless a
        file is still incomplete; and after its timeout without a frame.
        A failure of the source is not raised: it is among the result's `faults`.
        """
        self.stream_rate_hz, self._tally.expected_rate = (
            source.sample_rate_hz,
            source.expected_rate,
        )
        self._tally.is_real = source.is_real
        self._trace = source if isinstance(source, TraceSource) else None
        self._radios = (source.settings,) if source.settings else ()
        patience, recorder = Patience(source), Recorder(self._record, source)
        self._demodulator = Demodulator(self._chunks(source, recorder, patience, after_chunk))
        try:
            with recorder, serial_blas():
                self._take_frames(source, patience)
        finally:
            self.recording = recorder.kept
            self._warnings[:0] = source.warnings
            self._faults += source.faults + recorder.faults
        self._diagnose(source, recorder)
        return self.summary()

    def summary(self) -> Reception:
        counter, payload = self._counter, self._payload_report()
        failed = bool(payload and payload.failed_words)
        symptoms = self._symptoms.warnings(self.stream_rate_hz, failed)
        figures = self._tally.figures(counter.lost, self.stream_rate_hz)
        samples, rate_hz = self.monitor.samples, self.stream_rate_hz
        if self._trace and self._trace.trace.shape == "even":  # count the file's own samples
            samples, kept = (
                self._trace.trace.rows,
                round(self._trace.grid.step / self._trace.trace.step),
            )
            rate_hz = rate_hz and rate_hz * kept
            if "samples_per_interval" in figures:
                figures["samples_per_interval"] *= kept
        points = self._channel.points(figures.get("gamma"))
        return Reception(
            frames=counter.received,
            frames_lost=counter.lost,
            first_frame=counter.first,
            samples=samples,
            sample_rate_hz=rate_hz,
            payload=payload,
            radios=self._radios,
            warnings=tuple(dict.fromkeys(self._warnings + symptoms)),
            faults=tuple(dict.fromkeys(self._faults)),
            points=tuple(ChannelPoint(**point) for point in points),
            **figures,
        )

    def _chunks(
        self,
        source: Source,
        recorder: Recorder,
        patience: Patience,
        after_chunk: Callable[[], bool | None],
    ) -> Iterator[Samples]:
        try:
            for chunk in source:
                recorder.write(chunk)
                yield self.monitor.clean(chunk)
                gives_up = patience.has_run_out(self.monitor.samples)
                if after_chunk() or (gives_up and self._demodulator.searching):
                    return
        except (RunError, OSError) as error:
            self._faults.append(str(error))

    def _take_frames(self, source: Source, patience: Patience) -> None:
        counter, taken = self._counter, True
        for captured in self._demodulator:
            self._first = self._first or replace(captured, blocks=None)
            counter.add(captured.header, taken := self._take(captured))
            satisfied = self._assembler is None or self._assembler.whole
            announced = satisfied and captured.header.frames > 0
            patience.heard(captured, counter.outstanding if announced else None)
            mended = self._assembler is not None and counter.repeating
            finished = satisfied and (counter.finished or mended) and not source.ends_by_itself
            if counter.received == self._max_frames or (source.live and finished):
                return
        counter.lost += counter.outstanding
        if self._trace and counter.received:  # an instrument's memory ends where it ends
            counter.lost -= counter.outstanding + self._demodulator.cut_short * (not taken)
        elif self._trace:
            return
        elif self._demodulator.cut_short:
            self._warnings.append("the stream is truncated: it ends inside a frame")
        elif counter.outstanding:
            self._warnings.append(
                f"the last {counter.outstanding} frame(s) never came: "
                "the stream is truncated, or the signal faded"
            )

    def _take(self, captured: CapturedFrame) -> bool:
        """Add the frame to the totals, and say whether it counts as received."""
        is_payload = captured.header.content >= PAYLOAD_CONTENT
        if (blocks := captured.blocks) is None or (is_payload and not captured.whole):
            return False
        noise = noise_variance(blocks)
        if is_payload:
            for snr_db in self._channel.snrs_db[-1:]:
                blocks = self._channel(blocks, None, snr_db)
                self._channel.next_frame()
            score: FrameScore | None = self._decode(captured.header, blocks)
        else:
            score = self._score(captured, blocks, noise)
        if score is not None:
            self._symptoms.add_frame(captured)
            self.recent_frames.append(self._tally.add(captured, score, noise))
        return score is not None

    def _score(self, captured: CapturedFrame, blocks: Equalised, noise: float) -> FrameScore | None:
        """None if samples went missing. The frame then still counts towards the rate."""
        header, expected_error = captured.header, float(blocks.noise_variances.mean())
        try:
            probe = ProbeFrames.from_header(header, self._table)
        except InputError as error:
            self._faults.append(str(error))
            return FrameScore("unknown", None, expected_error) if captured.whole else None
        scores = probe.score(header.number, blocks)
        # A block that is not there at all has no gain to mend.
        missing = scores.errors > _MISSING + _SLIPPED * expected_error
        scores = scores._replace(residuals=np.where(missing, scores.errors, scores.residuals))
        self._channel.score(probe, header.number, blocks, self._level(captured, probe))
        # Both ends were right, and most of the middle is wrong in a way that no noise explains.
        slipped = np.median(scores.residuals) > _SLIPPED * max(expected_error, noise, 1e-5)
        if slipped or not captured.whole:
            self._tally.add_rate(header, scores.terms)
            self._warnings.append(
                "some frames had samples missing or their data wrecked: "
                "they count as lost, and against the rate"
            )
            return None
        self._symptoms.add_blocks(scores, expected_error, header.block_length)
        error_power = float(scores.errors.mean())
        return FrameScore(probe.encoder.name, _gamma(probe.encoder), error_power, scores.terms)

    def _level(self, captured: CapturedFrame, probe: ProbeFrames) -> float | None:
        """Half the swing in the stream's unit, if this is a capture that shows its two levels."""
        if self._trace is None:
            return None
        place = place_of(captured, probe, self._trace)
        if captured.whole and len(self.places) * captured.intervals < _INTERVALS_PLACED:
            self.places.append(place)
        return place.levels and abs(place.levels[1] - place.levels[0]) / 2 / self._trace.grid.swing

    def _decode(self, header: Header, blocks: Equalised) -> FrameScore:
        assembler, intact, useful = self._assembler, 0, 0
        if assembler is None:
            assembler = self._assembler = PayloadAssembler(header)
        elif header.transmission != assembler.transmission:
            self._warnings.append("the stream holds several files, and only one is kept")
            if header.number == 0 and not assembler.whole:
                assembler = self._assembler = PayloadAssembler(header)
        if header.transmission == assembler.transmission:
            repaired = assembler.repaired_words
            intact = assembler.add(header, blocks, self._threads)
            useful = assembler.repaired_words - repaired + intact * (header.version == VERSION)
        bits, error = 8 * assembler.rate.payload_bytes, float(blocks.noise_variances.mean())
        gamma = _gamma(CyclicEncoder(header.block_length))
        return FrameScore(
            "cyclic", gamma, error, intact_bits=bits * intact, file_bits=bits * useful
        )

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
            repaired_words=assembler.repaired_words,
        )

    def _diagnose(self, source: Source, recorder: Recorder) -> None:
        monitor, first, demodulator = self.monitor, self._first, self._demodulator
        with serial_blas():
            options = _diagnosis.misreading(source, monitor, first, self.summary().sinr_db)
        if options is not None:
            cause = (
                "wrong sample format" if "--format" in options else "a header precedes the samples"
            )
            self._faults = [
                f"{cause}: it reads well with {options}, so give that",
                *recorder.faults,
            ]
            self._symptoms = Symptoms()
            return
        if monitor.invalid_samples and _diagnosis.is_foreign_header(monitor, first):
            self._warnings.append("the stream starts with a header, which was passed over")
        elif monitor.invalid_samples:
            self._faults.append(
                f"{monitor.invalid_samples} samples are NaN or infinite, and were taken as zero: "
                "check the recording and its sample format"
            )
        self._warnings += _diagnosis.level_warnings(source, monitor, first)
        if demodulator.refusal:
            self._faults.append(demodulator.refusal)
        if self._trace and not self._counter.received and not self._faults:
            self.refusal = _diagnosis.why_unfit(self._trace, first, demodulator)
            self._faults += filter(None, [self.refusal])
        if not self._counter.received and not self._faults:
            cause = _diagnosis.why_no_frame(demodulator, monitor, self._counter.lost > 0)
            self._faults.append(f"no frame found in {monitor.samples} samples: {cause}")


@lru_cache(maxsize=16)
def _gamma(encoder: Encoder) -> float:
    """From few blocks, so as not to stall a live stream: the bound is good to about 0.003 bit."""
    blocks = max(8, (1 << 16) // encoder.block_length)
    return power_factor(encoder, blocks=blocks, threads=1).gamma
