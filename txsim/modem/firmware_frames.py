"""The gateware's frames: what fills its ROMs, and what a receiver makes of its headers.

docs/formats.md is their specification.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np
from scipy.ndimage import uniform_filter1d

from firmware_models import Design, Widths
from firmware_models.framing import MAX_CYCLE_EDGES, FramedDesign, Part
from firmware_models.source import source_words
from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim.channel import lowpass
from txsim.encoders import Encoder, Table
from txsim.errors import InputError
from txsim.firmware import correction_ticks, design_errors, firmware_design, firmware_waveform
from txsim.modem import frame, probe
from txsim.modem.header import FIRMWARE_CONTENT, FIRMWARE_VERSION, PAYLOAD_CONTENT, VERSION, Header
from txsim.modem.probe import ProbeFrames, ProbeKind
from txsim.modem.scores import BlockScores
from txsim.randomness import Stream, uniform_blocks
from txsim.receiver.channel_model import to_frequencies
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

MAX_CYCLE_FRAMES = 32  # twice as many headers would fit no board's RAM
_PRIOR_EDGES = 1 << 14
_SCHEMES = ("sequential", "memory")
# Above the PRBS's seed in the header's seed field, from the low end, with the bits of each.
_SEED_BITS = 31
_PACKED_WIDTHS = {"oversampling": 17, "segment_bits": 4, "source_bits": 6, "word_bits": 6}


@dataclass(frozen=True)
class FirmwareFrames(ProbeFrames):
    """Frames whose data come from PRBS-31, started at `seed`, through words of `widths`.

    The receiver is scored against the floating-point encoder, so whatever the short words get
    wrong counts as distortion.
    """

    seed: int = Design.prbs_seed
    frames: int = 0
    blocks_per_frame: int | None = 4
    widths: Widths = field(default_factory=Widths)

    _contents = range(FIRMWARE_CONTENT, PAYLOAD_CONTENT)

    def __post_init__(self) -> None:
        if self.encoder.name not in _SCHEMES:
            raise InputError(
                f"scheme {self.encoder.name!r} has no firmware: use sequential or memory"
            )
        check_count("the PRBS's seed", self.seed, 1, (1 << _SEED_BITS) - 1)
        most_ticks = (1 << _PACKED_WIDTHS["oversampling"]) - 1
        check_count("a frame's oversampling", self.widths.oversampling, 1, most_ticks)
        super().__post_init__()

    @classmethod
    def from_header(cls, header: Header, table: Table | None = None) -> "FirmwareFrames":
        packed, seed = divmod(header.seed, 1 << _SEED_BITS)
        sizes = {}
        for name, bits in _PACKED_WIDTHS.items():
            packed, sizes[name] = divmod(packed, 1 << bits)
        with design_errors("a frame header describes no gateware: "):
            widths = Widths(**sizes)
        return cls(probe.header_encoder(header, table), seed, header.frames, header.blocks, widths)

    @property
    def period(self) -> int:
        return _period(self.encoder.block_length)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The blocks are the gateware's own, on its ticks."""
        times = firmware_waveform(self._design, self._uniforms(number)).times[:, 1:-1]
        return self._header(number), self._delayed(times)

    def score(self, number: int, received: Equalised) -> BlockScores:
        """The rate counts what the short words add. The errors, which judge the link, do not."""
        turns = np.arange(received.spectrum.shape[1]) * frame.EXTENSION / self.period
        advanced = received.spectrum * np.exp(2j * np.pi * turns)
        scores = super().score(number, received._replace(spectrum=advanced))
        own = self._distortion().mean()
        return scores.without(own / (own + received.noise_variances.mean()))

    def framed_design(
        self, cycle_frames: int = 16, *, edge_correction: float = 0.0
    ) -> FramedDesign:
        """The gateware that sends frames 0 to `cycle_frames` − 1, again and again.

        `edge_correction` is that of `FrontEnd`, in Nyquist intervals. It is rounded to whole ticks.
        """
        ticks = correction_ticks(edge_correction, self.widths.oversampling)
        length = self.encoder.block_length
        most_frames = min(MAX_CYCLE_FRAMES, MAX_CYCLE_EDGES // (self.blocks * length))
        check_count("cycle_frames", cycle_frames, 1, most_frames)
        # The fixed parts are cut from whole frames, whose one block here may hold anything.
        block = self._delayed(np.arange(1.0, length + 1)[None])
        frames = [frame.frame_waveform(self._header(n), block) for n in range(cycle_frames)]
        data_at = frame.BLOCKS_AT + 2 * frame.EXTENSION
        closing_at = frame.BLOCKS_AT + frame.slot(self.period)
        with design_errors():
            return FramedDesign(
                design=replace(self._design, correction_ticks=ticks),
                block_length=length,
                blocks=self.blocks,
                preamble=self._part(frames[0], 0, frame.PREAMBLE),
                training=self._part(frames[0], frame.PREAMBLE, frame.HEADER_AT),
                headers=tuple(self._part(f, frame.HEADER_AT, frame.BLOCKS_AT) for f in frames),
                fillers=(
                    self._part(frames[0], frame.BLOCKS_AT, data_at),
                    self._part(frames[0], data_at + length + 1, closing_at),
                ),
            )

    @cached_property
    def _design(self) -> Design:
        return replace(firmware_design(self.encoder, self.widths), prbs_seed=self.seed)

    def _distortion(self) -> Floats:
        return _word_distortion(self.encoder, self.widths)

    def _header(self, number: int) -> Header:
        packed = 0
        for name, bits in reversed(_PACKED_WIDTHS.items()):
            packed = packed << bits | getattr(self.widths, name)
        plain = super()._header(number)
        return plain._replace(
            version=FIRMWARE_VERSION,
            content=FIRMWARE_CONTENT + plain.content,
            seed=packed << _SEED_BITS | self.seed,
        )

    def _uniforms(self, number: int) -> Floats:
        """The PRBS gives the leading bits. The rest are random, and count as lost on the way.

        Without them, words of a few bits would be credited with more than they hold.
        """
        length, first = self.encoder.block_length, number * self.blocks
        rest = uniform_blocks(self.seed, self.blocks, length, first_block=first)
        drawn = islice(source_words(self.seed, self.widths, first * length), rest.size)
        words = np.fromiter(drawn, np.float64).reshape(rest.shape)
        # Rounding the sum must not carry into the word.
        places = np.minimum(words + rest, np.nextafter(words + 1, 0))
        return np.asarray(places / 2**self.widths.source_bits)

    def _delayed(self, times: Floats) -> Waveform:
        """Periods that open with filler, so that their extensions hold no data."""
        plain, moved = self._waveform(times), frame.EXTENSION
        delayed = np.roll(plain.times + moved, moved, axis=1)
        delayed[:, :moved] -= self.period
        return Waveform(delayed, np.roll(plain.levels, moved, axis=1), self.period, cyclic=True)

    def _part(self, whole: Waveform, start: int, stop: int) -> Part:
        return frame.runs_on_ticks(whole, start, stop, self.widths.oversampling)


class FirmwareKind(ProbeKind):
    versions = (VERSION, FIRMWARE_VERSION)
    contents = FirmwareFrames._contents

    def period(self, header: Header) -> int:
        probe.header_scheme(header)  # which refuses one that is unknown
        return _period(header.block_length)

    def scorer(self, header: Header, table: Table | None) -> FirmwareFrames:
        return FirmwareFrames.from_header(header, table)


def _period(block_length: int) -> int:
    """The block's window, and filler enough for an extension on each side."""
    return (block_length + 1 + 2 * frame.EXTENSION) | 1


@lru_cache(maxsize=4)
def _word_distortion(encoder: Encoder, widths: Widths) -> Floats:
    """The variance that short words add to that of the ticks, which is all that training shows.

    It comes from blocks that no frame holds, so the rate stays a lower bound.
    """
    length, ticks = encoder.block_length, widths.oversampling
    uniforms = uniform_blocks(0, _PRIOR_EDGES // length, length, stream=Stream.PRIOR)
    times = encoder.encode(uniforms)
    ideal = lowpass(encoder.waveform(times))
    made = lowpass(firmware_waveform(firmware_design(encoder, widths), uniforms))
    rounded = lowpass(encoder.waveform(np.rint(times * ticks) / ticks))
    powers = (
        np.abs(to_frequencies(made - ideal)) ** 2 - np.abs(to_frequencies(rounded - ideal)) ** 2
    )
    # Long blocks are few, so neighbouring frequencies make up the number of samples.
    smoothed = uniform_filter1d(powers.mean(axis=0), 1 + 2 * (length // 256))
    return np.asarray(np.maximum(smoothed, 0.0))
