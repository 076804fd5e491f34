"""Explains the places where the captured edges leave the known ones, and come back."""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.driver import faults
from txsim.driver.faults import DriverFault

_WINDOW_RUNS, _FEWEST_WINDOWS = 8, 4  # that must come twice, the same time apart
LONG_RUN = 20.0  # intervals: data hardly ever hold a level for so long
_SUSPECT_RUN = 8.0  # among data that lack some of their edges
_MOST_LAG_EDGES = 8192
_NEAR_PERIOD = 0.5  # intervals: a buffer of 1024 is told from a block of 1023


class Break(NamedTuple):
    """Between the heard edges `first` and `last`. Times are in intervals."""

    first: int
    last: int
    at: float  # in the frame
    late: float  # by which the frame goes on late; 0 if that is within the doubt
    extra_edges: int | None
    longest_known: float | None = None  # of the runs that should lie there, unless they are data


def explain(
    breaks: list[Break], heard: Floats, scatter: float, ticks: int | None, periods: tuple[int, ...]
) -> list[DriverFault]:
    """`scatter` is the RMS error of a run. After `periods` a sound frame repeats edges too."""
    found, pauses, tolerance = {}, [], max(4 * scatter, 0.03)
    for one in breaks:
        longest = float(np.diff(heard[one.first : one.last + 1]).max(initial=0.0))
        extra = one.extra_edges or 0
        if lag := _repeated(one, heard, tolerance, periods):
            found["repeat"] = faults.repeat(lag, ticks)
        elif one.late > 0 and extra <= 2:
            pauses.append(one)
        elif not one.late and longest > _allowed_run(one):
            found["silence"] = faults.silence(longest, ticks)
    if pauses:
        length, every = float(np.median([one.late for one in pauses])), None
        if len(pauses) > 2:
            spacings = np.diff([one.at for one in pauses])
            every = float(spacings[spacings < 1.5 * np.median(spacings)].mean())
        found["pause"] = faults.pause(length, every, ticks)
    return list(found.values())


def _allowed_run(one: Break) -> float:
    if one.longest_known is not None:
        return one.longest_known + 1.0
    return _SUSPECT_RUN if (one.extra_edges or 0) < 0 else LONG_RUN


def _repeated(
    one: Break, heard: Floats, tolerance: float, periods: tuple[int, ...]
) -> float | None:
    """The time after which edges of the break had come before, if they had."""
    if one.late > 0 and (extra := one.extra_edges or 0) >= 2:
        near = heard[max(one.first - extra, 0) : one.last + extra]
        again = np.searchsorted(heard, near + one.late + [[-tolerance], [tolerance]])
        misses = np.flatnonzero(np.pad(again[1] == again[0], 1, constant_values=True))
        if np.diff(misses).max() > min(extra - 2, 4 * _WINDOW_RUNS):
            return one.late
    if one.last - one.first < _WINDOW_RUNS + _FEWEST_WINDOWS:
        return None
    from scipy.spatial import KDTree  # slow to import

    start = max(one.first - _MOST_LAG_EDGES, 0)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.diff(heard[start : one.last + 1]), _WINDOW_RUNS
    )
    # A preamble's and a header's whole intervals come again by themselves.
    telling = start + np.flatnonzero(np.abs(windows - np.rint(windows)).max(axis=1) > 0.25)
    close = KDTree(windows[telling - start]).query_pairs(tolerance, p=np.inf, output_type="ndarray")
    earlier, later = telling[close[telling[close[:, 1]] >= one.first]].T
    lags = np.sort(heard[later] - heard[earlier])
    lags = lags[np.abs(lags[:, None] - periods).min(axis=1) > _NEAR_PERIOD]
    counts = np.searchsorted(lags, lags + tolerance) - np.arange(len(lags))
    return float(lags[counts.argmax()]) if counts.max(initial=0) >= _FEWEST_WINDOWS else None
