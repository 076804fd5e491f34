"""The description of a simulated link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from firmware_models import Design, Widths
from txsim._base.checks import check_choice, check_count, check_number, folded_keys
from txsim.channel.band import Band
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.encoders import SCHEMES, Encoder, Table, make_encoder
from txsim.encoders.registry import check_scheme
from txsim.errors import InputError
from txsim.firmware import design_errors, firmware_design
from txsim.frontend import EnergyModel, FrontEnd, SigmaDeltaModulator
from txsim.frontend.front_end import TIMES, setting_names
from txsim.network import Ladder, MeasuredNetwork, SignalPath, SpectralMask
from txsim.network.mask import MAX_ACLR_DB, Demands
from txsim.parameters import MAX_SNR_POINTS, SAME_FREQUENCY, read_parameters, ticks_on_carrier
from txsim.randomness import MAX_SEED, uniform_blocks
from txsim.receiver.bracket import MAX_EFFORT, MIN_EFFORT, why_no_bracket
from txsim.theory.entropy import MAX_BLOCKS

__all__ = ["LinkConfig"]

BASELINES = ("nrz", "sigma-delta", "linear")
_BASELINE_LENGTH, _MAX_BASELINE_LENGTH = 255, 1023
_MIN_TARGET_STDERR = 1e-5  # bits per sample; the blocks needed grow as its inverse square
_EDGE_CHECK_SAMPLES = 1024  # enough to count a scheme's edges, and quick enough for every config
# Keys that txsim writes, and that are no parameters.
_NOTES = ("physical_units", "own_parts", "cutoff_given", "dac_given")


def part_name(part: object) -> str:
    """The name of a function or of an object's class, with the block length if it has one."""
    name = getattr(part, "__name__", type(part).__name__)
    return f"{name}, N = {part.block_length}" if hasattr(part, "block_length") else name


