"""Draws measured rates so that the two kinds of figure never look alike.

What the waveform carries is a solid line with filled marks, and a band up to its upper end. What a
simple receiver gets is a dashed line with hollow marks. What a file gets is a cross.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from txsim._base.arrays import Floats

Point = Mapping[str, Any]  # the fields of a `RatePoint`

CARRIED, SIMPLE = "waveform carries", "simple receiver"
DELIVERED = "a file of 1 MB gets"


def is_simple(points: Sequence[Point]) -> bool:
    """Whether the quick bound is all that was measured."""
    return all(point["estimator"] == "quick" for point in points)


def kind_of(points: Sequence[Point]) -> str:
    """What `mi_lower` is, in a few words."""
    estimators: list[str] = [point["estimator"] for point in points]
    names = {"quick": SIMPLE, "bracket": CARRIED}
    return ", ".join(dict.fromkeys(names.get(name, name) for name in estimators))


def draw_rates(
    axes: Axes,
    xs: Sequence[float],
    points: Sequence[Point],
    label: str | None,
    colour: str,
    marker: str = "o",
    *,
    simple: bool = False,
    less: Floats | float = 0.0,
) -> None:
    """One curve of rates against `xs`, with `less` subtracted from each.

    It is `mi_lower`, shaded up to `mi_upper`. With `simple` it is `mi_quick`.
    """
    names = ("mi_quick", "mi_quick_stderr") if simple else ("mi_lower", "mi_stderr")
    rates, errors = (_shown(points, name, names[0]) for name in names)
    if not (hollow := simple or is_simple(points)):
        rates[[is_simple([point]) for point in points]] = np.nan
    axes.errorbar(
        xs,
        rates - less,
        errors,
        fmt=marker + ("--" if hollow else "-"),
        ms=4.5,
        lw=1.1,
        color=colour,
        mfc="white" if hollow else colour,
        label=label,
    )
    if not hollow and np.isfinite(uppers := _shown(points, "mi_upper", "mi_lower")).any():
        axes.fill_between(xs, rates - less, uppers - less, color=colour, alpha=0.2, lw=0)
        axes.plot(xs, uppers - less, "_", ms=9, color=colour)


def draw_delivered(
    axes: Axes,
    xs: Sequence[float],
    points: Sequence[Point],
    label: str | None,
    colour: str,
    less: Floats | float = 0.0,
) -> None:
    """What a file gets, wherever a modem applies."""
    values = [None if p["fault"] else p.get("delivered_bits_per_sample") for p in points]
    if any(values):
        axes.plot(xs, np.array(values, np.float64) - less, "x", ms=5, color=colour, label=label)


def note_omissions(axes: Axes, points: Sequence[Point]) -> None:
    """Say in a corner which of `points` are left out, and why."""
    faults = sum(bool(point["fault"]) for point in points)
    empty = sum(not p["fault"] and min(p["mi_lower"], p["mi_quick"]) <= 0 for p in points)
    lines = [f"Not drawn: {faults} point(s) with a fault of the measurement."] * bool(faults)
    lines += ["Not drawn: lower bounds under zero, which show nothing."] * bool(empty)
    if lines:
        axes.text(
            0.99, 0.01, "\n".join(lines), transform=axes.transAxes, ha="right", va="bottom", size=8
        )


def _shown(points: Sequence[Point], name: str, rate: str) -> Floats:
    """NaN, which is not drawn, where the `rate` is no result."""
    values = [None if point["fault"] or point[rate] <= 0 else point[name] for point in points]
    return np.array(values, dtype=np.float64)
