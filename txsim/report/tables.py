"""The tables of a run and of a sweep."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from txsim.parameters import PARAMETERS
from txsim.report.output_stage import has_output_stage, output_stage_text, short_name
from txsim.report.text import format_estimate, format_table
from txsim.report.units import prefix_for, with_prefix
from txsim.results import LinkResult, RatePoint

_NOT_IN_LABELS = (
    "snr_db",
    "signalling",
    "ideal_dac",
    "physical_units",
    "estimator",
    "cutoff_given",
    "dac_given",
)
_RATE_COLUMNS = ("carries at least", "carries at most", "simple receiver", "a file gets", "bound")


def describe_link(result: LinkResult) -> str:
    """A run's title: its scheme, block length, bandwidth, DAC, mask and path."""
    config, ticks = result.config, result.config.front_end.oversampling
    own, bandwidth_hz = config.to_mapping().get("own_parts", {}), config.stated_bandwidth_hz
    dac = "best DAC" if config.chooses_dac else config.front_end.dac_kind.title
    dac = f"ideal {dac}" if ticks is None else f"{dac} at {ticks} ticks per interval"
    dac += (
        f" ({with_prefix(2 * config.occupied_hz * ticks, 'Hz')})" if ticks and bandwidth_hz else ""
    )
    parts = [own.pop("signalling", f"{config.scheme}, N = {config.samples_per_block}")]
    parts += [f"W = {with_prefix(bandwidth_hz, 'Hz')}"] if bandwidth_hz else []
    parts += [f"carrier {with_prefix(config.carrier_hz, 'Hz', 6)}"] if config.carrier_hz else []
    parts += [] if "front_end" in own else ["class B" if config.scheme == "linear" else dac]
    parts += [f"mask {config.aclr_db:g} dB"] if config.aclr_db is not None else []
    parts += [f"mask {config.mask.name}"] if config.mask else []
    parts += [f"path {config.path.name}"] if config.path else []
    parts += [f"{config.firmware_bits}-bit firmware"] if config.firmware_bits else []
    return ", ".join(parts + [f"{role.replace('_', ' ')} {name}" for role, name in own.items()])


def distinguishing_labels(results: Sequence[LinkResult]) -> list[str]:
    """Each result's scheme, and the parameters in which it differs from others of that scheme."""
    configs = [result.config.to_mapping() for result in results]
    for config in configs:
        config |= config.pop("own_parts", {})
        config["oversampling"] = config["oversampling"] or "ideal"
        config["table"] = config["table"] and _checksum(config["table"])
        for key in ("network", "path", "mask"):
            config[key] = (held := config[key]) and f"{held['name']} ({_checksum(held)})"
    labels = []
    for config in configs:
        peers = [other for other in configs if other["scheme"] == config["scheme"]]
        names = [
            name
            for name in config
            if name not in _NOT_IN_LABELS
            and any(other.get(name) != config[name] for other in peers)
        ]
        parts = [f"{name} = {config[name]}" for name in names]
        labels.append(", ".join([config.get("signalling", config["scheme"]), *parts]))
    return labels


def _checksum(mapping: object) -> str:
    return f"{zlib.crc32(repr(mapping).encode()):08x}"


def link_table(result: LinkResult) -> str:
    """The text that `txsim run` prints for `result`.

    It has one row of rates for each SNR, in bits per Nyquist sample, and a key to the columns. Then
    come the edges switched, the efficiency, the energy per bit, and any output filter's parts.
    """
    title = describe_link(result)
    if result.gamma is not None:
        title += f", gamma = {format_estimate(result.gamma, result.gamma_stderr, 4)}"
    rows = [
        [
            f"{point.snr_db:g}",
            *_rate_cells(vars(point)),
            "-" if point.gap_db is None else f"{point.gap_db:+.2f}",
        ]
        for point in result.points
    ]
    header = ["SNR dB", *_RATE_COLUMNS, "gap dB"]
    linear = result.config.scheme == "linear"
    tuned = result.config.front_end.dac_kind.is_tuned and not linear
    columns: dict[str, Callable[[RatePoint], str]] = {}
    if has_output_stage(result.config) and len({point.aclr_db for point in result.points}) > 1:
        columns["ACLR dB"] = lambda p: format_estimate(p.aclr_db, p.aclr_db_stderr, 1)
        columns["filter"] = lambda point: short_name(point.filter)
    if result.config.mask and len(result.points) > 1:
        columns["mask dB"] = lambda p: format_estimate(p.mask_margin_db, p.mask_margin_db_stderr, 1)
    if result.config.chooses_dac:
        columns["DAC"] = lambda point: point.variant or "rounding"
    if tuned:
        columns["edges"] = lambda point: f"{point.edges_per_sample:.2f}"
        columns["tuning"] = lambda point: point.variant or "no look-ahead"
    if linear:
        columns["input"] = lambda point: point.variant or ""
    header += columns
    for row, point in zip(rows, result.points, strict=True):
        row += [cell(point) for cell in columns.values()]
    points = [vars(point) for point in result.points]
    table = _rate_table(header, rows, points)
    last = result.points[-1]
    switched = format_estimate(last.edges_per_sample, last.edges_per_sample_stderr, 5)
    lost = (last.cancelled_edges_per_sample, last.cancelled_edges_per_sample_stderr)
    cancelled = f"{format_estimate(*lost, 5)} cancelled in pulses too short to make"
    where = f" at {last.snr_db:g} dB" * tuned
    lines = [
        *_legend(points),
        *[f"Edges per sample{where}: {switched} switched, {cancelled}."] * (not linear),
        f"In-band efficiency: {format_estimate(last.efficiency, last.efficiency_stderr, 4)}.",
    ]
    if last.energy_per_bit_joules and last.energy_per_bit_joules_stderr:
        lines[-1] += f" Energy per bit at {last.snr_db:g} dB: {_energy_text(vars(last))}."
    if (bandwidth_hz := result.config.stated_bandwidth_hz) and not linear:
        lines.append(_times_text(result.config.front_end, 0.5 / bandwidth_hz))
    if last.variant and not (tuned or linear or result.config.chooses_dac):
        lines.append(f"Best input at {last.snr_db:g} dB: {last.variant}.")
    return "\n\n".join(filter(None, [title, table, "\n".join(lines), output_stage_text(result)]))


