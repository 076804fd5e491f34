"""What an amplifier makes of two streams on a carrier, and what a receiver makes of that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from txsim._base.arrays import Complexes, Floats
from txsim.channel.band import EDGE, Band
from txsim.channel.cascade import cascade
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.frontend import carrier
from txsim.frontend.carrier import Envelope
from txsim.frontend.front_end import FrontEnd, FrontEndOutput
from txsim.frontend.linear import POINTS_PER_INTERVAL, clipped, is_linear
from txsim.frontend.power import Lines
from txsim.randomness import Stream, generator
from txsim.waveform import Waveform

_FAULT_DEGREE = 2  # of the polynomial that stands for what the bridge's faults do to the gain
_POINTS_PER_CYCLE = 16  # at which a linear amplifier's carrier is drawn


class CarrierOutput(ABC):
    """Blocks at the amplifier's output, before any filter."""

    def __init__(self, front_end: FrontEnd, streams: Waveform) -> None:
        self.front_end = front_end
        self.band = front_end.band
        self.streams = streams

    @abstractmethod
    def envelope(self, reach: float) -> Envelope:
        """Up to `reach` cycles per interval from the carrier."""

    @property
    @abstractmethod
    def waveform(self) -> Waveform:
        """With its carrier. Each block holds two streams."""

    @property
    def period(self) -> int:
        """The intervals after which the streams repeat."""
        return carrier.repeating(self.streams).block_length

    def lines(self, reach: float) -> Lines:
        """Its spectrum on both sides of the carrier."""
        envelope = self.envelope(reach)
        powers = envelope.side_powers(self.period) * (self.period / self.streams.block_length)
        return Lines(self.period, envelope.lines, powers)

    def samples(self, own: FrequencyResponse, response: FrequencyResponse | None) -> Floats:
        """Each stream behind `response`, the ideal filter and an equaliser that knows both gains.

        That equaliser leaves white noise in each stream as strong and as white as it was.
        """
        envelope = self.envelope(EDGE).in_band()
        offsets, whole = envelope.offsets, cascade(own, response)
        assert whole is not None
        equalised = envelope.scaled(carrier.stream_gains(whole, offsets) / own(offsets))
        return equalised.stream_samples(self.streams.block_length)


class PinOutput(CarrierOutput):
    """Of a bridge. Its edges, a thousand or so to a block, are made only if they are needed."""

    def __init__(self, front_end: FrontEnd, clocked: Waveform, rng: np.random.Generator) -> None:
        super().__init__(front_end, clocked)
        self._rng = rng

    @cached_property
    def switched(self) -> FrontEndOutput:
        """With time in half cycles of the carrier."""
        return self.front_end.bridge(carrier.pin_of(self.streams, self.band), self._rng)

    @property
    def waveform(self) -> Waveform:
        return carrier.in_intervals(self.switched.waveform, self.band)

    def envelope(self, reach: float) -> Envelope:
        if not is_linear_switch(self.front_end):
            return Envelope.of_pin(self.switched.waveform, self.band, reach)
        ideal = Envelope.of_clocked(self.streams, self.band, reach)
        return ideal.scaled(swing_gains(ideal.offsets, self.front_end))

    def first(self, blocks: int) -> "PinOutput":
        """Just so many of its blocks."""
        streams, rows = self.streams, slice(2 * blocks)
        if rows.stop >= streams.blocks:
            return self
        fewer = replace(streams, times=streams.times[rows], levels=streams.levels[rows])
        return PinOutput(self.front_end, fewer, self._rng)


class LinearOutput(CarrierOutput):
    """Of a class-B amplifier. `streams` are what it is asked for."""

    def envelope(self, reach: float) -> Envelope:
        levels = clipped(self.streams.levels, self.band.streams)
        ramps = np.full(levels.shape, 1 / POINTS_PER_INTERVAL)
        return Envelope.of_streams(replace(self.streams, levels=levels, ramps=ramps), reach)

    @property
    def waveform(self) -> Waveform:
        length, per_interval = self.streams.block_length, _POINTS_PER_CYCLE * self.band.ticks // 2
        times = np.arange(length * per_interval) / per_interval
        values = self.envelope(self.band.centre).values(per_interval)
        levels = (values * np.exp(2j * np.pi * (self.band.centre * times - 1 / 8))).real
        ramps = np.full(levels.shape, 1 / per_interval)
        return Waveform(np.broadcast_to(times, levels.shape), levels, length, True, ramps)


def drive(front_end: FrontEnd, ideal: Waveform, rng: np.random.Generator) -> CarrierOutput:
    """Send pairs of `ideal` streams through a front end that is on a carrier."""
    if is_linear(front_end):
        return LinearOutput(front_end, ideal)
    return PinOutput(front_end, front_end.ticks(ideal), rng)


def is_linear_switch(front_end: FrontEnd) -> bool:
    """Whether its only fault is a swing that takes as long both ways, and less than a tick."""
    tick = 1 / (2 * front_end.band.ticks)
    faults = (front_end.jitter, front_end.edge_delay, front_end.dead_time)
    supply = (front_end.supply_ripple, front_end.supply_droop)
    is_quick = max(front_end.rise_time, front_end.shortest_pulse) <= tick
    return is_quick and front_end.rise_time == front_end.fall_time and not any(faults + supply)


def swing_gains(offsets: Floats, front_end: FrontEnd) -> Floats:
    return np.asarray(np.sinc((front_end.band.centre + offsets) * front_end.rise_time))


@dataclass(frozen=True)
class OwnGains:
    """From the streams to the envelope at the bridge, by offsets from the carrier."""

    band: Band
    holds_ticks: bool
    terms: tuple[complex, ...] = (1.0,)  # of a polynomial

    @classmethod
    def of(cls, front_end: FrontEnd, trial: Waveform) -> "OwnGains":
        """Dead time turns the carrier, so a receiver must learn the gain from `trial` blocks."""
        band = front_end.band
        if is_linear(front_end) or is_linear_switch(front_end):
            return cls(band, not is_linear(front_end))
        output = drive(front_end, trial, generator(0, Stream.TUNING))
        made = output.envelope(EDGE).in_band()
        ideal = Envelope.of_clocked(output.streams, band, EDGE).in_band()
        step = made.period // ideal.period
        lines = made.lines[:, ::step]
        sizes = np.sqrt((np.abs(ideal.lines) ** 2).sum(axis=0)) + 1e-30
        ratios = (lines * ideal.lines.conj()).sum(axis=0) / sizes**2
        degree = min(_FAULT_DEGREE, len(ratios) - 1)
        return cls(band, True, tuple(polynomial.polyfit(ideal.offsets, ratios, degree, w=sizes)))

    def __call__(self, offsets: Floats) -> Complexes:
        hold = carrier.hold_gains(offsets, self.band) if self.holds_ticks else 1.0
        return np.asarray(hold * polynomial.polyval(offsets, self.terms), np.complex128)


@dataclass(frozen=True)
class StreamResponse:
    """A filter around the carrier, as each stream sees it behind the equaliser."""

    around_carrier: FrequencyResponse

    def __call__(self, frequencies: Floats) -> Complexes:
        return np.asarray(carrier.stream_gains(self.around_carrier, frequencies), np.complex128)
