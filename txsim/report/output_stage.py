"""What a run says of its output stage: the ladder's parts, the mask, the power, and the rivals."""

import numpy as np

from txsim.config import LinkConfig
from txsim.network import Ladder, MeasuredNetwork, OutputCircuit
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
_LEAST_SHARE = 1e-9  # of the supply: a part that takes less takes none, but for rounding


def has_output_stage(config: LinkConfig) -> bool:
    """Whether the link has an output filter, a mask or a linear amplifier to report on."""
    front_end = config.front_end
    filtered = front_end.filter_order or front_end.network
    return bool(filtered or config.aclr_db is not None or config.scheme == "linear")


def circuit_of(config: LinkConfig, point: RatePoint) -> OutputCircuit | None:
    """The output network that `point` was measured behind."""
    energy = config.energy
    if point.ladder:
        ends = (energy.bandwidth_hz, energy.load_ohms, energy.on_resistance_ohms)
        return OutputCircuit(Ladder.from_mapping(point.ladder), *ends)
    return None if config.chooses_filter else config.front_end.in_circuit(energy).circuit


def misses_mask(config: LinkConfig, point: RatePoint) -> bool:
    """Whether `point` leaks more than the mask allows, by more than chance could explain."""
    if config.aclr_db is None or point.aclr_db is None:
        return False
    return point.aclr_db + _SURE_ERRORS * (point.aclr_db_stderr or 0.0) < config.aclr_db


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
            "in series" if number % 2 else "to ground",
            f"L{number} = {with_prefix(branch.henries, 'H', 4)}" if branch.henries else "",
            with_prefix(branch.ohms, "ohm", 3) if branch.ohms else "",
            f"C{number} = {with_prefix(branch.farads, 'F', 4)}" if branch.farads else "",
        ]
        for number, branch in enumerate(network.branches, 1)
    ]
    tuned = " A branch's coil and capacitor are in series."
    lines = [
        heading,
        f"Its parts for W = {with_prefix(circuit.bandwidth_hz, 'Hz')}, from the amplifier "
        f"({ends[0]:g} ohm) to the load ({ends[1]:g} ohm)."
        + tuned
        * any(branch.henries and branch.farads for branch in network.branches),
    ]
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
        where * varies + (ladder_text(circuit) if circuit else "No output filter."),
        _aclr_text(config, point) + (_gain_text(circuit) if circuit else ""),
        format_table(["where the power goes", f"{prefix}W", "share"], rows, left=1),
    ]
    return "\n\n".join(filter(None, parts))


def cautions(config: LinkConfig) -> list[str]:
    """What to know of the config's own network and path before trusting a figure."""
    return _network_cautions(config) + _path_cautions(config)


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
    if isinstance(network, MeasuredNetwork):
        ends = (energy.bandwidth_hz, energy.load_ohms, energy.on_resistance_ohms)
        assumed = f"{network.name} is in hertz, and W is taken as {with_prefix(ends[0], 'Hz')}"
        stated = config.stated_bandwidth_hz
        return network.cautions(*ends) + ([] if stated else [f"{assumed}: give bandwidth_hz"])
    if network and len(network.branches) > 1:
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
    text = "ACLR (the load's power below W, over that from 1.2 W to 3.2 W): "
    text += f"{format_estimate(point.aclr_db, point.aclr_db_stderr, 2)} dB."
    if (mask_db := config.aclr_db) is None:
        return text
    if misses_mask(config, point):
        return f"{text}\nIt MISSES the mask of {mask_db:g} dB by {mask_db - point.aclr_db:.1f} dB."
    within = " within its error" * (point.aclr_db < mask_db)
    return f"{text}\nIt meets the mask of {mask_db:g} dB{within}."


def _gain_text(circuit: OutputCircuit) -> str:
    powers = abs(circuit.gains(np.linspace(0, NEIGHBOURS[0], 308))[0]) ** 2 + 1e-30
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
