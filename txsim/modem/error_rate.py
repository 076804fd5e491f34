"""Codeword and bit error rates of the modem on the cyclic channel, by Monte Carlo."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from firmware_models.byte_frames import FRAME_BYTES
from txsim._base.checks import check_count
from txsim._base.parallel import map_in_order
from txsim._base.statistics import Estimate, RunningMean
from txsim.channel import AwgnChannel, lowpass
from txsim.channel.cascade import band_powers
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.frontend import FrontEnd
from txsim.frontend.dac import rounding_distortion
from txsim.modem.any_rate import AnyRate, scheme_of
from txsim.modem.codec import decode_word, encode_word
from txsim.modem.fitted import word
from txsim.modem.fitted.rate import FittedRate
from txsim.modem.line_model import LineModel
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS
from txsim.modem.sequential_codec import decode_body, encode_body
from txsim.modem.sequential_frames import known_ticks
from txsim.modem.sequential_rates import MEASURED_OVERSAMPLING, SequentialRate
from txsim.randomness import Stream, generator
from txsim.receiver.channel_model import cyclic_spectrum
from txsim.theory import shannon_capacity
from txsim.theory.plausibility import measurement_fault
from txsim.waveform import Waveform

_LEAST_SHARE = 1e-3  # of the channel's noise: the least that is left once rounding is taken out
_TAIL = 0.025  # of the 95 % intervals, on each side
MAX_WORDS = 10**8


@dataclass(frozen=True, kw_only=True)
class ErrorRates:
    """How often a modem failed at one SNR. A "frame" here is one codeword, which a CRC guards.

    Attributes:
        rate: the rate's name, such as "r6" or "s9".
        snr_db: the SNR of the channel.
        frames: how many codewords were sent.
        frame_errors: how many of them failed.
        fer: the share that failed.
        fer_interval: its 95 % confidence interval, by Clopper and Pearson's method.
        ber: the share of wrong bits in the decoder's best guesses, failed codewords included.
        ber_interval: its 95 % confidence interval.
        fault: None, or why the result cannot be true: more arrived than Shannon's limit allows.
    """

    rate: str
    snr_db: float
    frames: int
    frame_errors: int
    fer: float
    fer_interval: tuple[float, float]
    ber: float
    ber_interval: tuple[float, float]
    fault: str | None = None


def measure_error_rates(
    rate: AnyRate,
    snr_db: float,
    *,
    target_errors: int = 20,
    max_frames: int = 1000,
    front_end: FrontEnd | None = None,
    seed: int = 0,
    threads: int | None = None,
    path: FrequencyResponse | None = None,
) -> ErrorRates:
    """Send random codewords until `target_errors` have failed, or `max_frames` have gone.

    Each is a real ±1 waveform through `front_end` (default: ideal), any `path`, the ideal filter
    and noise. The receiver knows the gains. Those of a `SequentialRate` are full ones, and lie on
    the front end's clock, or on one of 64 ticks if it has none.
    """
    check_count("target_errors", target_errors, 1, MAX_WORDS)
    check_count("max_frames", max_frames, 1, MAX_WORDS)
    hardware = front_end or FrontEnd.ideal()
    is_sequential = isinstance(rate, SequentialRate)
    line = LineModel.of(hardware, path, scheme_of(rate))
    ticks = known_ticks(hardware) if hardware.oversampling else MEASURED_OVERSAMPLING
    # The decoder of `sequential` knows where the clock puts each edge.
    known = rounding_distortion(ticks) if is_sequential and hardware.oversampling else 0.0
    size = FRAME_BYTES if isinstance(rate, SequentialRate) else rate.payload_bytes

    def wrong_bits(number: int) -> tuple[bool, int]:
        rng = generator(seed, Stream.NOISE, number)
        channel, payload = AwgnChannel(snr_db, rng), rng.bytes(size)
        if isinstance(rate, SequentialRate):
            ideal = encode_body(rate, payload, ticks)
        elif isinstance(rate, FittedRate):
            ideal = word.encode(rate, rate.shape(BLOCKS), payload, number)
        else:
            times = encode_word(rate, payload, number)
            ideal = Waveform.alternating(times, BLOCK_LENGTH, cyclic=True)
        received = channel(lowpass(hardware(ideal, rng).waveform, line.response))
        spectrum = cyclic_spectrum(received)
        frequencies = np.arange(spectrum.shape[1]) / ideal.block_length
        gains = line.gains(frequencies)
        spectrum = spectrum / np.where(gains == 0, 1.0, gains)
        spectrum[:, 0] -= line.offset
        variances = line.variances(channel.snr_db, frequencies)
        variances = np.maximum(variances - known, _LEAST_SHARE * channel.noise_variance)
        if isinstance(rate, SequentialRate):
            guess = decode_body(rate, size, ticks, spectrum[0], variances)
            intact = guess == payload
        elif isinstance(rate, FittedRate):
            guess, intact, *_ = word.decode(rate, rate.shape(BLOCKS), spectrum, variances, number)
        else:
            guess, intact = decode_word(rate, spectrum, variances, number)
        difference = int.from_bytes(payload) ^ int.from_bytes(guess)
        return not intact or difference != 0, difference.bit_count()

    frames, failures = 0, RunningMean()  # of the share of wrong bits in a failed frame
    with closing(map_in_order(wrong_bits, range(max_frames), threads)) as outcomes:
        for failed, bits in outcomes:
            frames += 1
            if failed:
                failures.add(np.array([bits / (8 * size)]))
            if failures.count == target_errors:
                break
    errors = failures.count
    low = float(betaincinv(errors, frames - errors + 1, _TAIL)) if errors else 0.0
    high = float(betaincinv(errors + 1, frames - errors, 1 - _TAIL)) if errors < frames else 1.0
    # Bit errors come in bursts, so their interval is the frames' times that of a burst's size.
    spread = float(ndtri(1 - _TAIL)) * failures.stderr
    delivered = Estimate(
        rate.bits_per_sample * (1 - errors / frames), rate.bits_per_sample * (high - low) / 4
    )
    most_gain_db = 10 * math.log10(max(band_powers(line.response).max(), 1.0))
    ceiling = shannon_capacity(snr_db + most_gain_db)
    return ErrorRates(
        rate=rate.name,
        snr_db=snr_db,
        frames=frames,
        frame_errors=errors,
        fer=errors / frames,
        fer_interval=(low, high),
        ber=failures.mean * errors / frames,
        ber_interval=(
            low * max(failures.mean - spread, 0.0),
            high * min(failures.mean + spread, max(failures.mean, 0.5)),
        ),
        fault=measurement_fault(delivered, frames, ceiling=ceiling),
    )
