"""Draws a few straight lines through the steps that are wanted, for a frame to describe."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats
from txsim.modem.fitted.steps import HIGHEST, LEFT_OUT, MOST_GAP, Knot

_CLOSE = 0.9  # units of coarseness: rounding a knot leaves half of one
_TOO_FINE = 2.0  # a step that is too fine is so much worse than one that is too coarse


def knots_through(wanted: Floats, per_block: int, most_blocks: int) -> Iterator[tuple[Knot, ...]]:
    """Ever closer fits to the coarseness `wanted`, each with one more block's worth of knots."""
    wanted = _with_few_gaps(wanted, per_block * most_blocks // 2)
    out, places = wanted == LEFT_OUT, np.arange(HIGHEST)
    chosen = {0, MOST_GAP, HIGHEST - 1}
    for start, stop in _gaps(out):  # one knot leaves out all up to its neighbours
        chosen |= {max(start - 1, 0), start, min(stop, HIGHEST - 1)}
    values = np.rint(wanted)
    for blocks in range(-(-len(chosen) // per_block), most_blocks + 1):
        while True:
            knots = sorted(chosen)
            errors = np.where(out, 0.0, wanted - np.interp(places, knots, values[knots]))
            errors = np.maximum(_TOO_FINE * errors - _CLOSE, -errors)
            if errors.max() <= _CLOSE or len(chosen) == blocks * per_block:
                break
            chosen.add(int(errors.argmax()))
        yield tuple((place + 1, int(values[place])) for place in knots)
        if errors.max() <= _CLOSE:
            return


def _gaps(out: NDArray[np.bool_]) -> list[list[int]]:
    changes = np.flatnonzero(np.diff(out, prepend=False, append=False))
    return list(changes.reshape(-1, 2).tolist())


def _with_few_gaps(wanted: Floats, most_knots: int) -> Floats:
    """If there are too many gaps to describe, the narrowest get the coarsest step instead."""
    wanted, out = wanted.copy(), wanted == LEFT_OUT
    by_width = sorted(_gaps(out), key=lambda gap: gap[0] - gap[1])
    for start, stop in by_width[most_knots // 3 :]:
        wanted[start:stop] = wanted[~out].max()
    return wanted
