"""The frame header: what a receiver needs in order to join at any frame."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from firmware_models import byte_frames
from firmware_models.byte_frames import HEADER_LAYOUT, Xor
from txsim._base.arrays import Bytes, Complexes, Floats
from txsim.modem.ldpc import LdpcCode, make_code
from txsim.randomness import Stream, counter_words
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

VERSION = 1
REPAIR_VERSION = 2  # of a frame of repair words, which a version 1 receiver cannot use
FIRMWARE_VERSION = 2  # of the gateware's frames, which it cannot follow either
PERIOD = (
    byte_frames.HEADER_INTERVALS
)  # 768 code bits as ±1 symbols, and one more to make the period odd
FIRMWARE_CONTENT = 64  # plus the scheme's number
PAYLOAD_CONTENT = 128  # plus the rate's number
_LEAST_ERROR = 0.1  # of a symbol: trusting it more would let one burst overrule the code


class Header(NamedTuple):
    version: int
    content: int  # with the version, it gives the kind of frame: see `kinds.py`
    block_length: int
    blocks: int
    seed: int  # for a payload, the start of its SHA-256; from the gateware, also its word lengths
    number: int
    frames: int  # in the whole transmission; 0 if it has no end
    parameter: int  # the guard time in millionths, a table's CRC-32, or a payload's length
    oversampling: int = 0  # in a frame of bytes alone, whose fields are those of `FrameHead`

    @classmethod
    def from_fields(cls, packed: bytes) -> "Header":
        fields = HEADER_LAYOUT.unpack(packed)
        return cls._make((*fields[:4], *fields[5:], fields[4]))


def header_waveform(header: Header) -> Waveform:
    fields = HEADER_LAYOUT.pack(*header[:4], header.oversampling, *header[4:-1])
    message = np.frombuffer(fields + zlib.crc32(fields).to_bytes(4, "big"), np.uint8)
    bits = np.append(_code().encode(np.unpackbits(message)), 0) ^ _scrambler()
    return Waveform(
        np.arange(PERIOD, dtype=np.float64)[None], 1.0 - 2.0 * bits[None], PERIOD, cyclic=True
    )


def header_spectrum(header: Header) -> Complexes:
    """Fourier coefficients −n..n of the header's waveform."""
    spectrum = scipy.fft.rfft(header_waveform(header).levels[0], norm="forward") * _pulse()
    return np.concatenate([spectrum[:0:-1].conj(), spectrum])


def read_header(block: Equalised) -> Header | None:
    """The header, if its check passes."""
    return header_of_odds(_symbol_odds(block))


def header_of_odds(odds: Floats) -> Header | None:
    """The same from the log-odds that each symbol is +1."""
    soft = odds * (1.0 - 2.0 * _scrambler())
    word, _ = _code().decode(soft[:-1].astype(np.float32))
    message = np.packbits(word[: _code().message_bits]).tobytes()
    if zlib.crc32(message[:-4]).to_bytes(4, "big") != message[-4:]:
        return None
    return Header.from_fields(message[:-4])


def encoding_steps() -> tuple[Xor, ...]:
    """The header's code as rotations and XORs of 32-bit columns, for a small device."""
    code = _code()
    first, rows = code.message_columns, len(code.row_starts) - 1
    entries = [
        (row, int(code.columns[entry]), int(code.shifts[entry]))
        for row in range(rows)
        for entry in range(code.row_starts[row], code.row_starts[row + 1])
    ]
    # Summed over all rows, the staircase cancels and leaves the first parity column.
    steps = [Xor(first, column, shift) for _, column, shift in entries if column < first]
    for row, column, shift in entries:
        if row < rows - 1 and column != first + 1 + row:
            steps.append(Xor(first + 1 + row, column, shift))
    return tuple(steps)


def scrambler_bits() -> int:
    return int("".join(map(str, _scrambler())), 2)


def _symbol_odds(block: Equalised) -> Floats:
    """Log-odds of each symbol after a linear MMSE equaliser for the rectangular pulse."""
    pulse = _pulse()
    total = np.abs(pulse) ** 2 + block.noise_variances
    estimates = scipy.fft.irfft(block.spectrum[0] * pulse.conj() / total, PERIOD, norm="forward")
    return np.asarray(2 * estimates / max((block.noise_variances / total).mean(), _LEAST_ERROR))


@cache
def _pulse() -> Complexes:
    frequencies = np.arange(PERIOD // 2 + 1) / PERIOD
    return np.asarray(np.sinc(frequencies) * np.exp(-1j * np.pi * frequencies))


def _code() -> LdpcCode:
    return make_code(lifting=32, columns=24, message_columns=8, heavy_columns=2, heavy_degree=8)


@cache
def _scrambler() -> Bytes:
    return (counter_words(0, PERIOD, stream=Stream.WHITENING) & np.uint64(1)).astype(np.uint8)
