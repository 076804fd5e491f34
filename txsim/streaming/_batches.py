"""Hands the test frames of a long, steady stream to other processes, several in each batch.

A batch starts from what was known a fixed number of batches earlier, so that results do not depend
on who works on it, or when. Wherever a frame is not as foreseen, the receiver goes on alone.
"""

import math
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from txsim._base.arrays import Samples
from txsim._base.workers import Workers
from txsim.encoders import Table
from txsim.errors import InputError
from txsim.modem.demodulator import CapturedFrame, Demodulator, Stride
from txsim.modem.frame_kind import SeededKind
from txsim.modem.kinds import kind_of
from txsim.modem.window import Window
from txsim.transports import Source

_BATCH_SAMPLES, _DEPTH = 1 << 19, 8
_STEADY_FRAMES, _STEADY_SAMPLES = 12, 1 << 21  # in a row, before the first batch
_LONGEST_FRAME_SAMPLES = 1 << 21  # so that the batches in flight take little memory
_MARGIN_INTERVALS = 2048  # that a frame's filters and searches read on either side
_SLOWEST_LIVE_HZ = 5e6  # a slower stream is followed easily, and a batch would delay its report


class _Batch(NamedTuple):
    frames: list[CapturedFrame]
    stride: Stride  # after the last of them
    is_complete: bool


def suits(source: Source) -> bool:
    is_slow = source.live and (source.sample_rate_hz or math.inf) < _SLOWEST_LIVE_HZ
    return not (source.is_real or is_slow)


class Batches:
    """A `Demodulator`'s relay. Close it."""

    def __init__(self, table: Table | None, most_frames: int | None, threads: int) -> None:
        self._table, self._frames_wanted = table, most_frames or math.inf
        self._not_before = 0.0  # a sample, after batches that did not last
        self._workers = Workers(min(threads, _DEPTH) - 1)

    def __call__(
        self, window: Window, stride: Stride, in_a_row: int
    ) -> Generator[CapturedFrame, None, Stride]:
        self._frames_wanted -= 1
        last, header = stride.last, stride.last.header
        span = last.end_sample - last.first_sample
        is_steady = in_a_row >= max(_STEADY_FRAMES, _STEADY_SAMPLES / span)
        is_due = last.end_sample >= self._not_before and span < _LONGEST_FRAME_SAMPLES
        if not (is_steady and is_due and isinstance(kind_of(header), SeededKind)):
            return stride
        # The last frame is left to the receiver, which must not wait for samples beyond it.
        left = min(self._frames_wanted, (header.frames or math.inf) - header.number - 1) - 1
        batches = self._batches(window, stride, max(round(_BATCH_SAMPLES / span), 1), left)
        for batch in batches:
            self._frames_wanted -= len(batch.frames)
            yield from batch.frames
            if batch.frames:
                stride = batch.stride
                window.forget_before(stride.last.end_sample - _margin(stride))
            if not batch.is_complete:
                break
        batches.close()
        self._not_before = stride.last.end_sample + _STEADY_SAMPLES
        return stride

    def close(self) -> None:
        self._workers.close()

    def _batches(
        self, window: Window, stride: Stride, size: int, left: float
    ) -> Generator[_Batch, None, None]:
        known, number = deque([stride] * _DEPTH), stride.last.header.number + 1
        pending: deque[Future[_Batch]] = deque()
        try:
            while pending or left >= size:
                if known and left >= size:
                    stride = known.popleft()
                    start = max(int(stride.start_of(number) - _margin(stride)), window.start)
                    stop = int(stride.start_of(number + size) + _margin(stride))
                    if not window.reaches(stop):
                        left = 0
                        continue
                    place = (window.held(start, stop), start, range(number, number + size))
                    pending.append(
                        self._workers.submit(partial(_work, *place, stride, self._table))
                    )
                    number, left = number + size, left - size
                if not known or left < size or pending[0].done():
                    yield (batch := self._workers.wait(pending.popleft()))
                    known.append(batch.stride)
        finally:
            for future in pending:
                future.cancel()


def _margin(stride: Stride) -> float:
    return _MARGIN_INTERVALS * stride.last.samples_per_interval


def _work(
    samples: Samples, origin: int, numbers: range, stride: Stride, table: Table | None
) -> _Batch:
    frames, header = [], stride.last.header
    kind = kind_of(header)
    assert isinstance(kind, SeededKind)
    try:
        probe = kind.scorer(header, table)
    except InputError:
        return _Batch([], stride, is_complete=False)
    following = Demodulator.resumed(samples, origin, stride, numbers[0])
    for number, (captured, after) in zip(numbers, following, strict=False):
        if captured.header != header._replace(number=number) or captured.blocks is None:
            break
        frames.append(replace(captured, scores=probe.score(number, captured.blocks)))
        stride = after
    return _Batch(frames, stride, len(frames) == len(numbers))
