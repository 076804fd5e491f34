"""Runs the tutorials as a notebook would, and keeps their plots."""

import contextlib
import io
import shlex
import tempfile
from dataclasses import dataclass, field
from typing import Any
from unittest import mock

import jupytext
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import txsim
from docs_parts.pages import DOCS
from txsim.cli import main
from txsim.report import style

FOLDER = DOCS / "tutorials"
NAMES = ("paper", "mask", "pin", "carrier")
_LOOK = {"figure.figsize": (7.5, 4.0), "figure.constrained_layout.use": True}
_PNG_COLOURS = 128  # a palette makes a plot a third of the size, and looks the same


@dataclass
class Step:
    """One `##` section of a tutorial: its text, and what its cells printed and drew."""

    text: str
    printed_by_python: str = ""
    printed_by_commands: str = ""
    figures: list[Figure] = field(default_factory=list)


def run_tutorial(name: str) -> tuple[list[Step], dict[str, Any]]:
    """Run every cell in the current folder. Returns the sections, and the cells' variables."""
    steps, variables = [Step("")], {"__name__": __name__}

    def show() -> None:
        steps[-1].figures += [plt.figure(number) for number in plt.get_fignums()]
        plt.close("all")

    plt.switch_backend("agg")
    with plt.rc_context(_LOOK), mock.patch.object(plt, "show", show):
        for cell in jupytext.read(FOLDER / f"{name}.md").cells:
            if cell.cell_type == "markdown":
                for line in cell.source.splitlines():
                    if line.startswith("## "):
                        steps.append(Step(""))
                    steps[-1].text += line + "\n"
                continue
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if cell.source.startswith("%%bash\n"):
                    _run_commands(cell.source.removeprefix("%%bash\n"))
                    steps[-1].printed_by_commands += printed.getvalue()
                else:
                    exec(compile(cell.source, f"a cell of {name}.md", "exec"), variables)
                    steps[-1].printed_by_python += printed.getvalue()
    return steps, variables


def _run_commands(script: str) -> None:
    """In this process, which saves each command the seconds that loading the kernels takes."""
    for line in script.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line)
        if program != "txsim" or main(arguments) != 0:
            raise RuntimeError(f"this is no txsim command, or it failed: {line}")


def picture() -> None:
    _save(_explanation(), "pts.png")


def tutorial(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        steps, _ = run_tutorial(name)
    print(*(step.printed_by_commands + step.printed_by_python for step in steps), sep="")
    figures = [figure for step in steps for figure in step.figures]
    for number, figure in enumerate(figures, 1):
        _save(figure, f"{name}-{number}.png")


def _save(figure: Figure, name: str) -> None:
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    picture = Image.open(png).convert("RGB").quantize(_PNG_COLOURS, Image.Quantize.MAXCOVERAGE)
    (FOLDER / "figures").mkdir(exist_ok=True)
    picture.save(FOLDER / "figures" / name, optimize=True)


def _explanation() -> Figure:
    """The README's picture: a block, and the same block with one edge moved."""
    length, moved_edge, shift = 11, 5, 0.5
    times = np.array([[0.7, 2.1, 2.6, 4.2, 4.8, 5.5, 7.2, 7.7, 9.0, 9.4, 10.5]])
    moved = times + shift * (np.arange(length) == moved_edge)
    instants, delays = np.arange(1.0, length + 1), 1 - np.arange(1, 33) / 32

    figure = style.new_figure(8.5, 3.9)
    switch, load = figure.subplots(2, sharex=True)
    for edges, colour, line in ((moved, style.VERMILION, "--"), (times, style.BLUE, "-")):
        waveform = txsim.Waveform.alternating(edges, length)
        corners, levels = waveform.corners()
        switch.plot(corners[0, 1:-1], levels[0, 1:-1], line, color=colour)
        smooth = np.stack([txsim.lowpass(waveform, delay=d)[0] for d in delays], axis=1)
        load.plot((instants[:, None] - delays).ravel(), smooth.ravel(), line, color=colour)
        load.plot(instants, smooth[:, -1], "o", color=colour)
    start = times[0, moved_edge]
    arrow = {"arrowstyle": "->", "color": style.VERMILION, "shrinkA": 0, "shrinkB": 0}
    switch.annotate("", (start + shift, 0), (start, 0), arrowprops=arrow)
    label = {"color": style.VERMILION, "ha": "center"}
    switch.text(start + shift / 2, 1.25, "the data move an edge ...", **label)
    load.text(start + shift / 2, 1.25, "... and that changes the samples", **label)
    style.finish(switch, "The transmitter has two levels, and chooses when to switch", "", "", None)
    title = "A low-pass filter turns those times into the amplitudes of samples (dots)"
    style.finish(load, title, "time (Nyquist intervals)", "", None)
    for axes in (switch, load):
        axes.set(xlim=(0, length + 0.1), ylim=(-1.4, 1.75), xticks=range(length + 1))
        axes.set_yticks([-1, 0, 1], ["−1", "0", "+1"])
    return figure
