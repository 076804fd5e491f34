"""The delivered rate beside the bound and the mutual information, and the error rates."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from txsim.config import LinkConfig
from txsim.frontend import FrontEnd
from txsim.link import run_link
from txsim.modem import ErrorRates
from txsim.modem.any_rate import AnyRate, any_rate_named
from txsim.modem.sequential_rates import sequential_ladder
from txsim.report import style
from txsim.report.link_figure import draw_bounds
from txsim.report.modem_report import fitted_rates, rate_summary
from txsim.theory import LIMIT_GAMMA


def modem_figure(points: Sequence[ErrorRates]) -> Figure:
    """The modems' rates against SNR, beside the error rates of `points`.

    It also measures the mutual information that it draws, which takes a few seconds.
    """
    figure = style.new_figure(12, 6)
    axes = figure.subplot_mosaic("RF\nRB")
    _draw_ladder(axes["R"])
    points = [point for point in points if not point.fault]
    for key, kind, title, label in (
        ("F", "fer", "Codewords that fail", "frame error rate"),
        ("B", "ber", "Bits that are wrong", "bit error rate"),
    ):
        if not points:
            style.write_note(axes[key], title, "Every point is a fault of the measurement.")
            continue
        for index, name in enumerate(dict.fromkeys(point.rate for point in points)):
            own = [point for point in points if point.rate == name]
            _draw_errors(axes[key], own, kind, style.COLOURS[index % len(style.COLOURS)])
        if not all(getattr(point, kind) for point in points):
            axes[key].plot([], [], "v", mfc="none", color="black", label="none seen: upper end")
        axes[key].set_yscale("log")
        x_label = "SNR above the rate's threshold (dB)"
        style.finish(axes[key], f"{title}, with 95 % intervals", x_label, label, "above", columns=3)
    style.clear_legend(axes["R"])
    return figure


def _draw_ladder(axes: Axes) -> None:
    draw_bounds(axes, [4, 44], LIMIT_GAMMA, "the best shaping")
    config = LinkConfig(
        snr_db=(5, 10, 15, 20, 25, 30, 35, 40), effort=0.25, front_end=FrontEnd.ideal()
    )
    measured = run_link(config).points
    axes.errorbar(
        config.snr_db,
        [point.mi_lower for point in measured],
        [point.mi_stderr for point in measured],
        fmt="o",
        ms=4,
        color=style.BLUE,
        label="the cyclic waveform carries at least (N = 63)",
    )
    modems: list[tuple[str, Sequence[AnyRate], str]] = [
        ("cyclic", fitted_rates()[:-1], style.GREEN),
        ("sequential", sequential_ladder(), style.PURPLE),
    ]
    for scheme, rates, colour in modems:
        rows = [rate_summary(rate) for rate in rates]
        for key, marker, label in (
            ("bits_per_sample", "s", f"on {scheme}, 1 % of codewords lost"),
            ("framed_bits_per_sample", "+", "the same after framing"),
        ):
            points = ([row[name] for row in rows] for name in ("threshold_db", key))
            axes.plot(*points, marker, ms=4, color=colour, label=label)
    style.finish(axes, "What the modems deliver", "SNR (dB)", style.RATE_LABEL, "upper left")


def _draw_errors(axes: Axes, points: Sequence[ErrorRates], kind: str, colour: str) -> None:
    rate = any_rate_named(points[0].rate)
    for point in points:
        place, value = point.snr_db - rate.threshold_db, getattr(point, kind)
        low, high = getattr(point, f"{kind}_interval")
        if value:
            axes.errorbar(
                place, value, [[value - low], [high - value]], fmt="o", ms=4, color=colour
            )
        else:  # nothing failed, so only the upper end is known
            axes.plot(place, high, "v", mfc="none", color=colour)
    seen = sorted((point.snr_db - rate.threshold_db, getattr(point, kind)) for point in points)
    axes.plot([x for x, y in seen if y], [y for _, y in seen if y], lw=0.8, color=colour)
    axes.plot([], [], "o", ms=4, color=colour, label=f"{rate.name} ({rate.threshold_db:g} dB)")
