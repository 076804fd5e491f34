"""A file as frames of codewords, and the file again from those that arrive."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from txsim._parallel import map_in_order
from txsim.errors import InputError
from txsim.modem.codec import Decoded, decode_word, encode_word
from txsim.modem.header import PAYLOAD_CONTENT, VERSION, Header
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, Rate, ladder, rate_for_snr
from txsim.receiver.equaliser import Equalised
from txsim.waveform import Waveform

MAX_PAYLOAD_BYTES = 1 << 28  # both ends hold the file in memory
WORDS_PER_FRAME = 4


@dataclass(frozen=True)
class PayloadFrames:
    """The frames that carry `data`. The last codeword is padded with zeros."""

    data: bytes = field(repr=False)
    rate: Rate = field(default_factory=rate_for_snr)

    def __post_init__(self) -> None:
        if len(self.data) > MAX_PAYLOAD_BYTES:
            raise InputError(
                f"the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it"
            )

    @property
    def frames(self) -> int:
        return -(-_word_count(len(self.data), self.rate) // WORDS_PER_FRAME)

    def frame(self, number: int) -> tuple[Header, Waveform]:
        size, times = self.rate.payload_bytes, []
        for word in _words_of(number, len(self.data), self.rate):
            piece = self.data[word * size : (word + 1) * size].ljust(size, b"\0")
            times.append(encode_word(self.rate, piece, word))
        content, blocks = PAYLOAD_CONTENT + self.rate.number, BLOCKS * len(times)
        header = Header(
            VERSION,
            content,
            BLOCK_LENGTH,
            blocks,
            self._digest,
            number,
            self.frames,
            len(self.data),
        )
        return header, Waveform.alternating(np.vstack(times), BLOCK_LENGTH, cyclic=True)

    @cached_property
    def _digest(self) -> int:
        return _digest(self.data)


class PayloadAssembler:
    """Collects one file. Only codewords that pass their CRC go in; the rest stays zero."""

    def __init__(self, header: Header) -> None:
        self.rate = payload_rate(header)
        self.transmission = header.transmission
        self._data = np.zeros(header.parameter, np.uint8)
        self.failed_words, self._whole = 0, False
        self._have = np.zeros(_word_count(header.parameter, self.rate), np.bool_)

    def add(self, header: Header, received: Equalised, threads: int | None = None) -> int:
        """Decode a frame, and return how many of its codewords were intact."""
        words, size = _words_of(header.number, len(self._data), self.rate), self.rate.payload_bytes

        def decode(word: int) -> Decoded:
            spectrum = received.spectrum[(word - words[0]) * BLOCKS :][:BLOCKS]
            return decode_word(self.rate, spectrum, received.noise_variances, word)

        failed_before = self.failed_words
        for word, decoded in zip(words, list(map_in_order(decode, words, threads)), strict=True):
            if decoded.intact and not self._whole:
                place = self._data[word * size : (word + 1) * size]
                place[:], self._have[word] = (
                    np.frombuffer(decoded.payload, np.uint8, len(place)),
                    True,
                )
            self.failed_words += not decoded.intact
        return len(words) - (self.failed_words - failed_before)

    @property
    def size(self) -> int:
        return len(self._data)

    @property
    def data(self) -> bytes:
        return self._data.tobytes()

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
            self._whole = _digest(self._data.data) == self.transmission.seed
        return self._whole


def payload_rate(header: Header) -> Rate:
    """The header's rate, once everything that it would have us allocate has been checked."""
    if (number := header.content - PAYLOAD_CONTENT) >= len(ladder()):
        raise InputError(f"the frames use an unknown rate (r{number}): upgrade txsim")
    if header.parameter > MAX_PAYLOAD_BYTES:
        raise InputError(f"the frames announce a file over the limit of {MAX_PAYLOAD_BYTES} bytes")
    rate = ladder()[number]
    words = len(_words_of(header.number, header.parameter, rate))
    if not words or (header.block_length, header.blocks) != (BLOCK_LENGTH, BLOCKS * words):
        raise InputError("a payload header contradicts itself")
    return rate


def _word_count(size: int, rate: Rate) -> int:
    return max(1, -(-size // rate.payload_bytes))


def _words_of(frame_number: int, size: int, rate: Rate) -> range:
    return range(_word_count(size, rate))[frame_number * WORDS_PER_FRAME :][:WORDS_PER_FRAME]


def _digest(data: bytes | memoryview) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:8], "big")
