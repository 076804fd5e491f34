import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import FALSE_ALARM, direct_spectrum
from scipy import sparse, stats
from seeds import SEED
from signals import MemorySource, impair, receive, transmit

from txsim import FrontEnd, Waveform, lowpass
from txsim.modem import (
    PayloadFrames,
    decode_word,
    encode_word,
    ladder,
    measure_error_rates,
    rate_for_snr,
    rate_named,
    shaping,
)
from txsim.receiver.channel_model import cyclic_spectrum
from txsim.streaming import Receiver

QUIET = np.full(512, 1e-6)


def spectrum_of(times):
    return cyclic_spectrum(lowpass(Waveform.alternating(times, 1023, cyclic=True)))


def test_codewords_satisfy_a_parity_matrix_without_four_cycles():
    code, z = rate_named("r6").code, np.arange(248)
    rows = np.repeat(np.arange(len(code.row_starts) - 1), np.diff(code.row_starts))
    checks = (rows[:, None] * 248 + z).ravel()
    bits = (code.columns[:, None] * 248 + (z + code.shifts[:, None]) % 248).ravel()
    matrix = sparse.csr_array((np.ones(len(bits), int), (checks, bits)))
    word = code.encode(np.random.default_rng(0).integers(0, 2, code.message_bits, np.uint8))
    assert not (matrix @ word % 2).any()
    assert sparse.triu(matrix @ matrix.T, 1).max() == 1


@pytest.mark.parametrize("rate", ladder(), ids=lambda rate: rate.name)
def test_all_zeros_and_all_ones_encode_and_decode(rate):
    for byte in (b"\0", b"\xff"):
        payload = byte * rate.payload_bytes
        times = encode_word(rate, payload)
        assert np.diff(times, prepend=0, append=1023).min() > 0
        assert decode_word(rate, spectrum_of(times), QUIET) == (payload, True)


@settings(max_examples=15)
@given(st.sampled_from(ladder()), st.binary(min_size=1, max_size=40), st.integers(0, 2**20))
def test_any_payload_comes_back_but_only_in_its_own_place(rate, pattern, number):
    payload = (pattern * rate.payload_bytes)[: rate.payload_bytes]
    spectrum = spectrum_of(encode_word(rate, payload, number))
    assert decode_word(rate, spectrum, QUIET, number) == (payload, True)
    assert not decode_word(rate, spectrum, QUIET, number + 1).intact


def test_the_waveforms_spectrum_is_exactly_qam():
    rate = rate_named("r11")
    times = encode_word(rate, np.random.default_rng(1).bytes(rate.payload_bytes))[:2]
    points = shaping.to_coordinates(direct_spectrum(Waveform.alternating(times, 1023, cyclic=True)))
    np.testing.assert_allclose(points / rate.spacing % 1, 0.5, atol=1e-8)


def snr_db_of_the_bound(bits_per_sample):
    return 10 * np.log10((4**bits_per_sample - 1) * np.pi**2 / 4)


@pytest.mark.parametrize("words", [100, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "near_db"), [("r6", 20), ("r11", 30)])
def test_at_most_1_percent_of_codewords_fail_0_6_db_from_the_bound(name, near_db, words):
    rate = rate_named(name)
    snr_db = snr_db_of_the_bound(rate.bits_per_sample) + 0.6
    assert snr_db == pytest.approx(near_db, abs=0.2)
    found = measure_error_rates(rate, snr_db, target_errors=words, max_frames=words, seed=SEED + 5)
    assert found.frame_errors <= stats.binom.isf(FALSE_ALARM, words, 0.01)


@pytest.mark.parametrize(("snr_db", "gaps_db"), [(20, (2.7, 3.9)), (30, (2.5, 4.7))])
def test_how_far_from_the_bound_a_megabyte_travels(snr_db, gaps_db):
    content = PayloadFrames.for_snr(bytes(10**6), snr_db, FrontEnd().distortion)
    rates = np.array([content.rate.bits_per_sample, 8e6 / content.intervals])
    assert snr_db - snr_db_of_the_bound(rates) == pytest.approx(gaps_db, abs=0.05)


def test_error_rates_stop_at_the_target_and_give_the_exact_interval():
    rate = rate_named("r6")
    result = measure_error_rates(rate, rate.threshold_db - 0.2, target_errors=4, threads=1)
    assert result == measure_error_rates(rate, rate.threshold_db - 0.2, target_errors=4, threads=3)
    assert result.frame_errors == 4
    expected = stats.binomtest(4, result.frames).proportion_ci()
    assert result.fer_interval == pytest.approx(tuple(expected))
    assert result.ber_interval[0] <= result.ber <= result.ber_interval[1]


