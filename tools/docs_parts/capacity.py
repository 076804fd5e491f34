"""Each scheme, and a file, beside the ceiling on the capacity."""

import numpy as np

from docs_parts.pages import put_figure, put_table, rate
from txsim import FrontEnd, LinkConfig, run_link
from txsim.report import style
from txsim.theory import capacity_at_most

_SNRS_DB = tuple(range(-5, 46, 5))
_SCHEMES, _CYCLIC = ("nrz", "c", "d", "memory", "cyclic"), ("nrz", "cyclic")


def capacity() -> None:
    def measured(name: str) -> tuple:
        size = (
            {"block_length": 63}
            if name in _CYCLIC
            else {"block_length": 32, "blocks": 32, "effort": 0.5}
        )
        config = LinkConfig(scheme=name, snr_db=_SNRS_DB, front_end=FrontEnd.ideal(), **size)
        return run_link(config).points

    points = {name: measured(name) for name in _SCHEMES}
    ceilings = np.array([capacity_at_most(snr_db) for snr_db in _SNRS_DB])
    files = np.array([point.delivered_bits_per_sample or np.nan for point in points["cyclic"]])
    rows = []
    for index, (snr_db, ceiling, file) in enumerate(zip(_SNRS_DB, ceilings, files, strict=True)):
        best = max(_CYCLIC, key=lambda name: points[name][index].mi_lower)
        point = points[best][index]
        assert not point.fault
        of_file = ["none", ""] if np.isnan(file) else [f"{file:.2f}", f"{ceiling - file:.2f}"]
        left = f"{ceiling - point.mi_lower:.2f}"
        rows.append([snr_db, f"{ceiling:.3f}", f"`{best}`", rate(point), left, *of_file])
    header = ["SNR (dB)", "capacity at most", "best scheme", "it carries at least"]
    put_table("capacity", [*header, "left to win", "a file gets", "left for a file"], rows)

    figure = style.new_figure(8, 5.5)
    axes, rates = figure.subplots(), {n: [p.mi_lower for p in own] for n, own in points.items()}
    best_known = np.maximum(rates["nrz"], rates["cyclic"]) - ceilings
    axes.fill_between(
        _SNRS_DB, best_known, 0, color=style.GREY, alpha=0.2, label="the capacity lies here"
    )
    for name, colour in zip(reversed(_SCHEMES), style.COLOURS, strict=False):
        errors = [point.mi_stderr for point in points[name]]
        look = "o-" if name in _CYCLIC else ".:"
        label = name if "-" in look else f"{name} (isolated blocks)"
        axes.errorbar(_SNRS_DB, rates[name] - ceilings, errors, fmt=look, color=colour, label=label)
    axes.plot(_SNRS_DB, files - ceilings, "s--", color="black", label="a file of 1 MB")
    axes.set(ylim=(-1.25, 0.05), xticks=_SNRS_DB)
    title = "What each scheme carries at least, under the ceiling for cyclic blocks"
    style.finish(axes, title, "SNR (dB)", "bits per sample, minus the ceiling", "lower left")
    put_figure("capacity.png", figure)