def sweep_table(points: Sequence[Mapping[str, Any]]) -> str:
    """The text that `txsim sweep` prints, with one row for each point."""
    rows = [[*map(str, point["coordinates"].values()), *_rate_cells(point)] for point in points]
    header = [*points[0]["coordinates"], *_RATE_COLUMNS]
    if any(point.get("filter") for point in points):
        header += ["ACLR dB", "efficiency", "per bit", "filter"]
        for row, point in zip(rows, points, strict=True):
            row += [
                format_estimate(point["aclr_db"], point["aclr_db_stderr"], 1),
                format_estimate(point["efficiency"], point["efficiency_stderr"]),
                _energy_text(point),
                short_name(point["filter"]),
            ]
    for title, key in (("DAC", "dac"), ("mask dB", "mask_margin_db")):
        values = [point.get(key) for point in points]
        if len(set(values)) > 1 and key not in points[0]["coordinates"]:
            header.append(title)
            for row, value in zip(rows, values, strict=True):
                row.append(f"{value:.1f}" if isinstance(value, float) else value or "-")
    table = _rate_table(header, rows, points)
    return "\n".join([table, "", *_legend(points)])


def _energy_text(point: Mapping[str, Any]) -> str:
    if not (joules := point["energy_per_bit_joules"]):
        return "-"
    size, prefix = prefix_for(joules)
    return (
        f"{format_estimate(joules / size, point['energy_per_bit_joules_stderr'] / size)} {prefix}J"
    )


def _rate_cells(point: Mapping[str, Any]) -> list[str]:
    """A row's rates. An impossible one reads "fault", and a line under the table explains it."""
    if point["fault"]:
        return ["fault", "fault", "fault", "-", format_estimate(point["bound"])]
    carried = point["estimator"] != "quick" or point["mi_upper"] is not None
    return [
        format_estimate(point["mi_lower"] if carried else None, point["mi_stderr"]),
        format_estimate(point["mi_upper"], point["mi_upper_stderr"]),
        format_estimate(point["mi_quick"], point["mi_quick_stderr"]),
        format_estimate(point.get("delivered_bits_per_sample")),
        format_estimate(point["bound"]),
    ]


def _rate_table(
    header: list[str], rows: list[list[str]], points: Sequence[Mapping[str, Any]]
) -> str:
    """The table, without the columns in which no point has a figure."""
    header, rows = _with_bit_rates(header, rows, points)
    kept = [column for column in range(len(header)) if any(row[column] != "-" for row in rows)]
    header, *rows = ([line[column] for column in kept] for line in (header, *rows))
    return format_table(header, rows)


def _legend(points: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = ["Rates are in bits per Nyquist sample, +/- one standard error."]
    if carried := any(point["estimator"] != "quick" for point in points):
        lines.append("Carries: what the waveform holds for the best receiver.")
    lines.append("Simple receiver: the least that one gets which takes all distortion for noise.")
    if any(point.get("delivered_bits_per_sample") for point in points):
        lines.append("A file gets: the net rate of 1 MB through txsim's modem, sent for that SNR.")
    if any(point["bound"] is not None for point in points):
        lines.append("Bound: the least that ideal hardware carries. A negative gap beats it.")
    if carried:
        lines.append("The gap, the bit rate and the energy per bit use the rate's lower end.")
    if any(min(point["mi_lower"], point["mi_quick"]) < 0 for point in points):
        lines.append("A lower bound under zero shows nothing: it is no negative rate.")
    return lines + [f"Fault at {p['snr_db']:g} dB: {p['fault']}." for p in points if p["fault"]]


def _with_bit_rates(
    header: list[str], rows: list[list[str]], points: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[list[str]]]:
    rates = [(point["bits_per_second"], point["bits_per_second_stderr"]) for point in points]
    if not (known := [rate for rate, _ in rates if rate is not None]):
        return header, rows
    size, prefix = prefix_for(max(1.0, *known))
    cells = []
    for point, (rate, stderr) in zip(points, rates, strict=True):
        figure = "-" if rate is None else format_estimate(rate / size, stderr / size)
        cells.append("fault" if point["fault"] else figure)
    header = [*header, f"{prefix}bit/s", f"a file's {prefix}bit/s"]
    speeds = (None if p["fault"] else p.get("delivered_bits_per_second") for p in points)
    of_files = [format_estimate(speed and speed / size) for speed in speeds]
    return header, [[*row, *more] for row, *more in zip(rows, cells, of_files, strict=True)]


def _times_text(front_end: object, interval_seconds: float) -> str:
    names = (name for name, parameter in PARAMETERS.items() if parameter.kind == "time")
    times = {name: getattr(front_end, name, None) for name in names}
    times["droop_time"] = getattr(front_end, "supply_droop", 0) and times["droop_time"]
    parts = [
        f"{name.replace('_', ' ')} {with_prefix(time * interval_seconds, 's', 4)}"
        for name, time in times.items()
        if time
    ]
    return "; ".join([f"An interval is {with_prefix(interval_seconds, 's', 4)}", *parts]) + "."
