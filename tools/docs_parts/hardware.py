"""Which clock, DAC and switch a link needs."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from docs_parts.pages import put_figure, put_table, rate
from txsim import FrontEnd, Link, LinkConfig, RatePoint
from txsim.encoders import optimize_memory
from txsim.report import style
from txsim.report.output_stage import short_name
from txsim.report.text import format_estimate
from txsim.theory import LIMIT_GAMMA, gap_db

SNRS_DB, CLOCKS = (20, 30, 40, 50), (4, 8, 16, 32, 64, 128)
WAYS = {
    "PTS, look-ahead": ("cyclic", "lookahead"),
    "PTS, rounding": ("cyclic", "round"),
    "sigma-delta, look-ahead": ("sigma-delta", "lookahead"),
    "sigma-delta": ("sigma-delta", "round"),
}
COLOURS = dict(zip([*WAYS, "NRZ", "`memory`", "linear"], style.COLOURS, strict=False))
MASK_DB = 45.0
ENOUGH_DB = 3.5  # from the bound, of which the filter takes about 0.6


def front_end(ticks: int, **settings) -> FrontEnd:
    """A swing takes at most a quarter of a tick, or slewing would handicap sigma-delta."""
    swing = min(0.01, 0.25 / ticks)
    return FrontEnd(oversampling=ticks, rise_time=swing, fall_time=swing, **settings)


def link(scheme: str, dac: str, ticks: int, table=None, mask_db=MASK_DB, **settings) -> Link:
    hardware = front_end(ticks, dac=dac, **settings)
    sizes = {"block_length": 1023, "blocks": 128, "estimator": "quick"}
    return Link(
        LinkConfig(scheme=scheme, table=table, front_end=hardware, aclr_db=mask_db, **sizes)
    )


def draw(axes: Axes, xs: Sequence[float], ys: Sequence[float], way: str, note="", line="o-"):
    label = way.replace("`", "") + note
    axes.plot(xs, ys, line, ms=4, lw=1.2, color=COLOURS[way], label=label)


def nanojoules(point: RatePoint) -> str:
    joules = (point.energy_per_bit_joules, point.energy_per_bit_joules_stderr)
    return format_estimate(*(1e9 * value for value in joules), 2)


def dacs() -> None:
    points = {}
    for way, ticks in product(WAYS, CLOCKS):
        one = link(*WAYS[way], ticks)
        points |= {(way, snr_db, ticks): one.measure(snr_db) for snr_db in SNRS_DB}

    rows = []
    for snr_db, ticks in product(SNRS_DB, CLOCKS):
        found = [points[way, snr_db, ticks] for way in WAYS]
        rows.append([snr_db, ticks, *(f"{rate(p)} ({p.edges_per_sample:.1f})" for p in found)])
    put_table("dacs", ["SNR (dB)", "ticks", *WAYS], rows)

    rows = []
    for snr_db, way in product(SNRS_DB, WAYS):
        gaps = {L: gap_db(points[way, snr_db, L].mi_lower, LIMIT_GAMMA, snr_db) for L in CLOCKS}
        if ticks := next((L for L in CLOCKS if gaps[L] <= ENOUGH_DB), None):
            p = points[way, snr_db, ticks]
            figures = (f"{10 * p.mi_lower:.1f}", f"{gaps[ticks]:.1f}", f"{p.edges_per_sample:.1f}")
            rows.append([snr_db, way, ticks, 10 * ticks, *figures, nanojoules(p)])
    header = ["SNR (dB)", "scheme and DAC", "ticks", "clock (MHz)", "Mbit/s", "gap (dB)"]
    put_table("choice", [*header, "edges per sample", "nJ per bit"], rows)

    figure = style.new_figure(12, 7.5)
    panels = figure.subplots(2, 3)
    for (rates, energies), snr_db in zip(panels.T, SNRS_DB[1:], strict=True):
        for way in WAYS:
            found = [points[way, snr_db, ticks] for ticks in CLOCKS]
            draw(rates, CLOCKS, [p.mi_lower for p in found], way)
            draw(energies, CLOCKS, [1e9 * p.energy_per_bit_joules for p in found], way)
        bound = np.log2(1 + LIMIT_GAMMA * 10 ** (snr_db / 10)) / 2
        rates.axhline(bound, color=style.GREY, ls="--", lw=1, label="the bound")
        for axes, name, unit in (
            (rates, "Rate", style.RATE_LABEL),
            (energies, "Energy", "nJ per bit"),
        ):
            axes.set_xscale("log", base=2)
            axes.set_xticks(CLOCKS, map(str, CLOCKS))
            legend = "lower right" if axes is panels[0, 0] else None
            style.finish(axes, f"{name} at {snr_db} dB", "ticks per interval", unit, legend)
    put_figure("dacs.png", figure)


def unfiltered() -> None:
    rows = [
        [ticks, *(rate(link(*way, ticks, mask_db=None).measure(40)) for way in WAYS.values())]
        for ticks in (16, 64)
    ]
    put_table("unfiltered", ["ticks", *WAYS], rows)


def switches() -> None:
    figure, ways = style.new_figure(12, 7.5), [*WAYS][:2]
    (cap, jitter), (pulse, versus) = figure.subplots(2, 2)
    caps = (1.25, 1.5, 2, 2.5, 3, 4, 6)
    for way in (ways[0], "sigma-delta, look-ahead"):
        draw(cap, caps, [link(*WAYS[way], 16, max_edges=n).measure(40).mi_lower for n in caps], way)
    cap.plot(1, link(*WAYS[ways[1]], 16).measure(40).mi_lower, "o", color=COLOURS[ways[1]])
    cap.lines[-1].set_label(ways[1])

    jitters = (0, 0.002, 0.005, 0.01, 0.02, 0.05)
    for way in (*ways, "sigma-delta"):
        rates = [link(*WAYS[way], 16, jitter=j).measure(30).mi_lower for j in jitters]
        draw(jitter, jitters, rates, way)

    widths = [steps / 16 for steps in (0, 1, 2, 3, 4, 6, 8)]
    for way in ways:
        rates = [link(*WAYS[way], 64, min_pulse=w).measure(30).mi_lower for w in widths]
        draw(pulse, widths, rates, way)
    fitted = (
        link("memory", "round", 64, optimize_memory(min_pulse=w), min_pulse=w) for w in widths
    )
    rates = [one.measure(30).mi_lower for one in fitted]
    draw(pulse, widths, rates, "`memory`", " fitted to the switch, rounding", "s--")

    snrs, rows = range(-5, 61, 5), []
    for way, (scheme, dac) in (
        WAYS | {"NRZ": ("nrz", "round"), "linear": ("linear", "round")}
    ).items():
        one = link(scheme, dac, 16)
        points = {snr_db: one.measure(snr_db) for snr_db in snrs}
        draw(versus, snrs, [p.mi_lower for p in points.values()], way)
        p = points[30]
        efficiency = format_estimate(p.efficiency, p.efficiency_stderr)
        rates = (rate(points[snr_db]) for snr_db in (0, 10, 30))
        rows.append([way, *rates, short_name(p.filter), efficiency, nanojoules(p)])
    header = ["scheme and DAC", "rate, 0 dB", "10 dB", "30 dB", "filter", "efficiency"]
    put_table("baselines", [*header, "nJ per bit"], rows)

    for axes, title, x_label in (
        (cap, "A cap on the edges, at 40 dB and 16 ticks", "edges per sample, at most"),
        (jitter, "Jitter, at 30 dB and 16 ticks", "RMS jitter (intervals)"),
        (pulse, "A minimum pulse, at 30 dB and 64 ticks", "intervals"),
        (versus, "PTS and the baselines, at 16 ticks", "SNR (dB)"),
    ):
        style.finish(axes, title, x_label, style.RATE_LABEL)
    put_figure("hardware.png", figure)
