"""The figure of a run: rate against SNR, the waveform, and its spectrum."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from txsim._arrays import Floats
from txsim.channel import lowpass
from txsim.frontend import ReconstructionFilter
from txsim.link import Link
from txsim.report import style
from txsim.report.tables import describe_link
from txsim.results import LinkResult, RatePoint
from txsim.theory import PRIOR_BEST_GAMMA, UPPER_GAMMA, rate_bound
from txsim.waveform import Waveform

_SHOWN_INTERVALS, _SPECTRUM_SAMPLES = 24, 4096


def link_figure(result: LinkResult) -> Figure:
    link, variant = Link(result.config), result.points[-1].variant
    waveform = link.example_waveform(
        max(1, _SPECTRUM_SAMPLES // result.config.samples_per_block), variant
    )
    figure = style.new_figure(12, 6)
    axes = figure.subplot_mosaic("RW\nRS")
    draw_bounds(axes["R"], [point.snr_db for point in result.points], result.gamma)
    draw_rates(axes["R"], result.points)
    style.finish(axes["R"], describe_link(result), "SNR (dB)", style.RATE_LABEL, "upper left")
    _draw_waveform(axes["W"], link.example_waveform(1, variant), result.config.front_end.response)
    _draw_spectrum(axes["S"], waveform, result.config.front_end.oversampling)
    return figure


def draw_bounds(axes: Axes, snrs_db: Sequence[float], gamma: float | None) -> None:
    grid = np.linspace(min(snrs_db) - 2, max(snrs_db) + 2, 200)
    curves = [
        (1.0, "Shannon capacity", "black", "-"),
        (UPPER_GAMMA, "upper bound for any ±1 waveform", style.GREY, "--"),
        (gamma, "lower bound of this scheme", style.VERMILION, "-"),
        (PRIOR_BEST_GAMMA, "best lower bound before shaping", style.GREY, ":"),
    ]
    for factor, label, colour, line in curves:
        if factor is not None:
            text = label if factor == 1 else f"{label} (γ = {factor:.4f})"
            axes.plot(grid, rate_bound(factor, grid), line, color=colour, lw=1.2, label=text)


def draw_rates(axes: Axes, points: Sequence[RatePoint]) -> None:
    snrs = [point.snr_db for point in points]
    uppers = [point.mi_upper for point in points if point.mi_upper is not None]
    if uppers:
        errors = [point.mi_upper_stderr or 0.0 for point in points]
        label = "measured, upper end"
        axes.errorbar(snrs, uppers, errors, fmt="v", mfc="none", color=style.SKY, label=label)
    lowers, errors = [p.mi_lower for p in points], [p.mi_stderr for p in points]
    label = "measured, lower end (achieved), ±1 standard error"
    axes.errorbar(snrs, lowers, errors, fmt="o", ms=4.5, color=style.BLUE, label=label)


def _draw_waveform(axes: Axes, waveform: Waveform, response: ReconstructionFilter | None) -> None:
    corners, levels = waveform.corners()
    axes.plot(corners[0], levels[0], color=style.GREY, lw=0.9, label="amplifier output")
    delays = 1 - np.arange(1, 17) / 16
    smooth = np.stack([lowpass(waveform, response, delay=delay)[0] for delay in delays], axis=1)
    instants = np.arange(1.0, waveform.block_length + 1)
    times = (instants[:, None] - delays).ravel()
    axes.plot(times, smooth.ravel(), color=style.BLUE, label="filtered")
    axes.plot(instants, smooth[:, -1], "o", ms=4, color=style.VERMILION, label="Nyquist samples")
    axes.set(xlim=(0, min(waveform.block_length + 1, _SHOWN_INTERVALS)), ylim=(-1.7, 2.2))
    style.finish(axes, "Waveform", "time (Nyquist intervals)", "level", None)
    axes.legend(loc="upper center", ncols=3, fontsize=8.5, frameon=False)


def _draw_spectrum(axes: Axes, waveform: Waveform, clock: int | None) -> None:
    # Any grid but the clock's own would fold sigma-delta's shaped noise into the band.
    ticks = clock * -(-256 // clock) if clock and clock <= 1024 else 256
    frequencies, densities = _power_spectrum(waveform, ticks)
    axes.axvspan(0, 0.5, color=style.SKY, alpha=0.2, lw=0, label="band that the channel keeps")
    axes.plot(frequencies, 10 * np.log10(densities + 1e-12), color=style.BLUE, lw=1.2)
    axes.set_xlim(0, 3)
    x_label = "frequency (cycles per Nyquist interval)"
    style.finish(axes, "Spectrum at the amplifier", x_label, "two-sided density (dB)")


def _power_spectrum(waveform: Waveform, ticks: int) -> tuple[Floats, Floats]:
    """The mean periodogram up to 3 cycles per interval, in bands about 0.03 wide."""
    length = waveform.block_length
    values = waveform.values_at((np.arange(length * ticks) + 0.5) / ticks)
    densities = (np.abs(np.fft.rfft(values) / ticks) ** 2).mean(axis=0) / length
    band = max(1, length // 32)
    kept = band * (3 * length // band + 1)
    frequencies = np.arange(kept) / length
    return frequencies.reshape(-1, band).mean(axis=1), densities[:kept].reshape(-1, band).mean(1)
