"""Decodes the frames of the modem on `sequential`."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from firmware_models import byte_frames
from firmware_models.byte_frames import FrameHead
from txsim._base.arrays import Floats
from txsim.encoders import Encoder
from txsim.frontend.dac import rounding_distortion
from txsim.modem.chains import ChainedKind
from txsim.modem.frame_kind import ModemRate, Part
from txsim.modem.header import Header
from txsim.modem.sequential_codec import body_period, decode_body, equivalent_variance, lead_delay
from txsim.modem.sequential_frames import read_head
from txsim.modem.sequential_rates import MEASURED_OVERSAMPLING, modem_encoder
from txsim.sync.equaliser import Equalised

_LEAST_SHARE = 0.4  # of the training's error that is still taken for noise
# A second try allows for a baseline that drifts too slowly for the training to show it, as it does
# behind a large coupling capacitor: the signal's own density, below so many cycles an interval.
_DRIFT_DENSITY, _DRIFT_CYCLES = 0.3, 4e-4
# A third try searches wider, if the SNR is so close to the threshold. Below, it would fail too, and
# above, the cause is not the search.
_CLOSE_DB = (-0.5, 1.5)
_SURELY_LATE, _HARMLESS_DELAY = 4.0, 0.02  # in standard errors, and in intervals


class _Try(NamedTuple):
    variances: Floats
    is_thorough: bool = False
    first_delay: float | None = None


class StreamKind(ChainedKind):
    versions = (byte_frames.VERSION,)
    contents = range(byte_frames.CONTENT, 256)

    def filler_intervals(self, header: Header) -> tuple[int, int]:
        return byte_frames.LEAD_INTERVALS, byte_frames.TRAIL_INTERVALS

    def period(self, header: Header) -> int:
        rate, head = read_head(header)
        return body_period(rate.quarter_bits, head.length)

    def shortest_pulse(self, header: Header) -> float:
        return byte_frames.MIN_GAP_STEPS / byte_frames.STEPS

    def block_samples(self, header: Header) -> int:
        return byte_frames.body_edges(header.content - byte_frames.CONTENT, header.block_length)

    def scheme(self, header: Header) -> Encoder:
        return modem_encoder()

    def head(self, header: Header) -> FrameHead:
        return read_head(header)[1]

    def part(self, header: Header, blocks: Equalised | None, threads: int = 1) -> Part:
        rate, head = read_head(header)
        if blocks is None:
            return Part(rate, None)
        variances, ticks = blocks.noise_variances, header.oversampling
        # The training's rounding is among that noise, but the decoder knows the data's.
        own = np.maximum(variances - rounding_distortion(ticks), _LEAST_SHARE * variances)
        drift = _DRIFT_DENSITY / (1 + np.linspace(0, 0.5 / _DRIFT_CYCLES, len(own)) ** 2)
        margin_db = -10 * math.log10(equivalent_variance(own)) - rate.threshold_db
        spectrum = blocks.spectrum[0]
        delay, stderr = lead_delay(spectrum)
        steady, wandering = _Try(own), _Try(own, first_delay=delay)
        is_late = abs(delay) > max(_SURELY_LATE * stderr, _HARMLESS_DELAY)
        tries = [*([wandering, steady] if is_late else [steady, wandering]), _Try(own + drift)]
        if _CLOSE_DB[0] < margin_db < _CLOSE_DB[1]:
            tries.append(_Try(own, is_thorough=True))
        for settings in tries:
            data = decode_body(rate, head.length, ticks, spectrum, *settings)
            if zlib.crc32(data, head.crc_before) == head.crc_after:
                return Part(rate, data)
        return Part(rate, None)

    def worth_db(self, rate: ModemRate, variances: Floats) -> float:
        variance = equivalent_variance(variances)
        own = max(variance - rounding_distortion(MEASURED_OVERSAMPLING), _LEAST_SHARE * variance)
        return -10 * math.log10(own)
