"""One codeword: payload bytes to the switching times of 16 cyclic blocks, and back."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Bytes, Complexes, Floats, Integers
from txsim._base.jit import kernel
from txsim.encoders.circle_roots import edges_from_alphas
from txsim.errors import InputError, RunError
from txsim.modem import shaping
from txsim.modem.ldpc import Soft
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, DIMENSIONS, Rate
from txsim.randomness import Stream, counter_words

ATTEMPTS = 256  # scramblings to try; the first byte of a word names the one that fitted
_LEAST_NOISE = 1 / 30  # of the levels' spacing: with less, the soft values would only saturate
_UNLIKELY, _UNLIKELY_NATS = 1e-30, 69.0  # the least likelihood of a level, which keeps logs finite
_WILD_LEVEL = 1e9  # past this, a received value is no signal and has no fraction to speak of
GRAY_LEVELS = np.array([0, 1, 3, 2])  # by bit pair; the map is its own inverse


class Decoded(NamedTuple):
    """What `decode_word` made of one codeword.

    Attributes:
        payload: the best guess at its bytes, even where the check fails.
        intact: whether they passed their CRC-32.
    """

    payload: bytes
    intact: bool


def encode_word(rate: Rate, payload: bytes, word_number: int = 0) -> Floats:
    """Turn exactly `rate.payload_bytes` bytes into one codeword of the modem on `cyclic`.

    Returns the switching times of its 16 blocks in intervals, with shape (16, 1023). `word_number`
    is the codeword's place in its file, and the decoder must be given the same.

    >>> from txsim.modem import rate_for_snr
    >>> rate = rate_for_snr(25.0)
    >>> encode_word(rate, bytes(rate.payload_bytes)).shape
    (16, 1023)
    """
    return edges_from_alphas(*precode(rate, payload, word_number)[1:])


def precode(rate: Rate, payload: bytes, word_number: int) -> tuple[Floats, Floats, Complexes]:
    """The word's QAM coordinates, and each block's x_0 and α."""
    if len(payload) != rate.payload_bytes:
        raise InputError(f"a word at rate {rate.name} takes {rate.payload_bytes} bytes exactly")
    checked = np.frombuffer(payload + check_of(payload, word_number), np.uint8)
    for attempt in range(ATTEMPTS):
        scrambled = checked ^ scrambler(word_number, attempt, len(checked))
        coded, shaped = np.split(scrambled, [rate.code.message_bits // 8 - 1])
        word = rate.code.encode(np.unpackbits(np.append(np.uint8(attempt), coded)))
        stream = padded(shaped, word_number) if rate.shaped_bytes else None
        points, means, alphas, carried = shaping.choose_points(
            _offsets(rate, word), rate.period, stream
        )
        if carried >= rate.shaped_bytes:
            return points, means, alphas
    raise RunError(f"no scrambling of word {word_number} fits at rate {rate.name}")


def decode_word(
    rate: Rate, spectrum: Complexes, noise_variances: Floats, word_number: int = 0
) -> Decoded:
    """Get back the bytes that `encode_word` was given.

    Args:
        rate: the rate that they were sent at.
        spectrum: the Fourier coefficients 0 to 511 of each received block, with shape (16, 512),
            scaled so that the waveform's levels are ±1.
        noise_variances: for each of the 512 frequencies, the variance that one sample would have
            if all frequencies were as noisy.
        word_number: the codeword's place in its file.
    """
    variances = np.maximum(np.repeat(noise_variances, 2)[1:], (_LEAST_NOISE * rate.spacing) ** 2)
    # A Gaussian prior on the points turns into this shrinking of samples and noise.
    shrink = rate.signal_variance / (rate.signal_variance + variances)
    estimates = shaping.to_coordinates(spectrum) * shrink
    soft = soft_bits(estimates / rate.spacing + 0.5, variances * shrink / rate.spacing**2)
    word, _ = rate.code.decode(soft.ravel()[_deinterleaver()])
    message = np.packbits(word[: rate.code.message_bits])
    shaped = np.zeros(0, np.uint8)
    if rate.shaped_bytes:
        offsets = _offsets(rate, word)
        points = offsets + np.rint((estimates - offsets) / rate.period) * rate.period
        shaped = shaping.recover_stream(points, rate.period, rate.shaped_bytes)
    scrambled = np.concatenate([message[1:], shaped])
    checked = (scrambled ^ scrambler(word_number, int(message[0]), len(scrambled))).tobytes()
    return Decoded(checked[:-4], checked[-4:] == check_of(checked[:-4], word_number))


def check_of(payload: bytes, word_number: int) -> bytes:
    """The word's number is checked too, so that it cannot land in the wrong place."""
    return zlib.crc32(payload, word_number & 0xFFFFFFFF).to_bytes(4, "big")


def scrambler(word_number: int, attempt: int, count: int) -> Bytes:
    words = counter_words(word_number << 9 | attempt, count // 8 + 1, stream=Stream.SCRAMBLER)
    return words.astype("<u8").view(np.uint8)[:count]


def padded(shaped: Bytes, word_number: int) -> Bytes:
    """0x80 keeps the stream half a step from any carry; the rest only keeps the shape right."""
    filler = scrambler(word_number, ATTEMPTS, shaping.MAX_BYTES_PER_DIMENSION * DIMENSIONS + 8)
    return np.concatenate([shaped, np.array([0x80], np.uint8), filler])


def _offsets(rate: Rate, word: Bytes) -> Floats:
    """Each coordinate modulo the period: two code bits pick one of four levels."""
    pairs = word[_interleaver()].reshape(BLOCKS, BLOCK_LENGTH, 2)
    return np.asarray((GRAY_LEVELS[2 * pairs[..., 0] + pairs[..., 1]] - 0.5) * rate.spacing)


@cache
def _interleaver() -> Integers:
    return np.argsort(counter_words(1 << 32, 2 * DIMENSIONS, stream=Stream.CODE), kind="stable")


@cache
def _deinterleaver() -> Integers:
    return np.argsort(_interleaver())


@kernel
def soft_bits(levels: Floats, variances: Floats) -> Soft:
    """Both bits' soft values, from the six levels nearest to each received one."""
    soft = np.empty((*levels.shape, 2), np.float32)
    likelihoods = np.empty(4)
    for block in range(len(levels)):
        for index in range(levels.shape[1]):
            level = levels[block, index] % 4.0 if abs(levels[block, index]) < _WILD_LEVEL else 0.0
            likelihoods[:] = _UNLIKELY
            for nearby in range(int(level) - 2, int(level) + 4):
                exponent = (level - nearby) ** 2 / (2 * variances[index])
                if exponent < _UNLIKELY_NATS:
                    likelihoods[nearby & 3] += np.exp(-exponent)
            zero, one, two, three = likelihoods[0], likelihoods[1], likelihoods[2], likelihoods[3]
            soft[block, index, 0] = np.log((zero + one) / (two + three))
            soft[block, index, 1] = np.log((zero + three) / (one + two))
    return soft
