"""Test frames of NRZ or sigma-delta, so that a bench can compare them with shaped edges."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim.channel import lowpass
from txsim.encoders import Table
from txsim.errors import InputError
from txsim.frontend import OneBitDac, SigmaDeltaModulator
from txsim.frontend.dac import rounding_distortion
from txsim.modem import frame
from txsim.modem.frame_kind import SeededKind
from txsim.modem.header import VERSION, Header
from txsim.modem.scores import BlockScores, Comparison, Selection, block_samples
from txsim.modem.seeded import MAX_FRAMES, USUAL_SAMPLES, SeededFrames
from txsim.randomness import MAX_SEED, Stream, uniform_blocks
from txsim.receiver import ChannelModel
from txsim.receiver.channel_model import to_frequencies, to_samples
from txsim.signalling.baselines import Nrz, SigmaDelta
from txsim.signalling.protocol import Sent
from txsim.signalling.trial import trial_blocks
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

_NRZ_CONTENT, _SIGMA_DELTA_CONTENT = 32, 33
_MOST_BLOCK_LENGTH = 1023
_MOST_TICKS = 1 << 24  # of sigma-delta in a frame, each of which may be an edge
# A header's parameter holds the back-off in these steps, above two flags.
_BACK_OFF_STEP_DB, _LEAST_BACK_OFF_DB, _MOST_BACK_OFF_DB = 0.01, -20.0, 60.0
_GAUSSIAN, _LOOKS_AHEAD, _FLAG_BITS = 1, 2, 2
_PRIOR_SAMPLES, _FEWEST_PRIOR_BLOCKS = 1 << 14, 32
_LEAST_SHARE = 0.05  # of the training's error: what is left once its rounding is taken out


@dataclass(frozen=True)
class BaselineFrames(SeededFrames):
    """Test frames of NRZ or of sigma-delta. `TransmitterDesign.test_frames` makes them.

    Attributes:
        signalling: what makes the blocks.
        seed: that of their random numbers, which each header carries.
        frames: how many frames to send, or 0 for no end.
        blocks_per_frame: by default, enough for about 16 000 samples.
        rounded_to: the ticks an interval to which the DAC rounds the frame's training, or 0. These
            blocks have no such error, so the receiver takes it out of what the training shows.
    """

    signalling: Nrz | SigmaDelta
    seed: int = 0
    frames: int = 10
    blocks_per_frame: int | None = None
    rounded_to: int = 0

    def __post_init__(self) -> None:
        check_count("block_length", self.block_length, 3, _MOST_BLOCK_LENGTH)
        check_count("seed", self.seed, 0, MAX_SEED)
        check_count("frames", self.frames, 0, MAX_FRAMES)
        check_count("rounded_to", self.rounded_to, 0, 0xFFFF)
        most = min(frame.MAX_BODY, _MOST_TICKS // self._ticks) // frame.slot(self.period)
        check_count("blocks_per_frame", self.blocks, 1, most)

    @property
    def scheme(self) -> str:
        """The baseline's name."""
        return "nrz" if isinstance(self.signalling, Nrz) else "sigma-delta"

    @property
    def block_length(self) -> int:
        """N, the Nyquist samples in a block."""
        return self.signalling.block_length

    @property
    def period(self) -> int:
        """The intervals that a block takes in a frame, without its extensions."""
        return self.block_length

    @property
    def blocks(self) -> int:
        """How many blocks a frame holds."""
        if self.blocks_per_frame is not None:
            return self.blocks_per_frame
        return min(USUAL_SAMPLES, _MOST_TICKS // self._ticks) // frame.slot(self.period)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal blocks of frame `number`, counted from 0."""
        content, parameter, ticks = _NRZ_CONTENT, 0, self.rounded_to
        if isinstance(way := self.signalling, SigmaDelta):
            steps = round((way.back_off_db - _LEAST_BACK_OFF_DB) / _BACK_OFF_STEP_DB)
            flags = _GAUSSIAN * way.gaussian | _LOOKS_AHEAD * way.looks_ahead
            content, parameter = _SIGMA_DELTA_CONTENT, steps << _FLAG_BITS | flags
            ticks = self._ticks
        fields = (self.block_length, self.blocks, self.seed, number, self.frames, parameter, ticks)
        return Header(VERSION, content, *fields), way.send(self._uniforms(number))[1]

    def trial_blocks(self, samples: int) -> Waveform:
        """Blocks like those of its frames, to tune a DAC on."""
        return trial_blocks(self.signalling)

    def score(self, number: int, received: Equalised) -> BlockScores:
        """Compare the blocks of frame `number` with what was sent."""
        way, length = self.signalling, self.block_length
        uniforms, own = self._uniforms(number), _ideal_model(way)
        message = (
            way.send(uniforms)[0].message if isinstance(way, Nrz) else way.law.samples(uniforms)
        )
        expected = to_samples(own.gains * to_frequencies(message), length)
        samples, variances = block_samples(received, length), received.noise_variances
        if self.rounded_to:
            rounding = _training_error(self.rounded_to)
            variances = np.maximum(variances - rounding, _LEAST_SHARE * variances)
        powers = np.abs(own.gains) ** 2
        model = replace(own, noise_variances=own.noise_variances + variances / powers)

        def rates(model: ChannelModel, blocks: Selection) -> Floats:
            return way.quick_rates(model, Sent(message[blocks], message[blocks]), samples[blocks])

        own_error = float(np.mean(own.noise_variances * powers))
        scores = Comparison(received, expected, samples, rates).scores(model, unit_gains=False)
        return scores.without(own_error / (own_error + received.mean_variance))

    @property
    def _ticks(self) -> int:
        way = self.signalling
        return way.modulator.oversampling if isinstance(way, SigmaDelta) else 1


class BaselineKind(SeededKind):
    versions = (VERSION,)
    contents = range(_NRZ_CONTENT, _SIGMA_DELTA_CONTENT + 1)

    def period(self, header: Header) -> int:
        return header.block_length

    def shortest_pulse(self, header: Header) -> float:
        return 1.0 if header.content == _NRZ_CONTENT else 0.0

    def scorer(self, header: Header, table: Table | None) -> BaselineFrames:
        way: Nrz | SigmaDelta = Nrz(header.block_length)
        rounded_to = header.oversampling
        if header.content == _SIGMA_DELTA_CONTENT:
            steps, flags = divmod(header.parameter, 1 << _FLAG_BITS)
            back_off_db = round(_LEAST_BACK_OFF_DB + steps * _BACK_OFF_STEP_DB, 2)
            if back_off_db > _MOST_BACK_OFF_DB:
                raise InputError("a header of sigma-delta frames contradicts itself")
            modulator = SigmaDeltaModulator(header.oversampling)
            gaussian, looks_ahead = bool(flags & _GAUSSIAN), bool(flags & _LOOKS_AHEAD)
            way = SigmaDelta(header.block_length, modulator, gaussian, back_off_db, looks_ahead)
            rounded_to = 0 if looks_ahead else rounded_to
        return BaselineFrames(way, header.seed, header.frames, header.blocks, rounded_to)


@lru_cache(maxsize=4)
def _ideal_model(signalling: Nrz | SigmaDelta) -> ChannelModel:
    """The pulse's droop or the modulator's error, from blocks that no frame holds."""
    length = signalling.block_length
    blocks = max(_PRIOR_SAMPLES // length, _FEWEST_PRIOR_BLOCKS)
    sent, waveform = signalling.send(uniform_blocks(0, blocks, length, stream=Stream.PRIOR))
    fitted = ChannelModel.fit(sent.reference, lowpass(waveform))
    # The law of the samples is known, and its scatter on so few blocks would only cost rate.
    variance = 1.0 if isinstance(signalling, Nrz) else signalling.law.rms**2
    variances = np.full_like(fitted.signal_variances, variance)
    return replace(fitted, offset=0.0, signal_mean=np.zeros(length), signal_variances=variances)


@lru_cache(maxsize=4)
def _training_error(oversampling: int) -> float:
    """What rounding adds to this one block, which is near `rounding_distortion` by chance alone."""
    ideal = frame.training()
    errors = lowpass(OneBitDac(oversampling)(ideal)) - lowpass(ideal)
    return min(float(errors.var()), 2 * rounding_distortion(oversampling))
