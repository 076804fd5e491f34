"""What a run says of its output stage: the ladder's parts, the mask, the power, and the rivals."""

from collections.abc import Iterator

import numpy as np

from txsim.config import LinkConfig
from txsim.network import Branch, Ladder, MeasuredNetwork, OutputCircuit
from txsim.network.mask import NEIGHBOURS
from txsim.report.text import format_estimate, format_table
from txsim.report.units import prefix_for, with_prefix
from txsim.results import LinkResult, RatePoint

POWER_PARTS = {
    "load_watts": "load, in band",
    "load_out_of_band_watts": "load, out of band",
    "network_watts": "coils",
    "switch_watts": "switches",
    "edge_watts": "edges",
}
_SURE_ERRORS = 2.0  # so a link that just meets its mask is said to miss it in one run of 44
_NOTABLE_GAIN_DB = 0.2  # a filter that raises the band by less adds about 0.03 bit at most
_NOTABLE_PEAK_DB = 3.0  # more than the ripple of a usual design
_LEAST_HENRIES, _MOST_HENRIES, _LEAST_FARADS = 5e-9, 0.05, 2e-12
_LEAST_SHARE = 1e-9  # of the supply: a part that takes less takes none, but for rounding


def has_output_stage(config: LinkConfig) -> bool:
    """Whether the link has an output filter, a mask or a linear amplifier to report on."""
    front_end = config.front_end
    filtered = front_end.filter_order or front_end.network
    return bool(filtered or config.demands or config.carrier_hz or config.scheme == "linear")


def circuit_of(config: LinkConfig, point: RatePoint) -> OutputCircuit | None:
    """The output network that `point` was measured behind."""
    energy = config.energy
    if point.ladder:
        ends = (energy.bandwidth_hz, energy.load_ohms, energy.on_resistance_ohms)
        return OutputCircuit(Ladder.from_mapping(point.ladder), *ends, config.band.centre)
    return (
        None if config.chooses_filter else config.front_end.in_circuit(energy, config.band).circuit
    )


def misses_mask(config: LinkConfig, point: RatePoint) -> bool:
    """Whether `point` leaks more than the mask allows, by more than chance could explain."""
    return _misses_aclr(config, point) or _is_under(
        point.mask_margin_db, point.mask_margin_db_stderr, 0.0
    )


def _misses_aclr(config: LinkConfig, point: RatePoint) -> bool:
    return _is_under(point.aclr_db, point.aclr_db_stderr, config.aclr_db)


def _is_under(figure: float | None, stderr: float | None, least: float | None) -> bool:
    if figure is None or least is None:
        return False
    return figure + _SURE_ERRORS * (stderr or 0.0) < least


def power_parts(config: LinkConfig, point: RatePoint) -> dict[str, tuple[float, float]]:
    """The watts of each part that takes any, with their standard error."""
    names = POWER_PARTS | ({"switch_watts": "transistors"} if config.scheme == "linear" else {})
    names |= {} if point.ladder else {"network_watts": "network"}
    watts = {
        label: (vars(point)[key], vars(point)[f"{key}_stderr"]) for key, label in names.items()
    }
    least = _LEAST_SHARE * (point.supply_watts or 0.0)
    return {label: figures for label, figures in watts.items() if (figures[0] or 0.0) > least}


def short_name(filter_name: str | None) -> str:
    """A filter's name without its cutoff, as "elliptic 5"."""
    return (filter_name or "none").partition(", cutoff")[0]


def ladder_text(circuit: OutputCircuit) -> str:
    """The network's name, and its parts if it has any."""
    network, ends = circuit.network, (circuit.source_ohms, circuit.load_ohms)
    heading = f"Output filter: {network.name}."
    if not isinstance(network, Ladder):
        return f"{heading[:-1]}, at W = {with_prefix(circuit.bandwidth_hz, 'Hz')}."
    rows = [
        [
            ("in series" if int(name.rstrip("t")) % 2 else "to ground") + ", tank" * ("t" in name),
            f"L{name} = {with_prefix(part.henries, 'H', 4)}" if part.henries else "",
            with_prefix(part.ohms, "ohm", 3) if part.ohms else "",
            f"C{name} = {with_prefix(part.farads, 'F', 4)}" if part.farads else "",
        ]
        for name, part in _named_parts(network)
    ]
    band = f"W = {with_prefix(circuit.bandwidth_hz, 'Hz')}"
    if circuit.centre:
        band += f" around {with_prefix(2 * circuit.centre * circuit.bandwidth_hz, 'Hz', 6)}"
    lines = [
        heading,
        f"Its parts for {band}, from the amplifier ({ends[0]:g} ohm) to the load ({ends[1]:g} "
        f"ohm).",
    ]
    if any(branch.henries and branch.farads for branch in network.branches):
        lines[-1] += " A branch's coil and capacitor are in series."
    if network.tanks:
        lines.append("A tank's are in parallel, and it lies in series with the rest of its branch.")
    table = format_table(["branch", "coil", "its loss", "capacitor"], rows, left=4)
    return "\n".join([*lines, "", table])


