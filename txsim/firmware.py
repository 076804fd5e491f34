"""Turns a causal encoder into the integers of `firmware_models`, and runs those as a source."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

import numpy as np

from firmware_models import Design, DesignError, Widths
from firmware_models.correction import corrected_frame
from firmware_models.framing import window_runs
from firmware_models.table import build_table
from txsim._base.arrays import Floats
from txsim._base.checks import check_number
from txsim.encoders import Encoder, piecewise
from txsim.encoders.recursion import RecursiveEncoder
from txsim.errors import InputError
from txsim.waveform import Waveform

__all__ = ["firmware_design", "firmware_waveform"]

_MOST_CORRECTION = 0.5  # intervals


@contextmanager
def design_errors(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except DesignError as error:
        raise InputError(f"{prefix}{error}") from error


def correction_ticks(edge_correction: float, oversampling: int) -> int:
    """The whole ticks that are nearest to `edge_correction` intervals, and within half of one.

    >>> correction_ticks(0.05, 64), correction_ticks(-0.5, 37)
    (3, -18)
    """
    check_number("edge_correction", edge_correction, -_MOST_CORRECTION, _MOST_CORRECTION)
    size = min(math.floor(abs(edge_correction) * oversampling + 0.5), oversampling // 2)
    return int(math.copysign(size, edge_correction))


def firmware_design(
    encoder: Encoder, widths: Widths, *, byte_source: bool = False, edge_correction: float = 0.0
) -> Design:
    """Round the constants of a `sequential` or `memory` encoder to the given word lengths.

    `edge_correction` is that of `FrontEnd`, in Nyquist intervals. It is rounded to whole ticks.
    """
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
            correction_ticks=correction_ticks(edge_correction, widths.oversampling),
        )


def firmware_waveform(design: Design, uniforms: Floats) -> Waveform:
    """The blocks that the firmware makes from the leading bits of `uniforms` (blocks, N).

    They have the design's edge correction, so a front end that takes them should add none.
    """
    length, scale = uniforms.shape[1], 1 << design.widths.source_bits
    words = np.minimum((uniforms * scale).astype(np.int64), scale - 1)
    ticks = [_edge_ticks(design, block) for block in words.tolist()]
    times = np.array(ticks).reshape(uniforms.shape) / design.widths.oversampling
    return Waveform.alternating(times, length, window=length + 1)


def _edge_ticks(design: Design, words: list[int]) -> list[int]:
    runs = corrected_frame(window_runs(design, words), design.correction_ticks)
    return list(accumulate(run.ticks for run in runs))[:-1]
