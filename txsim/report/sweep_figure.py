"""A sweep's rate and energy per bit against one parameter, with a curve for each of the rest."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from txsim.parameters import PARAMETERS
from txsim.report import style
from txsim.report.rate_curves import (
    CARRIED,
    SIMPLE,
    Point,
    draw_delivered,
    draw_rates,
    is_simple,
    kind_of,
    note_omissions,
)
from txsim.report.units import prefix_for

_MOST_CURVES = 18  # each colour with two markers
_LOGARITHMIC = ("oversampling", "block_length")
_WIDE_RANGE = 20  # energies further apart than this ratio get a logarithmic scale
_TICK_LETTERS = 60  # that fit side by side under a panel; more are slanted
_LABEL_LETTERS = 50  # on a line of the legend; more would squeeze the panels
_UNITS = {  # of a plain number, by the parameter's name or kind
    "oversampling": "ticks per interval",
    "block_length": "samples",
    "snr_db": "dB",
    "time": "Nyquist intervals",
    "frequency": "cycles per interval",
    **{unit: unit for unit in ("dB", "Hz", "V", "ohm", "F", "J")},
}


class _Curve(NamedTuple):
    label: str
    xs: list[float]
    points: list[Point]
    colour: str
    marker: str


def sweep_figure(points: Sequence[Point], x_name: str | None = None) -> Figure:
    """The rate of `points` against the key `x_name`, and under it their energy per bit."""
    with_energy = any(map(_energy, points))
    figure = style.new_figure(11, 8.5 if with_energy else 6)
    if with_energy:
        rates, energies = figure.subplots(2, height_ratios=(3, 2))
        draw_energies(energies, points, x_name, legend=False)
    else:
        rates = figure.subplots()
    draw_sweep(rates, points, x_name, legend=False)
    if with_energy:
        energies.set_xlim(rates.get_xlim())
    marks, labels = rates.get_legend_handles_labels()
    labels = [textwrap.fill(label, _LABEL_LETTERS) for label in labels]
    for text in figure.legend(marks, labels, loc="outside right upper", fontsize=8.5).get_texts():
        text.set_parse_math(False)
    return figure


def draw_sweep(
    axes: Axes, points: Sequence[Point], x_name: str | None = None, legend: bool = True
) -> None:
    """The rate of `points` against the key `x_name`, by default the one with the most values."""
    x_name = x_name or _longest_axis(points)
    curves, count = _curves(points, x_name)
    for label, xs, curve, colour, marker in curves:
        if carried := not is_simple(curve):
            draw_rates(axes, xs, curve, label or kind_of(curve), colour, marker)
        name = (None if carried else label) if label else SIMPLE
        draw_rates(axes, xs, curve, name, colour, marker, simple=True)
        draw_delivered(axes, xs, curve, None, colour)
        if all(point["bound"] is not None for point in curve):
            line = ":" if len(xs) > 1 else "_"
            axes.plot(xs, [point["bound"] for point in curve], line, lw=1, color=colour)
    note_omissions(axes, points)
    kinds = [f"Solid: {CARRIED}."] * (not is_simple(points)) + [f"Dashed: {SIMPLE}."]
    kinds += ["Dotted: bound for ideal hardware."] * any(p["bound"] is not None for p in points)
    title = "Rate, at least. " + " ".join(kinds)
    if any(point.get("delivered_bits_per_sample") for point in points):
        title += "\nCrosses: what a file of 1 MB gets."
    if count > _MOST_CURVES:
        title += f"\nThe first {_MOST_CURVES} of {count} curves; results.csv has them all"
    x_label = _lay_out_x(axes, points, x_name)
    style.finish(axes, title, x_label, style.RATE_LABEL, "best" if legend else None)
    stated = (
        point.get("bits_per_second") is not None
        and point["config"]["bandwidth_hz"] * (2 if point["config"].get("carrier_hz") else 1)
        for point in points
        if point["mi_lower"] >= 0
    )
    style.add_bit_rate_axis(axes, {bandwidth_hz or None for bandwidth_hz in stated})


def draw_energies(
    axes: Axes, points: Sequence[Point], x_name: str | None = None, legend: bool = True
) -> None:
    """Like `draw_sweep`, for the energy that the supply spends on each bit."""
    title = "Energy from the supply for each bit, at most"
    if not (known := [joules for point in points if (joules := _energy(point))]):
        style.write_note(axes, title, "No point has an energy per bit.")
        return
    x_name = x_name or _longest_axis(points)
    size, prefix = prefix_for(min(known))
    for label, xs, curve, colour, marker in _curves(points, x_name)[0]:
        energies = np.array([_energy(point) for point in curve], float)
        errors = np.array([point.get("energy_per_bit_joules_stderr") for point in curve], float)
        simple = is_simple(curve)
        axes.errorbar(
            xs,
            energies / size,
            errors / size,
            fmt=marker + ("--" if simple else "-"),
            ms=4.5,
            lw=1.1,
            color=colour,
            mfc="white" if simple else colour,
            label=label or kind_of(curve),
        )
    if max(known) > _WIDE_RANGE * min(known):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, axes.get_ylim()[1] + 0.05 * max(known) / size)
    labels = (_lay_out_x(axes, points, x_name), f"{prefix}J per bit".replace("u", "µ", 1))
    style.finish(axes, title, *labels, "best" if legend else None)


def _energy(point: Point) -> float | None:
    return None if point["fault"] else point.get("energy_per_bit_joules")


def _curves(points: Sequence[Point], x_name: str) -> tuple[list[_Curve], int]:
    """The curves that are drawn, one for each choice of the other keys, and how many there are."""
    keys = dict.fromkeys(name for point in points for name in point["coordinates"])
    varied = [name for name in keys if len(_values(points, name)) > 1 and name != x_name]
    numeric, names = _is_numeric(points, x_name), _values(points, x_name)

    def place(point: Point) -> float:
        value = point["coordinates"][x_name]
        return float(value if numeric else names.index(str(value)))

    groups: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        own = point["coordinates"]
        groups[", ".join(_label(name, own[name]) for name in varied if name in own)].append(point)
    curves = []
    for index, (label, group) in enumerate(list(groups.items())[:_MOST_CURVES]):
        group.sort(key=place)
        turn, colour = divmod(index, len(style.COLOURS))
        curves.append(_Curve(label, [*map(place, group)], group, style.COLOURS[colour], "os"[turn]))
    return curves, len(groups)


def _lay_out_x(axes: Axes, points: Sequence[Point], x_name: str) -> str:
    """Set the ticks of the horizontal axis, and return its label."""
    names = _values(points, x_name)
    if not _is_numeric(points, x_name):  # names, or values with units
        axes.set_xticks(range(len(names)), names, parse_math=False)
        if len(names) * (max(map(len, names)) + 2) > _TICK_LETTERS:
            for text in axes.get_xticklabels():
                text.set(rotation=30, ha="right", rotation_mode="anchor")
        return f"{x_name} (in the order given, not to scale)" if names[0][:1].isdigit() else x_name
    if x_name in _LOGARITHMIC:
        axes.set_xscale("log")
        axes.set_xticks([float(name) for name in names], names)
        axes.xaxis.set_minor_locator(NullLocator())
    kind = PARAMETERS[x_name].kind if x_name in PARAMETERS else ""
    unit = _UNITS.get(x_name) or _UNITS.get(kind)
    return f"{x_name} ({unit})" if unit else x_name


def _is_numeric(points: Sequence[Point], name: str) -> bool:
    return all(isinstance(point["coordinates"][name], int | float) for point in points)


def _label(name: str, value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text if name in ("scheme", "result") else f"{name} = {text}"


def _values(points: Sequence[Point], name: str) -> list[str]:
    return list(
        dict.fromkeys(
            str(point["coordinates"][name]) for point in points if name in point["coordinates"]
        )
    )


def _longest_axis(points: Sequence[Point]) -> str:
    def merit(name: str) -> tuple[int, bool]:
        count = len(_values(points, name))
        return (min(count, 2) if name == "scheme" else count), name == "snr_db"

    return str(max(points[0]["coordinates"], key=merit))
