"""Finds the frames in an IQ stream, and gives each back synchronised and equalised."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txsim._arrays import Complexes, Samples
from txsim.errors import InputError
from txsim.modem import frame
from txsim.modem import header as frame_header
from txsim.modem.header import Header
from txsim.modem.payload import payload_rate
from txsim.modem.probe import probe_period
from txsim.modem.rates import BLOCK_LENGTH
from txsim.receiver import acquisition
from txsim.receiver import synchronisation as sync
from txsim.receiver.acquisition import Sighting
from txsim.receiver.equaliser import Equalised, Equaliser

_RATES = frame.IMAGE_RATES + frame.BINARY_RATES
_SEARCH_SAMPLES = 1 << 14
_LONGEST_WINDOW = acquisition.WINDOW_INTERVALS * max(_RATES)
_LOOKBACK_SAMPLES = (frame.PREAMBLE + 32) * max(_RATES)  # a sighting may be at a preamble's end
_MAX_CLOCK_OFFSET = 300e-6
_MARGIN = sync.FILTER_HALF_SPAN + 2  # intervals that the filter reads beyond what it returns
_TRAINING_AT = frame.PREAMBLE + frame.EXTENSION
# How far past a frame's end the search may have to read before it sees that frame.
LOOKAHEAD_SAMPLES = _SEARCH_SAMPLES + _LONGEST_WINDOW


@dataclass(frozen=True, eq=False)
class CapturedFrame:
    """A frame whose header was read. `blocks` is None if its end was not as it should be."""

    header: Header
    first_sample: float
    intervals: int
    samples_per_interval: int
    carrier: float  # cycles per sample
    clock_ppm: float  # how much faster the receiver samples
    blocks: Equalised | None


class _Lock(NamedTuple):
    """Ties the frame's time to the stream's: its first training period starts at `anchor`."""

    anchor: float
    rate: int
    carrier: float
    stretch: float = 1.0

    def sample_at(self, interval: float) -> float:
        return self.anchor + (interval - _TRAINING_AT) * self.rate * self.stretch


class Demodulator:
    """Told nothing but the samples. It holds about one frame of them at a time."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        self._window = _Window(chunks)
        self.searching = True  # as opposed to waiting for the rest of a frame that has begun
        self.cut_short = False  # whether the stream ended inside a frame
        self.unreadable_headers = 0
        self.refusal: str | None = None  # why a well-formed header could not be followed

    def __iter__(self) -> Iterator[CapturedFrame]:
        position = 0
        while len(samples := self._window.read(position, position + LOOKAHEAD_SAMPLES)):
            resume = position + _SEARCH_SAMPLES
            for sighting in acquisition.find_preambles(samples, _SEARCH_SAMPLES, _RATES):
                lock = self._acquire(sighting._replace(position=position + sighting.position))
                if lock is not None:
                    resume = max(position + 1, (yield from self._follow(lock)))
                    break
            position = resume
            self._window.forget_before(position - _LOOKBACK_SAMPLES)

    def _follow(self, first: _Lock) -> Generator[CapturedFrame, None, int]:
        """Yield frame after frame while they come on time; return where to search again."""
        lock: _Lock | None = first
        while lock is not None:
            # After a gap, the next preamble may be anywhere past this frame's training.
            resume = lock.sample_at(frame.HEADER_AT)
            self.searching = False
            captured = self._capture(lock)
            self.searching = True
            if captured is None:
                break
            yield captured
            if captured.blocks is None:
                break
            stretch = 1 + captured.clock_ppm * 1e-6
            resume = captured.first_sample + captured.intervals * lock.rate * stretch
            self._window.forget_before(int(resume) - _LOOKBACK_SAMPLES)
            lock = self._acquire(Sighting(resume, lock.rate, captured.carrier))
        return int(resume)

    def _baseband(self, lock: _Lock, start: float, intervals: int) -> Samples:
        first, margin = lock.sample_at(start), _MARGIN * lock.rate
        low = max(int(first) - margin, 0)
        samples = self._window.read(low, int(lock.sample_at(start + intervals)) + margin)
        step = lock.rate * lock.stretch / 2
        return sync.to_baseband(samples, first - low, step, 2 * intervals, lock.rate, lock.carrier)

    def _acquire(self, sighting: Sighting) -> _Lock | None:
        """Confirm a sighting by the training block that must follow it."""
        lock = _Lock(sighting.position, sighting.samples_per_interval, sighting.carrier)
        span = acquisition.WINDOW_INTERVALS + frame.HEADER_AT + 16
        baseband, offset = sync.remove_carrier(self._baseband(lock, _TRAINING_AT - 8, span))
        if (found := sync.locate_block(baseband, frame.training_spectrum())) is None:
            return None
        anchor = sighting.position + (found / 2 - 8) * lock.rate
        return _Lock(anchor, lock.rate, lock.carrier + offset / lock.rate)

    def _capture(self, lock: _Lock) -> CapturedFrame | None:
        baseband, offset = sync.remove_carrier(self._baseband(lock, 0, frame.BLOCKS_AT))
        lock = lock._replace(carrier=lock.carrier + offset / lock.rate)
        equaliser = Equaliser.fit(_training_spectra(baseband, 0, 1), frame.training_spectrum())
        at = frame.HEADER_AT + frame.EXTENSION
        spectra = sync.block_spectra(baseband, at, frame_header.PERIOD, 0, 1)
        if (header := frame_header.read_header(equaliser(spectra))) is None:
            self.unreadable_headers += self._has_come(lock, frame.BLOCKS_AT)
            return None
        try:
            period = _period(header)
        except InputError as error:
            self.refusal = str(error)
            return None

        intervals, blocks = frame.frame_intervals(period, header.blocks), None
        distance = intervals - frame.HEADER_AT  # from one training block to the other
        if (stretch := self._measure_clock(lock, distance)) is not None:
            lock = lock._replace(stretch=stretch)
            baseband, offset = sync.remove_carrier(self._baseband(lock, 0, intervals))
            lock = lock._replace(carrier=lock.carrier + offset / lock.rate)
            at, stride = frame.BLOCKS_AT + frame.EXTENSION, frame.slot(period)
            spectra = sync.block_spectra(baseband, at, period, stride, header.blocks)
            training = _training_spectra(baseband, distance, 2)
            opening, closing = training @ frame.training_spectrum().conj()
            # A gap of a few samples passes for a clock offset, but it also turns the carrier.
            if abs(closing - opening) < 0.6 * abs(opening):
                blocks = Equaliser.fit(training, frame.training_spectrum())(spectra)
        clock_ppm = (lock.stretch - 1) * 1e6
        return CapturedFrame(
            header, lock.sample_at(0), intervals, lock.rate, lock.carrier, clock_ppm, blocks
        )

    def _has_come(self, lock: _Lock, interval: float) -> bool:
        self.cut_short = not self._window.reaches(int(lock.sample_at(interval)))
        return not self.cut_short

    def _measure_clock(self, lock: _Lock, distance: int) -> float | None:
        """The stream's samples per nominal sample, from where the closing training block is."""
        slack = int(_MAX_CLOCK_OFFSET * distance) + 2
        start = _TRAINING_AT + distance - slack
        baseband = self._baseband(lock, start, frame.TRAINING_PERIOD + 2 * slack)
        found = sync.locate_block(baseband, frame.training_spectrum())
        end = start + (slack if found is None else found / 2) + frame.TRAINING_PERIOD + 2
        if not self._has_come(lock, end) or found is None:
            return None
        return 1 + (found / 2 - slack) / distance


