"""One codeword: bytes to the ±1 waveform of its blocks, and back."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Bytes, Complexes, Floats
from txsim.encoders.circle_roots import edges_from_alphas
from txsim.encoders.szego import alphas_from_spectrum
from txsim.errors import RunError
from txsim.modem.codec import ATTEMPTS, GRAY_LEVELS, check_of, padded, scrambler, soft_bits
from txsim.modem.fitted import codes, grid
from txsim.modem.fitted.information import LEVELS
from txsim.modem.fitted.rate import GRID, PULSE, FittedRate, WordShape, equalised_levels
from txsim.modem.fitted.steps import SHAPED, Steps
from txsim.modem.ldpc import Soft
from txsim.modem.rates import BLOCK_LENGTH
from txsim.waveform import Waveform

_SCALE = math.sqrt(2 * BLOCK_LENGTH)  # from a Fourier coefficient to an orthonormal coordinate
_CHOOSY_ATTEMPTS, _MOST_SQUEEZED = 8, 24  # so many scramblings must have no more points moved
_LEAST_NOISE = 1 / 8  # of a step: trusting a point more would let a moved one overrule the code
_NEAR_SHARE = 0.01  # of a word's bits
_MOST_GUESSES, _DOUBTFUL = 3, 0.3  # of the multiples that lie farther off than this, in periods
_MOST_TRUST = 25.0  # nats, for the same reason


class Heard(NamedTuple):
    """What `decode` made of a codeword."""

    payload: bytes
    intact: bool
    spectrum: Complexes  # what it takes to have been sent
    is_sure: bool  # the code's checks pass, so that `spectrum` is right in all but a few places


def encode(rate: FittedRate, shape: WordShape, payload: bytes, number: int) -> Waveform:
    """`payload` has exactly the bytes that `shape` holds. The decoder must know `number` too."""
    checked = np.frombuffer(payload + check_of(payload, number), np.uint8)
    code = codes.code_for(shape.slots, shape.message_columns)
    for attempt in range(ATTEMPTS):
        scrambled = checked ^ scrambler(number, attempt, len(checked))
        coded, shaped = np.split(scrambled, [shape.coded_bytes - 1])
        bits = codes.to_slots(code, np.append(np.uint8(attempt), coded), shape.slots)
        if rate.levels != GRID:
            return levels_waveform(symbols_of(rate.levels, bits))
        walk = grid.choose(offsets_of(rate.steps, bits), rate.steps, padded(shaped, number))
        is_clean = walk.squeezed <= _MOST_SQUEEZED or attempt >= _CHOOSY_ATTEMPTS
        if walk.carried >= shape.shaped_bytes and is_clean:
            return _waveform(np.zeros(shape.blocks), walk.alphas)
    raise RunError(f"no scrambling of word {number} fits at rate {rate.name}")


def decode(
    rate: FittedRate, shape: WordShape, spectrum: Complexes, variances: Floats, number: int
) -> Heard:
    """From each block's Fourier coefficients, and the noise in a sample at each frequency."""
    code = codes.code_for(shape.slots, shape.message_columns)
    if rate.levels == GRID:
        estimates, soft = _grid_odds(rate.steps, spectrum, variances)
    else:
        soft = level_odds(rate.levels, spectrum, variances)
    word, passed = codes.from_slots(code, soft)
    message = np.packbits(word[: 8 * shape.coded_bytes])
    if not passed:  # a decoder that is stuck on a few check bits has the message all the same
        clean = code.encode(word[: code.message_bits])
        passed = bool(np.mean(clean != word) < _NEAR_SHARE)
        word = clean if passed else word
    bits = word[codes.bit_of_slot(shape.slots, code.length)]

    def payload_with(shaped: Bytes) -> tuple[bytes, bool]:
        scrambled = np.concatenate([message[1:], shaped])
        checked = (scrambled ^ scrambler(number, int(message[0]), len(scrambled))).tobytes()
        return checked[:-4], passed and checked[-4:] == check_of(checked[:-4], number)

    if rate.levels != GRID:
        sent = levels_spectrum(symbols_of(rate.levels, bits))
        return Heard(*payload_with(np.zeros(0, np.uint8)), sent, passed)
    offsets, periods = offsets_of(rate.steps, bits), np.repeat(4 * rate.steps.sizes, 2)
    away = (estimates - offsets) / periods
    points = offsets + np.rint(away) * periods
    shaped = np.zeros(shape.shaped_bytes, np.uint8)
    for guess in _guesses(points, away - np.rint(away), rate.steps) if passed else ():
        shaped, exact = grid.recover(guess, rate.steps, shape.shaped_bytes)
        if (found := payload_with(shaped))[1]:
            return Heard(*found, _as_spectrum(exact), passed)
    return Heard(*payload_with(shaped), _as_spectrum(points), passed)


