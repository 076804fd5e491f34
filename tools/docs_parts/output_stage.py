"""Which filter a mask needs, and how PTS compares with a linear amplifier behind it."""

import math

from docs_parts.hardware import nanojoules
from docs_parts.pages import put_figure, put_table, rate
from txsim import InputError, LinkConfig, LinkResult, RatePoint, run_link
from txsim.report.link_figure import link_figure
from txsim.report.output_stage import short_name
from txsim.report.text import format_estimate

_OTHERS = {
    "PTS with 2 ns of dead time": {"dead_time": "2 ns"},
    "PTS at 120 MHz": {"clock_hz": 120e6},
    "PTS at 120 MHz, looking ahead": {"clock_hz": 120e6, "dac": "lookahead"},
    "linear, plain": {"scheme": "linear", "linear_input": "plain"},
}


def run(**settings) -> LinkResult:
    return run_link(LinkConfig.from_mapping({"estimator": "quick", "snr_db": 30, **settings}))


def efficiency(point: RatePoint) -> str:
    return format_estimate(point.efficiency, point.efficiency_stderr)


def masks() -> None:
    rows = []
    for mask_db in (None, 20, 30, 45, 60, 80):
        [chosen] = run(aclr_db=mask_db).points
        row = [mask_db or "none", short_name(chosen.filter), rate(chosen), efficiency(chosen)]
        for kind in ("butterworth", "chebyshev"):
            try:
                [point] = run(aclr_db=mask_db, filter_type=kind).points
                row.append(
                    f"{rate(point)} ({short_name(point.filter).split()[-1]})" * bool(mask_db)
                )
            except InputError:
                row.append("none does")
        rows.append(row)
    header = ["mask (dB)", "chosen ladder", "rate", "efficiency"]
    put_table("masks", [*header, "Butterworth (order)", "Chebyshev (order)"], rows)

    rows = []
    for dead_time in (0, 0.01, 0.02, 0.04):
        points = run(aclr_db=45, dead_time=dead_time, snr_db=(20, 30, 40)).points
        rows.append([f"{100 * dead_time:g}", *map(rate, points), efficiency(points[-1])])
    put_table("dead", ["dead time (ns)", "20 dB", "30 dB", "40 dB", "efficiency"], rows)


def rival() -> None:
    shared = {"aclr_db": 45, "bandwidth_hz": 5e6}
    pts, linear = (run(scheme=s, snr_db="0:40:5", **shared) for s in ("cyclic", "linear"))
    put_figure("rival.png", link_figure(pts, linear))
    rows = []

    def add(snr_db: float, name: str, point: RatePoint) -> None:
        speed = format_estimate(point.bits_per_second / 1e6, point.bits_per_second_stderr / 1e6, 2)
        filter_name = short_name(point.filter)
        rows.append([f"{snr_db:g}", name, filter_name, speed, efficiency(point), nanojoules(point)])

    for switched, smooth in zip(pts.points[::2], linear.points[::2], strict=True):
        add(switched.snr_db, "PTS", switched)
        add(smooth.snr_db, "linear", smooth)
        if smooth.snr_db == 30:  # the same noise, and rails that give about the same rate
            volts = 4.4
            lower = run(snr_db=30 + 20 * math.log10(volts / 5), supply_volts=volts, **shared)
            add(30, f"PTS on ±{volts:g} V", lower.points[0])
            for name, settings in _OTHERS.items():
                add(30, name, run(**settings, **shared).points[0])
    header = ["SNR on ±5 V (dB)", "amplifier", "filter", "Mbit/s", "efficiency", "nJ per bit"]
    put_table("rival", header, rows)
