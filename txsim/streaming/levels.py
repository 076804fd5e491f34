"""Where a frame lies in a real-valued capture, and the two levels between which it switches."""

from typing import NamedTuple

import numpy as np

from txsim.modem import ProbeFrames, frame
from txsim.modem.demodulator import CapturedFrame
from txsim.transports.trace_source import TraceSource

FEWEST_ROWS_PER_INTERVAL = 8
_PLATEAU = np.linspace(0.9, 1.6, 15)  # intervals into one of the preamble's pulses of 2
_FLAT = 0.05  # of the swing; a sinusoid moves 0.2 there


class FramePlace(NamedTuple):
    """Times are in the trace's unit."""

    content: ProbeFrames
    number: int
    start: float
    interval: float
    levels: tuple[float, float] | None  # what −1 and +1 became, if the capture rests on them

    def rows_per_interval(self, source: TraceSource) -> float:
        return self.interval / source.trace.resolution if source.trace.resolution else np.inf


def place_of(captured: CapturedFrame, content: ProbeFrames, source: TraceSource) -> FramePlace:
    rate = captured.samples_per_interval
    interval = rate * source.grid.step
    # From inside the frame, since a rest before it may have been cut short.
    start = (
        source.grid.time_of(captured.first_sample + frame.PREAMBLE * rate)
        - frame.PREAMBLE * interval
    )
    place = FramePlace(content, captured.header.number, start, interval, None)
    if (
        frame.carrier_cycles(captured.carrier, rate)
        or place.rows_per_interval(source) < FEWEST_ROWS_PER_INTERVAL - 0.1
    ):
        return place
    instants = start + interval * (
        np.arange(frame.PREAMBLE // 2, frame.PREAMBLE, 2)[:, None] + _PLATEAU
    )
    plateaus = np.interp(instants, *source.trace.between(instants.min(), instants.max()))
    plus, minus = plateaus[::2].mean(axis=0), plateaus[1::2].mean(axis=0)
    swings = plus - minus
    slope = np.polyfit(_PLATEAU, swings, 1)[0] * np.ptp(_PLATEAU)
    if not abs(slope) < _FLAT * abs(swings.mean()):
        return place
    return place._replace(levels=(float(minus[7:].mean()), float(plus[7:].mean())))
