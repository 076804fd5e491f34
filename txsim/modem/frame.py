"""The frame: preamble, training, header, blocks and training again, all of it ±1.

docs/formats.md is its specification. Times are in Nyquist intervals.
"""

from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Protocol, cast

import numpy as np

from firmware_models import byte_frames
from firmware_models.framing import Part, Run
from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import kernel
from txsim.encoders import CyclicEncoder
from txsim.modem import header as frame_header
from txsim.randomness import Stream, uniform_blocks
from txsim.waveform import Waveform

PREAMBLE = 192
# Each period is continued this far on both sides, to soak up the filters' tails.
EXTENSION = byte_frames.EXTENSION
TRAINING_PERIOD = 255
MAX_BODY = 1 << 18

_HIGHEST_CARRIER = 0.4  # cycles per sample; nearer to a half, the band would not fit

IMAGE_RATES, BINARY_RATES = (4, 6, 8), (16, 32, 64)  # samples per interval


class Frames(Protocol):
    """What a transmitter can send, such as `ProbeFrames` or `PayloadFrames`."""

    @property
    def frames(self) -> int:
        """How many; 0 for no end."""

    def frame(self, number: int) -> tuple[frame_header.Header, Waveform]:
        """The header and the data blocks of the frame with that number, counted from 0."""


def slot(period: int) -> int:
    return period + 2 * EXTENSION


# Where each part's slot begins.
HEADER_AT = PREAMBLE + slot(TRAINING_PERIOD)
BLOCKS_AT = HEADER_AT + slot(frame_header.PERIOD)


def frame_intervals(period: int, blocks: int) -> int:
    return BLOCKS_AT + blocks * slot(period) + slot(TRAINING_PERIOD)


def nominal_carrier(samples_per_interval: int) -> float:
    """In cycles per sample: clear of DC, and a quarter turn a sample keeps both rails at ±1."""
    return 0.25 if samples_per_interval in BINARY_RATES else 1 / samples_per_interval


def usual_rate(samples_per_interval: float, tolerance: float) -> int | None:
    """The transmitter's own samples per interval, if the figure is within `tolerance` of one."""
    rates = IMAGE_RATES + BINARY_RATES
    return next((rate for rate in rates if abs(samples_per_interval / rate - 1) < tolerance), None)


def carrier_cycles(carrier: float, samples_per_interval: float) -> int:
    """Of the carriers that a transmitter uses, the nearest to `carrier`, in cycles per interval."""
    used = {round(rate * nominal_carrier(rate)) for rate in IMAGE_RATES + BINARY_RATES}
    possible = [cycles for cycles in used if cycles < _HIGHEST_CARRIER * samples_per_interval]
    choices = [0, *possible, *(-cycles for cycles in possible)]
    return min(choices, key=lambda cycles: abs(cycles - carrier * samples_per_interval))


@cache
def training_spectrum() -> Complexes:
    """Fourier coefficients −n..n of the training block."""
    spectrum = CyclicEncoder(TRAINING_PERIOD).spectrum(_training_uniforms())[0]
    return np.concatenate([spectrum[:0:-1].conj(), spectrum])


def frame_waveform(header: frame_header.Header, blocks: Waveform) -> Waveform:
    """The whole frame as one isolated block. `blocks` are cyclic."""
    return _after_preamble(training(), frame_header.header_waveform(header), blocks, training())


def whole_frame(content: Frames, number: int) -> Waveform:
    """Frame `number`, as `content` has it sent."""
    if own := getattr(content, "waveform", None):
        return cast(Waveform, own(number))
    return frame_waveform(*content.frame(number))


def without_short_runs(whole: Waveform, oversampling: int, least_ticks: int) -> Waveform:
    """Each run of a part that has fewer than `least_ticks` takes the level before it."""
    ticks = np.diff(np.rint(whole.times[0] * oversampling), append=np.inf)
    kept = np.where(ticks < least_ticks, 0, np.arange(len(ticks)))
    return replace(whole, levels=whole.levels[:, np.maximum.accumulate(kept)])


def opening_waveform(header: frame_header.Header | None, known: Waveform | None = None) -> Waveform:
    """What a receiver knows of a frame before its blocks, or with no `header` before that.

    `known` is the training, if it is not as it should be.
    """
    headers = [frame_header.header_waveform(header)] if header else []
    return _after_preamble(known or training(), *headers)


def runs_on_ticks(whole: Waveform, start: int, stop: int, oversampling: int) -> Part:
    """A frame's intervals from `start` to `stop`, with each edge on the nearest tick."""
    ticks = np.diff(np.rint(np.clip(whole.times[0], start, stop) * oversampling))
    runs = (run for run in zip(whole.levels[0, :-1] > 0, ticks, strict=True) if run[1])
    alike = groupby(runs, key=lambda run: run[0])
    return tuple(Run(int(level), int(sum(run[1] for run in group))) for level, group in alike)


def square_wave(start: int, length: int, delay: int = 0) -> tuple[Floats, Floats]:
    """The times and the levels of the preamble's pattern, perhaps an interval late."""
    toggles = np.arange(-2.0 * delay, length - delay, 2.0)
    return start + np.maximum(toggles + delay, 0.0), 1.0 - toggles % 4


def extended(blocks: Waveform, start: int) -> tuple[Floats, Floats]:
    """The times and the levels of cyclic `blocks`, laid end to end with their extensions."""
    return _extend(blocks.times, blocks.levels, blocks.block_length, start)


def _after_preamble(*parts: Waveform) -> Waveform:
    pieces, end = [square_wave(0, PREAMBLE)], PREAMBLE
    for part in parts:
        pieces.append(extended(part, end))
        end += part.blocks * slot(part.block_length)
    times, levels = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
    return Waveform(np.append(times, end)[None], np.append(levels, 0.0)[None], end)


def _training_uniforms() -> Floats:
    return uniform_blocks(0, 1, TRAINING_PERIOD, stream=Stream.TRAINING)


@cache
def training() -> Waveform:
    return CyclicEncoder(TRAINING_PERIOD)(_training_uniforms())


@kernel
def _extend(times: Floats, levels: Floats, period: int, start: int) -> tuple[Floats, Floats]:
    """Lay the blocks end to end from `start`, each with its cyclic extension."""
    repeats = EXTENSION // period + 1
    out_times = np.empty(len(times) * (times.shape[1] * (2 * repeats + 1) + 1))
    out_levels, count = np.empty_like(out_times), 0
    for block in range(len(times)):
        origin, opening = start + block * (period + 2 * EXTENSION) + EXTENSION, count
        out_times[opening], out_levels[opening] = origin - EXTENSION, levels[block, -1]
        count += 1
        for repeat in range(-repeats, repeats + 1):
            for edge in range(times.shape[1]):
                time = times[block, edge] + repeat * period
                if time <= -EXTENSION:
                    out_levels[opening] = levels[block, edge]
                elif time < period + EXTENSION:
                    out_times[count], out_levels[count] = origin + time, levels[block, edge]
                    count += 1
    return out_times[:count], out_levels[:count]
