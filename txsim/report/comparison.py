"""Several schemes side by side, all by the simple receiver, which is the one that all have."""

import math
from collections.abc import Callable, Sequence

from txsim.report.output_stage import has_output_stage, short_name
from txsim.report.text import format_estimate, format_table
from txsim.report.units import prefix_for, with_prefix
from txsim.results import LinkResult, RatePoint

_RANKED_ERRORS = 3  # a rate nearer to zero gives an energy per bit too unsure to be compared

_Entry = tuple[str, RatePoint]  # with its scheme's label


def comparison_text(results: Sequence[LinkResult], labels: Sequence[str]) -> str:
    by_snr: dict[float, list[_Entry]] = {}
    for label, result in zip(labels, results, strict=True):
        for point in result.points:
            if not point.fault and point.mi_quick > _RANKED_ERRORS * point.mi_quick_stderr:
                by_snr.setdefault(point.snr_db, []).append((label, point))
    if not by_snr:
        return ""
    by_snr = dict(sorted(by_snr.items()))
    energy = results[0].config.energy

    def winners(cost: Callable[[RatePoint], float]) -> str:
        snrs: dict[str, list[str]] = {}
        for snr_db, entries in by_snr.items():
            if len(entries) == len(results):
                label, _ = min(entries, key=lambda entry: cost(entry[1]))
                snrs.setdefault(label, []).append(f"{snr_db:g}")
        return "; ".join(f"{label} at {', '.join(where)} dB" for label, where in snrs.items())

    verdicts = {
        "Fastest": winners(lambda point: -point.mi_quick),
        "Least energy per bit": winners(
            lambda point: _joules(point, results[0].config.occupied_hz)[0]
        ),
    }
    lines = [
        f"Side by side, for a simple receiver: W = {with_prefix(energy.bandwidth_hz, 'Hz')}, "
        f"rails of +/- {energy.supply_volts:g} V",
        "",
        _table([entry for entries in by_snr.values() for entry in entries], results),
        "",
        *(f"{name}: {found}." for name, found in verdicts.items() if found),
    ]
    return "\n".join(lines).rstrip()


def _table(entries: Sequence[_Entry], results: Sequence[LinkResult]) -> str:
    bandwidth_hz = results[0].config.occupied_hz
    filtered = any(has_output_stage(result.config) for result in results)
    scale, speed_title = 1.0, "bit/sample"
    if filtered or results[0].config.stated_bandwidth_hz:
        size, prefix = prefix_for(2 * bandwidth_hz)
        scale, speed_title = 2 * bandwidth_hz / size, f"{prefix}bit/s"
    unit, energy_prefix = prefix_for(min(_joules(point, bandwidth_hz)[0] for _, point in entries))
    rows, chooses_dac = [], any(result.config.chooses_dac for result in results)
    for label, point in entries:
        joules, joules_stderr = _joules(point, bandwidth_hz)
        row = [f"{point.snr_db:g}", label]
        if chooses_dac:
            row[-1] += f", dac {point.dac}" if point.dac else ""
        if filtered:
            row.append(short_name(point.filter))
            row.append(format_estimate(point.aclr_db, point.aclr_db_stderr, 1))
        row.append(format_estimate(scale * point.mi_quick, scale * point.mi_quick_stderr, 2))
        row.append(format_estimate(point.efficiency, point.efficiency_stderr))
        row.append(format_estimate(joules / unit, joules_stderr / unit, 2))
        rows.append(row)
    of_filter = ["filter", "ACLR dB"] if filtered else []
    header = ["SNR dB", "scheme", *of_filter, speed_title, "efficiency", f"{energy_prefix}J/bit"]
    return format_table(header, rows, left=3 if filtered else 2)


def _joules(point: RatePoint, bandwidth_hz: float) -> tuple[float, float]:
    """For each of the simple receiver's bits, and the standard error."""
    watts = point.supply_watts or 0.0
    per_sample = watts / (2 * bandwidth_hz)
    if point.energy_per_bit_joules:  # this also counts a block that outlasts its N intervals
        per_sample = point.energy_per_bit_joules * point.mi_lower
    per_bit = per_sample / point.mi_quick
    watts_error = (point.supply_watts_stderr or 0.0) / watts if watts else 0.0
    return per_bit, per_bit * math.hypot(watts_error, point.mi_quick_stderr / point.mi_quick)
