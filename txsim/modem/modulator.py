"""From a frame's edges to the samples that a radio sends."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats, Samples
from txsim._base.checks import check_choice, check_count, check_number
from txsim._base.jit import kernel
from txsim.channel.cascade import cascade
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.channel.resampling import Taps, windowed_sinc
from txsim.encoders import CyclicEncoder
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.carrier import Ticks
from txsim.frontend.tick_correction import correct_on_ticks
from txsim.frontend.tuning import TRIAL_SAMPLES
from txsim.modem import carrier_signal, frame
from txsim.modem.probe import ProbeFrames
from txsim.modem.rates import BLOCK_LENGTH, DEFAULT_SNR_DB
from txsim.modem.seeded import SeededFrames
from txsim.randomness import MAX_SEED, Stream, generator
from txsim.sync.baseband import FILTER_BETA, FILTER_CUTOFF, FILTER_HALF_SPAN
from txsim.waveform import Waveform

_PHASES = 64  # rows of the edge table per sample, with straight lines between them
_PEAK = 1.9  # no filtered ±1 waveform exceeds this
_SPILL = FILTER_HALF_SPAN + 4  # intervals by which a frame's image reaches past its ends
_BAND_WITH_ROOM = 1.2  # cycles per interval: both sidebands, and a tenth for the filter on each
_NOISE_PEAK = 5  # standard deviations, which fewer than one value in a million exceeds
_RINGING_PEAK, _RINGING_LEFT, _MOST_RINGING = 2.4, 1e-8, 512


class Rendered(NamedTuple):
    """A frame before the radio's carrier and the noise, with its spill on both sides."""

    number: int
    values: Taps | Samples  # complex for a front end that is on a carrier


