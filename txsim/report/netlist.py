"""The bridge, its ladder and the load, as a netlist that ngspice runs with txsim's `.pwl`."""

import math
import shlex
from pathlib import Path

from txsim._base.files import write_text
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.frontend import EnergyModel, FrontEnd
from txsim.network import Ladder, MeasuredNetwork
from txsim.parameters import PARAMETERS
from txsim.transports.spice_events import files_beside

FORMAT_VERSION = 1
_DRIVE_SAMPLES, _USUAL_BLOCK_LENGTH = 2040, 255  # ngspice takes some seconds for so many
_SHARP_STEPS, _BROAD_STEPS = 128, 40  # in a carrier's cycle, for many resonators and for few
# With the usual tolerances, large coils stall the solver where a diode turns on.
_CARRIER_METHOD = "trap itl4=100 vntol=1e-4 abstol=1e-8"
_BLEED_OHMS = 1e7
# A capacitor between two coils floats. In the very short steps at an edge its voltage to ground is
# then lost in rounding, and the solver gives up. So much to ground holds it, and detunes nothing.
_STRAY_FARADS = 1e-17
_THERMAL_VOLTS = 0.025865  # at SPICE's 27 °C
_LEAST_OHMS, _LEAST_DIODE_VOLTS = 1e-3, 0.05  # SPICE has no ideal switch or diode
_DIODE_EXPONENT = 27.0  # a silicon diode's drop in thermal volts; other drops scale its slope


def check_netlist(front_end: FrontEnd, drive: str) -> None:
    """Refuse what `write_netlist` would, before any work is done."""
    if isinstance(front_end.network, MeasuredNetwork):
        raise InputError("a measured network has no parts for a netlist: leave out one of the two")
    if not drive.isprintable() or any(mark in drive for mark in "\"';$"):
        raise InputError(f"a netlist cannot name the file {drive!r}: leave out quotes, ; and $")
    if front_end.band.has_carrier and Path(drive).name != drive:
        raise InputError("on a carrier the netlist and its .pwl file must lie in one folder")


def left_out(front_end: FrontEnd) -> str | None:
    """A warning, if the netlist lacks a fault that `front_end` has."""
    slow = (
        max(front_end.rise_time, front_end.fall_time)
        > FrontEnd.rise_time / (front_end.band.ticks or 1) * 1.001
    )
    faults = {
        "ripple": front_end.supply_ripple,
        "droop": front_end.supply_droop,
        "slow swings": slow,
    }
    if lacking := " and ".join(name for name, present in faults.items() if present):
        return f"the netlist has steady rails and abrupt switches, so it lacks the {lacking}"
    return None


def drive_command(
    config: LinkConfig, drive: str, snr_db: float | None = None, stored: Path | None = None
) -> str:
    """The command that writes test frames of this design to `drive`.

    `snr_db` is what it is designed for. A table has no option of its own value, so it is taken from
    the `stored` run.
    """
    front_end = config.front_end
    settings = {"bandwidth_hz": f"{config.energy.bandwidth_hz:.12g}"}
    if config.scheme != LinkConfig.scheme:
        settings["scheme"] = config.scheme
    # The mask has a say in these DACs, and only a stored run holds all of it.
    follows_mask = bool(config.carrier_hz) or not front_end.dac_kind.keeps_edges
    if (config.table or follows_mask) and stored:
        settings |= {"config": str(stored), "scheme": config.scheme}
    elif follows_mask:
        asked = {
            "carrier_hz": config.carrier_hz,
            "aclr_db": config.aclr_db,
            "coil_q": front_end.coil_q,
        }
        settings |= {name: f"{x:.12g}" for name, x in asked.items() if x is not None}
        settings |= {"mask": config.mask.name} if config.mask else {}
        settings |= {"dac": front_end.dac} if config.dac_given else {}
    for name in ("block_length", "guard_time"):
        if (value := getattr(config, name)) is not None:
            settings[name] = str(value)
    length = config.block_length or _USUAL_BLOCK_LENGTH
    settings["blocks_per_frame"] = str(max(round(_DRIVE_SAMPLES / length), 1))
    hardware = [name for name, parameter in PARAMETERS.items() if parameter.group == "hardware"]
    for name in [] if follows_mask and stored else hardware:
        if (value := getattr(front_end, name, None)) != getattr(FrontEnd, name, None):
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            settings[name] = "ideal" if value is None else text
    is_tuned = front_end.dac_kind.is_tuned or config.chooses_dac or config.scheme == "sigma-delta"
    if snr_db is not None and is_tuned:
        settings["design_snr_db"] = f"{snr_db:g}"
    options = (f"--{name.replace('_', '-')} {shlex.quote(x)}" for name, x in settings.items())
    return " ".join(["txsim transmit --to", shlex.quote(drive), *options])


