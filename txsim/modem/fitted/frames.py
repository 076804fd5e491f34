"""A file as frames at a fitted rate, and what their headers say."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from txsim._base.checks import check_count, check_number
from txsim.errors import InputError
from txsim.modem.file_words import MAX_PAYLOAD_BYTES, Cut, check_payload_size, digest_of
from txsim.modem.fitted import codes, description, word
from txsim.modem.fitted.rate import GRID, FittedRate, WordShape
from txsim.modem.fitted.steps import Knot, Steps
from txsim.modem.frame import frame_intervals, slot
from txsim.modem.header import Header
from txsim.modem.payload import DEFAULT_REPAIR_PERCENT
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS
from txsim.waveform import Waveform

VERSION = 4
LONG_FRAME, SHORT_FRAME = 15, 4  # codewords
LEAST_FREQUENCIES = 48  # that a grid may use
_ALPHABETS = (2, 4, GRID)  # in the order of their numbers in a header
_MOST_UNREPAIRED_WORDS = 30  # for so few, a wider margin costs far less than one repair word
_WORD_FAILS, _FILE_FAILS = 1e-3, 3e-3  # chances: the one at a rate's margin, and the one allowed


@dataclass(frozen=True)
class Layout:
    """Which codewords each frame holds. The repair words follow the file's with no gap."""

    size: int
    rate: FittedRate
    repair_words: int = 0
    words_per_frame: int = LONG_FRAME

    @classmethod
    def of(
        cls, size: int, rate: FittedRate, repair_percent: float | None, drops_frames: bool
    ) -> "Layout":
        """The arguments are as for `FittedFrames`."""
        cut = Cut(size, rate.payload_bytes)
        if repair_percent is None and not drops_frames:
            return cls(size, rate, _likely_needed(cut))
        if repair_percent is None:
            repair_percent = DEFAULT_REPAIR_PERCENT if cut.data_words > SHORT_FRAME else 0.0
        check_number("repair", repair_percent, 0.0, 100.0)
        repair_frames = math.ceil(cut.data_words * repair_percent / (100 * SHORT_FRAME))
        per_frame = SHORT_FRAME if repair_frames or drops_frames else LONG_FRAME
        return cls(size, rate, repair_frames * SHORT_FRAME, per_frame)

    @cached_property
    def cut(self) -> Cut:
        return Cut(self.size, self.rate.payload_bytes)

    @property
    def frames(self) -> int:
        return -(-self._words // self.words_per_frame)

    @property
    def description_blocks(self) -> int:
        return description.blocks_for(self.rate.steps.knots)

    @property
    def intervals(self) -> int:
        blocks = (self._words - 1) * BLOCKS + self.shape(self.cut.data_words - 1).blocks
        framing = frame_intervals(BLOCK_LENGTH, self.description_blocks)
        return self.frames * framing + blocks * slot(BLOCK_LENGTH)

    def words_of(self, frame: int) -> range:
        first = frame * self.words_per_frame
        return range(first, min(first + self.words_per_frame, self._words))

    def blocks_of(self, frame: int) -> int:
        return self.description_blocks + sum(self.shape(n).blocks for n in self.words_of(frame))

    def shape(self, number: int) -> WordShape:
        """The file's last word is only as long as its bytes need."""
        if number == self.cut.data_words - 1:
            return self.rate.shape_for(self.cut.file_bytes(number))
        return self.rate.shape(BLOCKS)

    @property
    def _words(self) -> int:
        return self.cut.data_words + self.repair_words


def _likely_needed(cut: Cut) -> int:
    """The repair words that make up for those which noise is likely to spoil."""
    if cut.data_words <= _MOST_UNREPAIRED_WORDS:
        return 0
    members = -(-cut.data_words // cut.groups)
    spare = 0
    while bdtrc(spare, members + spare, _WORD_FAILS) > _FILE_FAILS / cut.groups:
        spare += 1
    return spare * cut.groups


@dataclass(frozen=True)
class FittedFrames:
    """The frames that carry the file `data` at a fitted `rate`, from `TransmitterDesign`.

    Attributes:
        data: the file.
        rate: the form of its codewords.
        repair_percent: how many repair words follow, as a share of the file's, and rounded up to
            whole frames of four. By default there are as many as noise is likely to need, in frames
            of fifteen. Each stands in for any one codeword that is lost.
        drops_frames: the link may lose whole frames, as a real radio does. Frames then hold four
            codewords, and the default repair is 5 %, or 0 for a file that fits one frame.
    """

    data: bytes = field(repr=False)
    rate: FittedRate
    repair_percent: float | None = None
    drops_frames: bool = False

    def __post_init__(self) -> None:
        check_payload_size(len(self.data))
        check_count("the frames", self.frames, 1, 2**32 - 1)

    @property
    def frames(self) -> int:
        """How many frames there are, with those of repair words."""
        return self._layout.frames

    @property
    def repair_frames(self) -> int:
        """How many of the last frames hold nothing but repair words."""
        return self.frames - -(-self._layout.cut.data_words // self._layout.words_per_frame)

    @property
    def repair_words(self) -> int:
        """How many codewords may be lost."""
        return self._layout.repair_words

    @property
    def intervals(self) -> int:
        """The length of the whole transmission, in Nyquist intervals."""
        return self._layout.intervals

    @property
    def blocks_by_frame(self) -> tuple[int, dict[int, int]]:
        """The blocks' period, and how many frames hold each number of blocks."""
        layout = self._layout
        short = {(layout.cut.data_words - 1) // layout.words_per_frame, self.frames - 1}
        counts = Counter(layout.blocks_of(number) for number in short)
        counts[layout.description_blocks + BLOCKS * layout.words_per_frame] += self.frames - len(
            short
        )
        return BLOCK_LENGTH, dict(counts)

    def bytes_in(self, frames: int) -> int:
        """How much of the file the first `frames` frames carry."""
        return min(frames * self._layout.words_per_frame * self.rate.payload_bytes, len(self.data))

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal blocks of frame `number`, counted from 0."""
        layout, rate, parts = self._layout, self.rate, []
        if rate.steps.knots:
            parts.append(word.levels_waveform(description.symbols_of(rate.steps.knots)))
        for count in layout.words_of(number):
            shape = layout.shape(count)
            payload = layout.cut.word_of(self.data, count)[: shape.payload_bytes]
            parts.append(word.encode(rate, shape, payload, count))
        times, levels = np.vstack([p.times for p in parts]), np.vstack([p.levels for p in parts])
        form = Form(
            rate.levels,
            rate.message_columns,
            rate.payload_bytes,
            layout.words_per_frame,
            rate.steps.fineness,
            layout.description_blocks,
        )
        header = form.header(len(times), self._digest, number, self.frames, len(self.data))
        return header, Waveform(times, levels, BLOCK_LENGTH, cyclic=True)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(len(self.data), self.rate, self.repair_percent, self.drops_frames)

    @cached_property
    def _digest(self) -> int:
        return digest_of(self.data)


class Form(NamedTuple):
    """What a header says of the codewords, in three of its fields."""

    levels: int
    message_columns: int
    word_bytes: int
    words_per_frame: int
    fineness: int
    description_blocks: int

    @classmethod
    def of(cls, header: Header) -> "Form":
        """Checks everything that the header would have us allocate."""
        alphabet, half_columns = divmod(header.content, 1 << 6)
        is_long, word_bytes = divmod(header.block_length, 1 << 15)
        description_blocks, fineness = divmod(header.oversampling, 1 << 13)
        if alphabet >= len(_ALPHABETS) or 2 * half_columns not in codes.MESSAGE_COLUMNS:
            raise InputError("the frames use an unknown code: upgrade txsim")
        if header.parameter > MAX_PAYLOAD_BYTES:
            raise InputError(
                f"the frames announce a file over the limit of {MAX_PAYLOAD_BYTES} bytes"
            )
        per_frame = LONG_FRAME if is_long else SHORT_FRAME
        least_bytes = codes.message_bytes(4 * BLOCKS * LEAST_FREQUENCIES, 2 * half_columns) - 5
        if (
            word_bytes < least_bytes
            or not description_blocks < header.blocks <= description_blocks + BLOCKS * per_frame
            or (header.number - 1) * per_frame > 2 * Cut(header.parameter, word_bytes).data_words
        ):
            raise InputError("a payload header contradicts itself")
        levels = _ALPHABETS[alphabet]
        return cls(levels, 2 * half_columns, word_bytes, per_frame, fineness, description_blocks)

    def header(self, blocks: int, seed: int, number: int, frames: int, size: int) -> Header:
        content = _ALPHABETS.index(self.levels) << 6 | self.message_columns // 2
        words = (self.words_per_frame == LONG_FRAME) << 15 | self.word_bytes
        steps = self.description_blocks << 13 | self.fineness
        return Header(VERSION, content, words, blocks, seed, number, frames, size, steps)

    def flat_equivalent(self) -> FittedRate:
        """Of about the same size, to name the rate by until its steps are known."""
        rate = FittedRate(levels=GRID, message_columns=codes.MESSAGE_COLUMNS[0])
        return replace(rate, shaped_bytes=self.word_bytes - rate.payload_bytes)

    def rate(self, knots: tuple[Knot, ...]) -> FittedRate | None:
        """None if the header and the knots contradict each other."""
        steps = Steps(self.fineness, knots)
        if len(steps.used) < LEAST_FREQUENCIES:
            return None
        code = {"levels": self.levels, "message_columns": self.message_columns}
        shaped_bytes = self.word_bytes - FittedRate(**code, steps=steps).payload_bytes
        if shaped_bytes < 0 or (shaped_bytes and self.levels != GRID):
            return None
        return FittedRate(**code, steps=steps, shaped_bytes=shaped_bytes)
