"""Every link parameter, as config files, sweeps and the command line spell it."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from txsim._base.checks import check_choice, check_number, folded_keys
from txsim._base.units import parse_quantity
from txsim.errors import InputError

__all__: list[str] = []

MAX_SNR_POINTS = 1000  # so that a mistyped step is refused, and does not run for days
_BANDWIDTHS_HZ = (1.0, 1e12)  # wider than any hardware's, so that only a slip is refused
SAME_FREQUENCY = 1e-6  # relative: frequencies that were typed to seven digits count as equal
_CARRIERS_HZ = (20e3, 200e6)
_CARRIER_TICKS = (8, 400)  # the carrier over W: bands from 25 % to 0.5 % of it
_USUAL_TICKS = 64
# A stored run holds these whether or not they were given, and a carrier has defaults of its own.
_USUAL_AT_BASEBAND = {"rise_time": 0.01, "fall_time": 0.01, "dac": "round"}
_RANGE_DECIMALS = 9  # hides binary rounding, so that 0:0.3:0.1 ends at 0.3


class Parameter(NamedTuple):
    """How one parameter is read and explained.

    Attributes:
        kind: a case of `_read`, or the unit of a plain quantity.
        group: the part of the link that it sets. A command takes whole groups as its options.
        help: its text in `--help`.
    """

    kind: str
    group: str
    help: str


PARAMETERS = {
    "scheme": Parameter(
        "name",
        "scheme",
        "The rule that turns data into the times of edges. cyclic and optimal carry the most; "
        "memory and sequential come close and suit firmware; a, b, c and d are simpler and carry "
        "less. Default: cyclic.",
    ),
    "block_length": Parameter(
        "count",
        "scheme",
        "Intervals in a block, the unit that is encoded at once. It must be odd for cyclic. "
        "Default: 63 for cyclic, and 32 for the other schemes.",
    ),
    "guard_time": Parameter(
        "time",
        "scheme",
        "For scheme d: the shortest time between two edges, in intervals. Default: 0.2.",
    ),
    "table": Parameter(
        "file",
        "scheme",
        "For memory and sequential: a table that `txsim optimize` fitted. Default: the one that "
        "comes with txsim.",
    ),
    "seed": Parameter(
        "count",
        "scheme",
        "Seed of the random data and noise. The same seed gives the same result. Default: 0.",
    ),
    "snr_db": Parameter(
        "list",
        "run",
        "Signal-to-noise ratios in dB, as 0,10,20 or as START:STOP:STEP. The signal is the whole "
        "unfiltered waveform, and the noise is that within the band. Default: 0:40:5.",
    ),
    "blocks": Parameter(
        "count",
        "run",
        "Blocks to measure at each SNR. With --target-stderr, the most to measure. Default: "
        "enough for a standard error of 0.002 to 0.005 bit.",
    ),
    "target_stderr": Parameter(
        "",
        "run",
        "Go on at each SNR until the rate's standard error is this small, in bits. Default: none.",
    ),
    "estimator": Parameter(
        "name",
        "run",
        "How to measure the rate. bracket gives a lower and an upper limit for the best receiver. "
        "quick is much faster, and gives a lower limit for a simple one. auto takes the bracket "
        "wherever it applies. Default: auto.",
    ),
    "effort": Parameter(
        "",
        "run",
        "Scales the work that goes into the bracket. Twice the effort about halves the distance "
        "between its limits. Default: 1.",
    ),
    "firmware_bits": Parameter(
        "count",
        "run",
        "For memory and sequential: compute the edges as the firmware does, in words of this many "
        "bits. Default: floating point.",
    ),
    "linear_input": Parameter(
        "name",
        "run",
        "For scheme linear: best tries Gaussian and uniform samples, with and without a signal "
        "above the band that cancels their peaks. plain sends Gaussian samples as they are. "
        "Default: best.",
    ),
    "oversampling": Parameter(
        "count",
        "hardware",
        "Ticks of the DAC's clock in one interval, or the word ideal for no clock. Default: 64.",
    ),
    "clock_hz": Parameter(
        "Hz",
        "hardware",
        "The clock's frequency, such as 320MHz. It must be a whole multiple of twice "
        "--bandwidth-hz. Default: as --oversampling says.",
    ),
    "ideal_dac": Parameter(
        "flag",
        "hardware",
        "Use no clock, so that edges fall at any time. The rise and fall times become 0 too, "
        "unless you give them.",
    ),
    "dac": Parameter(
        "name",
        "hardware",
        "round moves each edge to the nearest tick. lookahead adds pulses that cancel the "
        "rounding error within the band, so that a slower clock will do. sigma-delta sends only "
        "what "
        "lies in the band, so that a simpler filter will do. A mask on a carrier takes the best "
        "unless one is given. Default: round.",
    ),
    "max_edges": Parameter(
        "",
        "hardware",
        "For lookahead: the most edges that it may make per interval, on average over a block. "
        "Default: 4.",
    ),
    "bandwidth_hz": Parameter(
        "Hz",
        "scheme",
        "The signal's bandwidth W, such as 5MHz. With it, times may be given in seconds, and "
        "rates are also shown in bit/s. Default: none.",
    ),
    "carrier_hz": Parameter(
        "Hz",
        "carrier",
        "Let the pin make a carrier of this frequency, such as 13.56MHz, with a clock four times "
        "as "
        "fast. The band is then the carrier +/- W, and holds two streams. Default: no carrier.",
    ),
    "jitter": Parameter(
        "time", "hardware", "RMS of the random error in each edge's time. Default: 0."
    ),
    "rise_time": Parameter(
        "time",
        "hardware",
        "How long the output takes to swing from -1 to +1. On a carrier it is 0.5% of a cycle "
        "unless given. Default: 0.01.",
    ),
    "fall_time": Parameter(
        "time",
        "hardware",
        "How long the output takes to swing from +1 to -1. Default: 0.01.",
    ),
    "edge_delay": Parameter(
        "time",
        "hardware",
        "How much more the amplifier delays rising edges than falling ones. Default: 0.",
    ),
    "edge_correction": Parameter(
        "time",
        "hardware",
        "Send rising edges this much earlier against falling ones, to undo --edge-delay. Default: "
        "0.",
    ),
    "dead_time": Parameter(
        "time", "hardware", "How long both switches are off at each edge. Default: 0."
    ),
    "min_pulse": Parameter(
        "time",
        "hardware",
        "The shortest pulse that the switch can make. Shorter ones are lost. Default: the dead "
        "time.",
    ),
    "supply_ripple": Parameter(
        "",
        "hardware",
        "Peak of a sine wave on the supply, as a fraction of it: 0.03 or 3%. Default: 0.",
    ),
    "ripple_frequency": Parameter(
        "frequency",
        "hardware",
        "Frequency of that sine wave, in cycles per interval, or with a unit as in 500kHz. "
        "Default: 0.05.",
    ),
    "supply_droop": Parameter(
        "", "hardware", "The fraction by which each edge pulls the supply down. Default: 0."
    ),
    "droop_time": Parameter(
        "time", "hardware", "Time constant with which the supply recovers from that. Default: 2."
    ),
    "aclr_db": Parameter(
        "dB",
        "filter",
        "The spectral mask: the two neighbouring channels together must get this many dB less "
        "power than your own. txsim chooses an LC filter that meets it, or checks yours. "
        "Default: none.",
    ),
    "mask": Parameter(
        "file",
        "filter",
        "A mask as a table: rows of an offset in hertz from the band's centre, and a level in dB "
        "against the band's mean density. txsim chooses a filter for it, or checks yours. "
        "Default: none.",
    ),
    "network": Parameter(
        "file",
        "filter",
        "Your own filter, as a two-port Touchstone file (.s2p). The word none drops the one that "
        "--config names. Default: none.",
    ),
    "filter_type": Parameter(
        "name",
        "filter",
        "butterworth, chebyshev or elliptic. Default: butterworth, or whichever suits the mask.",
    ),
    "filter_order": Parameter(
        "count",
        "filter",
        "The LC filter's order: up to 10, and 3, 5, 7 or 9 if it is elliptic. Default: no filter, "
        "or whatever the mask needs.",
    ),
    "filter_cutoff": Parameter(
        "frequency",
        "filter",
        "The 3 dB point of a Butterworth filter, or where the others' ripple ends. In cycles per "
        "interval, or with a unit as in 5MHz. Default: 0.5, which is the band's edge, or whatever "
        "suits the mask.",
    ),
    "filter_ripple_db": Parameter(
        "dB",
        "filter",
        "Pass-band ripple of a Chebyshev or elliptic filter, in dB. Default: 0.1, or whatever "
        "suits the mask.",
    ),
    "filter_stop_db": Parameter(
        "dB",
        "filter",
        "Least stop-band loss of an elliptic filter, in dB. Default: 45, or whatever suits the "
        "mask.",
    ),
    "coil_q": Parameter(
        "",
        "filter",
        "The coils' quality factor at the cutoff. Default: lossless coils, or 80 if a mask "
        "chooses the filter.",
    ),
    "path": Parameter(
        "file",
        "path",
        "What lies between the load and the receiver, such as a cable or an LED: a Touchstone "
        "file, a CSV file of hertz, dB and optionally degrees, or what `txsim receive --json` "
        "printed for test frames. The word none drops the one that --config names. Default: none.",
    ),
    "supply_volts": Parameter("V", "energy", "Voltage of each rail. Default: 5 V."),
    "load_ohms": Parameter("ohm", "energy", "Resistance of the load. Default: 50 ohm."),
    "on_resistance_ohms": Parameter(
        "ohm", "energy", "Resistance of a closed switch. Default: 1 ohm."
    ),
    "switch_farads": Parameter(
        "F",
        "energy",
        "Capacitance of the node between the switches, which each edge must charge. Default: 10 "
        "pF.",
    ),
    "gate_joules": Parameter(
        "J", "energy", "Energy that the gate driver spends on each edge. Default: 100 pJ."
    ),
    "diode_volts": Parameter(
        "V",
        "energy",
        "Forward drop of a switch's body diode, which conducts in the dead time. Default: 0.7 V.",
    ),
}

# Three ways to say one thing.
CLOCK_KEYS = ("oversampling", "clock_hz", "ideal_dac")
LADDER_KEYS = (
    *("filter_type", "filter_order", "filter_cutoff", "filter_ripple_db", "filter_stop_db"),
    "coil_q",
)
FILE_KEYS = tuple(name for name, parameter in PARAMETERS.items() if parameter.kind == "file")


def read_parameters(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Check names and types, and turn seconds and hertz into Nyquist intervals."""
    entries = folded_keys(mapping)
    for name in entries:
        check_choice("key", name, PARAMETERS)
    entries = {name: value for name, value in entries.items() if value is not None}
    intervals_per_second = None
    if "bandwidth_hz" in entries:
        bandwidth_hz = parse_quantity("bandwidth_hz", entries["bandwidth_hz"], "Hz")[0]
        check_number("bandwidth_hz", bandwidth_hz, *_BANDWIDTHS_HZ)
        intervals_per_second = 2 * bandwidth_hz
    if "carrier_hz" in entries:
        intervals_per_second = _settle_carrier(entries)
    values = {name: _read(name, value, intervals_per_second) for name, value in entries.items()}

    if len(clocks := [name for name in CLOCK_KEYS if values.get(name, False) is not False]) > 1:
        raise InputError(f"{' and '.join(clocks)} both set the DAC's clock: keep one")
    if "clock_hz" in values:
        ticks = values.pop("clock_hz") / _needed("clock_hz", intervals_per_second)
        if not 1 <= ticks < math.inf or abs(ticks - round(ticks)) > SAME_FREQUENCY * ticks:
            raise InputError(
                f"clock_hz gives {ticks:g} ticks per Nyquist interval: "
                "make it a whole multiple of twice bandwidth_hz"
            )
        values["oversampling"] = round(ticks)
    if values.pop("ideal_dac", False):
        values = {"oversampling": None, "rise_time": 0.0, "fall_time": 0.0, **values}
    return values


