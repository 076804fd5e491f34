"""A file as frames of codewords, and the file again from those that arrive."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_number
from txsim._base.parallel import map_in_order
from txsim.encoders import CyclicEncoder
from txsim.errors import InputError
from txsim.modem.codec import Decoded, decode_word, encode_word
from txsim.modem.file_words import MAX_PAYLOAD_BYTES, Cut, check_payload_size, digest_of
from txsim.modem.frame import TRAINING_PERIOD, frame_intervals, slot
from txsim.modem.frame_kind import Delivery, FileKind
from txsim.modem.header import PAYLOAD_CONTENT, REPAIR_VERSION, VERSION, Header
from txsim.modem.margin import effective_snr_db
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, Rate, ladder, rate_for_snr
from txsim.modem.word_assembler import WordAssembler
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

WORDS_PER_FRAME = 4
DEFAULT_REPAIR_PERCENT = 5.0
_ENOUGH_REPAIR = 0.03  # many times the share of words that fail at the narrower margin


@dataclass(frozen=True)
class _Layout:
    """Which codewords a frame holds. Words are numbered four a frame, repair words too."""

    size: int
    rate: Rate

    @property
    def cut(self) -> Cut:
        return Cut(self.size, self.rate.payload_bytes)

    @property
    def data_words(self) -> int:
        return self.cut.data_words

    @property
    def data_frames(self) -> int:
        return -(-self.data_words // WORDS_PER_FRAME)

    def words_of(self, frame: int) -> range:
        first, stop = frame * WORDS_PER_FRAME, (frame + 1) * WORDS_PER_FRAME
        return range(first, min(stop, self.data_words) if frame < self.data_frames else stop)

    def count_of(self, word: int) -> int:
        """Its place in the `cut`, where repair words go on from the file's with no gap."""
        gap = self.data_frames * WORDS_PER_FRAME - self.data_words
        return word if word < self.data_words else word - gap