@dataclass(frozen=True, kw_only=True)
class Modulator:
    """Puts frames on a carrier that keeps them clear of the radio's DC spike.

    `waveform` "image" sends the band-limited image of the modelled DAC, PA and output network.
    "binary" sends the DAC's ±1 stream itself, one sample per tick, so the radio takes their place.

    Args:
        front_end: the modelled hardware.
        waveform: "image" or "binary".
        samples_per_interval: 4, 6 (the default) or 8 for the image; a sample per tick if binary.
        baseband: no carrier, and the real waveform on I alone.
        snr_db: add noise that sets this SNR.
        seed: of the noise and the jitter.
        as_firmware: a rounding DAC makes its edge correction as the firmware does, in whole ticks
            and after the rounding. `Transmitter` sets this for frames that the firmware sends.
        path: what follows the load, for a radio that is only simulated. It comes before the noise.
    """

    front_end: FrontEnd = field(default_factory=FrontEnd)
    waveform: str = "image"
    samples_per_interval: int | None = None
    baseband: bool = False
    snr_db: float | None = None
    seed: int = 0
    as_firmware: bool = False
    path: FrequencyResponse | None = None

    def __post_init__(self) -> None:
        check_choice("waveform", self.waveform, ("image", "binary"))
        check_count("seed", self.seed, 0, MAX_SEED)
        if self.snr_db is not None:
            check_number("snr_db", self.snr_db, MIN_SNR_DB, MAX_SNR_DB)
        if self.waveform == "binary" and self.front_end.band.has_carrier:
            raise InputError("a pin on a carrier has no binary waveform: write its ticks to .bits")
        if self.waveform == "binary" and self.front_end.circuit:
            raise InputError(
                "the binary waveform passes no output filter: leave out one of the two"
            )
        if self.waveform == "image":
            if self.rate not in frame.IMAGE_RATES:
                raise InputError(f"samples_per_interval is {self.rate}: choose 4, 6 or 8")
        elif self.rate not in frame.BINARY_RATES or self.rate != self.front_end.oversampling:
            raise InputError(
                "the binary waveform has a sample per tick: set oversampling to 16, 32 or 64"
            )

    @property
    def rate(self) -> int:
        """Samples per Nyquist interval."""
        if self.samples_per_interval is not None:
            return self.samples_per_interval
        return 6 if self.waveform == "image" else self.front_end.oversampling or 0

    @property
    def fewest_samples_per_interval(self) -> float:
        """The sample rate that a receiver on the same tuning needs for the band to fit."""
        carrier_cycles = 0.0 if self.baseband else self.rate * frame.nominal_carrier(self.rate)
        return 2 * carrier_cycles + _BAND_WITH_ROOM

    @property
    def spill_samples(self) -> int:
        """How far the filters spread a frame past each of its ends."""
        return self._spill * self.rate

    @cached_property
    def _spill(self) -> int:
        return _SPILL + (_ringing(self._response) if self._response else 0)

    @cached_property
    def _response(self) -> FrequencyResponse | None:
        return cascade(self.front_end.circuit, self.path)

    @cached_property
    def _peak(self) -> float:
        return self._stream_peak * math.sqrt(self.front_end.band.streams)

    @property
    def _stream_peak(self) -> float:
        """A network's ringing and resonances make higher peaks."""
        if not self._response:
            return 1.0 if self.waveform == "binary" else _PEAK
        highest = float(abs(self._response(np.linspace(0, 1, 1024))).max())
        return _RINGING_PEAK * max(highest, 0.0 if self.path else 1.0)

    def tuned(self, snr_db: float | None = None, probe: SeededFrames | None = None) -> "Modulator":
        """A copy whose DAC, if it needs that, is tuned for `probe` or else for a file.

        By default `snr_db` is that of the added noise, or 25 if there is none.
        """
        if not self.front_end.dac_kind.is_tuned:
            return self
        if snr_db is None:
            snr_db = DEFAULT_SNR_DB if self.snr_db is None else self.snr_db
        check_number("design_snr_db", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        blocks = (probe or ProbeFrames(CyclicEncoder(BLOCK_LENGTH))).trial_blocks(TRIAL_SAMPLES)
        # A plain preamble shows the two levels to whoever captures the frame.
        front_end = self.front_end.tuned(snr_db, blocks, flat=probe is None, lead=frame.PREAMBLE)
        return replace(self, front_end=front_end)

    def ticks(self, waveform: Waveform) -> Waveform:
        """A frame as it leaves the DAC: ±1 on its clock."""
        front_end, waveform = self._corrected(waveform)
        return front_end.ticks(waveform)

    def switching_times(self, waveform: Waveform) -> Floats:
        """A frame's sign changes on the DAC's clock, between its opening +1 and its end."""
        clocked = self.ticks(waveform)
        return np.asarray(clocked.times[0][np.abs(clocked.steps[0]) == 2])

    def amplified(self, number: int, waveform: Waveform) -> Waveform:
        """Frame `number` as it leaves the modelled amplifier."""
        front_end, waveform = self._corrected(waveform)
        return front_end(waveform, generator(self.seed, Stream.FRONT_END, number)).waveform

    def render(self, number: int, waveform: Waveform, is_piece: bool = False) -> Rendered:
        """The real samples of frame `number`, from its whole ideal `waveform`, for `stream`.

        A piece of a longer waveform has edges beyond both of its ends, which the hardware sees
        and the samples leave out.
        """
        if self.front_end.band.has_carrier:
            return self.render_pin(number, carrier_signal.pin_ticks(self.front_end, waveform))
        size = (waveform.block_length + 2 * self._spill) * self.rate
        binary = self.waveform == "binary"
        output = self.ticks(waveform) if binary else self.amplified(number, waveform)
        output = _within_its_ends(output) if is_piece else output
        instants = (output.times[0] + self._spill) * self.rate
        if binary:
            changes = np.zeros(size, np.float32)
            ticks = np.rint(instants).astype(np.int64)
            np.add.at(changes, ticks, output.steps[0].astype(np.float32))
            values = np.cumsum(changes)
        else:
            ramps = np.zeros(len(instants)) if output.ramps is None else output.ramps[0]
            table = _edge_table(self.rate)
            values = _draw(instants, output.steps[0], ramps * self.rate, table, size)
        if self._response:
            padded = scipy.fft.next_fast_len(size, real=True)
            gains = _line_gains(self._response, padded, self.rate)
            values = scipy.fft.irfft(scipy.fft.rfft(values, padded) * gains, padded)[:size]
        return Rendered(number, values)

    def render_pin(self, number: int, pin: Ticks) -> Rendered:
        """As `render`, from the ticks of a pin that makes a carrier."""
        rng = generator(self.seed, Stream.FRONT_END, number)
        form = (self._response, self.rate, self._spill, rng)
        return Rendered(number, carrier_signal.image(self.front_end, pin, *form))

    def stream(self, frames: Iterable[Rendered]) -> Iterator[Samples]:
        """The complex samples, with carrier and noise: an array for each frame, and one to end."""
        samples = SampleStream(self)
        yield from map(samples.push, frames)
        yield samples.flush()

    def _corrected(self, waveform: Waveform) -> tuple[FrontEnd, Waveform]:
        """The hardware and its input, with any correction that the firmware makes already made."""
        front_end = self.front_end
        clock, correction = front_end.oversampling, front_end.edge_correction
        if not (self.as_firmware and clock and correction) or front_end.dac_kind.is_tuned:
            return front_end, waveform
        corrected = correct_on_ticks(waveform, clock, correction)
        return replace(front_end, edge_correction=0.0), corrected

    def _on_carrier(
        self, values: Taps | Samples, position: int, rng: np.random.Generator
    ) -> Samples:
        # Each rail's noise has the density that gives a Nyquist sample the variance 1/SNR.
        deviation = 0.0 if self.snr_db is None else math.sqrt(self.rate / 10 ** (self.snr_db / 10))
        scale = 1 / (self._peak + _NOISE_PEAK * deviation)
        if self.baseband:
            cycle = np.ones(1)
        else:
            length = round(1 / frame.nominal_carrier(self.rate))
            cycle = np.exp(2j * np.pi * ((position + np.arange(length)) / length % 1.0 + 1 / 8))
        repeats = np.tile((scale * cycle).astype(np.complex64), len(values) // len(cycle) + 1)
        samples: Samples = repeats[: len(values)] * values
        if deviation:
            noise = rng.standard_normal(2 * len(values), np.float32).view(np.complex64)
            samples += np.float32(scale * deviation) * noise
        return samples


class SampleStream:
    """Joins rendered frames with no seam, and puts them on the carrier with their noise."""

    def __init__(self, modulator: Modulator) -> None:
        self._modulator, self._position = modulator, 0
        self._spill: Any = np.zeros(2 * modulator.spill_samples, np.float32)
        self._rng = generator(modulator.seed, Stream.NOISE)

    def push(self, rendered: Rendered) -> Samples:
        """The frame's samples, but for its end, which the next one overlaps."""
        values, overlap = rendered.values, len(self._spill)
        values[:overlap] += self._spill
        self._spill = values[-overlap:]
        return self._next(values[:-overlap])

    def flush(self) -> Samples:
        """That end. A frame that is pushed afterwards begins a new burst."""
        spill, self._spill = self._spill, np.zeros(len(self._spill), np.float32)
        return self._next(spill)

    def _next(self, values: Taps | Samples) -> Samples:
        position, self._position = self._position, self._position + len(values)
        return self._modulator._on_carrier(values, position, self._rng)


def _within_its_ends(piece: Waveform) -> Waveform:
    """The edges from 0 to N, between a step from 0 and one back. The next piece undoes the last."""
    first, stop = np.searchsorted(piece.times[0], [0, piece.block_length])
    times = np.concatenate([[0.0], piece.times[0, first:stop], [piece.block_length]])
    levels = np.append(np.append(0.0, piece.levels[0])[first : stop + 1], 0.0)
    ramps = None if piece.ramps is None else np.pad(piece.ramps[:, first:stop], ((0, 0), (1, 1)))
    return Waveform(times[None], levels[None], piece.block_length, ramps=ramps)


def _ringing(response: FrequencyResponse) -> int:
    """The intervals, to either side, that hold nearly all of a network's response in the image."""
    frequencies = np.arange(8 * _MOST_RINGING + 1) / (8 * _MOST_RINGING)
    energies = scipy.fft.irfft(response(frequencies) * np.cos(np.pi / 2 * frequencies) ** 2) ** 2
    half = len(energies) // 2  # at two samples an interval
    beyond = np.cumsum((energies[:half] + energies[: half - 1 : -1])[::-1])[::-1]
    return min(int(np.count_nonzero(beyond > _RINGING_LEFT * beyond[0])) // 2 + 1, _MOST_RINGING)


@lru_cache(maxsize=4)
def _line_gains(response: FrequencyResponse, size: int, rate: int) -> Samples:
    return response(scipy.fft.rfftfreq(size, 1 / rate)).astype(np.complex64)


@lru_cache(maxsize=4)
def _edge_table(rate: int) -> Taps:
    """Row p: how a unit step p/_PHASES after a sample changes each of the samples around it."""
    half = FILTER_HALF_SPAN * rate
    fine = (np.arange(-(half + 2) * _PHASES, (half + 3) * _PHASES) + 0.5) / _PHASES
    step = np.cumsum(windowed_sinc(fine, FILTER_CUTOFF / rate, half, FILTER_BETA))
    step = np.append(0.0, step / step[-1])
    places = np.arange(2, 2 * half + 5) * _PHASES - np.arange(_PHASES + 1)[:, None]
    return np.asarray(np.diff(step[places], axis=1), np.float32)


@kernel
def _draw(instants: Floats, steps: Floats, ramps: Floats, table: Taps, size: int) -> Taps:
    """Sum every edge's filtered step. A ramp is a few steps, at most a tenth of a sample apart."""
    width = table.shape[1]
    changes = np.zeros(size + width, np.float32)
    for edge in range(len(instants)):
        pieces = int(10 * ramps[edge]) + 1
        for piece in range(pieces if steps[edge] else 0):
            instant = instants[edge] + ramps[edge] * ((piece + 0.5) / pieces - 0.5)
            place = (instant - int(instant)) * _PHASES
            row, start = np.uint64(place), np.uint64(max(int(instant) - width // 2 + 2, 0))
            later = np.float32(steps[edge] / pieces * (place - int(place)))
            earlier = np.float32(steps[edge] / pieces) - later
            for tap in range(width):
                change = earlier * table[row, tap] + later * table[row + np.uint64(1), tap]
                changes[start + np.uint64(tap)] += change
    level = 0.0
    for index in range(size):
        level += changes[index]
        changes[index] = level
    return changes[:size]