def _guesses(points: Floats, errors: Floats, steps: Steps) -> Iterator[Floats]:
    """The likeliest points, and then those with the other multiple at one doubtful place.

    `errors` are in periods. No code guards the multiples, so only the CRC can tell.
    """
    yield points
    doubts = np.abs(errors) * np.repeat(steps.uses == SHAPED, 2)
    for place in np.argsort(doubts, axis=None)[: -_MOST_GUESSES - 1 : -1]:
        block, at = divmod(int(place), points.shape[1])
        if doubts[block, at] > _DOUBTFUL:
            guess = points.copy()
            guess[block, at] += math.copysign(4 * steps.sizes[at // 2], errors[block, at])
            yield guess


def _as_spectrum(points: Floats) -> Complexes:
    return np.pad(points.view(np.complex128) / _SCALE, ((0, 0), (1, 0)))


def symbols_of(levels: int, bits: Bytes) -> Floats:
    places = bits if levels == 2 else GRAY_LEVELS[2 * bits[::2] + bits[1::2]]
    return np.asarray(LEVELS[levels][places].reshape(-1, BLOCK_LENGTH))


def levels_spectrum(symbols: Floats) -> Complexes:
    return np.asarray(scipy.fft.rfft(symbols, norm="forward") * PULSE)


def levels_waveform(symbols: Floats) -> Waveform:
    """A ±1 waveform with the same spectrum, within the band, as `symbols` that are each held."""
    if (np.abs(symbols) < 1).all():
        return _waveform(*alphas_from_spectrum(levels_spectrum(symbols), 0.999))
    # It has as many places for edges as the others, so that they can share a frame.
    times = np.minimum(np.arange(BLOCK_LENGTH + 1.0), BLOCK_LENGTH - 1)
    held = np.pad(symbols, ((0, 0), (0, 1)), "edge")
    return Waveform(np.broadcast_to(times, held.shape), held, BLOCK_LENGTH, cyclic=True)


def level_odds(levels: int, spectrum: Complexes, variances: Floats) -> Soft:
    weights, variance = equalised_levels(levels, variances)
    estimates = scipy.fft.irfft(spectrum * PULSE.conj() * weights, BLOCK_LENGTH, norm="forward")
    if levels == 2:
        odds = 2 * estimates.ravel() / variance
    else:
        nats = -((estimates.reshape(-1, 1) - LEVELS[levels]) ** 2) / (2 * variance)
        zeros, ones = nats[:, [[0, 1], [0, 3]]], nats[:, [[2, 3], [1, 2]]]
        odds = (np.logaddexp.reduce(zeros, axis=2) - np.logaddexp.reduce(ones, axis=2)).ravel()
    return np.asarray(np.clip(np.nan_to_num(odds), -_MOST_TRUST, _MOST_TRUST), np.float32)


def offsets_of(steps: Steps, bits: Bytes) -> Floats:
    """Each coordinate modulo four steps: two code bits pick one of four levels."""
    levels = (GRAY_LEVELS[2 * bits[::2] + bits[1::2]] - 0.5).reshape(-1, len(steps.used), 2)
    offsets = np.zeros((len(levels), len(steps.sizes), 2))
    offsets[:, steps.used] = levels * steps.sizes[steps.used, None]
    return offsets.reshape(len(levels), -1)


def _grid_odds(steps: Steps, spectrum: Complexes, variances: Floats) -> tuple[Floats, Soft]:
    """The estimate of each coordinate, and the odds of the code bits."""
    # A Gaussian prior on the points turns into this shrinking of samples and noise.
    shrink = 1 / (1 + variances[1:] / steps.signal_variance)
    estimates = spectrum[:, 1:] * (_SCALE * shrink)
    sizes, used = steps.sizes, steps.used
    levels = np.ascontiguousarray(estimates[:, used] / sizes[used]).view(np.float64) + 0.5
    in_steps = np.maximum(variances[1:] * shrink / sizes**2, _LEAST_NOISE**2)
    soft = soft_bits(levels, np.repeat(in_steps[used], 2))
    return estimates.view(np.float64), soft.ravel()


def _waveform(means: Floats, alphas: Complexes) -> Waveform:
    return Waveform.alternating(edges_from_alphas(means, alphas), BLOCK_LENGTH, cyclic=True)
