"""Reads the options of transmit and loopback into a design, and what that is to send."""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from txsim._base.checks import check_number
from txsim._base.units import parse_quantity
from txsim.cli._advice import advise_on, refuse_if_given
from txsim.cli._options import sender_parameters, usual_bandwidth_hz
from txsim.cli._output import note
from txsim.cli._payload import read_payload, repair_percent, scheme_of_rate
from txsim.errors import InputError
from txsim.parameters import CLOCK_KEYS, PARAMETERS, SAME_FREQUENCY

if TYPE_CHECKING:
    from txsim.config import LinkConfig
    from txsim.streaming import GivenTicks, Transmitter
    from txsim.transmitter import TransmitterDesign
    from txsim.transmitter.design import FileFrames

_AMPLIFIER = ("jitter", "rise_time", "fall_time", "edge_delay", "dead_time", "min_pulse")
_SUPPLY = ("supply_ripple", "ripple_frequency", "supply_droop", "droop_time")
_FILTER, _CIRCUIT = (
    [name for name, parameter in PARAMETERS.items() if parameter.group == group]
    for group in ("filter", "energy")
)
_OF_FRAMES = ("payload", "rate", "repair", "frames", "blocks_per_frame")
_DEFAULT_FRAMES = 10
_DEFAULT_SAMPLES_PER_INTERVAL = 6  # as in `Modulator`
_SAMPLE_RATES_HZ = (1.0, 1e11)  # as in `TransportOptions`, which is made later
_SLOWEST = {"cyclic": "n0.36", "sequential": "s0"}
_HEADROOM_DB = 1.5  # about what a look-ahead DAC takes from the SNR


@dataclass(frozen=True)
class Target:
    """How much of the model goes into what is sent. A file's rate allows for all of it anyway."""

    amplifier: bool = True
    filter: bool = True
    path: bool = False
    drops_frames: bool = False  # as a real radio does


