"""A file as frames of codewords, and the file again from those that arrive."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from txsim._base.arrays import Bytes, Floats
from txsim._base.checks import check_number
from txsim._base.parallel import map_in_order
from txsim.encoders import CyclicEncoder
from txsim.errors import InputError
from txsim.modem import erasure
from txsim.modem.codec import Decoded, decode_word, encode_word
from txsim.modem.frame import TRAINING_PERIOD, frame_intervals, slot
from txsim.modem.frame_kind import Assembler, Delivery, FileKind
from txsim.modem.header import PAYLOAD_CONTENT, REPAIR_VERSION, VERSION, Header
from txsim.modem.margin import effective_snr_db, fastest_that_works
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, Rate, ladder, rate_for_snr
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

MAX_PAYLOAD_BYTES = 1 << 28  # both ends hold the file in memory
WORDS_PER_FRAME = 4
DEFAULT_REPAIR_PERCENT = 5.0
_ENOUGH_REPAIR = 0.03  # many times the share of words that fail at the narrower margin
_GROUP_WORDS = 2000  # of the file, in one erasure code: making a repair word then keeps up


@dataclass(frozen=True)
class _Layout:
    """Which codewords a frame holds. Words are numbered four a frame, repair words too."""

    size: int
    rate: Rate

    @property
    def data_words(self) -> int:
        return max(1, -(-self.size // self.rate.payload_bytes))

    @property
    def data_frames(self) -> int:
        return -(-self.data_words // WORDS_PER_FRAME)

    @property
    def groups(self) -> int:
        """Words go to the groups in turn, so a dropout is shared out evenly."""
        return -(-self.data_words // _GROUP_WORDS)

    def words_of(self, frame: int) -> range:
        first, stop = frame * WORDS_PER_FRAME, (frame + 1) * WORDS_PER_FRAME
        return range(first, min(stop, self.data_words) if frame < self.data_frames else stop)

    def place_of_repair(self, word: int) -> tuple[int, int]:
        """Its group and its point. Repair words go on where the file's words left off."""
        point, group = divmod(
            word - self.data_frames * WORDS_PER_FRAME + self.data_words, self.groups
        )
        return group, point


@dataclass(frozen=True)
class PayloadFrames:
    """The frames that carry the file `data` at `rate`, on the modem of the `cyclic` scheme.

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
        words = self._layout.words_of(number)
        times = [encode_word(self.rate, self._word(word).tobytes(), word) for word in words]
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

    def _word(self, word: int) -> Bytes:
        if word < self._layout.data_words:
            return self._data_word(word)
        group, point = self._layout.place_of_repair(word)
        members = range(group, self._layout.data_words, self._layout.groups)
        known = np.stack([self._data_word(member) for member in members])
        return np.asarray(erasure.interpolate(np.arange(len(known)), known, np.array([point]))[0])

    def _data_word(self, word: int) -> Bytes:
        size = self.rate.payload_bytes
        return np.frombuffer(
            self.data[word * size : (word + 1) * size].ljust(size, b"\0"), np.uint8
        )

    @property
    def _layout(self) -> _Layout:
        return _Layout(len(self.data), self.rate)

    @cached_property
    def _digest(self) -> int:
        return _digest(self.data)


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


class PayloadAssembler(Assembler):
    """Collects one file. Only codewords that pass their CRC go in; the rest stays zero."""

    rate: Rate

    def __init__(self, header: Header) -> None:
        self.rate = payload_rate(header)
        self.transmission = PayloadKind().transmission(header)
        self._layout = _Layout(header.parameter, self.rate)
        self._whole = False
        self._words = np.zeros((self._layout.data_words, self.rate.payload_bytes), np.uint8)
        self._have = np.zeros(len(self._words), np.bool_)
        self._repairs: list[dict[int, Bytes]] = [{} for _ in range(self._layout.groups)]

    def owns(self, header: Header) -> bool:
        """Whether the frame is of this file."""
        kind = PayloadKind()
        return header.version in kind.versions and kind.transmission(header) == self.transmission

    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        words, intact, repaired = self._layout.words_of(header.number), 0, self.repaired_words
        word_bytes, file_bytes = self.rate.payload_bytes, 0

        def decode(word: int) -> Decoded:
            spectrum = received.spectrum[(word - words[0]) * BLOCKS :][:BLOCKS]
            return decode_word(self.rate, spectrum, received.noise_variances, word)

        for word, decoded in zip(words, list(map_in_order(decode, words, threads)), strict=True):
            intact += decoded.intact
            # Neither the last word's padding nor a repair word is a part of the file.
            file_bytes += decoded.intact * min(max(self.size - word * word_bytes, 0), word_bytes)
            if decoded.intact and not self._whole:
                self._keep(word, np.frombuffer(decoded.payload, np.uint8))
        self.failed_words += len(words) - intact
        file_bytes += min((self.repaired_words - repaired) * word_bytes, self.size)
        return Delivery(8 * word_bytes * intact, 8 * file_bytes)

    def advice(self, variances: Floats) -> tuple[float, Rate | None]:
        """What SNR that noise amounts to, and the fastest rate that works in it."""
        offset_doubt = 1 + BLOCK_LENGTH / (2 * TRAINING_PERIOD)
        variances = np.append(variances[0] / offset_doubt, variances[1:])
        return effective_snr_db(self.rate, variances), fastest_that_works(variances)

    @property
    def size(self) -> int:
        return self._layout.size

    @property
    def data(self) -> bytes:
        return self._words.ravel()[: self.size].tobytes()

    @property
    def missing(self) -> list[tuple[int, int]]:
        """Byte ranges, each from its first byte up to but not including its second."""
        changes = np.flatnonzero(np.diff(self._have, prepend=True, append=True))
        ends = np.minimum(changes * self.rate.payload_bytes, self.size).reshape(-1, 2)
        return [(int(start), int(stop)) for start, stop in ends if stop > start]

    @property
    def whole(self) -> bool:
        """Nothing is missing, and the file has the hash that the headers gave."""
        if not self._whole and not self.missing:
            self._whole = _digest(self._words.ravel()[: self.size].data) == self.transmission.seed
        return self._whole

    def _keep(self, word: int, content: Bytes) -> None:
        groups = self._layout.groups
        if word < len(self._words):
            self._words[word], self._have[word], group = content, True, word % groups
        else:
            group, point = self._layout.place_of_repair(word)
            self._repairs[group][point] = content
        words, have, repairs = (
            self._words[group::groups],
            self._have[group::groups],
            self._repairs[group],
        )
        lost = np.flatnonzero(~have)
        if 0 < len(lost) <= len(repairs):
            points = np.append(np.flatnonzero(have), list(repairs))
            words[lost] = erasure.interpolate(
                points, np.vstack([words[have], *repairs.values()]), lost
            )
            have[:], self.repaired_words = True, self.repaired_words + len(lost)
        if have.all():
            repairs.clear()


def check_payload_size(size: int) -> None:
    if size > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it")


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


def _digest(data: bytes | memoryview) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:8], "big")