def test_the_ladder_spans_10_to_40_db_and_allows_for_distortion():
    thresholds = [rate.threshold_db for rate in ladder()]
    assert thresholds[0] < 10 and thresholds[-1] > 39.5
    assert 0 < min(np.diff(thresholds)) <= max(np.diff(thresholds)) < 2.3
    assert rate_for_snr(40, distortion=1e-3).threshold_db < 29


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [20, 25, 30])
def test_a_megabyte_through_the_impaired_virtual_radio(cli, snr_db):
    Path("in.bin").write_bytes(np.random.default_rng(SEED + 2).bytes(1 << 20))
    snrs = ("--snr-db", snr_db, "--design-snr-db", snr_db)
    outcome = cli("loopback", "--payload", "in.bin", "--payload-out", "out.bin", *snrs)
    assert outcome.status == 0, outcome.err
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


@pytest.mark.parametrize("rate", [ladder()[0], ladder()[-3]], ids=lambda rate: rate.name)
def test_the_ends_of_the_ladder_through_an_independent_channel(rate):
    samples, _ = transmit(
        PayloadFrames(bytes(range(256)) * 40, rate), snr_db=rate.threshold_db + 3.5
    )
    assert receive(impair(samples, ppm=-50, carrier=0.02)).payload.whole


@pytest.mark.parametrize("data", [b"", b"x"])
def test_tiny_files(cli, data):
    Path("in.bin").write_bytes(data)
    cli("transmit", "--to", "x.sigmf-meta", "--payload", "in.bin")
    assert cli("receive", "--from", "x.sigmf-meta", "--payload-out", "out.bin").status == 0
    assert Path("out.bin").read_bytes() == data


def test_a_dropout_is_named_and_the_rest_kept_under_another_name(cli):
    size = 4 * rate_for_snr().payload_bytes
    data = np.random.default_rng(3).bytes(3 * size - 100)
    Path("in.bin").write_bytes(data)
    for name in ("out.bin", "out.bin.partial"):
        Path(name).write_bytes(b"mine")
    cli("transmit", "--to", "x.cf32", "--payload", "in.bin", "--repair", 0, "--rate", "r7")
    np.delete(np.fromfile("x.cf32", "<c8"), np.s_[600_000:610_000]).tofile("x.cf32")
    outcome = cli("receive", "--from", "x.cf32", "--payload-out", "out.bin", "--json")
    assert outcome.status == 1
    assert f"missing bytes {size}-{2 * size - 1}" in outcome.err
    assert json.loads(outcome.out)["payload"]["missing"] == [[size, 2 * size]]
    assert Path("out.bin").read_bytes() == Path("out.bin.partial").read_bytes() == b"mine"
    assert Path("out.bin.partial.1").read_bytes() == data[:size] + bytes(size) + data[2 * size :]


def test_below_threshold_nothing_passes_for_whole(cli):
    Path("in.bin").write_bytes(bytes(9000))
    files = ("--payload", "in.bin", "--payload-out", "out.bin")
    outcome = cli("loopback", *files, "--design-snr-db", 25, "--snr-db", 15)
    assert outcome.status == 1
    assert "missing bytes 0-8999" in outcome.err
    assert not Path("out.bin").exists()


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"parameter": 2**32 - 1}, "limit"),
        ({"number": 9}, "contradicts"),
        ({"number": 9, "version": 2, "blocks": 64}, "contradicts"),
        ({"version": 3}, "upgrade"),
        ({"content": 250}, "rate"),
    ],
)
def test_a_header_cannot_ask_for_too_much(change, word):
    reception = receive(transmit(Forged(change))[0])
    assert reception.payload is None
    assert word in reception.faults[0]


def test_a_file_that_fails_its_hash_is_not_whole():
    payload = receive(transmit(Forged({"seed": 1}))[0]).payload
    assert (payload.whole, payload.missing) == (False, [])


def test_a_live_receiver_waits_for_a_repeat_and_passes_over_an_older_file():
    older, _ = transmit(PayloadFrames(bytes(30_000)))
    wanted, _ = transmit(PayloadFrames(b"\1" * 30_000))
    source, receiver = (
        MemorySource(np.hstack([older[300_000:], wanted[300_000:], wanted])),
        Receiver(),
    )
    source.live = True
    assert receiver.run(source).payload.whole
    assert receiver.payload == b"\1" * 30_000


def test_a_stated_10_db_carries_a_file_at_10_db(cli):
    Path("in.bin").write_bytes(bytes(50_000))
    assert (
        cli(
            "loopback", "--payload", "in.bin", "--design-snr-db", 10, "--snr-db", 10, "--seed", SEED
        ).status
        == 0
    )


class Forged:
    frames = 1

    def __init__(self, change):
        self.change = change

    def frame(self, number):
        header, blocks = PayloadFrames(b"hello").frame(number)
        return header._replace(**self.change), blocks


def test_the_net_rate_of_a_short_file_counts_no_padding():
    content = PayloadFrames(bytes(1000))
    found = receive(transmit(content)[0])
    assert found.net_rate == pytest.approx(8000 / content.intervals)
