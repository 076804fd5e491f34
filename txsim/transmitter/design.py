"""One transmitter, as every command and the Python interface start from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from txsim._base.checks import check_number
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.config import BASELINES, LinkConfig
from txsim.errors import InputError
from txsim.firmware import correction_ticks
from txsim.frontend import FrontEnd
from txsim.modem import BaselineFrames, Modulator, PayloadFrames, ProbeFrames, SequentialFrames
from txsim.modem.line_model import LineModel
from txsim.modem.rates import DEFAULT_SNR_DB, Rate, ladder, rung_named
from txsim.modem.seeded import SeededFrames
from txsim.modem.sequential_frames import known_ticks
from txsim.modem.sequential_rates import (
    SequentialRate,
    ladder_of,
    sequential_rate_for_snr,
    shortest_run_ticks,
)
from txsim.signalling.baselines import Nrz, SigmaDelta
from txsim.signalling.trial import trial_blocks
from txsim.transmitter.file_rate import worth_db
from txsim.transmitter.plan import Plan

MODEM_SCHEMES = ("cyclic", "sequential")
_RADIO_BLOCK_LENGTH = 255  # longer than in `run`, since a frame adds 10 intervals to each block

FileFrames = PayloadFrames | SequentialFrames


def stated_snr_db(config: LinkConfig) -> float | None:
    """The last SNR that was asked for, or else that which the path's sounding found."""
    if config.snr_db != LinkConfig.snr_db:
        return config.snr_db[-1]
    return config.path.sounded_snr_db if config.path else None


def usual_snr_db(config: LinkConfig) -> float:
    return DEFAULT_SNR_DB if (stated_db := stated_snr_db(config)) is None else stated_db


