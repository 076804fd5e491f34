"""Where a frame lies in a real-valued capture, and the two levels between which it switches."""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.modem import frame
from txsim.modem.demodulator import CapturedFrame
from txsim.modem.seeded import SeededFrames
from txsim.transports import Source

FEWEST_ROWS_PER_INTERVAL = 8  # with fewer samples, edges and levels cannot be told apart
_ROWS_SLACK = 0.1  # so that a clock's error does not refuse a capture of just that many
_PLATEAU = np.linspace(0.9, 1.6, 15)  # intervals into one of the preamble's pulses of 2
_FLAT = 0.05  # of the swing, by which a level may tilt over the plateau; a sinusoid moves 0.2
_STRAIGHT = 0.08  # of the swing, by which it may bend; a sinusoid's crest bends 0.15


class FramePlace(NamedTuple):
    """Where a frame lies. `start` and `interval` count the samples that the source yields."""

    content: SeededFrames
    number: int
    start: float
    interval: float
    on_carrier: bool
    levels: tuple[float, float] | None  # what −1 and +1 became, if the capture rests on them

    def rows_per_interval(self, source: Source) -> float:
        return self.interval / source.own_step if source.own_step else np.inf

    def own_values(self, source: Source, first: float, last: float) -> tuple[Floats, Floats] | None:
        """The source's own values from the frame's interval `first` to `last`, and their times."""
        # From inside the frame, since a rest before it may have been cut short.
        anchor, interval = frame.PREAMBLE, self.interval
        span = ((first - anchor) * interval, (last - anchor) * interval)
        found = source.own_values(self.start + anchor * interval, *span)
        return found and (found[0] / interval + anchor, found[1])


def place_of(captured: CapturedFrame, content: SeededFrames, source: Source) -> FramePlace | None:
    """The frame's place and levels, or None if the source keeps no unfiltered values."""
    rate = captured.samples_per_interval
    on_carrier = bool(frame.carrier_cycles(captured.carrier, rate))
    place = FramePlace(
        content, captured.header.number, captured.first_sample, rate, on_carrier, None
    )
    instants = np.arange(frame.PREAMBLE // 2, frame.PREAMBLE, 2)[:, None] + _PLATEAU
    if (own := place.own_values(source, instants.min(), instants.max())) is None:
        return None
    if on_carrier or place.rows_per_interval(source) < FEWEST_ROWS_PER_INTERVAL - _ROWS_SLACK:
        return place
    plateaus = np.interp(instants, *own)
    plus, minus = plateaus[::2].mean(axis=0), plateaus[1::2].mean(axis=0)
    swings = plus - minus
    bend, slope, _ = np.polyfit(np.linspace(-1, 1, len(swings)), swings, 2)
    if not max(2 * abs(slope) / _FLAT, abs(bend) / _STRAIGHT) < abs(swings.mean()):
        return place
    return place._replace(levels=(float(minus[7:].mean()), float(plus[7:].mean())))
