"""Frames of seeded PTS blocks, which a receiver can make again and so measure the rate."""

import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim.channel import lowpass
from txsim.encoders import (
    CyclicEncoder,
    Encoder,
    MemoryEncoder,
    SchemeD,
    SequentialEncoder,
    Table,
    make_encoder,
)
from txsim.errors import InputError
from txsim.modem import frame
from txsim.modem.frame_kind import SeededKind
from txsim.modem.header import FIRMWARE_CONTENT, VERSION, Header
from txsim.modem.scores import BlockScores, Comparison, Selection, block_samples
from txsim.modem.seeded import MAX_FRAMES, USUAL_SAMPLES, SeededFrames
from txsim.randomness import MAX_SEED, Stream, uniform_blocks
from txsim.receiver import ChannelModel, quick_bound
from txsim.sync.equaliser import Equalised
from txsim.theory.jacobian import periodic_log_jacobian
from txsim.waveform import Waveform

# Headers carry these numbers: add to the end, and never reorder.
SCHEMES = ("cyclic", "a", "b", "d", "sequential", "memory", "optimal")
_GUARD_STEPS = 1_000_000
_MAX_WORK = 1 << 22  # edges in a frame times their cost: the most that a header can ask for
_FEWEST_LANES = 16


@dataclass(frozen=True)
class ProbeFrames(SeededFrames):
    """Frames of random blocks, which a receiver can make again and so measure the link's rate.

    Attributes:
        encoder: the scheme that makes the blocks.
        seed: that of their random numbers, which each header carries.
        frames: how many frames to send, or 0 for no end.
        blocks_per_frame: by default, enough for about 16 000 samples.
    """

    encoder: Encoder
    seed: int = 0
    frames: int = 10
    blocks_per_frame: int | None = None

    _contents: ClassVar[range] = range(len(SCHEMES))

    def __post_init__(self) -> None:
        encoder = self.encoder
        if encoder.name not in SCHEMES:
            raise InputError(
                f"a frame cannot carry scheme {encoder.name!r}: use {', '.join(SCHEMES)}"
            )
        check_count("seed", self.seed, 0, MAX_SEED)
        check_count("frames", self.frames, 0, MAX_FRAMES)
        most = frame.MAX_BODY // frame.slot(self.period)
        if encoder.cost > 1:
            most = min(most, int(_MAX_WORK / encoder.cost) // max(encoder.block_length, 8))
        check_count("blocks_per_frame", self.blocks, 1, most)
        if (
            isinstance(encoder, SchemeD)
            and _parameter(encoder) / _GUARD_STEPS != encoder.guard_time
        ):
            raise InputError("a frame header holds guard_time to six decimals: round it")

    @classmethod
    def from_header(cls, header: Header, table: Table | None = None) -> "ProbeFrames":
        """The frames that `header` belongs to. Give the sender's `table` if it does not ship."""
        for variant in cls.__subclasses__():  # as released, it also reads the gateware's headers
            if header.content in variant._contents and header.content not in cls._contents:
                return variant.from_header(header, table)
        encoder = header_encoder(header, table)
        return cls(encoder, header.seed, header.frames, header.blocks)

    @property
    def scheme(self) -> Encoder:
        """The encoder that makes the blocks."""
        return self.encoder

    @property
    def block_length(self) -> int:
        """N, the Nyquist samples in a block."""
        return self.encoder.block_length

    @property
    def period(self) -> int:
        """The intervals that a block takes in a frame, without its extensions."""
        return _period(self.encoder.block_length, self.encoder.cyclic)

    @property
    def blocks(self) -> int:
        """How many blocks a frame holds."""
        if self.blocks_per_frame is not None:
            return self.blocks_per_frame
        return max(2, self.encoder.affordable(USUAL_SAMPLES, 16) // self.period)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal blocks of frame `number`, counted from 0."""
        return self._header(number), self._waveform(self._times(number))

    def trial_blocks(self, samples: int) -> Waveform:
        """Blocks like those of its frames, about `samples` long in all, to tune a DAC on."""
        length = self.encoder.block_length
        uniforms = uniform_blocks(0, max(1, samples // length), length, stream=Stream.TUNING)
        return self._waveform(self.encoder.encode(uniforms))

    def score(self, number: int, received: Equalised) -> BlockScores:
        """Compare the blocks of frame `number` with what was sent."""
        encoder, length = self.encoder, self.encoder.block_length
        sent, log_volume = self._sent(number)
        samples = block_samples(received, length)
        variances = received.noise_variances
        if not encoder.cyclic:
            own = _truncated(variances, length) if received.coloured else variances.mean()
            variances = own + self._distortion()
        signal = _signal_model(encoder, self.period)
        model = replace(signal, offset=0.0, noise_variances=variances)

        def rates(model: ChannelModel, blocks: Selection) -> Floats:
            return quick_bound(model, sent[blocks], samples[blocks], log_volume[blocks])

        return Comparison(received, sent, samples, rates).scores(model)

    def _sent(self, number: int) -> tuple[Floats, Floats]:
        """A frame's ideal samples, and each block's `log_volume`."""
        encoder, length = self.encoder, self.encoder.block_length
        if type(encoder) is CyclicEncoder and self.blocks >= _FEWEST_LANES:  # needs no edges
            samples = scipy.fft.irfft(
                encoder.spectrum(self._uniforms(number)), length, norm="forward"
            )
            return np.roll(samples, -1, axis=1), np.full(self.blocks, encoder.exact_entropy())
        times = self._times(number)
        sent = lowpass(self._waveform(times))[:, :length]
        if encoder.cyclic:
            return sent, encoder.log_volume(times)
        return sent, periodic_log_jacobian(times, self.period) - encoder.log_density(times)

    def _header(self, number: int) -> Header:
        encoder = self.encoder
        content = SCHEMES.index(encoder.name)
        shape = (encoder.block_length, self.blocks)
        return Header(VERSION, content, *shape, self.seed, number, self.frames, _parameter(encoder))

    def _distortion(self) -> Floats:
        """Per frequency of an isolated block, the variance that training does not show."""
        return np.zeros(self.encoder.block_length // 2 + 1)

    def _waveform(self, times: Floats) -> Waveform:
        return _periodic(self.encoder, times, self.period)

    def _times(self, number: int) -> Floats:
        return self.encoder.encode(self._uniforms(number))


class ProbeKind(SeededKind):
    versions: ClassVar[tuple[int, ...]] = (VERSION,)
    contents = ProbeFrames._contents

    def period(self, header: Header) -> int:
        return _period(header.block_length, header_scheme(header) == "cyclic")

    def shortest_pulse(self, header: Header) -> float:
        return header.parameter / _GUARD_STEPS if header_scheme(header) == "d" else 0.0

    def scorer(self, header: Header, table: Table | None) -> ProbeFrames:
        return ProbeFrames.from_header(header, table)


def header_scheme(header: Header) -> str:
    number = header.content % FIRMWARE_CONTENT
    if number >= len(SCHEMES):
        raise InputError(f"the frames carry an unknown scheme ({header.content}): upgrade txsim")
    return SCHEMES[number]


def header_encoder(header: Header, table: Table | None) -> Encoder:
    scheme = header_scheme(header)
    guard_time = header.parameter / _GUARD_STEPS if scheme == "d" else None
    encoder = make_encoder(scheme, header.block_length, guard_time=guard_time)
    if _parameter(encoder) != header.parameter and table and table.scheme == scheme:
        encoder = make_encoder(scheme, header.block_length, table=table)
    if _parameter(encoder) != header.parameter:
        raise InputError(f"the {scheme} frames were made with another table: give its --table")
    return encoder


def _truncated(variances: Floats, length: int) -> Floats:
    """The noise at each frequency of the first `length` samples of a period with `variances`."""
    lags = np.arange(length)
    covariances = scipy.fft.irfft(variances, 2 * len(variances) - 1)[:length] * (1 - lags / length)
    return np.asarray(
        np.maximum(2 * scipy.fft.rfft(covariances).real - covariances[0], variances.min())
    )


def _period(block_length: int, cyclic: bool) -> int:
    return block_length if cyclic else (block_length + 7) | 1


def _parameter(encoder: Encoder) -> int:
    if isinstance(encoder, SchemeD):
        return round(encoder.guard_time * _GUARD_STEPS)
    if isinstance(encoder, SequentialEncoder | MemoryEncoder):
        return zlib.crc32(np.array(encoder.table.numbers(), ">f8").tobytes())
    return 0


def _periodic(encoder: Encoder, times: Floats, period: int | None = None) -> Waveform:
    """Two levels cannot rest at 0, so a known square wave pads an isolated block to a period."""
    waveform = encoder.waveform(times)
    if encoder.cyclic:
        return waveform
    period = period or _period(encoder.block_length, False)
    filler = np.tile(np.arange(encoder.window, period), (len(times), 1))
    return Waveform(
        np.hstack([waveform.times[:, :-1], filler]),
        np.hstack([waveform.levels[:, :-1], 1 - 2 * ((period - filler) % 2)]),
        period,
        cyclic=True,
    )


@lru_cache(maxsize=4)
def _signal_model(encoder: Encoder, period: int) -> ChannelModel:
    """The scheme's mean and spectrum, from blocks that no frame holds."""
    length = encoder.block_length
    blocks = max(16, encoder.affordable(1 << 16) // length)
    times = encoder.encode(uniform_blocks(0, blocks, length, stream=Stream.PRIOR))
    samples = lowpass(_periodic(encoder, times, period))[:, :length]
    return ChannelModel.fit(samples, samples)
