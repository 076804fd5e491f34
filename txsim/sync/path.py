"""A linear path between a transmitter and its samples, and how to undo it on a stream.

Streams have two samples an interval. Delays count intervals, and frequencies cycles per interval.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats, Samples

EARLIEST, LATEST = -48, 208  # the delays that a path can have, from its strongest part
DELAYS = np.arange(2 * EARLIEST, 2 * LATEST) / 2
TIME_CONSTANTS = 12.0 * 2.2 ** np.arange(6)  # of slow poles, which outlast the taps
KNOWN_BAND = 0.75  # the path is fitted up to here, so that undoing it can end gently
LEAD_IN, LEAD_OUT = 288, 96  # intervals that `undo` wants beyond those that are to come out right

_KEPT_BAND = 0.55  # undone in full up to here, a little past the band's edge at 0.5
_FINE_POINTS, _PADDING = 1 << 14, 2048
_LEAST_NOISE = 1e-6  # of the mean power gain: no frequency is raised by more than about 55 dB
_STOPPED, _STOP_BAND_SHARE = 1e-4, 0.03  # of the mean power gain, and of the band
_LEAST_GAIN = 1e-4  # of a block's frequency, so that a null can still be divided by
_QUIETEST = 1e-12  # of the noisiest frequency, so that the whitening stays finite


class BlockShape(NamedTuple):
    """What `undo` makes of a periodic block, at its frequencies −n..n."""

    whitening: Floats  # times a block's spectrum, it leaves the same noise at each frequency
    gains: Floats  # of the signal, after that
    received_gains: Floats  # in the stream, as far as white noise there is concerned


@dataclass(frozen=True, eq=False)
class Path:
    """A path's impulse response, and the noise that came with it.

    Attributes:
        weights: The complex gain at each of `DELAYS`, and then of each pole of `TIME_CONSTANTS`.
        noise_after: The density of the noise that was added after the path, over the sent signal's.
        noise_before: The same for the noise that passed through the path.
        fits: How many frames' fits the weights are the mean of.
    """

    weights: Complexes
    noise_after: float
    noise_before: float
    fits: int = 1
    _inverses: dict[int, Samples] = field(default_factory=dict, init=False, repr=False)
    _shapes: dict[int, BlockShape] = field(default_factory=dict, init=False, repr=False)

    def response(self, size: int) -> Complexes:
        """The complex gain at the frequencies of an FFT of `size` samples, shape (size,)."""
        taps = np.zeros(size, np.complex128)
        np.add.at(taps, np.rint(2 * DELAYS).astype(np.int64) % size, self.weights[: len(DELAYS)])
        gains, s = scipy.fft.fft(taps), 2j * np.pi * scipy.fft.fftfreq(size, 0.5)
        for weight, constant in zip(self.weights[len(DELAYS) :], TIME_CONSTANTS, strict=True):
            gains += weight / (1 + s * constant) if weight else 0
        return np.asarray(gains)

    @cached_property
    def has_stop_band(self) -> bool:
        powers = np.abs(self.response(1024)[np.arange(-255, 256)]) ** 2
        return bool(np.mean(powers < _STOPPED * powers.mean()) > _STOP_BAND_SHARE)

    def undo(self, samples: Samples) -> Samples:
        """The stream as a flat path of gain 1 would have given it, with its mean removed."""
        size = _PADDING * scipy.fft.next_fast_len(math.ceil(len(samples) / _PADDING) + 1, True)
        if size not in self._inverses:
            self._inverses[size] = self._inverse(self.response(size)).astype(np.complex64)
        spectrum = scipy.fft.fft(samples - samples.mean(), size)
        spectrum *= self._inverses[size]
        return np.asarray(scipy.fft.ifft(spectrum, overwrite_x=True)[: len(samples)])

    def block_shape(self, period: int, extension: int) -> BlockShape:
        """What `undo` does to a block of `period` that is continued for `extension` each side."""
        if period not in self._shapes:
            self._shapes[period] = self._block_shape(period, extension)
        return self._shapes[period]

    def _block_shape(self, period: int, extension: int) -> BlockShape:
        size = max(_FINE_POINTS, 1 << math.ceil(math.log2(4 * period + 4 * extension)))
        response, lags = self.response(size), scipy.fft.fftfreq(size, 1 / size).astype(np.int64)
        inverse = self._inverse(response)
        passed, raised = (inverse * response).real, np.abs(inverse) ** 2

        def within_block(spectrum: Floats, free: int) -> Floats:
            """A lag of more than `free` takes a part of the block from its neighbours."""
            shares = np.clip(1 - (np.abs(lags) / 2 - free) / period, 0.0, 1.0)
            folded = np.zeros(2 * period, np.complex128)
            np.add.at(folded, lags % (2 * period), scipy.fft.ifft(spectrum) * shares)
            return np.asarray(scipy.fft.fft(folded).real[np.arange(period) - period // 2])

        gains, white = within_block(passed, extension), within_block(raised, 0)
        leaked = np.maximum(within_block(passed**2, 2 * extension) - gains**2, 0.0)
        noise = self.noise_after * white + self.noise_before * within_block(passed**2, 0) + leaked
        whitening = 1 / np.sqrt(np.maximum(noise, _QUIETEST * noise.max()))
        whitening /= np.sqrt(np.mean((gains * whitening) ** 2))
        gains = np.maximum(gains, _LEAST_GAIN)
        return BlockShape(whitening, gains * whitening, gains / np.sqrt(np.maximum(white, 1e-300)))

    def _inverse(self, response: Complexes) -> Complexes:
        """The inverse of least mean square error, which does not raise what noise has drowned."""
        frequencies, powers = np.abs(scipy.fft.fftfreq(len(response), 0.5)), np.abs(response) ** 2
        beyond = np.clip((frequencies - _KEPT_BAND) / (KNOWN_BAND - _KEPT_BAND), 0.0, 1.0)
        mean = float(powers[frequencies < 0.5].mean())
        # Beyond the band nothing has shown that the noise falls with the gain.
        noise = self.noise_after + self.noise_before * mean * (frequencies > 0.5)
        floor = np.maximum(noise, _LEAST_NOISE * mean)
        return np.asarray(np.cos(np.pi / 2 * beyond) ** 2 * response.conj() / (powers + floor))


def lopsidedness(gains: Complexes) -> float:
    """The share of a real waveform's power that `gains`, at −n..n, turn at right angles to it."""
    return float(0.5 - abs(gains @ gains[::-1]) / (2 * np.vdot(gains, gains).real + 1e-300))
