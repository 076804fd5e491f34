"""The receiver's sample rate has nothing to do with the transmitter's."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from seeds import SEED
from signals import MemorySource, impair, probe, receive, resampled, transmit

from txsim import FrontEnd
from txsim.streaming import Receiver


@cache
def sent():
    samples, _ = transmit(probe(2, blocks=24), snr_db=25)
    return samples, receive(samples).mi_lower


def check(ratio, silence=0):
    samples, clean_rate = sent()
    found = receive(np.pad(resampled(samples, ratio), (silence, 0)))
    assert (found.frames, found.frames_lost, found.warnings) == (2, 0, ())
    assert found.samples_per_interval == pytest.approx(6 * ratio, rel=1.2e-3)
    assert found.mi_lower == pytest.approx(clean_rate, abs=0.01)
    assert found.snr_db == pytest.approx(25, abs=0.4)
    return found


@pytest.mark.parametrize("ratio", [0.8, 25 / 24, math.sqrt(2), math.e, math.pi, 10, 40])
def test_resampling_costs_nothing(ratio):
    found = check(ratio)
    assert found.samples_per_interval == pytest.approx(6 * ratio, rel=2e-5)
    assert found.clock_ppm is None  # no nominal rate is known to measure it against
    assert abs(found.carrier_offset) < 1e-5


@settings(max_examples=15)
@given(st.floats(math.log(0.65), math.log(12)), st.integers(0, 50_000))
def test_any_ratio_and_any_start(log_ratio, silence):
    check(math.exp(log_ratio), silence)


def test_a_band_that_barely_fits():
    samples, _ = transmit(probe(2, blocks=24), snr_db=25, baseband=True)
    found = receive(resampled(samples, 1.3 / 6))
    assert found.mi_lower == pytest.approx(receive(samples).mi_lower, abs=0.05)


def test_the_binary_waveform_at_another_rate():
    front_end = FrontEnd(oversampling=16)
    samples, _ = transmit(probe(2, blocks=8), waveform="binary", front_end=front_end, snr_db=15)
    found = receive(resampled(samples, 1.37))
    assert (found.frames, found.warnings) == (2, ())
    assert abs(found.carrier_offset) < 1e-5


@pytest.mark.parametrize("ratio", [0.83, 1.66, 2.9])
def test_weak_frames_are_found_at_any_rate(ratio):
    samples, _ = transmit(probe(10, blocks=4), snr_db=4)
    assert receive(impair(resampled(samples, ratio), carrier=0.01)).frames >= 9


@pytest.mark.parametrize("silence", range(0, 500, 100))
def test_a_mixers_image_is_not_taken_for_the_signal(silence):
    samples = np.pad(transmit(probe(1, blocks=4), snr_db=35)[0], (silence, 0))
    found = receive(samples + 0.2 * samples.conj())
    assert (found.inverted, found.snr_db > 33) == (False, True)


def test_steady_tones_do_not_hide_a_frame():
    samples = np.pad(transmit(probe(1, blocks=4), snr_db=20)[0], (300_000, 0))
    turns = np.arange(len(samples))
    tones = 0.3 * np.exp(-1.5j * turns) * np.cos(np.pi * turns / 12)
    noise = np.random.default_rng(SEED).normal(0, 0.01, 2 * len(samples)).view(complex)
    assert receive(samples + tones + noise).frames == 1


def test_the_bit_rate_follows_from_the_stated_sample_rate():
    source = MemorySource(resampled(sent()[0], 25 / 24))
    source.sample_rate_hz = 2.5e6
    found = Receiver().run(source)
    assert found.symbol_rate_hz == pytest.approx(400e3, rel=2e-5)
    assert found.net_bits_per_second == pytest.approx(found.net_rate * 400e3, rel=2e-5)