@dataclass(frozen=True)
class PayloadFrames:
    """The frames that carry the file `data` at `rate`, one of the fixed rates `r0` to `r16`.

    `TransmitterDesign.file_frames` gives faster ones, at a rate that is fitted to the line.

    Frames of repair words may follow, and each such word stands in for any one codeword that is
    lost. `repair_percent` says how many, and is rounded up to whole frames. None means 5, or 0 for
    a file that fits one frame. The file's last codeword is padded with zeros.

    >>> PayloadFrames.for_snr(bytes(100_000), snr_db=30).rate.name
    'r10'
    """

    data: bytes = field(repr=False)
    rate: Rate = field(default_factory=rate_for_snr)
    repair_percent: float | None = 0.0

    def __post_init__(self) -> None:
        check_payload_size(len(self.data))
        if self.repair_percent is not None:
            check_number("repair", self.repair_percent, 0.0, 100.0)

    @classmethod
    def for_snr(
        cls,
        data: bytes,
        snr_db: float,
        distortion: float = 0.0,
        repair_percent: float | None = None,
    ) -> "PayloadFrames":
        """The frames of `data` at the fastest rate that works at `snr_db`.

        `distortion` is as for `rate_for_snr`. Enough repair allows a narrower margin, and at times
        a faster rate. The odd codeword then fails, so the default repair gets one frame more.
        """
        bold = cls(data, rate_for_snr(snr_db, distortion, repaired=True), repair_percent)
        careful, words = (
            replace(bold, rate=rate_for_snr(snr_db, distortion)),
            bold._layout.data_words,
        )
        if (
            bold.rate == careful.rate
            or WORDS_PER_FRAME * bold.repair_frames < _ENOUGH_REPAIR * words
        ):
            return careful
        if repair_percent is None and bold.repair_frames > 1:
            return replace(
                bold, repair_percent=DEFAULT_REPAIR_PERCENT + 100 * WORDS_PER_FRAME / words
            )
        return bold

    @property
    def frames(self) -> int:
        """How many frames there are, with those of repair words."""
        return self._layout.data_frames + self.repair_frames

    @property
    def repair_frames(self) -> int:
        """How many of the frames hold repair words."""
        layout, percent = self._layout, self.repair_percent
        if percent is None:
            percent = DEFAULT_REPAIR_PERCENT if layout.data_frames > 1 else 0.0
        return math.ceil(layout.data_words * percent / (100 * WORDS_PER_FRAME))

    @property
    def intervals(self) -> int:
        """The length of the whole transmission."""
        words = self._layout.data_words + WORDS_PER_FRAME * self.repair_frames
        return self.frames * frame_intervals(BLOCK_LENGTH, 0) + words * BLOCKS * slot(BLOCK_LENGTH)

    def bytes_in(self, frames: int) -> int:
        """How much of the file the first `frames` frames carry."""
        return min(frames * WORDS_PER_FRAME * self.rate.payload_bytes, len(self.data))

    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal blocks of frame `number`, counted from 0."""
        layout = self._layout
        words = layout.words_of(number)
        payloads = {word: layout.cut.word_of(self.data, layout.count_of(word)) for word in words}
        times = [encode_word(self.rate, payload, word) for word, payload in payloads.items()]
        header = Header(
            VERSION if number < self._layout.data_frames else REPAIR_VERSION,
            PAYLOAD_CONTENT + self.rate.number,
            BLOCK_LENGTH,
            BLOCKS * len(words),
            self._digest,
            number,
            self.frames,
            len(self.data),
        )
        return header, Waveform.alternating(np.vstack(times), BLOCK_LENGTH, cyclic=True)

    @property
    def _layout(self) -> _Layout:
        return _Layout(len(self.data), self.rate)

    @cached_property
    def _digest(self) -> int:
        return digest_of(self.data)


class PayloadKind(FileKind):
    versions = (VERSION, REPAIR_VERSION)
    contents = range(PAYLOAD_CONTENT, 256)

    def period(self, header: Header) -> int:
        payload_rate(header)
        return BLOCK_LENGTH

    def assembler(self, header: Header) -> "PayloadAssembler":
        return PayloadAssembler(header)

    def scheme(self, header: Header) -> CyclicEncoder:
        return CyclicEncoder(header.block_length)


class PayloadAssembler(WordAssembler):
    rate: Rate

    def __init__(self, header: Header) -> None:
        self.rate = payload_rate(header)
        self._layout = _Layout(header.parameter, self.rate)
        super().__init__(PayloadKind(), header, self._layout.cut)

    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        words = self._layout.words_of(header.number)

        def decode(word: int) -> Decoded:
            spectrum = received.spectrum[(word - words[0]) * BLOCKS :][:BLOCKS]
            return decode_word(self.rate, spectrum, received.noise_variances, word)

        counts = map(self._layout.count_of, words)
        return self._keep(dict(zip(counts, map_in_order(decode, words, threads), strict=True)))

    def worth_db(self, variances: Floats) -> float:
        offset_doubt = 1 + BLOCK_LENGTH / (2 * TRAINING_PERIOD)
        return effective_snr_db(self.rate, np.append(variances[0] / offset_doubt, variances[1:]))


def payload_rate(header: Header) -> Rate:
    """The header's rate, once everything that it would have us allocate has been checked."""
    if (number := header.content - PAYLOAD_CONTENT) >= len(ladder()):
        raise InputError(f"the frames use an unknown rate (r{number}): upgrade txsim")
    if header.parameter > MAX_PAYLOAD_BYTES:
        raise InputError(f"the frames announce a file over the limit of {MAX_PAYLOAD_BYTES} bytes")
    layout = _Layout(header.parameter, ladder()[number])
    if (
        header.number >= 2 * layout.data_frames
        or (header.number >= layout.data_frames) != (header.version == REPAIR_VERSION)
        or header.block_length != BLOCK_LENGTH
        or header.blocks != BLOCKS * len(layout.words_of(header.number))
    ):
        raise InputError("a payload header contradicts itself")
    return layout.rate
