"""Ties a frame's time to the stream's, from its preamble, its training and its header."""

from functools import partial
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Complexes, Samples
from txsim.modem import frame
from txsim.modem import header as frame_header
from txsim.modem.header import Header
from txsim.modem.lost_pulses import Lost, judged, spectrum_without
from txsim.modem.window import Window
from txsim.sync import acquisition
from txsim.sync import baseband as sync
from txsim.sync.acquisition import Sighting
from txsim.sync.equaliser import Equaliser
from txsim.sync.path import LEAD_IN, LEAD_OUT, Path

TRAINING_AT = frame.PREAMBLE + frame.EXTENSION
MARGIN = sync.FILTER_HALF_SPAN + 4  # intervals that the filter reads beyond what it returns
_PIVOT = TRAINING_AT + frame.TRAINING_PERIOD / 2
_HEADER_AT = frame.HEADER_AT + frame.EXTENSION
_PULSE_ROUNDS = 4  # the gains and the lost pulses are each fitted for the other
_EARLIER_SLACK = 3  # intervals
_ON_TIME = 0.2  # samples of the baseband
_START_SLACK = 48  # intervals by which the preamble's start may be misjudged
# How far past a sighting the stream must reach before it can be confirmed.
CONFIRMATION_INTERVALS = acquisition.REACH_INTERVALS + frame.HEADER_AT + _START_SLACK + MARGIN
# The preamble gives the rate to 7e-4 at 3 dB, and the header stands an error of 4e-4. An echo
# that sets in half way through the preamble turns its lines, and leaves up to 5e-3.
_RATE_TRIALS = sorted(6e-4 * np.arange(-9, 10), key=abs)
# What may be left of that error once the header has been read. A slow path delays the header's
# pulses by another amount than the training's.
_RATE_SLACK, _FIRST_RATE_SLACK, _DOUBTFUL_RATE_SLACK = 5e-4, 2e-3, 6e-3
_USUAL_RATE_SLACK = 2.5e-3  # a rate this near to one that txsim sends at is first taken for that


class Lock(NamedTuple):
    """`pivot` is the sample in the middle of the first training period, whatever the rate."""

    pivot: float
    rate: float  # samples per interval
    carrier: float  # cycles per sample
    path: Path | None = None  # if it is too long for the block equaliser
    lost: Lost = frozenset()  # the training's pulses that the sender's switch does not pass

    @classmethod
    def starting_at(
        cls,
        sample: float,
        rate: float,
        carrier: float,
        path: Path | None = None,
        lost: Lost = frozenset(),
    ) -> "Lock":
        return cls(sample + _PIVOT * rate, rate, carrier, path, lost)

    @property
    def training(self) -> Complexes:
        """Fourier coefficients −n..n of the training, as it leaves the sender."""
        return spectrum_without(self.lost)

    def sample_at(self, interval: float) -> float:
        return self.pivot + (interval - _PIVOT) * self.rate


def baseband(
    window: Window, lock: Lock, start: float, intervals: int, rough: bool = False
) -> Samples:
    """Two samples an interval with the path undone, from zeros where the window has nothing."""
    if lock.path:
        # Zeros in place of samples that are not there would be a step in the baseline.
        lead = int(np.clip((lock.sample_at(start) - window.start) / lock.rate - MARGIN, 0, LEAD_IN))
        whole = baseband(
            window, lock._replace(path=None), start - lead, lead + intervals + LEAD_OUT
        )
        return lock.path.undo(whole)[2 * lead :][: 2 * intervals]
    low = max(int(lock.sample_at(start - MARGIN)), window.start)
    high = int(lock.sample_at(start + intervals + MARGIN)) + 1
    window.reaches(high)
    first = lock.sample_at(start) - low
    return sync.to_baseband(
        window.held(low, high), first, lock.rate, intervals, lock.carrier, rough
    )


def steady_baseband(
    window: Window, lock: Lock, start: float, intervals: int
) -> tuple[Samples, Lock]:
    """The same without the carrier's phase, and the lock with the carrier that was found."""
    samples, offset = sync.remove_carrier(baseband(window, lock, start, intervals))
    return samples, lock._replace(carrier=lock.carrier + offset / lock.rate)


def training_spectra(samples: Samples, distance: int, copies: int) -> Complexes:
    return sync.block_spectra(samples, TRAINING_AT, frame.TRAINING_PERIOD, distance, copies)


def equaliser(samples: Samples, lock: Lock, distance: int, copies: int) -> Equaliser:
    """Fitted to so many `copies` of the training, `distance` apart."""
    shape = partial(lock.path.block_shape, extension=frame.EXTENSION) if lock.path else None
    spectra = training_spectra(samples, distance, copies)
    return Equaliser.fit_unspoilt(spectra, lock.training, shape)


