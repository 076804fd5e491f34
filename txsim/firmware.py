"""Turns a causal encoder into the integers of `firmware_models`, and runs those as a source."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

import numpy as np

from firmware_models import Design, DesignError, EdgeGenerator, Widths
from firmware_models.table import build_table
from txsim._base.arrays import Floats
from txsim.encoders import Encoder, piecewise
from txsim.encoders.recursion import RecursiveEncoder
from txsim.errors import InputError
from txsim.waveform import Waveform

__all__ = ["firmware_design", "firmware_waveform"]


@contextmanager
def design_errors(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except DesignError as error:
        raise InputError(f"{prefix}{error}") from error


def firmware_design(encoder: Encoder, widths: Widths, *, byte_source: bool = False) -> Design:
    """Round the constants of a `sequential` or `memory` encoder to the given word lengths."""
    if not isinstance(encoder, RecursiveEncoder):
        raise InputError(f"scheme {encoder.name!r} has no firmware: use sequential or memory")
    recursion, one = encoder.recursion, 1 << widths.fraction_bits
    if recursion.base_width >= 8:
        raise InputError(
            "the table's reach is too long for the firmware's words: keep it below 6.5"
        )
    shifts = [-math.log2(1 - pole) for pole in recursion.poles]
    if not all(shift.is_integer() for shift in shifts):
        raise InputError("the firmware needs poles of the form 1 - 2^-k, such as 0.5 and 0.875")

    def quantile(word: int) -> int:
        middle = np.array([(word + 0.5) / 2**widths.source_bits])
        position = float(piecewise.quantiles(encoder.position_law, middle)[0])
        return min(round(position * 2**widths.word_bits), (1 << widths.word_bits) - 1)

    bases, spans = build_table(widths, quantile)
    with design_errors():
        return Design(
            widths=widths,
            table_bases=bases,
            table_spans=spans,
            base_width=round(recursion.base_width * one),
            min_pulse=math.ceil(recursion.min_pulse * one),
            lag_weight=round(recursion.lag_weight * one),
            pull_limit=round(min(recursion.limit * one, (1 << widths.word_bits - 1) - 1)),
            bend_gain=round(recursion.bend_gain * one),
            bend_curve=round(recursion.bend_curve * one),
            average_shifts=tuple(map(int, shifts)),
            average_weights=tuple(round(weight * one) for weight in recursion.pole_weights),
            byte_source=byte_source,
        )


def firmware_waveform(design: Design, uniforms: Floats) -> Waveform:
    """The blocks that the firmware makes from the leading bits of `uniforms` (blocks, N)."""
    length, scale = uniforms.shape[1], 1 << design.widths.source_bits
    words = np.minimum((uniforms * scale).astype(np.int64), scale - 1)
    ticks = [
        list(accumulate(map(EdgeGenerator(design).next_gap, block, range(length, 0, -1))))
        for block in words.tolist()
    ]
    times = np.array(ticks).reshape(uniforms.shape) / design.widths.oversampling
    return Waveform.alternating(np.minimum(times, length + 1), length, window=length + 1)
