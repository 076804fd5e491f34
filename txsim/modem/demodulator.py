"""Finds the frames in an IQ stream, and gives each back synchronised and equalised."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Samples
from txsim.errors import InputError
from txsim.modem import _locking, frame
from txsim.modem._locking import TRAINING_AT, Lock, Opening
from txsim.modem._path_follower import PathFollower
from txsim.modem._pilots import follow_pilots, is_mirrored
from txsim.modem.header import Header
from txsim.modem.kinds import kind_of
from txsim.modem.lost_pulses import Lost
from txsim.modem.scores import BlockScores
from txsim.modem.two_streams import Layout, as_one_stream
from txsim.modem.window import Window
from txsim.sync import acquisition
from txsim.sync import baseband as sync
from txsim.sync.acquisition import LineSearch, Sighting
from txsim.sync.echoes import Remnant
from txsim.sync.equaliser import Equalised, Equaliser
from txsim.sync.gain import GainFollower, GainSteps
from txsim.sync.path import Path

# The search waits for this many new samples, so it may see a frame this long after its end.
LOOKAHEAD_SAMPLES = 1 << 14
_MOST_SEARCHED = 1 << 16  # at once: what follows a preamble need not be searched
_SAME_RATE = 0.1  # sightings whose rates differ by a smaller share are of one preamble
_AS_GOOD, _BETTER = 2.0, 0.9  # times the error: a path that leaves no more than this is kept
_DOUBTFUL_ERROR = 0.02  # a path that leaves so much may have put the rate far out
_LARGEST_TURN = 0.6  # radians from one training to the other
_LOOKBACK_INTERVALS = acquisition.REACH_INTERVALS + 64
_LOOKBACK_SAMPLES = _LOOKBACK_INTERVALS * acquisition.MOST_SAMPLES_PER_INTERVAL


@dataclass(frozen=True, eq=False)
class CapturedFrame:
    """A frame whose header was read. `blocks` is None if the stream ended inside it."""

    header: Header
    first_sample: float
    intervals: int
    samples_per_interval: float
    carrier: float  # cycles per sample
    blocks: Equalised | None = None
    whole: bool = False  # whether it ended where and as it should; if not, `blocks` is a guess
    gain_steps: GainSteps = GainSteps()  # noqa: RUF009
    path: Path | None = None
    equaliser: Equaliser | None = None  # what followed `path`
    unfollowed: Remnant | None = None  # a part of the path that is too late to be undone
    lost_pulses: Lost = frozenset()  # of the training
    streams: int = 1  # with two, `header` and `blocks` are as if all had come on one
    is_mirrored: bool | None = None  # which only a frame of two streams shows
    scores: BlockScores | None = None  # if a relay has compared its blocks already

    @property
    def end_sample(self) -> float:
        return self.first_sample + self.intervals * self.samples_per_interval


class Stride(NamedTuple):
    """All that passes from one frame of a stream to the next."""

    last: CapturedFrame
    gain: GainFollower
    paths: PathFollower

    def start_of(self, number: int) -> float:
        """Where that frame begins, if those between are like the last."""
        last = self.last
        between = number - last.header.number - 1
        return last.end_sample + between * (last.end_sample - last.first_sample)

    def lock_on(self, number: int) -> Lock:
        last = self.last
        return Lock.starting_at(
            self.start_of(number),
            last.samples_per_interval,
            last.carrier,
            last.path,
            last.lost_pulses,
        )


# It is told of each whole frame, and of how many came in a row. It may follow the next ones itself.
Relay = Callable[[Window, Stride, int], Generator[CapturedFrame, None, Stride]]


class Demodulator:
    """Told nothing but the samples. It holds about one frame of them at a time."""

    def __init__(self, chunks: Iterable[Samples], relay: Relay | None = None) -> None:
        self._window, self._relay = Window(chunks), relay
        self._searches = [LineSearch(size) for size in acquisition.WINDOW_SIZES]
        self._sightings: list[Sighting] = []
        self._searched = 0
        self._gain, self._paths = GainFollower(), PathFollower(self._window)
        self.searching = True  # as opposed to waiting for the rest of a frame that has begun
        self.cut_short = False  # whether the stream ended inside a frame
        self.unreadable_headers = 0
        self.first_lock: Lock | None = None
        self.first_doubted: Lock | None = None  # of a frame that was not as it should be
        self.refusal: str | None = None  # why a well-formed header could not be followed

    def __iter__(self) -> Iterator[CapturedFrame]:
        while (lock := self._search()) is not None:
            self.first_lock = self.first_lock or lock
            self._skip_to((yield from self._follow(lock)))

    @classmethod
    def resumed(
        cls, samples: Samples, origin: int, stride: Stride, number: int
    ) -> Iterator[tuple[CapturedFrame, Stride]]:
        """The whole frames from `number` on, in a part of a stream that starts at `origin`."""
        self = cls(())
        self._window = Window.holding(samples, origin)
        self._take_up(stride)
        for captured in self._follow(stride.lock_on(number), stride.last.equaliser):
            if captured.whole:
                yield captured, self._stride(captured)

    def first_opening(self) -> Opening | None:
        """The first header that can be read, with no look at the rest of its frame."""
        while (lock := self._search()) is not None:
            if opening := _locking.read_opening(self._window, lock, rate_is_known=False):
                return opening
            self._skip_to(lock.sample_at(frame.HEADER_AT))
        return None

    def _search(self) -> Lock | None:
        """The next training block, or None at the end of the stream."""
        window = self._window
        while True:
            more = window.reaches(self._searched + LOOKAHEAD_SAMPLES)
            self._searched = min(window.end, self._searched + _MOST_SEARCHED)
            for search in self._searches:
                self._sightings += search(window.held(search.position, self._searched))
            while (sighting := self._next_sighting(at_the_end=not more)) is not None:
                if (lock := _locking.confirm(window, sighting)) is not None:
                    return lock
            if not more:
                return None
            waiting = [sighting.position for sighting in self._sightings]
            oldest = min([*waiting, *(search.position for search in self._searches)])
            window.forget_before(oldest - _LOOKBACK_SAMPLES)

    def _next_sighting(self, at_the_end: bool) -> Sighting | None:
        """Of those about the earliest place, the strongest: that is never a mixer's image.

        One whose samples have not all come is left, since waiting could hold up a true one.
        """

        def reach(sighting: Sighting, intervals: int) -> float:
            return sighting.position + intervals * sighting.samples_per_interval

        limit = math.inf if at_the_end else self._searched
        ready = [s for s in self._sightings if reach(s, _locking.CONFIRMATION_INTERVALS) < limit]
        if not ready:
            return None
        first = min(ready)
        alike = [
            other
            for other in self._sightings
            if first.position <= other.position < reach(first, acquisition.REACH_INTERVALS)
            and abs(other.samples_per_interval / first.samples_per_interval - 1) < _SAME_RATE
        ]
        self._sightings.remove(strongest := max(alike, key=lambda sighting: sighting.power))
        return strongest

    def _skip_to(self, sample: float) -> None:
        """Search on from `sample`; the search may already be past it."""
        sample = min(int(sample), self._window.end)
        self._sightings = [sighting for sighting in self._sightings if sighting.position > sample]
        self._searched = max(self._searched, sample)
        for search in self._searches:
            search.skip_to(max(sample, self._window.start))

    def _follow(
        self, lock: Lock, before: Equaliser | None = None
    ) -> Generator[CapturedFrame, None, float]:
        """Yield frame after frame while they come on time; return where to search again."""
        window, in_a_row = self._window, 0
        # After a gap, the next preamble may be anywhere past this frame's training.
        resume = lock.sample_at(frame.HEADER_AT)
        while True:
            opening = _locking.next_opening(window, lock, before) if before else None
            if opening is None:
                if (aligned := _locking.align(window, lock) if before else lock) is None:
                    return resume
                resume, self.searching = aligned.sample_at(frame.HEADER_AT), False
                opening = self._open(aligned, rate_is_known=before is not None)
            self.searching = False
            captured = self._capture(opening, before is not None) if opening else None
            self.searching = True
            if not (captured and captured.whole):
                self.first_doubted = self.first_doubted or (opening.lock if opening else lock)
            if not (opening and captured):
                return opening.lock.sample_at(frame.HEADER_AT) if opening else resume
            yield captured
            if not captured.whole:
                return opening.lock.sample_at(frame.HEADER_AT)
            stride, in_a_row = self._stride(captured), in_a_row + 1
            if self._relay:
                self._take_up(stride := (yield from self._relay(window, stride, in_a_row)))
            lock, before = stride.lock_on(stride.last.header.number + 1), stride.last.equaliser
            resume = stride.last.end_sample
            window.forget_before(resume - _LOOKBACK_INTERVALS * lock.rate)

    def _stride(self, captured: CapturedFrame) -> Stride:
        return Stride(replace(captured, blocks=None), copy(self._gain), self._paths.on(Window(())))

    def _take_up(self, stride: Stride) -> None:
        self._gain, self._paths = copy(stride.gain), stride.paths.on(self._window)

    def _open(self, lock: Lock, rate_is_known: bool) -> Opening | None:
        opening = _locking.read_opening(self._window, lock, rate_is_known)
        if (opening := opening or self._paths.rescue(lock)) is None:
            self.unreadable_headers += self._has_come(lock, frame.BLOCKS_AT)
        return opening

    def _capture(self, opening: Opening, rate_is_known: bool) -> CapturedFrame | None:
        header, lock, _ = opening
        try:
            period = _period(header)
            if lock.lost and not kind_of(header).shortest_pulse(header):
                lock = lock._replace(lost=frozenset())
        except InputError as error:
            self.refusal = str(error)
            return None
        plain, streams = as_one_stream(header)
        layout = Layout(period, header.blocks) if streams == 2 else None
        intervals = layout.intervals if layout else frame.frame_intervals(period, header.blocks)
        distance = intervals - frame.HEADER_AT  # from one training block to the other
        if not rate_is_known:
            lock = self._paths.for_closing(opening)
        closed = _locking.closing_lock(self._window, lock, distance, rate_is_known)
        if not self._has_come(closed or lock, intervals - frame.EXTENSION + 2):
            return CapturedFrame(
                plain, lock.sample_at(0), intervals, lock.rate, lock.carrier, streams=streams
            )

        levelled = partial(self._levelled, opening=opening, intervals=intervals, layout=layout)
        samples, lock, equaliser, steps = levelled(lock, closed)
        if steps is None and not rate_is_known:
            # A path that turns the phase gives the training two peaks, but not against itself.
            heard = _locking.training_spectra(samples, 0, 1)[0]
            is_doubtful = opening.error_variance > _DOUBTFUL_ERROR
            closed = _locking.closing_lock(self._window, lock, distance, False, heard, is_doubtful)
            again = levelled(lock, closed)
            if again[3] is not None and (
                not is_doubtful or again[2].mean_error < equaliser.mean_error
            ):
                samples, lock, equaliser, steps = again
        if steps is not None and self._paths.is_due(equaliser.mean_error):
            shortest = kind_of(header).shortest_pulse(header)
            known = (
                _locking.with_lost_pulses(samples, lock, distance, shortest) if shortest else lock
            )
            if known.lost != lock.lost:  # they had also put the timing out a little
                known = _locking.align(self._window, known) or known
                closed = _locking.closing_lock(self._window, known, distance, True)
                samples, lock, equaliser, steps = levelled(known, closed)
            if better := self._paths.refitted(lock, header, samples, equaliser):
                again = levelled(better, better)
                # Undoing a path leaves an error of its own, which shows where there is no noise.
                # A stream that has done without one takes it on only for a gain.
                most = (_BETTER if rate_is_known else _AS_GOOD) * equaliser.whole_error
                if lock.path or again[2].whole_error < most:
                    samples, lock, equaliser, steps = again
            self._paths.look_beyond(header, samples, equaliser, lock)
        if steps is not None and self._paths.unfollowed:  # which the opening may be too early for
            equaliser = _locking.equaliser(samples[2 * distance :], lock, 0, 1)
        mirrored = None
        if layout:
            spectra = sync.spectra_at(samples, layout.starts + frame.EXTENSION, period)
            trainings = _locking.training_spectra(samples, distance, 1 if steps is None else 2)
            blocks = equaliser.two_streams(spectra, trainings, mirrored := is_mirrored(samples))
            blocks = blocks._replace(spectrum=blocks.spectrum[: header.blocks])
        else:
            at, stride = frame.BLOCKS_AT + frame.EXTENSION, frame.slot(period)
            blocks = equaliser(sync.block_spectra(samples, at, period, stride, header.blocks))
        return CapturedFrame(
            plain,
            lock.sample_at(0),
            intervals,
            lock.rate,
            lock.carrier,
            blocks,
            whole=steps is not None,
            gain_steps=steps or GainSteps(),
            path=lock.path,
            equaliser=equaliser,
            unfollowed=self._paths.unfollowed,
            lost_pulses=lock.lost,
            streams=streams,
            is_mirrored=mirrored,
        )

    def _levelled(
        self,
        lock: Lock,
        closed: Lock | None,
        opening: Opening,
        intervals: int,
        layout: Layout | None,
    ) -> tuple[Samples, Lock, Equaliser, GainSteps | None]:
        """The frame at one gain. It has no steps unless it ends as `closed` says that it does."""
        distance = intervals - frame.HEADER_AT
        if layout:
            found = closed or lock
            samples, offset = follow_pilots(
                _locking.baseband(self._window, found, 0, intervals), layout, opening.error_variance
            )
            found = found._replace(carrier=found.carrier + offset / found.rate)
            equaliser = _locking.equaliser(samples, found, distance, 2 if closed else 1)
            return samples, found, equaliser, GainSteps() if closed else None
        samples, found = _locking.steady_baseband(self._window, closed or lock, 0, intervals)
        copies = _locking.training_spectra(samples, distance, 2)
        first, last = copies @ frame.training_spectrum().conj()
        # A gap of a few samples passes for a clock offset, but it also turns the carrier.
        if closed is None or abs(np.angle(last * first.conjugate())) > _LARGEST_TURN:
            if closed is not None:
                samples, found = _locking.steady_baseband(self._window, lock, 0, intervals)
            return samples, found, _locking.equaliser(samples, found, 0, 1), None
        training = slice(TRAINING_AT, TRAINING_AT + frame.TRAINING_PERIOD)
        closing = slice(training.start + distance, training.stop + distance)
        lead, trail = kind_of(opening.header).filler_intervals(opening.header)
        data = slice(frame.BLOCKS_AT + lead, closing.start - frame.EXTENSION - trail)
        products = np.abs(copies @ copies.conj().T)
        alike = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1] + 1e-300)
        steps = GainSteps()
        if not (found.path and found.path.has_stop_band):  # whose noise would pass for a gain
            steps = self._gain.level(samples, training, data, closing, 1 - float(alike))
        return samples, found, _locking.equaliser(samples, found, distance, 2), steps

    def _has_come(self, lock: Lock, interval: float) -> bool:
        self.cut_short = not self._window.reaches(int(lock.sample_at(interval)))
        return not self.cut_short


def _period(header: Header) -> int:
    """The period of the header's blocks, if they are within what a frame may hold."""
    period = kind_of(header).period(header)
    if period % 2 == 0 or not 0 < header.blocks * frame.slot(period) <= frame.MAX_BODY:
        raise InputError("a frame header gives a size that no frame can have")
    return period
