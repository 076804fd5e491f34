"""Two streams as the ticks of one pin, and that pin's spectrum around its carrier.

The pin sends I, Q, −I, −Q at four ticks to a cycle. Rows 2b and 2b + 1 of an array are the streams
I and Q of block b. The *envelope* is I − jQ, so that the pin's signal is I·cos + Q·sin.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import kernel
from txsim.channel.band import EDGE, Band
from txsim.channel.ideal_filter import FrequencyResponse, harmonics
from txsim.frontend._pulses import drop_short_pulses
from txsim.waveform import Waveform

Ticks = NDArray[np.int8]  # a level for each tick, of shape (blocks, ticks)

PIN_TICKS = 2  # in half a cycle of the carrier, which is the bridge's own unit of time
# An isolated block repeats after this much silence, so that its ringing comes back 60 dB down.
_SILENCE_PER_INTERVAL, _LEAST_SILENCE, _MOST_SILENCE = 3, 64, 1024
_TINY = 1e-30


def grid_delays(band: Band, rows: int) -> Floats:
    """In intervals, for each row: a stream's tick then stands for the middle of the pin's."""
    return np.resize(np.array([0.25, -0.25]) / band.ticks, (rows, 1))


def on_own_grids(streams: Waveform, band: Band) -> Waveform:
    """Ready for a DAC that knows only one grid. An odd last row serves as both I and Q."""
    rows = np.minimum(np.arange(streams.blocks + streams.blocks % 2), streams.blocks - 1)
    times = streams.times[rows] + grid_delays(band, len(rows))
    return Waveform(times, streams.levels[rows], streams.block_length, streams.cyclic)


def repeating(streams: Waveform) -> Waveform:
    """Cyclic blocks as they are, and isolated ones with a silence, in an odd period."""
    if streams.cyclic:
        return streams
    silence = min(_SILENCE_PER_INTERVAL * streams.block_length + _LEAST_SILENCE, _MOST_SILENCE)
    return replace(streams, block_length=(streams.block_length + silence) | 1, cyclic=True)


def tick_levels(clocked: Waveform, oversampling: int) -> Ticks:
    """Of cyclic blocks whose edges lie on the ticks."""
    levels = np.empty((clocked.blocks, clocked.block_length * oversampling), np.int8)
    _hold(np.rint(clocked.times * oversampling).astype(np.int64), clocked.levels, levels)
    return levels


def interleaved(streams: Ticks) -> Ticks:
    """The pin's ticks: I, Q, −I, −Q."""
    pin = np.empty((len(streams) // 2, 2 * streams.shape[1]), np.int8)
    pin[:, 0::2], pin[:, 1::2] = streams[0::2], streams[1::2]
    pin[:, 2::4] *= -1
    pin[:, 3::4] *= -1
    return pin


def waveform_of(ticks: Ticks, oversampling: int) -> Waveform:
    """Cyclic blocks with those levels."""
    times = np.broadcast_to(np.arange(ticks.shape[1]) / oversampling, ticks.shape)
    levels = ticks.astype(np.float64)
    return drop_short_pulses(Waveform(times, levels, ticks.shape[1] // oversampling, cyclic=True))


def pin_of(clocked: Waveform, band: Band) -> Waveform:
    """The pin's cyclic blocks, with time in half cycles of the carrier.

    A block of an odd number of half cycles is followed by its negative, so it takes two to repeat.
    """
    streams = tick_levels(repeating(clocked), band.ticks)
    return waveform_of(interleaved(np.tile(streams, 1 + streams.shape[1] % 2)), PIN_TICKS)


def in_intervals(pin: Waveform, band: Band) -> Waveform:
    """A waveform whose time is in half cycles of the carrier, with time in intervals."""
    ramps = None if pin.ramps is None else pin.ramps / band.ticks
    length = pin.block_length // band.ticks
    return Waveform(pin.times / band.ticks, pin.levels, length, pin.cyclic, ramps)


def hold_gains(offsets: Floats, band: Band) -> Floats:
    """What holding each of the pin's ticks does. It is √8/π at the carrier, and tilts the band."""
    return np.asarray(np.sinc((band.centre + offsets) / (2 * band.ticks)))


def stream_gains(response: FrequencyResponse, distances: Floats) -> Floats:
    """What a stream is left with, against white noise, once both sides are equalised."""
    upper, lower = (np.abs(response(side)) ** 2 + _TINY for side in (distances, -distances))
    return np.asarray(np.sqrt(2 / (1 / upper + 1 / lower)))


@dataclass(frozen=True, eq=False)
class Envelope:
    """The lines −K..K around the carrier, of blocks that repeat every `period` intervals."""

    lines: Complexes  # shape (blocks, 2K + 1)
    period: int

    @classmethod
    def of_streams(cls, streams: Waveform, reach: float) -> "Envelope":
        """I − jQ itself, up to `reach` cycles per interval."""
        upper = harmonics(streams, math.ceil(reach * streams.block_length))
        both = np.hstack([upper[:, :0:-1].conj(), upper])
        return cls(both[0::2] - 1j * both[1::2], streams.block_length)

    @classmethod
    def of_clocked(cls, clocked: Waveform, band: Band, reach: float) -> "Envelope":
        """That of the pin, if its switch is ideal. It takes no work for each cycle."""
        streams = repeating(clocked)
        held = cls.of_streams(
            replace(streams, times=streams.times - grid_delays(band, streams.blocks)), reach
        )
        offsets = held.offsets
        return held.scaled(hold_gains(offsets, band) / np.sinc(offsets / band.ticks))

    @classmethod
    def of_pin(cls, pin: Waveform, band: Band, reach: float) -> "Envelope":
        """From the bridge's output, whose time is in half cycles of the carrier."""
        period, carrier_line = pin.block_length // band.ticks, pin.block_length // 2
        count = min(math.ceil(reach * period) + 1, carrier_line)
        lines = harmonics(pin, carrier_line + count)[:, carrier_line - count :]
        return cls(2 * np.exp(1j * np.pi / 4) * lines, period)

    @classmethod
    def of_ticks(cls, pin: Ticks, band: Band, reach: float) -> "Envelope":
        """From the ticks of a pin with an ideal switch, in a whole number of cycles."""
        period, carrier_line = pin.shape[1] // (PIN_TICKS * band.ticks), pin.shape[1] // 4
        steps = np.arange(-math.ceil(reach * period), math.ceil(reach * period) + 1)
        lines = scipy.fft.rfft(pin.astype(np.float32), norm="forward")[:, carrier_line + steps]
        turns = np.exp(-1j * np.pi * steps / pin.shape[1])  # to the middle of a tick
        return cls(2 * lines * hold_gains(steps / period, band) * turns, period)

    @property
    def offsets(self) -> Floats:
        return np.arange(-self._highest, self._highest + 1) / self.period

    def scaled(self, gains: Floats | Complexes) -> "Envelope":
        return replace(self, lines=self.lines * gains)

    def in_band(self) -> "Envelope":
        count = math.ceil(EDGE * self.period) - 1
        return replace(self, lines=self.lines[:, self._highest - count : self._highest + count + 1])

    def values(self, per_interval: int) -> Complexes:
        """The envelope at so many instants in each interval, from t = 0. All lines must fit."""
        spectrum = np.zeros((len(self.lines), self.period * per_interval), np.complex128)
        spectrum[:, np.arange(-self._highest, self._highest + 1)] = self.lines
        return np.asarray(scipy.fft.ifft(spectrum, norm="forward"))

    def stream_samples(self, length: int) -> Floats:
        """Of I and Q at t = 1..`length`, behind the ideal filter; shape (2·blocks, length)."""
        values = np.roll(self.in_band().values(1), -1, axis=1)[:, :length]
        return np.stack([values.real, -values.imag], axis=1).reshape(-1, length)

    def side_powers(self, period: int) -> Floats:
        """The power at each distance k/`period` above and below; shape (blocks, 2, lines)."""
        powers = (self.lines.real**2 + self.lines.imag**2) / 2
        middle = self._highest
        if period != self.period:  # a block that took two periods has lines in between
            shared = np.pad(powers, ((0, 0), (1, 1)))
            powers = (powers + (shared[:, :-2] + shared[:, 2:]) / 2)[:, middle % 2 :: 2]
            middle //= 2
        sides = np.stack([powers[:, middle:], powers[:, middle::-1]], axis=1)
        sides[:, :, 0] /= 2
        return sides

    @property
    def _highest(self) -> int:
        return int(self.lines.shape[1] // 2)


@kernel
def _hold(starts: NDArray[np.int64], levels: Floats, ticks: Ticks) -> None:
    count, edges = ticks.shape[1], starts.shape[1]
    for row in range(len(starts)):
        place = starts[row, 0] % count
        for edge in range(edges):
            stop = starts[row, edge + 1] if edge + 1 < edges else starts[row, 0] + count
            for _ in range(stop - starts[row, edge]):
                ticks[row, place] = levels[row, edge]
                place = place + 1 if place + 1 < count else 0