def _training_spectra(baseband: Samples, distance: int, copies: int) -> Complexes:
    return sync.block_spectra(baseband, _TRAINING_AT, frame.TRAINING_PERIOD, distance, copies)


def _period(header: Header) -> int:
    """The period of the header's blocks, if they are within what a frame may hold."""
    if header.version != frame_header.VERSION:
        raise InputError(f"the frames have format version {header.version}: upgrade txsim")
    if header.content >= frame_header.PAYLOAD_CONTENT:
        payload_rate(header)
        return BLOCK_LENGTH
    period = probe_period(header)
    if period % 2 == 0 or not 0 < header.blocks * frame.slot(period) <= frame.MAX_BODY:
        raise InputError("a frame header gives a size that no frame can have")
    return period


class _Window:
    """The part of the stream that is still wanted, fetched as it is asked for."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        self._chunks, self._start = iter(chunks), 0
        self._samples: Samples = np.zeros(0, np.complex64)

    def reaches(self, stop: int) -> bool:
        parts, end = [self._samples], self._start + len(self._samples)
        while end < stop and (chunk := next(self._chunks, None)) is not None:
            parts.append(chunk)
            end += len(chunk)
        if len(parts) > 1:
            self._samples = np.concatenate(parts, dtype=np.complex64)
        return end >= stop

    def read(self, start: int, stop: int) -> Samples:
        """Fewer samples come back at the end of the stream."""
        assert start >= self._start, "these samples were forgotten"
        self.reaches(stop)
        return self._samples[start - self._start : max(stop - self._start, 0)]

    def forget_before(self, start: int) -> None:
        spent = min(max(start - self._start, 0), len(self._samples))
        self._samples, self._start = self._samples[spent:], self._start + spent
