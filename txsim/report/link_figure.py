"""The figure of a run: rate against SNR, the waveform, and its spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from txsim._base.arrays import Floats
from txsim.encoders import SCHEMES
from txsim.errors import InputError
from txsim.report import style
from txsim.report.output_stage import has_output_stage
from txsim.report.rate_curves import (
    DELIVERED,
    SIMPLE,
    Point,
    draw_delivered,
    draw_rates,
    is_simple,
    kind_of,
    note_omissions,
)
from txsim.report.signal_figures import draw_power, draw_spectrum, draw_waveform
from txsim.report.tables import describe_link, distinguishing_labels
from txsim.results import LinkResult
from txsim.theory import (
    PRIOR_BEST_GAMMA,
    UPPER_GAMMA,
    capacity_at_most,
    cyclic_entropy,
    gamma_from_entropy,
    rate_bound,
)

_CAPACITY = "where the capacity lies, for any ±1 waveform"
_MOST_SPECTRA = 3  # more do not fit side by side
_LEAST_SPAN_DB = 14.0  # of the bounds around a single SNR, so that they show as curves


def link_figure(*results: LinkResult) -> Figure:
    """The figure of one run, or a comparison of several.

    One run gets its rates, waveform and spectrum, and its power if it has an output stage. Two or
    three with output stages get their spectra and powers side by side. Any others get the rates
    alone, as does a run with parts of the user's own, whose waveform cannot be made again.
    """
    own = any(result.config.own_parts for result in results)
    staged = all(has_output_stage(r.config) and r.points[-1].supply_watts for r in results)
    if 1 < len(results) <= _MOST_SPECTRA and staged and not own:
        return _rivals_figure(results)
    if len(results) > 1 or own:
        figure = style.new_figure(9, 6)
        draw_comparison(only := figure.subplots(), results)
        style.clear_legend(only)
        return figure
    figure, bounded = style.new_figure(12, 9 if staged else 7), results[0].gamma is not None
    left, right = figure.subfigures(1, 2, squeeze=False).flat
    axes = left.subplot_mosaic("R;M", height_ratios=(5, 2)) if bounded else left.subplot_mosaic("R")
    if staged:
        axes |= right.subplot_mosaic("W;S;P", height_ratios=(4, 5, 3))
    else:
        axes |= right.subplot_mosaic("W;S")
    draw_comparison(axes["R"], results)
    if bounded:
        axes["M"].sharex(axes["R"])
        _draw_margin(axes["M"], results[0])
    draw_waveform(axes["W"], results[0])
    draw_spectrum(axes["S"], results[0])
    if staged:
        draw_power(axes["P"], results[0])
    style.clear_legend(axes["R"])
    return figure


def _rivals_figure(results: Sequence[LinkResult]) -> Figure:
    """The rates, and under them each result's spectrum and power."""
    figure = style.new_figure(6 * len(results), 11)
    grid = figure.add_gridspec(3, len(results), height_ratios=(5, 3, 2))
    draw_comparison(rates := figure.add_subplot(grid[0, :]), results)
    spectra, powers = (
        [figure.add_subplot(grid[row, n]) for n in range(len(results))] for row in (1, 2)
    )
    watts = max(result.points[-1].supply_watts or 0.0 for result in results)
    for place, label in enumerate(distinguishing_labels(results)):
        draw_spectrum(spectra[place], results[place], f"{label}. ")
        draw_power(powers[place], results[place], watts)
    limits = np.array([axes.get_ylim() for axes in spectra])
    for axes in spectra:  # on one scale, or they could not be compared by eye
        axes.set_ylim(limits.min(), limits.max())
    style.clear_legend(rates)
    return figure


def draw_comparison(
    axes: Axes, results: Sequence[LinkResult], labels: Sequence[str] | None = None
) -> None:
    """The rates of `results` against SNR, beside the bounds."""
    if not all(isinstance(result, LinkResult) for result in results):
        raise InputError("each result is an argument of its own: for a list, write *results")
    if not results or not all(result.points for result in results):
        raise InputError("there is no measured point to draw: give a result")
    if labels is not None and len(labels) != len(results):
        raise InputError(
            f"there are {len(labels)} labels for {len(results)} results: give one each"
        )
    snrs_db = [point.snr_db for result in results for point in result.points]
    on_carrier = any(result.config.carrier_hz for result in results)
    _shade_capacity(axes, results)
    if len(results) == 1 and labels is None:
        draw_bounds(axes, snrs_db, results[0].gamma, on_carrier=on_carrier)
        _draw_both_kinds(axes, results[0])
        title = describe_link(results[0])
    else:
        draw_bounds(axes, snrs_db, None, on_carrier=on_carrier)
        _draw_curves(axes, results, labels or distinguishing_labels(results))
        title = "Measured rates: lower bounds ±1 standard error"
        if any(point.mi_upper is not None for result in results for point in result.points):
            title += ", shaded up to the upper bounds"
    note_omissions(axes, [vars(point) for result in results for point in result.points])
    style.finish(axes, title, "SNR (dB)", style.RATE_LABEL, "upper left")
    style.add_bit_rate_axis(axes, {result.config.stated_width_hz for result in results})


