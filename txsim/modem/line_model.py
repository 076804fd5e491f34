"""What a transmitter's hardware and its path do to each frequency of a modem's blocks.

No fault is named here. Seeded blocks go through the front end as it is, and whatever a smooth gain
does not explain is its distortion.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import cast

import numpy as np
from numpy.polynomial import legendre

from txsim._base.arrays import Complexes, Floats
from txsim.channel import lowpass
from txsim.channel.cascade import cascade
from txsim.channel.ideal_filter import ROUGH, FrequencyResponse
from txsim.encoders import CyclicEncoder
from txsim.frontend import FrontEnd, OneBitDac
from txsim.frontend.dac import rounding_distortion
from txsim.frontend.on_carrier import OwnGains, StreamResponse, drive
from txsim.modem.rates import BLOCK_LENGTH
from txsim.modem.sequential_rates import modem_encoder
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.receiver.channel_model import to_frequencies
from txsim.signalling.baselines import Nrz
from txsim.waveform import Waveform

FREQUENCIES = np.arange(BLOCK_LENGTH // 2 + 1) / BLOCK_LENGTH  # in cycles per interval

_BLOCKS = 32  # they give the distortion of each band to 0.2 dB
_BANDS = 32
_GAIN_DEGREE = 6
_LEAST_POWER = 1e-20  # keeps the noise finite at a null


@dataclass(frozen=True, eq=False)
class LineModel:
    """The way from a modem's ideal blocks to the receiver. Arrays are by `FREQUENCIES`.

    Attributes:
        own_gains: of the DAC and the amplifier.
        offset: the level that they add to every sample.
        distortion: their error's variance in a sample, once `own_gains` are undone.
        response: that of the output filter and the path.
    """

    own_gains: Complexes
    offset: float
    distortion: Floats
    response: FrequencyResponse | None

    @classmethod
    def of(cls, front_end: FrontEnd, path: FrequencyResponse | None, scheme: str) -> "LineModel":
        """For the modem on `scheme`, whose pulses decide what a slow switch does to it."""
        ideal = _trial_blocks(scheme)
        response = cascade(front_end.response, path)
        if front_end.band.has_carrier:
            return cls._on_carrier(front_end, response, ideal, scheme != "sequential")
        output = front_end(ideal, generator(0, Stream.TUNING)).waveform
        gains, offset, distortion = _fit(ideal, lowpass(output, tolerance=ROUGH))
        if front_end.oversampling and not front_end.tuned_dac and scheme != "nrz":
            # Rounding's share is known exactly, so the luck of these blocks is taken out of it.
            luck = _rounding_as_measured(scheme, front_end.oversampling)
            distortion += rounding_distortion(front_end.oversampling) - luck[1]
            gains /= luck[0]
        return cls(gains, offset, np.maximum(distortion, 0.0), response)

    @classmethod
    def _on_carrier(
        cls, front_end: FrontEnd, response: FrequencyResponse | None, ideal: Waveform, is_pair: bool
    ) -> "LineModel":
        """One stream that goes on both I and Q has twice the power against the same noise."""
        rows = np.arange(ideal.blocks).repeat(1 if is_pair else 2)
        sent = replace(ideal, times=ideal.times[rows], levels=ideal.levels[rows])
        output = drive(front_end, sent, generator(0, Stream.TUNING))
        samples = output.samples(OwnGains.of(front_end, sent), None)
        if not is_pair:
            samples = (samples[0::2] + samples[1::2]) / np.sqrt(2)
        return cls(*_fit(ideal, samples), response and StreamResponse(response))

    def gains(self, frequencies: Floats = FREQUENCIES) -> Complexes:
        """Of the whole way."""
        own = np.asarray(np.interp(frequencies, FREQUENCIES, self.own_gains), np.complex128)
        return own * self.response(frequencies) if self.response else own

    def variances(self, snr_db: float, frequencies: Floats = FREQUENCIES) -> Floats:
        """The noise and the distortion in a sample, once all gains are undone."""
        powers = np.maximum(np.abs(self.gains(frequencies)) ** 2, _LEAST_POWER)
        distortion = np.interp(frequencies, FREQUENCIES, self.distortion)
        return np.asarray(10 ** (-snr_db / 10) / powers + distortion)


def line_model(front_end: FrontEnd, path: FrequencyResponse | None, scheme: str) -> LineModel:
    """As `LineModel.of`, but each SNR of a run gets the same one."""
    if type(front_end) is not FrontEnd:  # a subclass may hold anything
        return LineModel.of(front_end, path, scheme)
    return _remembered(front_end, cast(Hashable, front_end.fitting), path, scheme)


@lru_cache(maxsize=8)
def _remembered(
    front_end: FrontEnd, fitting: object, path: FrequencyResponse | None, scheme: str
) -> LineModel:
    """Front ends are equal whatever they are fitted to, so the key holds that too."""
    return LineModel.of(front_end, path, scheme)


@cache
def _trial_blocks(scheme: str) -> Waveform:
    if scheme == "cyclic":
        uniforms = uniform_blocks(0, _BLOCKS, BLOCK_LENGTH, stream=Stream.TUNING)
        return CyclicEncoder(BLOCK_LENGTH)(uniforms)
    if scheme == "nrz":
        return Nrz(BLOCK_LENGTH).send(
            uniform_blocks(0, _BLOCKS, BLOCK_LENGTH, stream=Stream.TUNING)
        )[1]
    # The last edge may come an interval late, and a last pulse closes the period.
    encoder = modem_encoder()
    uniforms = uniform_blocks(0, _BLOCKS, encoder.block_length, stream=Stream.TUNING)
    times = encoder.encode(uniforms)[:, : BLOCK_LENGTH - 2]
    return Waveform.alternating(times, BLOCK_LENGTH, cyclic=True)


@cache
def _rounding_as_measured(scheme: str, oversampling: int) -> tuple[Complexes, Floats]:
    ideal = _trial_blocks(scheme)
    gains, _, distortion = _fit(ideal, lowpass(OneBitDac(oversampling)(ideal), tolerance=ROUGH))
    return gains, distortion


def _fit(ideal: Waveform, samples: Floats) -> tuple[Complexes, float, Floats]:
    """The gains, the offset and the distortion that turn `ideal` into `samples`."""
    sent, made = to_frequencies(lowpass(ideal, tolerance=ROUGH)), to_frequencies(samples)
    powers = (np.abs(sent[:, 1:]) ** 2).mean(axis=0)
    ratios = (made * sent.conj())[:, 1:].mean(axis=0) / powers
    places = 4 * FREQUENCIES - 1
    terms = legendre.legfit(places[1:], ratios, _GAIN_DEGREE, w=np.sqrt(powers))
    gains = np.asarray(legendre.legval(places, terms), np.complex128)
    gains[0] = gains[0].real
    errors = made - gains * sent
    mean_error = errors[:, 0].real.mean()
    errors[:, 0] -= mean_error
    variances = (np.abs(errors) ** 2).mean(axis=0) / np.maximum(np.abs(gains) ** 2, _LEAST_POWER)
    bands = np.reshape(variances, (_BANDS, -1)).mean(axis=1)
    middles = np.reshape(FREQUENCIES, (_BANDS, -1)).mean(axis=1)
    offset = float(mean_error / np.sqrt(BLOCK_LENGTH))
    return gains, offset, np.asarray(np.interp(FREQUENCIES, middles, bands))
