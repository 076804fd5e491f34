"""One look for every figure. No pyplot: figures need no display and share no state."""

from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from txsim._base.files import atomic_path
from txsim.report.units import prefix_for

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black", "#8C564B", GREY)
_Corner = Literal["best", "upper left", "upper right", "lower left", "lower right"]
RATE_LABEL = "rate (bits per Nyquist sample)"


def new_figure(width_inches: float, height_inches: float) -> Figure:
    return Figure(figsize=(width_inches, height_inches), dpi=110, layout="constrained")


def finish(
    axes: Axes, title: str, x_label: str, y_label: str, legend: _Corner | None = "best"
) -> None:
    """Label `axes`. Text is drawn as given, never as mathematics."""
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if legend and axes.get_legend_handles_labels()[0]:
        for text in axes.legend(loc=legend, fontsize=8.5, framealpha=0.9).get_texts():
            text.set_parse_math(False)


def add_bit_rate_axis(axes: Axes, bandwidths_hz: set[float | None]) -> None:
    """A second scale for rates in bits per sample, if all that is drawn has one stated W."""
    if len(bandwidths_hz) == 1 and (bandwidth_hz := next(iter(bandwidths_hz))):
        size, prefix = prefix_for(2 * bandwidth_hz)
        scale = 2 * bandwidth_hz / size
        functions = (lambda rate: np.asarray(rate) * scale, lambda rate: np.asarray(rate) / scale)
        axes.secondary_yaxis("right", functions=functions).set_ylabel(f"{prefix}bit/s")


def save_figure(figure: Figure, path: Path) -> None:
    """Write `figure` atomically, in the format that the suffix names."""
    with atomic_path(path) as scratch:
        figure.savefig(scratch)