@dataclass(frozen=True, eq=False)
class TransmitterDesign:
    """A transmitter with nothing left open: its scheme, clock, DAC, filter and path.

    Get one from `txsim.resolve_design` or `Link.design`.

    Attributes:
        config: what was asked for.
        snr_db: the SNR that it is designed for.
        plan: its signalling and its hardware.
        drives_a_switch: its waveform goes to a switch outside of txsim. An edge correction with no
            stated edge delay is then taken to cancel that switch's own.

    >>> from txsim import LinkConfig, resolve_design
    >>> design = resolve_design(LinkConfig(scheme="sequential", snr_db=(30,), aclr_db=45))
    >>> design.front_end.filter_order, design.file_frames(b"hello").rate.name
    (5, 's8')
    """

    config: LinkConfig
    snr_db: float
    plan: Plan
    drives_a_switch: bool = False

    def __post_init__(self) -> None:
        check_number("design_snr_db", self.snr_db, MIN_SNR_DB, MAX_SNR_DB)

    @cached_property
    def front_end(self) -> FrontEnd:
        """The hardware as `run` simulates it: tuned, and with the filter that a mask chose."""
        if not self._hardware.needs_tuning:
            return self._hardware
        return self._hardware.tuned(self._arriving_snr_db, trial_blocks(self.plan.signalling))

    @cached_property
    def file_front_end(self) -> FrontEnd:
        """The same, with its DAC tuned for the frames of a file."""
        return Modulator(front_end=self._hardware).tuned(self._arriving_snr_db).front_end

    def test_frames(self, frames: int = 10, blocks_per_frame: int | None = None) -> SeededFrames:
        """Frames of seeded blocks, from which a receiver measures the rate; 0 frames for no end."""
        config, way = self.config, self.plan.signalling
        if isinstance(way, Nrz | SigmaDelta):
            hardware = self._hardware
            ticks = 0 if hardware.dac_kind.is_tuned else hardware.oversampling or 0
            return BaselineFrames(way, config.seed, frames, blocks_per_frame, min(ticks, 0xFFFF))
        if config.scheme in BASELINES:
            raise InputError(
                f"the baseline {config.scheme!r} does not switch, so no frame can carry it: "
                f"measure it with `txsim run --scheme {config.scheme}`"
            )
        if config.block_length is None and config.make_encoder().cost == 1:
            config = replace(config, block_length=_RADIO_BLOCK_LENGTH)
        return ProbeFrames(config.make_encoder(), config.seed, frames, blocks_per_frame)

    def file_frames(
        self, data: bytes, rate: str | None = None, repair_percent: float | None = None
    ) -> FileFrames:
        """The frames that carry `data`, at the fastest rate that this design delivers.

        Args:
            data: the file.
            rate: the name of a rate to use instead, such as "r6" or "s9".
            repair_percent: as for `PayloadFrames`. The modem on `sequential` has no repair.
        """
        self._check_modem()
        named = None if rate is None else self.rate_named(rate)
        if self.config.scheme == "sequential":
            if repair_percent:
                raise InputError(
                    "the modem on 'sequential' has no repair words: leave out --repair"
                )
            return self._byte_frames(data, named or self.byte_rate())
        if isinstance(named, Rate):
            return PayloadFrames(data, named, repair_percent)
        rates = ladder()
        usable = (r for r in reversed(rates) if self._worth_db(r) >= r.design_snr_db)
        left_db = self._worth_db(next(usable, rates[0]))
        return PayloadFrames.for_snr(data, left_db, 0.0, repair_percent)

    def byte_rate(self) -> SequentialRate:
        """The fastest rate of the modem on `sequential` that this design delivers."""
        return sequential_rate_for_snr(self._worth_db(ladder_of("sequential")[0]))

    def rate_named(self, name: str) -> Rate | SequentialRate:
        """The rate of this design's modem that has that name."""
        self._check_modem()
        rates: Any = ladder_of(self.config.scheme)
        found: Rate | SequentialRate = rung_named(rates, name)
        return found

    def rate_warning(self, rate: Rate | SequentialRate, noise_free: bool = False) -> str | None:
        """Why this design cannot carry `rate` at its SNR, or with no noise at all; else None."""
        for snr_db in (MAX_SNR_DB,) if noise_free else (MAX_SNR_DB, self.snr_db):
            if (left_db := worth_db(self._line, snr_db, rate)) < rate.threshold_db:
                when = "with no noise at all" if snr_db == MAX_SNR_DB else f"at {snr_db:g} dB"
                return (
                    f"rate {rate.name} needs an SNR of {rate.threshold_db:.1f} dB, and {when} this "
                    f"design is worth {left_db:.1f} dB, so the file will not arrive: let "
                    "--design-snr-db choose the rate"
                )
        return None

    def modulator(self, frames: object, *, simulate_path: bool = False, **form: Any) -> Modulator:
        """What turns `frames` into samples, for `txsim.streaming.Transmitter`.

        Args:
            frames: what will be sent. A DAC that needs tuning is tuned for them.
            simulate_path: put the path into the samples too, for a radio that is only simulated.
            **form: further arguments of `Modulator`, such as `snr_db` for added noise.
        """
        path = self.plan.path if simulate_path else None
        made = Modulator(front_end=self._hardware, seed=self.config.seed, path=path, **form)
        if isinstance(frames, SeededFrames):
            return made.tuned(self._arriving_snr_db, frames)
        return (
            replace(made, front_end=self.file_front_end) if isinstance(frames, FileFrames) else made
        )

    @property
    def _hardware(self) -> FrontEnd:
        """Perhaps not tuned yet, since that takes seconds, and frames need their own tuning."""
        if not isinstance(front_end := self.plan.front_end, FrontEnd):
            raise InputError("this link's front end is a function, and a design needs a FrontEnd")
        return front_end

    @property
    def _arriving_snr_db(self) -> float:
        return self.plan.arriving_snr_db(self.snr_db)

    @cached_property
    def _line(self) -> LineModel:
        hardware, scheme = self.file_front_end, self.config.scheme
        if (correction := hardware.edge_correction) and not hardware.dac_kind.is_tuned:
            if self.drives_a_switch and not hardware.edge_delay:
                hardware = replace(hardware, edge_delay=correction)
            if scheme == "sequential" and (ticks := hardware.oversampling):
                whole_ticks = correction_ticks(correction, ticks)
                hardware = replace(hardware, edge_correction=whole_ticks / ticks)
        return LineModel.of(hardware, self.plan.path, scheme)

    def _worth_db(self, rate: Rate | SequentialRate) -> float:
        return worth_db(self._line, self.snr_db, rate)

    def _byte_frames(self, data: bytes, rate: Rate | SequentialRate) -> SequentialFrames:
        assert isinstance(rate, SequentialRate)
        hardware = self._hardware
        ticks = known_ticks(hardware)
        if hardware.dac_kind.is_tuned:  # which keeps to the switch's limit by itself
            return SequentialFrames(data, rate, ticks)
        least = shortest_run_ticks(ticks, hardware.shortest_pulse, hardware.edge_correction)
        return SequentialFrames(data, rate, ticks, least)

    def _check_modem(self) -> None:
        if self.config.scheme not in MODEM_SCHEMES:
            raise InputError(
                "a payload travels on scheme 'cyclic' or 'sequential': change --scheme"
            )