def ticks_on_carrier(carrier_hz: float, bandwidth_hz: float) -> int:
    """The carrier over W, once W is narrowed until that is a whole number."""
    check_number("carrier_hz", carrier_hz, 0.0, math.inf)
    if not _CARRIERS_HZ[0] <= carrier_hz <= _CARRIERS_HZ[1]:
        raise InputError(
            f"carrier_hz is {carrier_hz:g}, and a pin's carrier must lie between 20 kHz and 200 MHz"
        )
    ratio, (fewest, most) = carrier_hz / bandwidth_hz, _CARRIER_TICKS
    if fewest * (1 - SAME_FREQUENCY) <= ratio <= most * (1 + SAME_FREQUENCY):
        return math.ceil(ratio * (1 - SAME_FREQUENCY))
    why = "leaves too few ticks an interval" if ratio < fewest else "is too narrow for any coil"
    raise InputError(
        f"a band of twice {bandwidth_hz:g} Hz is {2 / ratio:.3%} of the carrier, which {why}: it "
        f"must be from 0.5% to 25%, so give bandwidth_hz from {carrier_hz / most:g} to "
        f"{carrier_hz / fewest:g}"
    )


def _settle_carrier(entries: dict[str, Any]) -> float:
    """The carrier sets the clock. Returns the intervals in a second."""
    carrier_hz = parse_quantity("carrier_hz", entries["carrier_hz"], "Hz")[0]
    clocks = {name: _read(name, entries.pop(name), None) for name in CLOCK_KEYS if name in entries}
    if clocks.get("ideal_dac") or clocks.get("oversampling", 0) is None:
        raise InputError("a carrier is made of the clock's ticks: leave out ideal_dac")
    if "bandwidth_hz" in entries:
        bandwidth_hz = parse_quantity("bandwidth_hz", entries["bandwidth_hz"], "Hz")[0]
    else:
        check_number("oversampling", clocks.get("oversampling", 1), 1, math.inf)
        bandwidth_hz = max(carrier_hz, 1.0) / clocks.get("oversampling", _USUAL_TICKS)
    ticks = ticks_on_carrier(carrier_hz, bandwidth_hz)
    if clocks.get("oversampling", ticks) != ticks:
        raise InputError(
            f"on this carrier and band each stream has {ticks} ticks an interval: leave out "
            f"oversampling"
        )
    if abs(clocks.get("clock_hz", 4 * carrier_hz) / (4 * carrier_hz) - 1) > SAME_FREQUENCY:
        raise InputError(
            f"the pin's clock is four times the carrier, {4 * carrier_hz:g} Hz: leave out clock_hz"
        )
    entries["bandwidth_hz"] = bandwidth_hz
    return 2 * carrier_hz / ticks


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top. A new way to set the clock or the filter replaces the old."""
    replaced = [*CLOCK_KEYS] if any(name in changes for name in CLOCK_KEYS) else []
    replaced += LADDER_KEYS if "network" in changes else ["network"] * ("filter_order" in changes)
    if "carrier_hz" in changes or ("bandwidth_hz" in changes and base.get("carrier_hz")):
        replaced += CLOCK_KEYS
    if "carrier_hz" in changes and not base.get("carrier_hz"):
        replaced += [name for name, usual in _USUAL_AT_BASEBAND.items() if base.get(name) == usual]
    replaced += ["dac_given"] * ("dac" in changes)
    return {**{k: v for k, v in base.items() if k not in replaced}, **changes}


def read_count(name: str, value: object) -> int:
    """A whole number, which may be written as 1e6. Plain digits keep their full precision."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d{1,40}\s*", value):
        return int(value)
    try:
        number, had_unit = parse_quantity(name, value, "")
    except InputError:
        number, had_unit = math.nan, False
    if had_unit or not number.is_integer():
        raise InputError(f"{name} is {value!r}: give a whole number")
    return int(number)