def draw_bounds(
    axes: Axes,
    snrs_db: Sequence[float],
    gamma: float | None,
    whose: str = "this scheme",
    on_carrier: bool = False,
) -> None:
    """The known bounds around `snrs_db`, with that of the power factor `gamma` if it is given."""
    grid = _around(snrs_db)
    curves = [
        (1.0, "Shannon capacity", "black", "-"),
        (None if on_carrier else UPPER_GAMMA, "the paper's upper bound", style.GREY, "--"),
        (gamma, f"lower bound of {whose}", style.VERMILION, "-"),
        (
            None if on_carrier else PRIOR_BEST_GAMMA,
            "best lower bound before shaping",
            style.GREY,
            ":",
        ),
    ]
    for factor, label, colour, line in curves:
        if factor is not None:
            text = label if factor == 1 else f"{label} (γ = {factor:.4f})"
            axes.plot(grid, rate_bound(factor, grid), line, color=colour, lw=1.2, label=text)


def _shade_capacity(axes: Axes, results: Sequence[LinkResult], less_gamma: float = 0.0) -> None:
    """Between the bound of `cyclic` and the ceiling, if all of `results` are on that channel."""
    configs = [result.config for result in results]
    if all(c.has_ideal_channel and getattr(SCHEMES.get(c.scheme), "cyclic", True) for c in configs):
        length = max(config.samples_per_block for config in configs) | 1
        grid = _around([point.snr_db for result in results for point in result.points])[::3]
        floor = rate_bound(gamma_from_entropy(cyclic_entropy(length), length), grid)
        ends = np.array([floor, [capacity_at_most(snr_db, length) for snr_db in grid]])
        look: dict[str, Any] = {"color": style.ORANGE, "alpha": 0.3, "lw": 0}
        axes.fill_between(grid, *ends - rate_bound(less_gamma, grid), label=_CAPACITY, **look)


def _around(snrs_db: Sequence[float]) -> Floats:
    beyond = max(2.0, (_LEAST_SPAN_DB - max(snrs_db) + min(snrs_db)) / 2)
    return np.linspace(min(snrs_db) - beyond, max(snrs_db) + beyond, 199)


def _draw_both_kinds(axes: Axes, result: LinkResult, less_bound: bool = False) -> None:
    snrs, points = _by_snr(result)
    less = np.array([point["bound"] for point in points]) if less_bound else 0.0
    if not is_simple(points):
        both = any(point["mi_upper"] is not None for point in points)
        label = f"{kind_of(points)}: at least" + " (●), at most (–)" * both
        draw_rates(axes, snrs, points, label, style.BLUE, less=less)
    label = f"{SIMPLE} gets: at least"
    draw_rates(axes, snrs, points, label, style.GREEN, "s", simple=True, less=less)
    draw_delivered(axes, snrs, points, DELIVERED, style.PURPLE, less)


def _draw_margin(axes: Axes, result: LinkResult) -> None:
    """The bracket is too narrow to see on the scale of the rates."""
    axes.axhline(0.0, color=style.VERMILION, lw=1.2)
    _shade_capacity(axes, [result], result.gamma or 0.0)
    _draw_both_kinds(axes, result, less_bound=True)
    title = "The same rates, minus this scheme's lower bound"
    style.finish(axes, title, "SNR (dB)", "bits per sample", None)


def _draw_curves(axes: Axes, results: Sequence[LinkResult], labels: Sequence[str]) -> None:
    curves = [_by_snr(result) for result in results]
    # Beside a scheme that has only a simple receiver's figure, the others show theirs too.
    mixed = any(is_simple(points) for _, points in curves)
    for index, ((snrs, points), label) in enumerate(zip(curves, labels, strict=True)):
        look = style.COLOURS[index % len(style.COLOURS)], "os^vD"[index % 5]
        draw_rates(axes, snrs, points, f"{label} ({kind_of(points)})", *look)
        if mixed and not is_simple(points):
            draw_rates(axes, snrs, points, f"{label} ({SIMPLE})", *look, simple=True)
        draw_delivered(axes, snrs, points, f"{label} ({DELIVERED})", look[0])


def _by_snr(result: LinkResult) -> tuple[list[float], list[Point]]:
    points = sorted(result.points, key=lambda point: point.snr_db)
    return [point.snr_db for point in points], [vars(point) for point in points]