def output_stage_text(result: LinkResult) -> str:
    """The filter, the leakage and the power at the last SNR; empty if the result lacks them."""
    config, point = result.config, result.points[-1]
    if point.supply_watts is None:
        return ""
    if not has_output_stage(config):
        return _aclr_text(config, point)
    circuit, where = circuit_of(config, point), f"At {point.snr_db:g} dB. "
    varies = len({(other.filter, other.variant) for other in result.points}) > 1
    size, prefix = prefix_for(point.supply_watts / 30)
    rows = [
        [
            label,
            format_estimate(watts / size, stderr / size, 2),
            f"{watts / point.supply_watts:.1%}",
        ]
        for label, (watts, stderr) in power_parts(config, point).items()
    ]
    supply = (point.supply_watts / size, (point.supply_watts_stderr or 0.0) / size)
    rows.append(["from the supply", format_estimate(*supply, 2), ""])
    parts = [
        _choice_text(config, point),
        where * varies + (ladder_text(circuit) if circuit else "No output filter."),
        _aclr_text(config, point)
        + _leak_text(config, point)
        + (_gain_text(circuit) if circuit else ""),
        format_table(["where the power goes", f"{prefix}W", "share"], rows, left=1),
    ]
    return "\n\n".join(filter(None, parts))


def cautions(config: LinkConfig) -> list[str]:
    """What to know of the config's own network and path before trusting a figure."""
    return _band_cautions(config) + _network_cautions(config) + _path_cautions(config)


def _band_cautions(config: LinkConfig) -> list[str]:
    bandwidth = with_prefix(config.energy.bandwidth_hz, "Hz", 6)
    if config.asked_bandwidth_hz:
        return [
            f"W is narrowed from {with_prefix(config.asked_bandwidth_hz, 'Hz', 6)} to {bandwidth}, "
            f"so that the carrier is a whole multiple of it ({config.band.ticks})"
        ]
    if config.mask and not config.stated_bandwidth_hz:
        return [f"{config.mask.name} is in hertz, and W is taken as {bandwidth}: give bandwidth_hz"]
    return []


def _path_cautions(config: LinkConfig) -> list[str]:
    if (path := config.path) is None:
        return []
    if not config.stated_bandwidth_hz:
        bandwidth = with_prefix(config.energy.bandwidth_hz, "Hz")
        return [f"{path.name} is in hertz, and W is taken as {bandwidth}: give bandwidth_hz"]
    if path.sounded_bandwidth_hz and has_output_stage(config):
        return [
            f"{path.name} holds all that the test frames passed: if they passed this output "
            "filter too, it now counts twice, so leave the filter out here"
        ]
    return []


def _network_cautions(config: LinkConfig) -> list[str]:
    network, energy = config.front_end.network, config.energy
    if isinstance(network, MeasuredNetwork) and config.carrier_hz:
        if network.frequencies_hz[-1] >= 3 * config.carrier_hz:
            return []
        return [
            f"{network.name} ends below the third harmonic, so the harmonics and the power far "
            "from the band rest on a guess: sweep from a tenth of the carrier to five times it"
        ]
    if isinstance(network, MeasuredNetwork):
        ends = (energy.bandwidth_hz, energy.load_ohms, energy.on_resistance_ohms)
        assumed = f"{network.name} is in hertz, and W is taken as {with_prefix(ends[0], 'Hz')}"
        stated = config.stated_bandwidth_hz
        return network.cautions(*ends) + ([] if stated else [f"{assumed}: give bandwidth_hz"])
    if network and len(network.branches) > 1 and not network.tanks:
        first, second, *_ = network.branches
        if not (first.henries or first.ohms or second.henries) and second.farads:
            return [
                "the ladder starts with a capacitor across the bridge, which every edge must "
                "charge through the switches: put a series coil first"
            ]
    return []