@dataclass(frozen=True, kw_only=True)
class LinkConfig:
    """Describes a simulated link: what to send, through which hardware, and how to measure it.

    Every argument has a default, and a wrong one raises `InputError` at once. A config cannot be
    changed: make a copy with `dataclasses.replace`. Give it to `run_link` or to `Link`.

    Args:
        scheme: how data become switching times: a, b, c, d, sequential, memory, optimal or cyclic
            (see docs/model.md). Or a baseline to compare with: nrz for ±1 symbols, sigma-delta,
            or linear for a class-B amplifier.
        block_length: N, the Nyquist samples in a block; by default the scheme's own. It must be
            odd for the scheme cyclic and for the baselines.
        guard_time: the shortest time between two edges of scheme d, in Nyquist intervals.
        table: a fitted table for sequential or memory, in place of the one that txsim ships.
        seed: fixes the data, the noise and every other random draw.
        snr_db: the SNRs to measure, in dB: the power of the ±1 waveform over the noise in the band.
        blocks: how many blocks are scored at each SNR; by default enough for a standard error
            of 0.002 to 0.005 bit.
        target_stderr: stop each SNR once its rate has this standard error, in bits per sample.
            `blocks` is then the most that are scored.
        estimator: how the rate is found: bracket for a lower and an upper end, quick for what a
            simple receiver gets, or auto for the bracket wherever there is one.
        effort: scales the bracket's work. Twice the effort gives about half the width.
        firmware_bits: take the edges from the integer firmware, with words of this many bits.
        linear_input: what the scheme linear may send: best to try Gaussian and uniform samples,
            with and without peak reduction, or plain for Gaussian samples as they are.
        front_end: the DAC, the switching amplifier and the output filter.
        energy: the supply, the load and the bandwidth W, which turn the figures into watts.
        aclr_db: a spectral mask: the load's power in the band must exceed that in both
            neighbouring bands by this many dB. The link chooses an LC ladder that meets it. If the
            front end has a network, or both an order and a cutoff, the link only checks that.
        path: what lies between the load and the receiver. It shapes the signal before the noise,
            and counts for neither the mask nor the supply.
        carrier_hz: the pin makes a carrier of this frequency, and the band lies within W of it.
            W is narrowed until the carrier is a whole multiple of it, which sets the front end's
            `oversampling`. Swings that are left at their default take 0.5 % of a cycle.
        mask: the highest density at each offset from the band's centre. The link meets it as it
            does `aclr_db`, and both may be given.
        dac_given: on a carrier and with a mask, keep the DAC "round" and do not choose the best.
        asked_bandwidth_hz: W before it was narrowed. The config sets this itself.
        cutoff_given: whether a mask must keep the front end's cutoff. The config sets this itself.
        physical_units: report in hertz and seconds even if W is the default one.
        own_parts: the role and the name of each part that was given to `Link` in Python, and that
            this config therefore does not describe. `Link` sets this.

    >>> LinkConfig(scheme="memory", snr_db=(10, 20), front_end=FrontEnd(oversampling=16)).snr_db
    (10.0, 20.0)
    >>> LinkConfig.from_mapping({"bandwidth_hz": "5 MHz", "jitter": "1 ns"}).front_end.jitter
    0.01
    """

    scheme: str = "cyclic"
    block_length: int | None = None
    guard_time: float | None = None
    table: Table | None = None
    seed: int = 0
    snr_db: tuple[float, ...] = (0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)
    blocks: int | None = None
    target_stderr: float | None = None
    estimator: str = "auto"
    effort: float = 1.0
    firmware_bits: int | None = None
    linear_input: str = "best"
    front_end: FrontEnd = field(default_factory=FrontEnd)
    energy: EnergyModel = field(default_factory=EnergyModel)
    aclr_db: float | None = None
    path: SignalPath | None = None
    carrier_hz: float | None = None
    mask: SpectralMask | None = None
    dac_given: bool = False
    asked_bandwidth_hz: float | None = field(default=None, compare=False)
    cutoff_given: bool = False
    physical_units: bool = field(default=False, compare=False)
    own_parts: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        check_scheme(self.scheme, [*SCHEMES, *BASELINES])
        kinds = {"table": Table | None, "front_end": FrontEnd, "energy": EnergyModel}
        for name, kind in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(
                    f"{name} has the wrong type: give {getattr(kind, '__name__', 'a Table')}"
                )
        check_count("seed", self.seed, 0, MAX_SEED)
        snrs = np.ravel(np.asarray(self.snr_db, dtype=object)).tolist()
        check_count("the number of snr_db values", len(snrs), 1, MAX_SNR_POINTS)
        for snr_db in snrs:
            check_number("snr_db", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        object.__setattr__(self, "snr_db", tuple(float(snr_db) for snr_db in snrs))
        if self.blocks is not None:
            check_count("blocks", self.blocks, 2, MAX_BLOCKS)
        if self.target_stderr is not None:
            check_number("target_stderr", self.target_stderr, _MIN_TARGET_STDERR, 1.0)
        check_choice("estimator", self.estimator, ("auto", "bracket", "quick"))
        check_choice("linear_input", self.linear_input, ("best", "plain"))
        check_number("effort", self.effort, MIN_EFFORT, MAX_EFFORT)
        if self.carrier_hz is not None:
            self._fit_to_carrier(self.carrier_hz)
        if self.scheme in BASELINES:
            self._check_baseline()
        elif (reason := why_no_bracket(self.make_encoder())) and self.estimator == "bracket":
            raise InputError(f"{reason}: use the quick estimator")
        self.make_firmware()
        self._check_network()
        self._check_path()
        if self.front_end.dac_kind.is_tuned and self.scheme not in BASELINES:
            encoder = self.make_encoder()
            blocks = max(1, encoder.affordable(_EDGE_CHECK_SAMPLES) // encoder.block_length)
            self.front_end.check_edges(encoder(uniform_blocks(0, blocks, encoder.block_length)))

    @property
    def samples_per_block(self) -> int:
        """N: `block_length` if it was given, and else the scheme's default."""
        if self.block_length is not None:
            return self.block_length
        if self.scheme in BASELINES:
            return _BASELINE_LENGTH
        return SCHEMES[self.scheme].default_block_length

    @property
    def stated_bandwidth_hz(self) -> float | None:
        """The bandwidth W in hertz, or None if the user gave none."""
        stated = self.physical_units or self.energy.bandwidth_hz != EnergyModel.bandwidth_hz
        return self.energy.bandwidth_hz if stated else None

    @property
    def has_ideal_channel(self) -> bool:
        """Whether a waveform within ±1 meets only the ideal low-pass filter and white noise."""
        return self.keeps_channel_ideal(self.front_end) and not self.own_parts

    def keeps_channel_ideal(self, hardware: object) -> bool:
        """The same with `hardware` in place of the front end, and any other parts unchanged."""
        if type(hardware) is not FrontEnd or self.scheme == "linear":
            return False
        is_filtered = hardware.filter_order or hardware.network or self.demands or self.path
        is_unsteady = hardware.supply_ripple or hardware.supply_droop
        return not (is_filtered or is_unsteady or self.carrier_hz)

    @property
    def band(self) -> Band:
        """Where the signal lies: from 0 to W, or around the carrier."""
        return Band(round((self.carrier_hz or 0.0) / self.energy.bandwidth_hz))

    @property
    def occupied_hz(self) -> float:
        """The band's width: W, or 2W on a carrier. Each hertz holds two real samples a second."""
        return self.band.streams * self.energy.bandwidth_hz

    @property
    def stated_width_hz(self) -> float | None:
        """The same, or None if the user gave no bandwidth."""
        return self.stated_bandwidth_hz and self.occupied_hz

    @property
    def demands(self) -> Demands:
        """The ACLR and the mask together. They count as false if there is neither."""
        limits = self.mask.in_band(self.energy.bandwidth_hz, self.band) if self.mask else None
        return Demands(self.aclr_db, limits, self.band)

    @property
    def chooses_dac(self) -> bool:
        """Whether the link is to take the DAC that does best under the mask."""
        is_open = self.front_end.dac == "round" and not self.dac_given
        has_dac = self.scheme not in ("sigma-delta", "linear") and not self.firmware_bits
        return bool(self.carrier_hz and self.chooses_filter) and is_open and has_dac

    @property
    def path_gain(self) -> FrequencyResponse | None:
        """The path's gain by frequency, in cycles per interval, for `lowpass`; None for no path."""
        if self.path and self.carrier_hz:
            return self.path.around(self.carrier_hz, self.energy.bandwidth_hz)
        return self.path.in_band(self.energy.bandwidth_hz) if self.path else None

    @property
    def chooses_filter(self) -> bool:
        """Whether the link is to find a ladder for the mask."""
        front_end = self.front_end
        settled = front_end.network or (front_end.filter_order and self.cutoff_given)
        return self._has_mask and not settled

    def make_encoder(self) -> Encoder:
        """Make the scheme's encoder. A baseline has none, and raises `InputError`."""
        if self.scheme in BASELINES:
            raise InputError(
                f"{self.scheme!r} is a baseline, with no switching times and no gamma: "
                f"measure it with `txsim run --scheme {self.scheme}`"
            )
        return make_encoder(
            self.scheme, self.block_length, guard_time=self.guard_time, table=self.table
        )

    def make_firmware(self) -> Design | None:
        """Design the firmware for this scheme and clock, or return None without `firmware_bits`."""
        if (bits := self.firmware_bits) is None:
            return None
        if (ticks := self.front_end.oversampling) is None:
            raise InputError("firmware_bits needs a clock: give oversampling, not ideal_dac")
        if self.front_end.dac_kind.is_tuned:
            raise InputError("the firmware rounds: leave out one of firmware_bits and dac")
        with design_errors("firmware_bits: "):
            widths = Widths(word_bits=int(bits), source_bits=int(bits), oversampling=int(ticks))
        return firmware_design(self.make_encoder(), widths)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> "LinkConfig":
        """Make a config from the flat keys of a config file, whose values may carry units.

        docs/command-line.md lists the keys.
        """
        entries = folded_keys(mapping)
        notes = {name: entries.pop(name) for name in _NOTES if name in entries}
        if not isinstance(path := entries.get("path"), SignalPath | None):
            entries["path"] = path = SignalPath.from_mapping(path)
        if path and entries.get("bandwidth_hz") is None:
            entries["bandwidth_hz"] = path.sounded_bandwidth_hz
        values = read_parameters(entries)
        if not isinstance(mask := values.get("mask"), SpectralMask | None):
            values["mask"] = SpectralMask.from_mapping(mask)
        values["dac_given"] = notes.get("dac_given", "dac" in values) is True
        values["physical_units"] = notes.get("physical_units", "bandwidth_hz" in values) is True
        if not isinstance(own_parts := notes.get("own_parts") or {}, Mapping):
            raise InputError("own_parts is written by txsim, and is damaged: leave it out")
        values["own_parts"] = tuple((str(role), str(name)) for role, name in own_parts.items())
        if "table" in values and not isinstance(values["table"], Table):
            values["table"] = Table.from_mapping(values["table"])
        if isinstance(network := values.get("network"), Mapping):
            kind = MeasuredNetwork if "format" in network else Ladder
            values["network"] = kind.from_mapping(network)
        if (
            notes.get("cutoff_given") is False
            and values.get("filter_cutoff") == FrontEnd.filter_cutoff
        ):
            del values["filter_cutoff"]

        def part(kind: type) -> dict[str, Any]:
            return {name: values.pop(name) for name in setting_names(kind) if name in values}

        energy = EnergyModel(**(given := part(EnergyModel)))
        try:
            front_end = FrontEnd(**part(FrontEnd))
        except InputError as error:
            if "bandwidth_hz" not in given:
                raise
            interval = f"{0.5 / energy.bandwidth_hz:g} s"
            raise InputError(f"{error} (times here count intervals of {interval})") from error
        return cls(front_end=front_end, energy=energy, **values)

    def to_mapping(self) -> dict[str, Any]:
        """Every parameter under a flat key, fit for JSON. `from_mapping` reads it back.

        A subclass of the front end or the energy model is only named, and a link refuses to run
        without it.
        """
        nested = {"front_end": FrontEnd, "energy": EnergyModel}
        parts = {role: getattr(self, role) for role in nested}
        own_parts = {
            role: part_name(part) for role, part in parts.items() if type(part) is not nested[role]
        }
        entries = {
            **{f.name: getattr(self, f.name) for f in fields(self) if f.name not in nested},
            "block_length": self.samples_per_block,
            "snr_db": list(self.snr_db),
            "table": self.table and self.table.to_mapping(),
            "ideal_dac": self.front_end.oversampling is None,
            **{
                name: getattr(parts[role], name)
                for role, kind in nested.items()
                for name in setting_names(kind)
            },
            "network": self.front_end.network and self.front_end.network.to_mapping(),
            "path": self.path and self.path.to_mapping(),
            "mask": self.mask and self.mask.to_mapping(),
            "own_parts": dict(self.own_parts) | own_parts,
        }
        del entries["asked_bandwidth_hz"]
        if not self._has_mask:
            del entries["cutoff_given"]
        if not self.carrier_hz:
            del entries["dac_given"]
        if not entries["own_parts"]:
            del entries["own_parts"]
        return {k: v.item() if isinstance(v, np.generic) else v for k, v in entries.items()}

    @property
    def _has_mask(self) -> bool:
        return self.aclr_db is not None or self.mask is not None

    def _fit_to_carrier(self, carrier_hz: float) -> None:
        front_end, asked_hz = self.front_end, self.stated_bandwidth_hz
        check_number("carrier_hz", carrier_hz, 0.0, math.inf)
        ticks = ticks_on_carrier(
            carrier_hz, asked_hz or carrier_hz / (front_end.oversampling or 64)
        )
        if self.estimator == "bracket":
            raise InputError("a link on a carrier has no bracket: use the quick estimator")
        if front_end.edge_correction:
            raise InputError("on a carrier a tick is a quarter cycle: leave out edge_correction")
        if self.firmware_bits:
            raise InputError(
                "firmware_bits is for a link with no carrier: leave out one of the two"
            )
        # A 0.01 that was given is another object than the default.
        swings: dict[str, Any] = {
            name: usual / ticks
            for name in ("rise_time", "fall_time")
            if getattr(front_end, name) is (usual := getattr(FrontEnd, name))
        }
        front_end = replace(front_end, oversampling=ticks, **swings)
        energy = replace(self.energy, bandwidth_hz=carrier_hz / ticks)
        _check_bridge(front_end.in_circuit(energy, Band(ticks)), carrier_hz)
        vars(self).update(front_end=front_end, energy=energy, physical_units=True)
        if asked_hz and asked_hz > energy.bandwidth_hz * (1 + SAME_FREQUENCY):
            vars(self).update(asked_bandwidth_hz=asked_hz)

    def _check_network(self) -> None:
        if self.aclr_db is not None:
            check_number("aclr_db", self.aclr_db, 0.0, MAX_ACLR_DB)
        if not isinstance(self.mask, SpectralMask | None):
            raise InputError(f"mask is {self.mask!r:.60}: give what read_mask returns")
        if not self.carrier_hz:
            object.__setattr__(self, "dac_given", False)
        if self.demands:
            # A 0.5 that was given is another object than the default.
            given = self.cutoff_given or self.front_end.filter_cutoff is not FrontEnd.filter_cutoff
            object.__setattr__(self, "cutoff_given", given)
        network, bandwidth_hz = self.front_end.network, self.energy.bandwidth_hz
        if isinstance(network, MeasuredNetwork) and self.carrier_hz:
            network.check_band_around(self.carrier_hz, bandwidth_hz)
        elif isinstance(network, MeasuredNetwork):
            network.check_band(bandwidth_hz)
        front_end = self.front_end.in_circuit(self.energy, self.band)
        if not self.chooses_filter and (circuit := front_end.circuit):
            circuit.gains(np.zeros(1))  # refuses a load that the network's data do not serve

    def _check_path(self) -> None:
        if self.path is None:
            return
        if not isinstance(self.path, SignalPath):
            raise InputError(f"path is {self.path!r:.60}: give what read_path returns")
        if self.path.sounded_bandwidth_hz and not self.stated_bandwidth_hz:
            energy = replace(self.energy, bandwidth_hz=self.path.sounded_bandwidth_hz)
            object.__setattr__(self, "energy", energy)
            object.__setattr__(self, "physical_units", True)
        _ = self.path_gain  # refuses a path that does not cover the band

    def _check_baseline(self) -> None:
        length = self.samples_per_block
        check_count(f"block_length of {self.scheme!r}", length, 3, _MAX_BASELINE_LENGTH)
        if length % 2 == 0:
            raise InputError(f"{self.scheme!r} needs an odd block_length: use {length - 1}")
        for name in ("guard_time", "table", "firmware_bits"):
            if getattr(self, name) is not None:
                raise InputError(f"scheme {self.scheme!r} has no {name}: leave it out")
        if self.estimator == "bracket":
            raise InputError(f"the baseline {self.scheme!r} has no bracket: use estimator auto")
        if self.scheme == "sigma-delta":
            if self.front_end.oversampling is None:
                raise InputError("'sigma-delta' needs a clock: give oversampling, not ideal_dac")
            SigmaDeltaModulator(self.front_end.oversampling)


def _check_bridge(front_end: FrontEnd, carrier_hz: float) -> None:
    """The bridge's faults must fit the carrier's cycle, which is far under an interval."""
    cycle = 2 / front_end.band.ticks
    for name in TIMES:
        if name != "droop_time" and abs(getattr(front_end, name) or 0.0) > cycle / 4:
            raise InputError(
                f"{name} is longer than a quarter of the carrier's cycle, {0.25 / carrier_hz:.3g} "
                f"s "
                f"or {cycle / 4:.3g} intervals, so the bridge cannot make that carrier: shorten it"
            )
    try:
        _ = front_end.bridge
    except InputError as error:
        raise InputError(f"{error} (on a carrier the bridge swings twice a cycle)") from error
