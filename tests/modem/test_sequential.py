"""The modem on `sequential`: its definition, its decoder, and what it delivers."""

import zlib
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom
from seeds import SEED

from firmware_models import byte_frames
from txsim import FrontEnd, InputError
from txsim.channel import lowpass
from txsim.frontend.dac import rounding_distortion
from txsim.modem import (
    SequentialFrames,
    byte_design,
    measure_error_rates,
    sequential_ladder,
    sequential_rate_for_snr,
    sequential_rate_named,
)
from txsim.modem.frame import frame_waveform
from txsim.modem.sequential_codec import decode_body, encode_body
from txsim.modem.sequential_frames import read_head
from txsim.modem.sequential_rates import modem_encoder, places
from txsim.receiver.channel_model import cyclic_spectrum

RATES = st.sampled_from(sequential_ladder())


def random_bytes(count, seed=0):
    return np.random.default_rng(SEED + seed).bytes(count)


def decoded(rate, samples, length, variance, ticks=64):
    spectrum = cyclic_spectrum(samples)[0]
    return decode_body(rate, length, ticks, spectrum, np.full(len(spectrum), variance))


@given(RATES, st.binary(max_size=300), st.sampled_from([4, 16, 25, 64, 200]))
def test_the_simulator_sends_the_ticks_of_the_integer_model(rate, data, ticks):
    whole = frame_waveform(*SequentialFrames(data, rate, ticks).frame(0))
    clocked = FrontEnd(oversampling=ticks).ticks(whole)
    levels = clocked.values_at((np.arange(whole.block_length * ticks) + 0.5) / ticks)[0]
    runs = np.array(list(byte_frames.stream_runs(byte_design(rate, ticks), data)))
    assert np.array_equal(levels, np.repeat(2 * runs[:, 0] - 1, runs[:, 1]))


def test_the_integer_edges_are_those_of_the_sequential_scheme():
    data, encoder = random_bytes(600), modem_encoder()
    words = np.array(list(byte_frames.words(14, data)))
    exact = encoder.stream().push((words + 0.5) / 256)
    steps = np.array(list(byte_frames.edge_steps(places(), 14, data)))
    assert np.abs(steps / 256 - exact).max() < 0.03
    assert np.diff(steps).min() >= 64


@pytest.mark.parametrize("data", [bytes(4096), b"\xff" * 4096, b"ab" * 2048])
def test_any_data_use_all_words_alike(data):
    counts = np.bincount(list(byte_frames.words(14, data)), minlength=256)
    assert ((counts - counts.mean()) ** 2 / counts.mean()).sum() < 255 + 5 * np.sqrt(2 * 255)


@given(RATES, st.binary(max_size=200), st.sampled_from([32, 50, 64, 256, 1000]))
def test_bytes_come_back_above_the_threshold(rate, data, ticks):
    samples = lowpass(encode_body(rate, data, ticks))
    variance = 10 ** (-(rate.threshold_db + 4) / 10)
    samples += np.random.default_rng(SEED).normal(0, variance**0.5, samples.shape)
    assert decoded(rate, samples, len(data), variance, ticks) == data


def test_the_search_is_as_good_as_trying_every_codeword():
    """In noise so strong that the likeliest codeword is often not the one that was sent."""
    rate, rng = replace(sequential_ladder()[3], threshold_db=0.0), np.random.default_rng(SEED)
    book = np.vstack([lowpass(encode_body(rate, bytes([byte]), 64)) for byte in range(256)])
    variance, best_right, search_right = 0.1, 0, 0
    for byte in rng.integers(256, size=100):
        heard = book[byte] + rng.normal(0, variance**0.5, book.shape[1])
        best_right += ((book - heard) ** 2).sum(axis=1).argmin() == byte
        search_right += decoded(rate, heard[None], 1, variance)[0] == byte
    assert best_right - 12 <= search_right <= best_right + 5
    assert search_right > 65


def test_the_ladder_spans_15_to_35_db_and_meets_its_targets():
    ladder = sequential_ladder()
    assert ladder[0].design_snr_db <= 15 and 35 <= ladder[-1].design_snr_db <= 37
    assert [r.threshold_db for r in ladder] == sorted({r.threshold_db for r in ladder})
    for snr_db, bits in ((20, 2.0), (30, 3.5)):
        assert sequential_rate_for_snr(snr_db, rounding_distortion(64)).bits_per_sample >= bits
    assert 8e5 / SequentialFrames(bytes(10**5), sequential_rate_for_snr(30)).intervals > 2.98
    assert sequential_rate_for_snr(30, rounding_distortion(16)).bits_per_sample < 3.5
    with pytest.raises(InputError, match="no rate decodes"):
        sequential_rate_for_snr(10)


def assert_one_in_a_hundred_at_most(result):
    assert binom.sf(result.frame_errors - 1, result.frames, 0.01) > 1e-5


@pytest.mark.parametrize(("name", "snr_db"), [("s3", 20), ("s9", 30)])
def test_codewords_arrive_at_20_and_30_db_and_not_4_db_below(name, snr_db):
    rate = sequential_rate_named(name)
    assert_one_in_a_hundred_at_most(measure_error_rates(rate, snr_db, max_frames=8, seed=SEED))
    assert measure_error_rates(rate, snr_db - 4, max_frames=2, seed=SEED).fer == 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "snr_db"), [("s3", 20), ("s9", 30)])
def test_no_more_than_one_codeword_in_a_hundred_is_lost_there(name, snr_db):
    rate = sequential_rate_named(name)
    assert_one_in_a_hundred_at_most(measure_error_rates(rate, snr_db, max_frames=300, seed=SEED))


def test_a_short_message_costs_little_more_than_a_header():
    assert SequentialFrames(b"abc", sequential_rate_named("s9")).intervals < 1600


def test_headers_chain_the_crc_of_the_whole_file():
    data = random_bytes(9000)
    frames = SequentialFrames(data)
    heads = [read_head(frames.frame(number)[0])[1] for number in range(frames.frames)]
    assert [(h.position, h.length, h.frames) for h in heads] == [
        *((0, 4096, 2), (4096, 4096, 3), (8192, 808, 3))
    ]
    assert [h.crc_after for h in heads] == [zlib.crc32(data[:stop]) for stop in (4096, 8192, 9000)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"content": 255}, "unknown rate"),
        *product(
            [{"block_length": 5000}, {"blocks": 2}, {"frames": 9}, {"oversampling": 0}],
            ["contradicts"],
        ),
    ],
)
def test_a_header_that_asks_for_too_much_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        read_head(SequentialFrames(b"abc").frame(0)[0]._replace(**change))