def read_decibel_list(name: str, value: object) -> tuple[float, ...]:
    """A number, a list of them, "0,10,20", or the inclusive range "0:40:5"."""
    if isinstance(value, str):
        value = value.split(",")
    numbers: list[float] = []
    for item in (
        value if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    ):
        parts = item.split(":") if isinstance(item, str) else [item]
        ends = [parse_quantity(name, part, "dB")[0] for part in parts]
        numbers += ends if len(ends) == 1 else _inclusive_range(name, item, ends)
        if len(numbers) > MAX_SNR_POINTS:
            raise InputError(f"{name} has more than {MAX_SNR_POINTS} values: give fewer")
    return tuple(numbers)


def _inclusive_range(name: str, text: object, ends: list[float]) -> list[float]:
    if len(ends) != 3 or not ends[2] or not 0 <= (ends[1] - ends[0]) / ends[2] < math.inf:
        raise InputError(f"{name} is {text!r}: write a range as START:STOP:STEP, such as 0:40:5")
    count = min(int((ends[1] - ends[0]) / ends[2] + 10.0**-_RANGE_DECIMALS), MAX_SNR_POINTS) + 1
    return [round(ends[0] + index * ends[2], _RANGE_DECIMALS) for index in range(count)]


def _read(name: str, value: object, intervals_per_second: float | None) -> Any:
    if name == "oversampling" and str(value).strip().lower() == "ideal":
        return None
    match kind := PARAMETERS[name].kind:
        case "count":
            return read_count(name, value)
        case "list":
            return read_decibel_list(name, value)
        case "file":
            return value
        case "name":
            if not isinstance(value, str):
                raise InputError(f"{name} is {value!r}: give a name in quotes")
            return value.strip().lower()
        case "flag":
            if str(value).strip().lower() not in ("true", "false"):
                raise InputError(f"{name} is {value!r}: give true or false")
            return str(value).strip().lower() == "true"
        case "time":
            time, physical = parse_quantity(name, value, "s")
            return time * _needed(name, intervals_per_second) if physical else time
        case "frequency":
            frequency, physical = parse_quantity(name, value, "Hz")
            return frequency / _needed(name, intervals_per_second) if physical else frequency
        case _:
            return parse_quantity(name, value, kind)[0]


def _needed(name: str, intervals_per_second: float | None) -> float:
    if intervals_per_second is None:
        raise InputError(f"{name} is in physical units: give bandwidth_hz too, such as '5 MHz'")
    return intervals_per_second