def with_lost_pulses(samples: Samples, lock: Lock, distance: int, shortest: float) -> Lock:
    """`lock`, knowing which of the training's pulses under `shortest` are missing."""
    spectra = training_spectra(samples, distance, 2)
    for _ in range(_PULSE_ROUNDS):
        lost = judged(lock.lost, equaliser(samples, lock, distance, 2), spectra, shortest)
        if lost == lock.lost:
            break
        lock = lock._replace(lost=lost)
    return lock


def confirm(window: Window, sighting: Sighting) -> Lock | None:
    """Measure a sighting's preamble, and look for the training block that must follow it."""
    reach, rate = acquisition.REACH_INTERVALS, sighting.samples_per_interval
    around = Lock.starting_at(sighting.position - reach * rate, rate, sighting.carrier)
    found = acquisition.measure_preamble(baseband(window, around, 0, 2 * reach, rough=True))
    if found is None:
        return None
    start, carrier = around.sample_at(found.start), around.carrier + found.carrier / rate
    return align(window, Lock.starting_at(start, rate / found.speed, carrier))


def align(window: Window, rough: Lock) -> Lock | None:
    """The lock on the training block, if there is one about where `rough` puts it."""
    samples, lock = steady_baseband(
        window, rough, -_START_SLACK, frame.HEADER_AT + 2 * _START_SLACK
    )
    if (found := sync.locate_block(samples, lock.training)) is None:
        return None
    return lock._replace(pivot=lock.sample_at(found / 2 - _START_SLACK + frame.TRAINING_PERIOD / 2))


class Opening(NamedTuple):
    header: Header
    lock: Lock
    error_variance: float  # on the first training block


def read_opening(window: Window, lock: Lock, rate_is_known: bool) -> Opening | None:
    """The header, and a rate that is good enough to find the frame's end by."""
    usual = frame.usual_rate(lock.rate, _USUAL_RATE_SLACK)
    rates = [lock.rate * (1 + change) for change in _RATE_TRIALS]
    for rate in [usual, *rates] if usual and not rate_is_known else rates:
        samples, tried = steady_baseband(window, lock._replace(rate=rate), 0, frame.BLOCKS_AT)
        fitted = equaliser(samples, lock, 0, 1)
        spectra = sync.block_spectra(samples, _HEADER_AT, frame_header.PERIOD, 0, 1)
        if (header := frame_header.read_header(fitted(spectra))) is None:
            continue
        if not (rate_is_known and rate == lock.rate):
            found = sync.locate_block(
                samples[2 * frame.HEADER_AT :], frame_header.header_spectrum(header)
            )
            late = 0.0 if found is None else found / 2 - frame.EXTENSION
            distance = _HEADER_AT + frame_header.PERIOD / 2 - _PIVOT
            tried = tried._replace(rate=rate * (1 + late / distance))
        return Opening(header, tried, fitted.mean_error)
    return None


def next_opening(window: Window, expected: Lock, before: Equaliser) -> Opening | None:
    """That of a frame which comes on time and through the channel of the one `before`, if it does.

    This is the usual case, and needs neither a search nor a fit.
    """
    samples, lock = steady_baseband(window, expected, 0, frame.BLOCKS_AT)
    known, received = lock.training, training_spectra(samples, 0, 1)[0]
    if not received.any() or abs(late := sync.fine_delay(received, known)) > _ON_TIME:
        return None
    spectra = sync.block_spectra(samples, _HEADER_AT, frame_header.PERIOD, 0, 1)
    if (header := frame_header.read_header(before.rescaled(received, known)(spectra))) is None:
        return None
    return Opening(
        header, lock._replace(pivot=lock.pivot + late / 2 * lock.rate), before.mean_error
    )


def closing_lock(
    window: Window,
    lock: Lock,
    distance: int,
    rate_is_known: bool,
    heard: Complexes | None = None,
    is_doubtful: bool = False,
) -> Lock | None:
    """The lock with the rate that puts the closing training `distance` after the opening one.

    It is looked for as it was sent, or as the opening one was `heard`.
    """
    training = lock.training if heard is None else heard
    share = _RATE_SLACK if rate_is_known else _FIRST_RATE_SLACK
    slack = int((_DOUBTFUL_RATE_SLACK if is_doubtful else share) * distance) + 2
    # After a long frame the search reaches the next one's opening training, which is the same.
    ahead = frame.HEADER_AT + _EARLIER_SLACK if 2 * slack > frame.HEADER_AT else 0
    before = slack + ahead
    samples = baseband(
        window, lock, TRAINING_AT + distance - before, frame.TRAINING_PERIOD + before + slack
    )
    if (found := sync.locate_block(samples, training)) is None:
        return None
    if ahead and (earlier := int(found) - 2 * ahead) >= 0:
        around = samples[earlier:][: 2 * (frame.TRAINING_PERIOD + 2 * _EARLIER_SLACK)]
        if (place := sync.locate_block(around, training)) is not None:
            found = earlier + place
    return lock._replace(rate=lock.rate * (1 + (found / 2 - before) / distance))
