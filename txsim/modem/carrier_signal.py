"""A frame on a carrier: the pin's ticks, and from those its edges or a receiver's samples.

A frame may have a hundred million ticks, so they are held as bytes and worked on in pieces.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import erfc

from txsim._base.arrays import Samples
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.frontend import FrontEnd, SigmaDeltaDac, carrier
from txsim.frontend.carrier import PIN_TICKS, Envelope, Ticks
from txsim.frontend.on_carrier import is_linear_switch, swing_gains
from txsim.sync.baseband import FILTER_CUTOFF
from txsim.waveform import Waveform

_PIECE_TICKS = 1 << 19
_REACH, _ROLL_OFF = 1.0, 0.07  # of the image's filter, in cycles per interval
_SETTLING = 8  # intervals of its neighbours that a piece of edges brings


def pin_ticks(front_end: FrontEnd, streams: Waveform) -> Ticks:
    """For a frame of two streams, or of one that goes on both; shape (ticks,)."""
    band, looped = front_end.band, replace(streams, cyclic=True)
    if isinstance(dac := front_end.tuned_dac, SigmaDeltaDac):  # its edges would fill the memory
        levels = dac.levels(carrier.on_own_grids(looped, band))
    else:
        levels = carrier.tick_levels(front_end.ticks(looped), band.ticks)
    return np.asarray(carrier.interleaved(levels)[0])


def amplified_pieces(
    front_end: FrontEnd, pin: Ticks, rng: np.random.Generator
) -> Iterator[Waveform]:
    """The bridge's output for `pin`. Each piece has edges beyond both of its ends."""
    band = front_end.band
    per_interval = PIN_TICKS * band.ticks
    step, margin = _PIECE_TICKS // per_interval * per_interval, _SETTLING * per_interval
    padded = np.pad(pin, margin, "edge")
    for start in range(0, len(pin), step):
        ticks = padded[None, start : start + step + 2 * margin].copy()
        ticks[0, 0] = 0  # so that an edge gives the level with which the piece starts
        piece = carrier.waveform_of(ticks, PIN_TICKS)
        output = carrier.in_intervals(front_end.bridge(piece, rng).waveform, band)
        length = output.block_length - 2 * _SETTLING
        yield replace(output, times=output.times - _SETTLING, block_length=length, cyclic=False)


def image(
    front_end: FrontEnd,
    pin: Ticks,
    response: FrequencyResponse | None,
    rate: int,
    spill: int,
    rng: np.random.Generator,
) -> Samples:
    """The envelope of `pin` behind the bridge and `response`, at `rate` samples an interval.

    It begins `spill` intervals before the pin does, and ends as long after.
    """
    band = front_end.band
    per_interval = PIN_TICKS * band.ticks
    margin = spill + spill % 2  # even, so that each piece starts at the same phase of the carrier
    wanted = min(_PIECE_TICKS, len(pin)) // per_interval
    period = 2 * scipy.fft.next_fast_len(max(wanted // 2, margin) + 2 * margin, real=True)
    step, length = period - 2 * margin, len(pin) // per_interval + 2 * margin
    pieces = math.ceil(length / step)
    ends = np.array([2 * margin, pieces * step - length + 2 * margin]) * per_interval
    padded, bridge = np.pad(pin, tuple(ends.tolist())), front_end.bridge
    values = np.empty((pieces, step * rate), np.complex64)
    gains: Any = None
    for number, row in enumerate(values):
        ticks = padded[None, number * step * per_interval :][:, : period * per_interval]
        if is_linear := is_linear_switch(front_end):
            envelope = Envelope.of_ticks(ticks, band, _REACH)
        else:
            output = bridge(carrier.waveform_of(ticks, PIN_TICKS), rng).waveform
            envelope = Envelope.of_pin(output, band, _REACH)
        if gains is None:
            offsets = envelope.offsets
            gains = erfc((np.abs(offsets) - FILTER_CUTOFF) / _ROLL_OFF) / 2
            gains = gains * (response(offsets) if response else 1.0)
            gains = gains * (swing_gains(offsets, front_end) if is_linear else 1.0)
        row[:] = envelope.scaled(gains).values(rate)[0, margin * rate : -margin * rate]
    return values.ravel()[(margin - spill) * rate : (length - margin + spill) * rate]