class Signal:
    """`options` gets the sample rate that the bandwidth needs.

    A switching waveform has no `samples`. A file of `sound` has its own usual sample rate.
    """

    def __init__(
        self, options: MutableMapping[str, Any], samples: bool = True, sound: bool = False
    ) -> None:
        from txsim.transports.wav_sink import AUDIO_RATE_HZ

        self._options = options
        self._entries = entries = sender_parameters(options, scheme_of_rate(options))
        self._ticks = self._given_ticks()
        if entries.get("carrier_hz") is not None:  # which may narrow the bandwidth
            self.config = self._config()
            self.stated_bandwidth_hz: float | None = self.config.energy.bandwidth_hz
            if samples:
                self._settle_sample_rate(self.stated_bandwidth_hz)
            return
        if entries.get("bandwidth_hz") is None and not (options["sample_rate"] or sound):
            entries["bandwidth_hz"] = usual_bandwidth_hz(options, entries)
        self.stated_bandwidth_hz = None
        if (given := entries.get("bandwidth_hz")) is not None:
            self.stated_bandwidth_hz = parse_quantity("bandwidth_hz", given, "Hz")[0]
            if samples:
                self._settle_sample_rate(self.stated_bandwidth_hz)
        elif sound:
            options["sample_rate"] = options["sample_rate"] or AUDIO_RATE_HZ
        self.config = self._config()

    def transmitters(
        self, snrs_db: tuple[float | None, ...], target: Target
    ) -> list["Transmitter"]:
        """One for each SNR of added noise."""
        from txsim.streaming import Transmitter

        options, form = self._options, self.form
        self._refuse_misfits()
        data = None if options["payload"] is None else read_payload(options["payload"])
        last = self._resolved(self.design_snr_db(snrs_db[-1]), target)
        made = []
        for noise_db in snrs_db:
            design = replace(
                last, snr_db=self.design_snr_db(noise_db), drives_a_switch=not target.filter
            )
            content: Any = self._ticks
            if data is not None:
                content = self._file_frames(design, data, noise_db, target.drops_frames)
            elif content is None:
                frames = _DEFAULT_FRAMES if options["frames"] is None else options["frames"]
                content = design.test_frames(frames, options["blocks_per_frame"])
            modulator = design.modulator(
                content, simulate_path=target.path, snr_db=noise_db, **form
            )
            made.append(Transmitter(content, modulator, options["threads"]))
        self._advise(last, target)
        return made

    def live_design(self, noise_db: float | None, target: Target) -> "TransmitterDesign":
        self._refuse_misfits()
        design = self._resolved(self.design_snr_db(noise_db), target)
        design = replace(design, drives_a_switch=not target.filter)
        if self._options["rate"] is not None:  # for its warning
            self._file_frames(design, b"", noise_db, drops=True)
        self._advise(design, target)
        return design

    @property
    def form(self) -> dict[str, Any]:
        """The arguments of `Modulator` that shape the samples."""
        return {x: self._options[x] for x in ("waveform", "samples_per_interval", "baseband")}

    def _filter_counts(self, target: Target) -> bool:
        """A mask may also choose the DAC, or its tuning."""
        config, options = self.config, self._options
        shapes_dac = config.chooses_dac or not config.front_end.dac_kind.keeps_edges
        return bool(target.filter or options.get("netlist") or options["payload"] or shapes_dac)

    def _resolved(self, snr_db: float, target: Target) -> "TransmitterDesign":
        from txsim.link import resolve_design

        config = self.config
        if not self._filter_counts(target):
            bare = config.front_end.with_filter(None)
            config = replace(config, aclr_db=None, mask=None, front_end=bare)
        return resolve_design(config, snr_db, threads=self._options["threads"])

    def _advise(self, last: "TransmitterDesign", target: Target) -> None:
        from txsim.report.output_stage import build_cautions, ladder_text

        config, circuit = self.config, last.plan.circuit
        unused = self._unused(target, self._filter_counts(target), bool(circuit))
        advise_on([config], self._options, unused=unused)
        if config.chooses_dac:
            note(f"The best DAC for this mask is {last.plan.dac}.")
        if config.chooses_filter and circuit:
            note(ladder_text(circuit))
        for caution in build_cautions(circuit, config):
            note(f"txsim: warning: {caution}")

    def _given_ticks(self) -> "GivenTicks | None":
        if (path := self._options.get("ticks")) is None:
            return None
        from txsim.formats.ticks import read_ticks
        from txsim.streaming.ticks import GivenTicks, preamble_oversampling

        refuse_if_given(self._options, _OF_FRAMES, "makes frames, and --from has its own")
        packed, entries = read_ticks(path), self._entries
        if entries.get("carrier_hz") is not None:
            return GivenTicks(packed, 2 * self._config().band.ticks)
        shown = preamble_oversampling(packed)
        if shown and not any(entries.get(name) for name in CLOCK_KEYS):
            entries["oversampling"] = shown
        if (ticks := self._config().front_end.oversampling) is None:
            raise InputError("--from plays ticks, which need a clock: leave out --ideal-dac")
        if shown not in (None, ticks):
            raise InputError(
                f"the frames in {path} have {shown} ticks an interval, and the design has {ticks}: "
                f"give --oversampling {shown}, or make them again"
            )
        return GivenTicks(packed, ticks)

    def _settle_sample_rate(self, bandwidth_hz: float) -> None:
        """A bandwidth sets the sample rate, and the two must not disagree."""
        options = self._options
        per_interval = options["samples_per_interval"] or _DEFAULT_SAMPLES_PER_INTERVAL
        ticks = self._config().front_end.oversampling or 1
        needed_hz = 2 * bandwidth_hz * (ticks if options["waveform"] == "binary" else per_interval)
        if options["sample_rate"] is not None:
            stated_hz = parse_quantity("sample_rate", options["sample_rate"], "Hz")[0]
            if not abs(stated_hz / needed_hz - 1) < SAME_FREQUENCY:
                raise InputError(
                    f"a bandwidth of {bandwidth_hz:g} Hz takes {needed_hz:g} samples a second, not "
                    f"{stated_hz:g}: leave out one of --bandwidth-hz and --sample-rate"
                )
        options["sample_rate"] = needed_hz

    def _config(self) -> "LinkConfig":
        """At the bandwidth that the sample rate gives, unless one is stated."""
        from txsim.config import LinkConfig
        from txsim.transports.protocol import DEFAULT_SAMPLE_RATE_HZ

        options, entries = self._options, dict(self._entries)
        is_stated = any(entries.get(name) is not None for name in ("bandwidth_hz", "carrier_hz"))
        if options["waveform"] == "image" and not is_stated:
            given = options["sample_rate"] or DEFAULT_SAMPLE_RATE_HZ
            rate_hz = parse_quantity("sample_rate", given, "Hz")[0]
            check_number("sample_rate", rate_hz, *_SAMPLE_RATES_HZ)
            per_interval = max(options["samples_per_interval"] or _DEFAULT_SAMPLES_PER_INTERVAL, 1)
            entries["bandwidth_hz"] = max(rate_hz / (2 * per_interval), 1.0)
        return LinkConfig.from_mapping(entries)

    def _refuse_misfits(self) -> None:
        options, config = self._options, self.config
        if config.firmware_bits and not self._ticks:
            raise InputError("firmware_bits applies to `txsim run` only: leave it out")
        follows_snr = config.front_end.dac_kind.is_tuned or config.scheme == "sigma-delta"
        follows_snr |= config.chooses_dac
        if options["payload"] is None:
            refuse_if_given(options, ("rate", "repair"), "goes with --payload")
            if not follows_snr:
                refuse_if_given(
                    options,
                    ("design_snr_db",),
                    "goes with --payload or --dac lookahead or sigma-delta",
                )
            return
        framing = ("frames", "blocks_per_frame", "block_length")
        refuse_if_given(options, framing, "is set by the payload")
        if config.scheme == "sequential":
            refuse_if_given(options, ("table",), "is fixed by the modem's format")
        if options["rate"] is not None and not follows_snr:
            refuse_if_given(options, ("design_snr_db",), "and --rate both choose the rate")

    def design_snr_db(self, noise_db: float | None) -> float:
        from txsim.modem.any_rate import any_rate_named
        from txsim.transmitter.design import MODEM_SCHEMES, stated_snr_db, usual_snr_db

        options, config = self._options, self.config
        if options["design_snr_db"] is not None:
            return float(options["design_snr_db"])
        if options["payload"] is None or options["rate"] is not None:
            if noise_db is not None:
                return noise_db
            if options["rate"] and config.scheme in MODEM_SCHEMES and stated_snr_db(config) is None:
                return any_rate_named(options["rate"], config.scheme).design_snr_db + _HEADROOM_DB
        return usual_snr_db(config) if noise_db is None else min(noise_db, usual_snr_db(config))

    def _file_frames(
        self, design: "TransmitterDesign", data: bytes, noise_db: float | None, drops: bool
    ) -> "FileFrames":
        from txsim.transmitter.design import MODEM_SCHEMES, stated_snr_db

        options, repair = self._options, repair_percent(self._options)
        if options["rate"] is not None:
            frames = design.file_frames(data, options["rate"], repair, drops_frames=drops)
            known = (noise_db, options["design_snr_db"], stated_snr_db(self.config))
            if warning := design.rate_warning(frames.rate, all(x is None for x in known)):
                note(f"txsim: warning: {warning}")
            return frames
        try:
            return design.file_frames(data, None, repair, drops_frames=drops)
        except InputError as error:
            by_noise = options["design_snr_db"] is None and design.snr_db == noise_db
            if not by_noise or self.config.scheme not in MODEM_SCHEMES:
                raise
            frames = design.file_frames(
                data, _SLOWEST[self.config.scheme], repair, drops_frames=drops
            )
            note(f"txsim: warning: {error}; sending at that rate all the same")
            return frames

    def _unused(self, target: Target, filter_counts: bool, has_filter: bool) -> Mapping[str, str]:
        options = self._options
        unused: dict[str, str] = {}
        plans_a_file = options["payload"] is not None
        tuned = self.config.front_end.dac_kind.is_tuned or self.config.chooses_dac
        if not ((target.amplifier and options["waveform"] == "image") or plans_a_file or tuned):
            unused |= dict.fromkeys((*_AMPLIFIER, *_SUPPLY), "where only the DAC's ticks are sent")
        if not (options.get("netlist") or has_filter):
            unused |= dict.fromkeys(_CIRCUIT, "without an output filter")
        if not filter_counts:
            why = "to a switching waveform, which comes before the filter"
            unused |= dict.fromkeys(_FILTER, why)
        if not (target.path or plans_a_file or tuned):
            unused["path"] = (
                "to test frames: only the virtual radio of `txsim loopback` simulates it"
            )
        if self._ticks:
            unused |= dict.fromkeys(("dac", "edge_correction"), "to ticks that are given")
        unused["gate_joules"] = "here: `txsim run` counts the energy"
        return unused
