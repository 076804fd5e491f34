"""One transmitter, as every command and the Python interface start from it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from txsim._base.checks import check_number
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.config import BASELINES, LinkConfig
from txsim.errors import InputError
from txsim.firmware import correction_ticks
from txsim.frontend import FrontEnd
from txsim.modem import (
    BaselineFrames,
    FittedFrames,
    FittedRate,
    Modulator,
    PayloadFrames,
    ProbeFrames,
    SequentialFrames,
)
from txsim.modem.any_rate import AnyRate, any_rate_named, scheme_of
from txsim.modem.fitted.names import fitted_rate_named, is_fitted
from txsim.modem.frame import PREAMBLE
from txsim.modem.line_model import LineModel, line_model
from txsim.modem.rates import DEFAULT_SNR_DB, Rate
from txsim.modem.receiver_model import as_received
from txsim.modem.seeded import SeededFrames
from txsim.modem.sequential_frames import known_ticks
from txsim.modem.sequential_rates import (
    SequentialRate,
    sequential_ladder,
    sequential_rate_for_snr,
    shortest_run_ticks,
)
from txsim.modem.two_streams import intervals_of
from txsim.signalling.baselines import Nrz, SigmaDelta
from txsim.signalling.trial import trial_blocks
from txsim.transmitter.file_rate import fastest_fitted, worth_db
from txsim.transmitter.plan import Plan

MODEM_SCHEMES = ("cyclic", "sequential")
_RADIO_BLOCK_LENGTH = 255  # longer than in `run`, since a frame adds 10 intervals to each block

_USUAL_FILE_BYTES = 1_000_000
_UNREPAIRED_MARGIN_DB = 0.2  # for a file that one failed codeword would spoil
_RADIO_MARGIN_DB = 0.5  # for what a real radio adds, and no design states
_PILOTS_MARGIN_DB = 0.1  # for the noise in the phase that they show
_TRAINING_SHARE = 0.3  # of the training's further distortion, which costs as the data's own does

FileFrames = FittedFrames | PayloadFrames | SequentialFrames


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

    def test_frames(self, frames: int = 10, blocks_per_frame: int | None = None) -> SeededFrames:
        """Frames of seeded blocks, from which a receiver measures the rate; 0 frames for no end."""
        config, way = self.config, self.plan.signalling
        if isinstance(way, Nrz | SigmaDelta):
            hardware = self._hardware
            ticks = 0 if hardware.dac_kind.is_tuned else hardware.oversampling or 0
            if isinstance(way, SigmaDelta) and config.carrier_hz:
                raise InputError("on a carrier, frames take --dac sigma-delta, and not that scheme")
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
        self,
        data: bytes,
        rate: str | None = None,
        repair_percent: float | None = None,
        *,
        drops_frames: bool = False,
    ) -> FileFrames:
        """The frames that carry `data`, at the fastest rate that this design delivers.

        Args:
            data: the file.
            rate: the name of a rate to use instead, such as "g4.1", "r6" or "s9".
            repair_percent: as for `FittedFrames`. The modem on `sequential` has no repair.
            drops_frames: the link may lose whole frames, as a real radio does. The frames are then
                short, with more repair and a wider margin.
        """
        self._check_modem()
        if self.config.scheme == "sequential" and repair_percent:
            raise InputError("the modem on 'sequential' has no repair words: leave out --repair")
        spare_db = _RADIO_MARGIN_DB if drops_frames else 0.0
        chosen = self._fastest_rate(spare_db) if rate is None else self.rate_named(rate)
        if isinstance(chosen, SequentialRate):
            return self._byte_frames(data, chosen)
        if isinstance(chosen, Rate):
            if self.config.carrier_hz:
                raise InputError(f"rate {chosen.name} has no frames of two streams: name a g rate")
            return PayloadFrames(data, chosen, repair_percent)
        frames = FittedFrames(data, chosen, repair_percent, drops_frames)
        if rate is None and not (frames.repair_words or spare_db):
            with suppress(InputError):  # on the weakest links there is no slower rate
                return replace(
                    frames, rate=cast(FittedRate, self._fastest_rate(_UNREPAIRED_MARGIN_DB))
                )
        return frames

    def delivered_bits_per_sample(self) -> float | None:
        """What a file of 1 MB gets, with all framing and repair counted; None if none can go."""
        if self.config.scheme not in MODEM_SCHEMES:
            return None
        try:
            frames = self.file_frames(bytes(_USUAL_FILE_BYTES))
        except InputError:
            return None
        streams = self.config.band.streams
        return 8 * _USUAL_FILE_BYTES / (streams * intervals_of(frames, streams))

    def byte_rate(self) -> SequentialRate:
        """The fastest rate of the modem on `sequential` that this design delivers."""
        slowest = sequential_ladder()[0]
        return sequential_rate_for_snr(worth_db(self._line_for(slowest), self.snr_db, slowest))

    def rate_named(self, name: str) -> AnyRate:
        """The rate of this design's modem that has that name. A grid's steps suit the design."""
        self._check_modem()
        if is_fitted(name) and self.config.scheme == "cyclic":
            return fitted_rate_named(name, as_received(self._fitted_line, self.snr_db))
        return any_rate_named(name, self.config.scheme)

    def front_end_for(self, rate: AnyRate) -> FrontEnd:
        """The hardware, with its DAC tuned for the frames of a file at `rate`."""
        return self._framed_front_end if isinstance(rate, FittedRate) else self._flat_front_end

    def rate_warning(self, rate: AnyRate, noise_free: bool = False) -> str | None:
        """Why this design cannot carry `rate` at its SNR, or with no noise at all; else None."""
        for snr_db in (MAX_SNR_DB,) if noise_free else (MAX_SNR_DB, self.snr_db):
            if (left_db := worth_db(self._line_for(rate), snr_db, rate)) < rate.threshold_db:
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
        if isinstance(frames, SeededFrames) and self._keeps_its_tuning:
            return replace(made, front_end=self._framed_front_end)
        if isinstance(frames, SeededFrames):
            return made.tuned(self._arriving_snr_db, frames)
        if isinstance(frames, FileFrames):
            return replace(made, front_end=self.front_end_for(frames.rate))
        return made

    @property
    def _hardware(self) -> FrontEnd:
        """Perhaps not tuned yet, since that takes seconds, and frames need their own tuning."""
        if not isinstance(front_end := self.plan.front_end, FrontEnd):
            raise InputError("this link's front end is a function, and a design needs a FrontEnd")
        return front_end

    @property
    def _keeps_its_tuning(self) -> bool:
        """Another tuning would change the spectrum that its filter was chosen for."""
        return self.config.band.has_carrier or not self._hardware.dac_kind.keeps_edges

    @property
    def _arriving_snr_db(self) -> float:
        return self.plan.arriving_snr_db(self.snr_db)

    @cached_property
    def _framed_front_end(self) -> FrontEnd:
        return self.front_end.with_lead(PREAMBLE)

    @cached_property
    def _flat_front_end(self) -> FrontEnd:
        """With an error that is even across the band, which suits the rates that are not fitted."""
        if self._keeps_its_tuning:
            return self._framed_front_end
        return Modulator(front_end=self._hardware).tuned(self._arriving_snr_db).front_end

    @property
    def _fitted_line(self) -> LineModel:
        return self._line(self._framed_front_end, "cyclic")

    def _line_for(self, rate: AnyRate) -> LineModel:
        hardware = self.front_end_for(rate)
        line = self._line(hardware, scheme_of(rate))
        if not isinstance(rate, SequentialRate) or not hardware.dead_time:
            return line
        # The training has narrower pulses than the data, and what they suffer misleads the decoder.
        training = self._line(replace(hardware, min_pulse=None), "cyclic")
        excess = np.maximum(training.distortion - line.distortion, 0.0)
        return replace(line, distortion=line.distortion + _TRAINING_SHARE * excess)

    def _line(self, hardware: FrontEnd, scheme: str) -> LineModel:
        if (correction := hardware.edge_correction) and not hardware.dac_kind.is_tuned:
            if self.drives_a_switch and not hardware.edge_delay:
                hardware = replace(hardware, edge_delay=correction)
            if scheme == "sequential" and (ticks := hardware.oversampling):
                whole_ticks = correction_ticks(correction, ticks)
                hardware = replace(hardware, edge_correction=whole_ticks / ticks)
        return line_model(hardware, self.plan.path, scheme)

    def _fastest_rate(self, spare_db: float) -> AnyRate:
        if self.config.scheme == "sequential":
            return self.byte_rate()
        spare = 10 ** ((spare_db + _PILOTS_MARGIN_DB * self.config.band.has_carrier) / 10)
        return fastest_fitted(partial(self._line, self._framed_front_end), self.snr_db, spare)

    def _byte_frames(self, data: bytes, rate: SequentialRate) -> SequentialFrames:
        hardware = self._hardware
        ticks = known_ticks(hardware)
        if hardware.dac_kind.is_tuned:  # which keeps to the switch's limit by itself
            return SequentialFrames(data, rate, ticks)
        if self.config.carrier_hz:  # where the data's narrow pulses only turn the carrier
            return SequentialFrames(data, rate, ticks)
        least = shortest_run_ticks(ticks, hardware.shortest_pulse, hardware.edge_correction)
        return SequentialFrames(data, rate, ticks, least)

    def _check_modem(self) -> None:
        if self.config.scheme not in MODEM_SCHEMES:
            raise InputError(
                "a payload travels on scheme 'cyclic' or 'sequential': change --scheme"
            )
