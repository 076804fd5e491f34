"""Plain-text tables, which read the same on a terminal, in a pipe and in a log."""

from collections.abc import Mapping, Sequence
from typing import Any

from txsim.results import LinkResult


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 0) -> str:
    """Columns two spaces apart: the first `left` flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def format_estimate(value: float | None, stderr: float | None = None, digits: int = 3) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" + (f" +/- {stderr:.{digits}f}" if stderr else "")


def describe_link(result: LinkResult) -> str:
    config, ticks = result.config, result.config.front_end.oversampling
    dac = "ideal DAC" if ticks is None else f"DAC at {ticks} ticks per interval"
    firmware = f", {config.firmware_bits}-bit firmware" if config.firmware_bits else ""
    return f"{config.scheme}, N = {config.samples_per_block}, {dac}{firmware}"


def link_table(result: LinkResult) -> str:
    """The rates of a run, and what its hardware did."""
    title = describe_link(result)
    if result.gamma is not None:
        title += f", gamma = {format_estimate(result.gamma, result.gamma_stderr, 4)}"
    rows = [
        [
            f"{point.snr_db:g}",
            format_estimate(point.mi_lower, point.mi_stderr),
            format_estimate(point.mi_upper, point.mi_upper_stderr),
            format_estimate(point.bound),
            "-" if point.gap_db is None else f"{point.gap_db:+.2f}",
        ]
        for point in result.points
    ]
    table = format_table(["SNR dB", "achieved (lower)", "upper", "bound", "gap dB"], rows)
    last = result.points[-1]
    switched = format_estimate(last.edges_per_sample, last.edges_per_sample_stderr, 5)
    lost = (last.cancelled_edges_per_sample, last.cancelled_edges_per_sample_stderr)
    lines = [
        "Rates in bits per Nyquist sample, +/- one standard error. A negative gap beats the bound.",
        f"Edges per sample: {switched} switched, {format_estimate(*lost, 5)} cancelled.",
        f"In-band efficiency: {format_estimate(last.efficiency, last.efficiency_stderr, 4)}.",
    ]
    if last.energy_per_bit_joules and last.energy_per_bit_joules_stderr:
        nanojoules = (1e9 * last.energy_per_bit_joules, 1e9 * last.energy_per_bit_joules_stderr)
        lines[-1] += f" Energy per bit at {last.snr_db:g} dB: {format_estimate(*nanojoules)} nJ."
    if last.variant:
        lines.append(f"Best input at {last.snr_db:g} dB: {last.variant}.")
    return "\n\n".join([title, table, "\n".join(lines)])


def sweep_table(points: Sequence[Mapping[str, Any]]) -> str:
    rows = [
        [
            *map(str, point["coordinates"].values()),
            format_estimate(point["mi_lower"], point["mi_stderr"]),
            format_estimate(point["mi_upper"], point["mi_upper_stderr"]),
            format_estimate(point["bound"]),
        ]
        for point in points
    ]
    return format_table([*points[0]["coordinates"], "achieved (lower)", "upper", "bound"], rows)
