"""Decides when a frame's path is to be fitted, and fits it to the frame's known opening."""

from copy import copy
from dataclasses import replace

import numpy as np

from txsim._base.arrays import Complexes, Samples
from txsim.modem import _locking, frame
from txsim.modem import header as frame_header
from txsim.modem._locking import Lock, Opening
from txsim.modem._pilots import opening_only
from txsim.modem.header import Header
from txsim.modem.lost_pulses import training_without
from txsim.modem.two_streams import as_one_stream
from txsim.modem.window import Window
from txsim.sync import baseband as sync
from txsim.sync import echoes
from txsim.sync.equaliser import Equaliser
from txsim.sync.path import EARLIEST, LATEST, Path, lopsidedness
from txsim.sync.path_fit import fit_path

_ROUGH_REACH = (-16, 80)  # the delays that the training block alone can tell
_ENOUGH_FITS = 3  # a path is the mean of so many frames' before it is left alone
_LONGEST_WAIT = 64  # frames between two looks at a path that has not changed
_CHANGED = 1.4  # times the error at the last look
_STRONG_ERROR = 0.1  # of a level of 1: such a path may mislead the search for the frame's end
_CLEAN = 3e-6  # an error this small is the receiver's own filter's
_MANY_TERMS = 9  # of the block equaliser, which is then near its limit
_LOPSIDED = 0.01  # from here on, the carrier is better followed with the path undone
_HEADER_AT = frame.HEADER_AT + frame.EXTENSION


class PathFollower:
    """A fit takes as long as several frames do, so a path is kept for as long as it serves."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._wait, self._skipped, self._usual_error = 0, 0, 0.0
        self.unfollowed: echoes.Remnant | None = None

    def on(self, window: Window) -> "PathFollower":
        """A copy that reads other samples."""
        other = copy(self)
        other._window = window
        return other

    def rescue(self, lock: Lock) -> Opening | None:
        """Read a header that `lock`'s own path, or its lack of one, has left unreadable."""
        plain = lock._replace(path=None)
        if lock.path and (opening := _locking.read_opening(self._window, plain, False)):
            return opening
        rough = self._rough(plain, None)
        return rough and _locking.read_opening(self._window, rough, rate_is_known=False)

    def for_closing(self, opening: Opening) -> Lock:
        """A lock by which the end of a stream's first frame can be found."""
        header, lock, error = opening
        self._wait, self._skipped, self.unfollowed = 0, 0, None
        if lock.path is None and error > _STRONG_ERROR:
            samples, _ = _locking.steady_baseband(
                self._window, lock, 0, frame.frame_intervals(1, 0)
            )
            equaliser = _locking.equaliser(samples, lock, 0, 1)
            if _shows_a_path(samples, equaliser, header) and (rough := self._rough(lock, header)):
                return rough
        return lock

    def is_due(self, error: float) -> bool:
        """Ask once for each frame, with its training's error."""
        self._skipped += 1
        changed = error > _CHANGED * self._usual_error and self._wait < _LONGEST_WAIT / 8
        if self._skipped <= self._wait and not changed and error < _CHANGED**3 * self._usual_error:
            return False
        self._wait, self._skipped = min(2 * self._wait + 1, _LONGEST_WAIT), 0
        self._usual_error = error
        return True

    def refitted(
        self, lock: Lock, header: Header, samples: Samples, equaliser: Equaliser
    ) -> Lock | None:
        """`lock` with a better path than the one behind `samples`, if there is one."""
        is_young = lock.path is not None and lock.path.fits < _ENOUGH_FITS
        if lock.path is None and equaliser.mean_error < _CLEAN:
            return None
        needed = is_young or _strains(equaliser)
        if not (needed or _shows_a_path(samples, equaliser, header)):
            return None
        path = self._fit(lock, header, (EARLIEST, LATEST), needed)
        if path and not lock.path and _is_lopsided(path):
            rough = lock._replace(path=replace(path, fits=0))
            path = self._fit(rough, header, (EARLIEST, LATEST), True)
        return lock._replace(path=path) if path or lock.path else None

    def look_beyond(
        self, header: Header, samples: Samples, equaliser: Equaliser, lock: Lock
    ) -> None:
        """For a part of the path that comes too late to be undone. `samples` are a whole frame.

        The header is the longer known block, but only the closing training follows the data.
        """
        start, period = len(samples) // 2 - frame.slot(frame.TRAINING_PERIOD), frame.TRAINING_PERIOD
        spectrum = sync.block_spectra(samples, start + frame.EXTENSION, period, 0, 1)[0]
        closing = equaliser.errors(spectrum, lock.training)
        opening = _header_errors(samples, equaliser, header)
        # The blocks are all alike in their spectrum, so chance is the same at every delay.
        blocks, at = samples[2 * frame.BLOCKS_AT :], start + frame.EXTENSION - frame.BLOCKS_AT
        self.unfollowed = echoes.remnant(closing, blocks, at, range(LATEST, at)) or echoes.remnant(
            opening, samples[: 4 * frame.BLOCKS_AT], _HEADER_AT, range(LATEST, _HEADER_AT)
        )

    def _rough(self, lock: Lock, header: Header | None) -> Lock | None:
        if (path := self._fit(lock, header, _ROUGH_REACH)) is None:
            return None
        return _locking.align(self._window, lock._replace(path=replace(path, fits=0)))

    def _fit(
        self, lock: Lock, header: Header | None, reach: tuple[int, int], needed: bool = False
    ) -> Path | None:
        sent = frame.opening_waveform(header, training_without(lock.lost))
        plain, known = lock._replace(path=None), sent.block_length
        span = (0, known + frame.PREAMBLE)
        guide = _locking.baseband(self._window, lock, *span) if _is_lopsided(lock.path) else None
        samples = _locking.baseband(self._window, plain, *span)
        if header and as_one_stream(header)[1] == 2:
            guide = opening_only(samples if guide is None else guide)
        samples, _ = sync.remove_carrier(samples, guide)
        if not np.any(samples):
            return None
        first = frame.PREAMBLE if header else frame.PREAMBLE // 2
        return fit_path(samples, sent, (first, known), reach, lock.path, needed)


def _is_lopsided(path: Path | None) -> bool:
    return path is not None and lopsidedness(path.response(1024)[np.arange(-255, 256)]) > _LOPSIDED


def _strains(equaliser: Equaliser) -> bool:
    """Whether a path is better undone on the stream, however short it is."""
    gains = equaliser.smooth_gains(frame.TRAINING_PERIOD)
    return len(equaliser.coefficients) > _MANY_TERMS or lopsidedness(gains) > _LOPSIDED


def _shows_a_path(samples: Samples, equaliser: Equaliser, header: Header) -> bool:
    errors, delays = _header_errors(samples, equaliser, header), range(EARLIEST, LATEST)
    opening = samples[: 2 * (frame.BLOCKS_AT + _HEADER_AT)]
    return echoes.is_narrow(errors) or bool(echoes.remnant(errors, opening, _HEADER_AT, delays))


def _header_errors(samples: Samples, equaliser: Equaliser, header: Header) -> Complexes:
    spectrum = sync.block_spectra(samples, _HEADER_AT, frame_header.PERIOD, 0, 1)[0]
    return equaliser.errors(spectrum, frame_header.header_spectrum(header))
