"""Watches the samples themselves: what is wrong with them, and their spectrum."""

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats, Samples

_LARGEST = 1e12  # beyond this a value is a misread bit pattern, not a signal
_INSPECTED = 4096  # samples of each chunk that the statistics look at
_LOUDEST = 1 << 19  # samples that are kept of the loudest chunk, to explain a failure
# The first 64 chunks are all inspected. After that, one in so many samples is, to save time.
_THOROUGH_CHUNKS, _LOOK_EVERY = 64, 1 << 18
_GLANCE = 61  # every so many samples show how loud a part is
_REST = 0.01  # a part with less than this of the loudest part's power is silence
_SPECTRUM_BINS = 1024
_WINDOW_BETA = 12.0  # holds its side lobes 90 dB down
_NEW_PEAK = 1.02  # times the peak so far: a higher value shows that the old peak was no limit
_AT_PEAK, _NEAR_PEAK = 0.985, 0.75  # of the peak: the bins whose counts are compared for clipping
# Clipping piles values up at the peak. Each of these keeps a signal's own tail from passing for it.
_CLIPPED_SHARE = 1e-3  # of all values
_CLIPPED_OVER_NEAR = 0.1  # of those near the peak
_FEWEST_CLIPPED = 20
_FEW_LEVELS = 20  # on each side of zero: with fewer, values pile up on every one of them
_HALF_SCALE = 0.45  # a stronger signal with few levels is a two-level one, and not a weak one


class SampleMonitor:
    """Counts a stream's samples, and keeps its spectrum and the signs of a wrong level."""

    def __init__(self) -> None:
        self.samples = self._next_look = 0
        self.invalid_samples = 0
        self.last_invalid_sample = 0
        self.latest: Samples = np.zeros(0, np.complex64)  # a stretch of the newest chunk
        self.loudest = self.latest  # the start of the chunk with about the most power so far
        self._peak, self._levels, self._most_energy = 0.0, 0, 0.0
        self._inspected = self._at_peak = self._near_peak = 0
        self._power_sum, self._spectra = np.zeros(_SPECTRUM_BINS), 0
        self._window = np.kaiser(_SPECTRUM_BINS + 1, _WINDOW_BETA)[:-1]

    def clean(self, chunk: Samples) -> Samples:
        """Inspect `chunk`, and return it with NaN, infinite and absurd samples set to zero."""
        chunk = np.ascontiguousarray(chunk, np.complex64)
        self.samples += len(chunk)
        if not len(chunk):
            return chunk
        rails = chunk.view(np.float32)
        with np.errstate(invalid="ignore"):
            if not (rails.max() < _LARGEST and rails.min() > -_LARGEST):
                valid = (np.abs(rails) < _LARGEST).reshape(-1, 2).all(axis=1)
                self.invalid_samples += int((~valid).sum())
                self.last_invalid_sample = self.samples - 1 - int(np.flip(valid).argmin())
                chunk = np.where(valid, chunk, np.complex64(0))
        if self._spectra > _THOROUGH_CHUNKS and self.samples < self._next_look:
            return chunk
        self.latest, self._next_look = _telling_part(chunk), self.samples + _LOOK_EVERY
        self._inspect(self.latest)
        glance = chunk[:_LOUDEST:_GLANCE]
        if (energy := float(glance.var()) * len(glance)) >= 2 * self._most_energy:
            self.loudest, self._most_energy = chunk[:_LOUDEST].copy(), energy
        return chunk

    @property
    def clipped_share(self) -> float:
        """The share of values at the limit, if they pile up there as no signal's tail does."""
        piled = self._at_peak > max(
            _CLIPPED_SHARE * self._inspected, _CLIPPED_OVER_NEAR * self._near_peak, _FEWEST_CLIPPED
        )
        return self._at_peak / self._inspected if piled and not self.coarse_levels else 0.0

    @property
    def coarse_levels(self) -> int:
        """How many of a converter's levels a weak signal uses, if it uses very few; else 0."""
        few = self._levels <= 2 * _FEW_LEVELS and 0 < self._peak < _HALF_SCALE
        return self._levels if few else 0

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies in cycles per sample, and the mean power density there."""
        frequencies = np.arange(_SPECTRUM_BINS) / _SPECTRUM_BINS - 0.5
        scale = max(self._spectra, 1) * (self._window @ self._window)
        return frequencies, np.roll(self._power_sum, _SPECTRUM_BINS // 2) / scale

    def _inspect(self, part: Samples) -> None:
        sizes = np.abs(part.view(np.float32))
        if (peak := float(sizes.max())) > _NEW_PEAK * self._peak:
            self._peak, self._at_peak, self._near_peak = peak, 0, 0
            self._levels = len(np.unique(part.view(np.float32)))
        if peak > 0:
            at_peak = int((sizes > _AT_PEAK * self._peak).sum())
            self._inspected, self._at_peak = self._inspected + len(sizes), self._at_peak + at_peak
            self._near_peak += int((sizes > _NEAR_PEAK * self._peak).sum()) - at_peak
        if len(part) >= _SPECTRUM_BINS:
            self._power_sum += np.abs(scipy.fft.fft(part[:_SPECTRUM_BINS] * self._window)) ** 2
            self._spectra += 1


def _telling_part(chunk: Samples) -> Samples:
    """A stretch from the middle of the chunk, or the loudest one if the middle is silent."""
    middle = chunk[len(chunk) // 2 :][:_INSPECTED]
    size = min(_INSPECTED, max(len(chunk) // 4, 1))
    parts = chunk[: len(chunk) // size * size].reshape(-1, size)
    powers = parts[:, ::_GLANCE].var(axis=1)
    is_rest = middle[::_GLANCE].var() < _REST * powers.max()
    return parts[int(powers.argmax())] if is_rest else middle