def write_netlist(
    path: Path | str,
    front_end: FrontEnd,
    energy: EnergyModel,
    drive: str = "drive.pwl",
    *,
    command: str | None = None,
) -> None:
    """Write a netlist for ngspice of a half bridge, its output filter and its load.

    Comments at the top of the file give the commands that make its drive, run it and measure it.

    Args:
        path: the file to write, such as "bridge.cir".
        front_end: gives the filter, which is a ladder of coils and capacitors, and the dead time.
            For a ladder that a mask chose, take the front end from `Link.planned_front_end`.
        energy: gives the bandwidth, the supply, the load, and the losses of the switches.
        drive: the name of the `.pwl` file that the netlist includes. `txsim transmit` writes it.
        command: the one that does, for the comment. By default it sends the scheme cyclic.

    Raises:
        InputError: if the filter is a measured network, which has no parts, or if `drive` holds a
            character that a netlist cannot.
    """
    check_netlist(front_end, drive)
    circuit, volts = front_end.in_circuit(energy).circuit, energy.supply_volts
    ladder = circuit.network if circuit else None
    assert isinstance(ladder, Ladder | None)
    name = _printable(ladder.name) if ladder else "none"
    slope = max(energy.diode_volts, _LEAST_DIODE_VOLTS) / (_DIODE_EXPONENT * _THERMAL_VOLTS)
    leak_amps = volts / (energy.load_ohms + energy.on_resistance_ohms) / math.exp(_DIODE_EXPONENT)
    parts, load_node = _ladder_lines(ladder)
    carrier_hz = front_end.band.ticks * energy.bandwidth_hz or None
    own = LinkConfig(front_end=front_end, energy=energy, carrier_hz=carrier_hz, physical_units=True)
    command = command or drive_command(own, drive)
    source, method, steps = drive, "gear", "32"
    if carrier_hz:
        # Gear's method and long steps would both detune the resonators.
        is_sharp = ladder and ladder.part_count > 4
        steps = f"{front_end.band.centre * (_SHARP_STEPS if is_sharp else _BROAD_STEPS):g}"
        source, method = files_beside(Path(drive))[1].name, _CARRIER_METHOD
    lines = [
        "A half bridge and its output ladder",
        f"* txsim netlist format {FORMAT_VERSION}",
        f"* The ladder: {name}",
        "* Make its drive, run it, and measure it with",
        f"*   {_printable(command)}",
        "*   ngspice -b -r bridge.raw THIS_FILE",
        "*   txsim receive --from bridge.raw --channel out --snr-db 30",
        f'.include "{source}"',
        "",
        f"Vplus plus 0 {volts:.6g}",
        f"Vminus minus 0 {-volts:.6g}",
        "* The drive closes one switch at +1 and the other at -1. It rests at 0 for the dead time.",
        "Shigh plus bridge txsim 0 switch",
        "Slow bridge minus 0 txsim switch",
        f".model switch sw vt={0.5 * bool(front_end.dead_time):g} "
        f"ron={max(energy.on_resistance_ohms, _LEAST_OHMS):.6g} roff={1e7 * energy.load_ohms:.6g}",
        "Dhigh bridge plus body",
        "Dlow minus bridge body",
        f".model body d is={leak_amps:.4g} n={slope:.4g}",
        f"Cbridge bridge 0 {energy.switch_farads:.6g}",
        "",
        *parts,
        f"Vload {load_node} out 0",
        f"Rload out 0 {energy.load_ohms:.6g}",
        "",
        "* v(drawn) is the supply's energy so far, in watts times intervals.",
        "Bsupply 0 drawn i=-(v(plus)*i(vplus)+v(minus)*i(vminus))",
        "Cdrawn drawn 0 {txsim_interval}",
        ".ic v(drawn)=0",
        "",
        f".options method={method}",
        ".save v(out) v(bridge) v(drawn)",
        f".tran {{txsim_interval/{steps}}} {{txsim_end}}",
        ".end",
    ]
    write_text(Path(path), "\n".join(lines) + "\n")


def _printable(text: str) -> str:
    return "".join(x if x.isprintable() else " " for x in text)


def _ladder_lines(ladder: Ladder | None) -> tuple[list[str], str]:
    """The parts, and the node where they end."""
    lines, node = [], "bridge"
    digits = 9 if ladder and ladder.tanks else 6  # a narrow resonator needs them
    for number, (branch, tank) in enumerate(ladder.arms if ladder else (), 1):
        parts = [(kind, value) for kind, value in zip("LRC", branch, strict=True) if value]
        end = f"n{number}" if number % 2 else "0"
        count = len(parts) + any(tank)
        nodes = [node, *(f"n{number}_{inner}" for inner in range(1, count)), end]
        lines += [
            f"{kind}{number} {nodes[place]} {nodes[place + 1]} {value:.{digits}g}"
            for place, (kind, value) in enumerate(parts)
        ]
        if any(tank):
            coil_end = f"n{number}_t" if tank.ohms else end
            lines.append(f"L{number}t {nodes[-2]} {coil_end} {tank.henries:.{digits}g}")
            lines += [f"R{number}t {coil_end} {end} {tank.ohms:.6g}"] if tank.ohms else []
            lines.append(f"C{number}t {nodes[-2]} {end} {tank.farads:.{digits}g}")
        node = end if number % 2 and count else node
        if number % 2 and branch.farads:  # SPICE needs a way for DC out of each node
            lines.append(f"R{number}dc {node} 0 {_BLEED_OHMS:g}")
            lines.append(f"C{number}stray {node} 0 {_STRAY_FARADS:g}")
    return lines, node
