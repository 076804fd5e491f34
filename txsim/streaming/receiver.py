"""Reads a source to its end, and keeps the totals."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from txsim._base.arrays import Samples
from txsim._base.checks import check_count
from txsim._base.parallel import Backlog, serial_blas, thread_count
from txsim.driver import DriverFault
from txsim.encoders import Table
from txsim.errors import RunError
from txsim.modem.demodulator import CapturedFrame, Demodulator
from txsim.modem.kinds import kind_of
from txsim.modem.seeded import MAX_FRAMES
from txsim.streaming import _batches, _diagnosis
from txsim.streaming._above_bound import with_reasons
from txsim.streaming._absence import why_no_frame
from txsim.streaming._driver_check import driver_faults
from txsim.streaming._files import Files, without_advice
from txsim.streaming._files import report_of as report_of_file
from txsim.streaming._path_report import path_warnings, report_of, response_of
from txsim.streaming._patience import Patience
from txsim.streaming._scoring import FrameScorer
from txsim.streaming._symptoms import Symptoms
from txsim.streaming._tally import FrameCounter
from txsim.streaming.monitor import SampleMonitor
from txsim.streaming.reception import ChannelPoint, PathResponse, PayloadReport, Reception
from txsim.transports import RadioSettings, Source
from txsim.transports.recorder import Recorder


class Receiver:
    """Finds frames in a stream of samples, and measures their rate or decodes the file in them.

    It needs to be told nothing about the signal: it finds the timing and the carrier, and each
    frame's header says the rest. Make a new one for each stream.

    Args:
        table: The sender's table, if its scheme uses one that txsim does not ship.
        max_frames: Stop after receiving so many frames.
        from_start: Count the frames before the first one heard as lost. Use it if the receiver
            was listening before the sender began.
        threads: How many cores to use, or None for all. A long stream of test frames is shared
            with worker processes, which end with `run`. Results do not depend on the number.
        record: The name of a SigMF recording in which to keep the samples.
        snrs_db: At each of these SNRs, also measure the rate behind an ideal filter and added white
            noise. The results are `Reception.points`. A file is decoded at the last of them.
        seed: The seed of that noise.

    Attributes:
        recent_frames: A `FrameReport` for each of the last 2000 frames, oldest first.
        recording: The path of the file that `record` led to, once it has been written.
        refusal: If a capture could not have held a frame, a sentence that says why.
        stream_rate_hz: The rate of the samples that the source yields, if that is known.
        monitor: The count, the level and the spectrum of those samples, for figures.
        places: Where the first frames lie in a real-valued capture, for `txsim.bench.diagnose`.

    Examples:
        >>> import tempfile
        >>> from txsim import make_encoder
        >>> from txsim.modem import Modulator, ProbeFrames
        >>> from txsim.streaming import Transmitter
        >>> from txsim.transports import open_sink, open_source
        >>> frames = ProbeFrames(make_encoder("cyclic", 255), frames=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with open_sink(f"{folder}/a.cf32") as sink:
        ...         Transmitter(frames, Modulator(snr_db=20)).send(sink)
        ...     with open_source(f"{folder}/a.cf32") as source:
        ...         reception = Receiver().run(source)
        >>> reception.frames, round(reception.snr_db), round(reception.mi_lower, 1)
        (2, 20, 2.7)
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
        self._max_frames, self._record = max_frames, record
        self._table, self._threads = table, thread_count(threads)
        self._scorer = FrameScorer(table, snrs_db, seed, self._threads)
        self._backlog = Backlog(self._scorer.compare, self._threads * (self._threads > 1))
        self._is_following = False
        self._last_was_taken = True
        self.recent_frames = self._scorer.recent_frames
        self.places = self._scorer.places  # of the first frames in a real-valued capture
        self.refusal: str | None = None  # why such a capture could not have held a frame
        self.recording: str | None = None  # the file that `record` led to, once it is written
        self.monitor = SampleMonitor()
        self._counter = FrameCounter(from_start)
        self.stream_rate_hz: float | None = None  # of what `monitor` sees
        self._radios: tuple[RadioSettings, ...] = ()
        self._first: CapturedFrame | None = None
        self._last: CapturedFrame | None = None  # of those that were received
        self._demodulator = Demodulator(())
        self._warnings: list[str] = []
        self._faults: list[str] = []
        self._driver_faults: tuple[DriverFault, ...] = ()

    @property
    def payload(self) -> bytes | None:
        """The file so far, with zeros where it is missing, or None if no frame has carried one.

        `summary().payload.whole` says whether it is complete.
        """
        return main.data if (main := self._scorer.files.main) else None

    @property
    def other_payloads(self) -> list[tuple[bytes, PayloadReport]]:
        """Any further files that the frames carried, in the order in which they were first heard.

        `payload` is the first file that is whole, or else the one of which most has come.
        """
        return [(file.data, report_of_file(file)) for file in self._scorer.files.others]

    @property
    def _lacks_bytes(self) -> bool:
        return self._scorer.files.lacks_bytes

    @property
    def progress(self) -> tuple[int, int]:
        """How many frames of the transmission have gone by, and its total, or 0 if unknown."""
        if (last := self._counter.last) is None:
            return 0, 0
        return last.number + 1, last.frames if kind_of(last).announces_length else 0

    @property
    def path_response(self) -> PathResponse | None:
        """The response of the path that the last frame came through, or None before any frame.

        It has the complex `gains` at `frequencies` in cycles per interval from the carrier, each
        of shape (1023,), and the impulse response's `envelope` at `delays` in intervals, (512,).
        """
        return response_of(self._last) if self._last else None

    def _follow_with(self, follower: Files) -> None:
        """Give it the frames of files, and listen for as long as the source goes on."""
        self._scorer.files, self._is_following = follower, True

    def _limit_to(self, snr_db: float) -> None:
        """The sender adds this much noise. That serves to check the rate, never to measure it."""
        self._scorer.tally.sent_snr_db = snr_db

    def run(
        self, source: Source, after_chunk: Callable[[], bool | None] = lambda: None
    ) -> Reception:
        """Read `source` to its end, and return what was measured. The source is left open.

        A live source, such as a radio, has no end of its own. The receiver leaves it after the
        sender's last frame, or 2 s after that was due, unless a file is still incomplete. It also
        leaves when no frame has come for the source's timeout.

        Args:
            source: From `txsim.transports.open_source`.
            after_chunk: Called after each chunk of samples. If it returns True, the receiver stops.

        Returns:
            The measurements. A failure of the source is not raised, but is among their `faults`.
        """
        tally, self.stream_rate_hz = self._scorer.tally, source.sample_rate_hz
        tally.expected_rate, tally.is_real = source.expected_rate, source.is_real
        tally.mixed_by = source.mixed_by
        self._scorer.source = source
        self._radios = (source.settings,) if source.settings else ()
        patience, recorder = Patience(source), Recorder(self._record, source)
        batches = _batches.Batches(self._table, self._max_frames, self._threads)
        self._demodulator = Demodulator(
            self._chunks(source, recorder, patience, after_chunk),
            batches if _batches.suits(source) else None,
        )
        try:
            with recorder, serial_blas(), self._backlog, closing(batches):
                self._take_frames(source, patience)
        finally:
            self.recording = recorder.kept
            self._warnings[:0] = source.warnings
            self._faults += [
                *self._scorer.faults,
                *self._scorer.files.faults,
                *source.faults,
                *recorder.faults,
            ]
        self._diagnose(source, recorder)
        return self.summary()

    def summary(self, with_payload: bool = True) -> Reception:
        """The measurements so far. It may be called from `after_chunk`, or after Ctrl-C.

        It is quicker without the report on the file, which `with_payload` leaves out if False.
        """
        counter, main = self._counter, self._scorer.files.main if with_payload else None
        payload = report_of_file(main) if main else None
        failed = bool(payload and payload.failed_words)
        file_snr_db = (math.inf, *self._scorer.channel.snrs_db)[-1]
        figures = self._scorer.tally.figures(counter.lost, self.stream_rate_hz, file_snr_db)
        samples, rate_hz = self.monitor.samples, self.stream_rate_hz
        if (source := self._scorer.source) and source.own_count:
            samples, kept = source.own_count, round(1 / source.own_step)
            rate_hz = rate_hz and rate_hz * kept
            if "samples_per_interval" in figures:
                figures["samples_per_interval"] *= kept
                figures["carrier_from_tuning"] /= kept
                figures["carrier_offset"] /= (
                    kept if source.mixed_by or figures["streams"] == 2 else 1
                )
        path, symptoms = None, self._scorer.symptoms.warnings(self.stream_rate_hz, failed)
        if self._last and "snr_db" in figures:
            path = report_of(self._last, response_of(self._last), figures["snr_db"])
            # What is left of a long path passes for any of the other faults.
            symptoms = [] if path.unfollowed_delay else symptoms
            symptoms += path_warnings(path, figures.get("symbol_rate_hz"))
        points = self._scorer.channel.points(figures.get("gamma"))
        warnings = [*self._warnings, *self._scorer.warnings, *symptoms]
        if self._driver_faults:  # all else that was noticed follows from them
            warnings = [
                *(source.warnings if source else ()),
                *(x.text for x in self._driver_faults),
            ]
            payload = payload and without_advice(payload)
        reception = Reception(
            frames=counter.received,
            frames_lost=counter.lost,
            blocks=self._scorer.repeats.blocks,
            blocks_repeated=self._scorer.repeats.repeated,
            first_frame=counter.first,
            samples=samples,
            sample_rate_hz=rate_hz,
            payload=payload,
            path=path,
            radios=self._radios,
            warnings=tuple(dict.fromkeys(warnings)),
            driver_faults=self._driver_faults,
            faults=tuple(dict.fromkeys(self._faults)),
            points=tuple(ChannelPoint(**point) for point in points),
            noise_reference=self._scorer.channel.reference(source.unit if source else 1.0),
            **figures,
        )
        return with_reasons(reception)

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
                self._count(patience, all_of_them=not len(chunk))
                gives_up = not self._is_following and patience.has_run_out(self.monitor.samples)
                if after_chunk() or (gives_up and self._demodulator.searching):
                    return
        except (RunError, OSError) as error:
            self._faults.append(str(error))

    def _take_frames(self, source: Source, patience: Patience) -> None:
        counter, unreadable, number = self._counter, 0, -1
        for captured in self._demodulator:
            if self._demodulator.unreadable_headers > unreadable:
                self._count(patience, all_of_them=True)
                self._scorer.files.note_unreadable_frame()
            header, unreadable = captured.header, self._demodulator.unreadable_headers
            self._backlog.add(captured)
            # A frame that may end the reception is not left waiting.
            kind, before, number = kind_of(header), number, header.number
            may_mend = kind.announces_length or counter.repeating or number <= before
            may_end = number + 1 == header.frames or (kind.carries_file and may_mend)
            most = self._max_frames or math.inf
            self._count(
                patience, all_of_them=may_end or counter.received + len(self._backlog) >= most
            )
            satisfied = not self._lacks_bytes
            mended = self._scorer.files.has_any and counter.repeating
            finished = satisfied and (counter.finished or mended) and not source.ends_by_itself
            if counter.received == self._max_frames or (
                source.live and finished and not (self._backlog or self._is_following)
            ):
                return
        self._count(patience, all_of_them=True)
        in_a_header = self._demodulator.cut_short and self._last_was_taken
        if in_a_header or self._demodulator.unreadable_headers > unreadable:
            self._scorer.files.note_unreadable_frame()
        self._warnings += self._scorer.files.warnings
        counter.lost += counter.outstanding
        if source.is_excerpt and counter.received:
            counter.lost -= counter.outstanding + self._demodulator.cut_short * (
                not self._last_was_taken
            )
        elif source.is_excerpt:
            return
        elif self._demodulator.cut_short:
            self._warnings.append("the stream is truncated: it ends inside a frame")
        elif counter.outstanding:
            count = f" {counter.outstanding}" if self.progress[1] else ""
            self._warnings.append(
                f"the last{count} frame(s) never came: the stream is truncated, or the signal faded"
            )

    def _count(self, patience: Patience, all_of_them: bool = False) -> None:
        """Add to the totals the frames that have been compared, or wait for `all_of_them`."""
        counter, scorer = self._counter, self._scorer
        for captured, compared in self._backlog.finished(all_of_them):
            self._first = self._first or replace(captured, blocks=None)
            self._last_was_taken = scorer.take(captured, compared)
            counter.add(captured.header, self._last_was_taken)
            self._last = replace(captured, blocks=None) if self._last_was_taken else self._last
            announced = not self._lacks_bytes and captured.header.frames > 0
            patience.heard(captured, counter.outstanding if announced else None)

    def _diagnose(self, source: Source, recorder: Recorder) -> None:
        monitor, first, demodulator = self.monitor, self._first, self._demodulator
        sinr_db = (reception := self.summary()).sinr_db
        with serial_blas():
            found = driver_faults(source, demodulator, self.recent_frames, reception, self._table)
            self._driver_faults = tuple(found)
            options = _diagnosis.misreading(source, monitor, first, sinr_db)
        if options is not None:
            cause = (
                "wrong sample format" if "--format" in options else "a header precedes the samples"
            )
            self._faults = [
                f"{cause}: it reads well with {options}, so give that",
                *recorder.faults,
            ]
            self._scorer.symptoms = Symptoms()
            return
        if monitor.invalid_samples and _diagnosis.is_foreign_header(monitor, first):
            self._warnings.append("the stream starts with a header, which was passed over")
        elif monitor.invalid_samples:
            self._faults.append(
                f"{monitor.invalid_samples} samples are NaN or infinite, and were taken as zero: "
                "check the recording and its sample format"
            )
        self._warnings += _diagnosis.level_warnings(source, monitor, first, sinr_db)
        if demodulator.refusal:
            self._faults.append(demodulator.refusal)
        if not self._counter.received and self._driver_faults:
            self._faults.append("no frame came whole, because of the sender's fault that is named")
        if not self._counter.received and not self._faults:
            reason, is_refusal = why_no_frame(source, monitor, demodulator, first)
            # A refusal is all that is printed, and the source's warnings may hold its cause.
            self.refusal = "; ".join([reason, *source.warnings]) if is_refusal else None
            self._faults.append(reason)