def _aclr_text(config: LinkConfig, point: RatePoint) -> str:
    if point.aclr_db is None:
        return ""
    band = "within W of the carrier" if config.carrier_hz else "below W"
    text = f"ACLR (the load's power {band}, over that from 1.2 W to 3.2 W): "
    text += f"{format_estimate(point.aclr_db, point.aclr_db_stderr, 2)} dB."
    if (mask_db := config.aclr_db) is None:
        return text
    if _misses_aclr(config, point):
        return f"{text}\nIt MISSES the mask of {mask_db:g} dB by {mask_db - point.aclr_db:.1f} dB."
    within = " within its error" * (point.aclr_db < mask_db)
    return f"{text}\nIt meets the mask of {mask_db:g} dB{within}."


def _leak_text(config: LinkConfig, point: RatePoint) -> str:
    lines = [""]
    if config.mask and point.mask_margin_db is not None:
        margin = format_estimate(abs(point.mask_margin_db), point.mask_margin_db_stderr, 1)
        verdict = "stays under" if point.mask_margin_db >= 0 else "just passes"
        if _is_under(point.mask_margin_db, point.mask_margin_db_stderr, 0.0):
            verdict = "MISSES"
        lines.append(f"The spectrum {verdict} {config.mask.name}, by {margin} dB at its worst.")
    if point.harmonic_dbc is not None:
        level = format_estimate(point.harmonic_dbc, point.harmonic_dbc_stderr, 1)
        lines.append(f"The strongest harmonic is at {level} dBc, with no stray parts in the model.")
    return "\n".join(lines)


def _choice_text(config: LinkConfig, point: RatePoint) -> str:
    if not config.chooses_dac:
        return ""
    return f"The best DAC for this mask at {point.snr_db:g} dB is {point.dac}."


def build_cautions(circuit: OutputCircuit | None, config: LinkConfig) -> list[str]:
    """The parts of a band-pass ladder that could hardly be built."""
    if not (circuit and config.carrier_hz and isinstance(ladder := circuit.network, Ladder)):
        return []
    faults: dict[str, list[str]] = {}
    for name, part in _named_parts(ladder):
        coil = f"L{name} = {with_prefix(part.henries, 'H', 3)}"
        capacitor = f"C{name} = {with_prefix(part.farads, 'F', 3)}"
        if 0 < part.henries < _LEAST_HENRIES:
            faults.setdefault("no more than a short wire has", []).append(coil)
        if part.henries > _MOST_HENRIES:
            faults.setdefault("too large for a coil of high Q", []).append(coil)
        if 0 < part.farads < _LEAST_FARADS:
            faults.setdefault("no more than a coil's own capacitance", []).append(capacitor)
    if not faults:
        return []
    listed = "; ".join(f"{', '.join(parts)}: {why}" for why, parts in faults.items())
    return [
        f"nobody could build this ladder as it stands ({listed}). Small capacitors grow with a "
        "lower load_ohms and small coils with a higher one, and a wider band helps both"
    ]


def _named_parts(ladder: Ladder) -> Iterator[tuple[str, Branch]]:
    """Each branch by its number, and its tank by that number and a t."""
    for number, (branch, tank) in enumerate(ladder.arms, 1):
        if any(branch) or not any(tank):
            yield str(number), branch
        if any(tank):
            yield f"{number}t", tank


def _gain_text(circuit: OutputCircuit) -> str:
    powers = circuit.power_gains(np.linspace(0, NEIGHBOURS[0], 308)) + 1e-30
    mean_db, peak_db = 10 * np.log10([powers[:256].mean(), powers.max()])
    lines = [""]
    if peak_db > _NOTABLE_PEAK_DB:
        lines.append(
            f"The response peaks by {peak_db:.0f} dB. A filter that was made for a source of "
            "50 ohm does that behind a bridge."
        )
    if mean_db > _NOTABLE_GAIN_DB:
        lines += [
            f"The filter raises the load's voltage by {mean_db:.1f} dB over the band, and draws "
            "the power for it.",
            "The SNR is that with a plain wire, so the rates can pass the bounds.",
        ]
    return "\n".join(lines)
